"""The mesh that gmsh holds, as plain arrays."""

import unicodedata
from dataclasses import dataclass
from functools import partial

import gmsh
import numpy as np

from ferrofenics.arrays import Floats, Ints
from ferrofenics.case.text import decode
from ferrofenics.errors import InputError
from ferrofenics.limits import MAX_CELLS
from ferrofenics.mesh.raw import Block, SourceGroup, SourceMesh, facet_keys

# By dimension and number of vertices: the shape, and gmsh's vertices in basix's order.
_SHAPES = {
    (2, 3): ("triangle", [0, 1, 2]),
    (2, 4): ("quadrilateral", [0, 1, 3, 2]),
    (3, 4): ("tetrahedron", [0, 1, 2, 3]),
    (3, 5): ("pyramid", [0, 1, 3, 2, 4]),
    (3, 6): ("prism", [0, 1, 2, 3, 4, 5]),
    (3, 8): ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
}


def require_few_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"the mesh would have about {count:,} cells, over the limit of {MAX_CELLS:,}. "
            "Use larger cells: a larger mesh.size, or fewer nodes and layers in a .geo file."
        )


def mesh_dimension() -> int:
    return next((dim for dim in (3, 2) if len(gmsh.model.mesh.getElementTypes(dim))), 0)


def _shape_functions(kind: int, reference: Floats) -> Floats:
    spatial = np.pad(reference, ((0, 0), (0, 3 - reference.shape[1])))
    values = gmsh.model.mesh.getBasisFunctions(kind, spatial.ravel(), "Lagrange")[1]
    return values.reshape(len(reference), -1)


def block_of(kind: int, nodes: Ints) -> Block:
    """Cells of one of gmsh's element types."""
    name, dim, degree, _, reference, vertices = gmsh.model.mesh.getElementProperties(kind)
    if (dim, vertices) not in _SHAPES or name.startswith(("Poly", "Trihedron")):
        raise InputError(f"the mesh has cells of type {name}. Mesh it with standard cells.")
    shape, corners = _SHAPES[dim, vertices]
    basis = partial(_shape_functions, kind)
    return Block(shape, degree, nodes, corners, reference.reshape(-1, dim), basis)


def _group_name(dim: int, number: int) -> str:
    try:
        name = gmsh.model.getPhysicalName(dim, number)
    except UnicodeDecodeError as error:
        name = decode(bytes(error.object))[0]
    return unicodedata.normalize("NFC", name) if name.strip() else str(number)


@dataclass
class Physical:
    name: str
    number: int
    dim: int
    entities: list[int]
    defect: str | None = None


def physical_groups() -> list[Physical]:
    return [
        Physical(
            _group_name(dim, number),
            int(number),
            dim,
            gmsh.model.getEntitiesForPhysicalGroup(dim, number).tolist(),
        )
        for dim, number in gmsh.model.getPhysicalGroups()
    ]


def entities_as_groups() -> list[Physical]:
    """Nastran has no groups, and gmsh makes an entity of each property."""
    return [Physical(str(tag), tag, dim, [tag]) for dim, tag in gmsh.model.getEntities()]


def _group_elements(group: Physical) -> list[tuple[int, Ints, Ints]]:
    """Type, tags and nodes of each block of elements."""
    return [
        (kind, tags, nodes.reshape(len(tags), -1))
        for entity in group.entities
        for kind, tags, nodes in zip(*gmsh.model.mesh.getElements(group.dim, entity), strict=True)
        if len(tags)
    ]


def _positions(wanted: Ints, among: Ints) -> Ints:
    """Where each wanted tag stands, or -1."""
    order = np.argsort(among)
    found = order[np.searchsorted(among, wanted, sorter=order).clip(max=len(among) - 1)]
    return np.where(among[found] == wanted, found, -1)


def _distinct(nodes: Ints) -> tuple[Ints, Ints]:
    """The rows to keep, and where each row is among them. Format 2.2 repeats a cell by group."""
    _, first, copies = np.unique(np.sort(nodes), axis=0, return_index=True, return_inverse=True)
    kept = np.sort(first)
    return kept, np.searchsorted(kept, first[copies.ravel()])


def extract(physical: list[Physical]) -> SourceMesh:
    dim = mesh_dimension()
    node_tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    kinds, tags, connectivity = gmsh.model.mesh.getElements(dim)
    require_few_cells(sum(map(len, tags)))
    blocks: list[Block] = []
    numbers = []
    for kind, some, flat in zip(kinds, tags, connectivity, strict=True):
        nodes = _positions(flat, node_tags).reshape(len(some), -1)
        kept, place = _distinct(nodes)
        numbers.append(sum(len(block.nodes) for block in blocks) + place)
        blocks.append(block_of(kind, nodes[kept]))
    all_tags, cell_of_element = np.concatenate(tags), np.concatenate(numbers)

    groups = []
    for group in physical:
        members = []
        for kind, element_tags, element_nodes in _group_elements(group):
            if group.dim == dim:
                members.append(cell_of_element[_positions(element_tags, all_tags)])
            elif group.dim == dim - 1:
                corners = list(range(gmsh.model.mesh.getElementProperties(kind)[5]))
                members.append(facet_keys(_positions(element_nodes, node_tags), [corners])[:, 0])
            elif group.dim == 0:
                members.append(_positions(element_nodes[:, 0], node_tags))
        entries = np.concatenate(members) if members else np.zeros(0, dtype=int)
        groups.append(SourceGroup(group.name, group.number, group.dim, entries, group.defect))
    return SourceMesh(coordinates.reshape(-1, 3), blocks, groups)
