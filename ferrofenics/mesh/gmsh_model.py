"""The mesh that gmsh holds, as plain arrays."""

import unicodedata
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
            "Coarsen it, for example with Mesh.MeshSizeFactor = 4; or fewer Layers."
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
    return unicodedata.normalize("NFC", name) or str(number)


def _group_elements(dim: int, number: int) -> list[tuple[int, Ints, Ints]]:
    """Type, tags and nodes of each block of elements."""
    return [
        (kind, tags, nodes.reshape(len(tags), -1))
        for entity in gmsh.model.getEntitiesForPhysicalGroup(dim, number)
        for kind, tags, nodes in zip(*gmsh.model.mesh.getElements(dim, entity), strict=True)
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


def extract() -> SourceMesh:
    dim, physical = mesh_dimension(), gmsh.model.getPhysicalGroups()
    if not physical:
        raise InputError(
            'the mesh has no physical groups. Name its parts: Physical Volume("body") = {1}; '
            'Physical Surface("top") = {6}; or, in 2D, Physical Surface and Physical Curve.'
        )
    if not dim:
        raise InputError(
            "the mesh has no cells in 2D or 3D. gmsh saves only cells of physical groups: add "
            'Physical Surface("body") = {1}; or Physical Volume("body") = {1}; and mesh again.'
        )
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
    for group_dim, number in physical:
        members = []
        for kind, element_tags, element_nodes in _group_elements(group_dim, number):
            if group_dim == dim:
                members.append(cell_of_element[_positions(element_tags, all_tags)])
            elif group_dim == dim - 1:
                corners = list(range(gmsh.model.mesh.getElementProperties(kind)[5]))
                members.append(facet_keys(_positions(element_nodes, node_tags), [corners])[:, 0])
        entries = np.concatenate(members) if members else np.zeros(0, dtype=int)
        groups.append(SourceGroup(_group_name(group_dim, number), int(number), group_dim, entries))
    return SourceMesh(coordinates.reshape(-1, 3), blocks, groups)
