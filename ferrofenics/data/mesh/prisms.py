"""What DOLFINx 0.11 does not offer for prisms, whose facets are of two shapes."""

import basix
import dolfinx
import numpy as np

from ferrofenics.base.arrays import Ints
from ferrofenics.data.mesh.sharing import Shared

type ByEntity = list[list[list[int]]]


def unoriented_dofs(mesh: dolfinx.mesh.Mesh, entity_dofs: ByEntity) -> Shared:
    """Unknowns in the order of their entity, without regard to how a cell sees that."""
    for dim in (1, 2):
        mesh.topology.create_entities(dim)
    layout = dolfinx.cpp.fem.ElementDofLayout(1, entity_dofs, entity_dofs, [], [])
    index_map, _, (dofs,) = dolfinx.cpp.fem.build_dofmap(
        mesh.comm, mesh.topology._cpp_object, layout
    )
    size = sum(len(each) for entities in entity_dofs for each in entities)
    of_cell = np.array(dofs, dtype=np.int32).reshape(-1, size)
    return Shared(mesh.comm, index_map, of_cell[: mesh.topology.index_map(3).size_local])


def facets_of_prisms(mesh: dolfinx.mesh.Mesh) -> Shared:
    """One numbering of triangles and quadrilaterals alike."""
    entity_dofs = [
        [[index] if dim == 2 else [] for index in range(len(entities))]
        for dim, entities in enumerate(basix.topology(basix.CellType.prism))
    ]
    return unoriented_dofs(mesh, entity_dofs)


def orientations(shape: str, vertices: Ints) -> Ints:
    """From global vertex numbers: three bits for each face of a cell, then one for each edge."""
    _, edges, faces, _ = basix.topology(basix.CellType[shape])
    codes, cells = np.zeros(len(vertices), dtype=np.int64), np.arange(len(vertices))
    for index, face in enumerate(faces):
        ring = vertices[:, face if len(face) == 3 else [face[i] for i in (0, 1, 3, 2)]]
        turns = ring.argmin(axis=1)
        mirrored = ring[cells, (turns + 1) % len(face)] > ring[cells, turns - 1]
        turns = np.where(mirrored, turns, -turns % len(face))
        codes |= (mirrored + 2 * turns) << (3 * index)
    for index, (start, end) in enumerate(edges, start=3 * len(faces)):
        codes |= (vertices[:, start] > vertices[:, end]).astype(int) << index
    return codes.astype(np.uint32)
