"""The mesh that gmsh holds, as plain arrays."""

import unicodedata
from collections.abc import Callable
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


def text_of(getter: Callable[[int, int], str], dim: int, number: int) -> str:
    """A name that gmsh holds, in whichever encoding."""
    try:
        return unicodedata.normalize("NFC", getter(dim, number))
    except UnicodeDecodeError as error:
        return decode(bytes(error.object))[0]


def _group_name(dim: int, number: int) -> str:
    name = text_of(gmsh.model.getPhysicalName, dim, number)
    return name if name.strip() else str(number)


@dataclass
class Physical:
    name: str
    number: int | None
    dim: int
    entities: list[int]
    defect: str | None = None
    is_implied: bool = False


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


def _elements(dim: int, entity: int, one_by_one: bool) -> list[tuple[int, Ints, Ints]]:
    """Type, tags and nodes of each block. In bulk, an entity's first element sets their order."""
    kinds, tags, nodes = gmsh.model.mesh.getElements(dim, entity)
    if not one_by_one:
        blocks = zip(kinds, tags, nodes, strict=True)
        return [
            (kind, some, flat.reshape(len(some), -1)) for kind, some, flat in blocks if len(some)
        ]
    by_kind: dict[int, dict[int, Ints]] = {}
    for tag in np.concatenate(tags):
        kind, own, *_ = gmsh.model.mesh.getElement(tag)
        by_kind.setdefault(kind, {})[tag] = own
    return [(kind, np.array([*e]), np.array([*e.values()])) for kind, e in by_kind.items()]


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


def extract(physical: list[Physical], is_finished: bool) -> SourceMesh:
    dim = mesh_dimension()
    node_tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    cells = _elements(dim, -1, one_by_one=False)
    tags = [some for _, some, _ in cells]
    require_few_cells(sum(map(len, tags)))
    # Spare nodes may be the middles of second-order cells that stand behind first-order ones.
    is_used = np.isin(node_tags, np.concatenate([nodes.ravel() for *_, nodes in cells]))
    if is_finished and not is_used.all():
        cells = _elements(dim, -1, one_by_one=True)
        tags = [some for _, some, _ in cells]
    blocks: list[Block] = []
    numbers = []
    for kind, _, listed in cells:
        nodes = _positions(listed, node_tags)
        kept, place = _distinct(nodes)
        numbers.append(sum(len(block.nodes) for block in blocks) + place)
        blocks.append(block_of(kind, nodes[kept]))
    all_tags, cell_of_element = np.concatenate(tags), np.concatenate(numbers)

    groups = []
    for group in physical:
        members = []
        elements = (e for tag in group.entities for e in _elements(group.dim, tag, False))
        for kind, element_tags, element_nodes in elements:
            if group.dim == dim:
                members.append(cell_of_element[_positions(element_tags, all_tags)])
            elif group.dim == dim - 1:
                corners = list(range(gmsh.model.mesh.getElementProperties(kind)[5]))
                members.append(facet_keys(_positions(element_nodes, node_tags), [corners])[:, 0])
            elif group.dim == 0:
                members.append(_positions(element_nodes[:, 0], node_tags))
        entries = np.concatenate(members) if members else np.zeros(0, dtype=int)
        groups.append(
            SourceGroup(
                group.name, group.number, group.dim, entries, group.defect, group.is_implied
            )
        )
    return SourceMesh(coordinates.reshape(-1, 3), blocks, groups)
