"""The mesh that gmsh holds, as plain arrays."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import gmsh
import numpy as np

from ferrofenics.base.arrays import Floats, Ints
from ferrofenics.base.limits import MAX_CELLS
from ferrofenics.data.case.text import decode
from ferrofenics.data.mesh.raw import Block, SourceGroup, SourceMesh, facet_keys
from ferrofenics.errors import InputError

# By dimension and number of vertices: the shape, and gmsh's vertices in basix's order.
_SHAPES = {
    (2, 3): ("triangle", [0, 1, 2]),
    (2, 4): ("quadrilateral", [0, 1, 3, 2]),
    (3, 4): ("tetrahedron", [0, 1, 2, 3]),
    (3, 5): ("pyramid", [0, 1, 3, 2, 4]),
    (3, 6): ("prism", [0, 1, 2, 3, 4, 5]),
    (3, 8): ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
}


_COUNTED = ("Triangles", "Quadrangles", "Tetrahedra", "Hexahedra", "Prisms", "Pyramids")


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


type Elements = tuple[int, Ints, Ints]  # type, tags and nodes


def _hidden_elements() -> dict[tuple[int, int], list[Elements]]:
    """By entity: gmsh lists only those of its elements that have the order of its first."""
    gmsh.model.mesh.renumberElements()
    listed = np.concatenate(gmsh.model.mesh.getElements()[1]).astype(int)
    count = sum(int(gmsh.option.getNumber(f"Mesh.Nb{each}")) for each in _COUNTED)
    count += sum(len(tags) for dim in (0, 1) for tags in gmsh.model.mesh.getElements(dim)[1])
    found: dict[tuple[int, int, int], dict[int, Ints]] = {}
    for tag in np.setdiff1d(np.arange(1, count + 1), listed).tolist():
        kind, nodes, dim, entity = gmsh.model.mesh.getElement(tag)
        found.setdefault((dim, entity, kind), {})[tag] = nodes
    hidden: dict[tuple[int, int], list[Elements]] = {}
    for (dim, entity, kind), some in found.items():
        block = (kind, np.array([*some], dtype=np.uint64), np.array([*some.values()]))
        for key in ((dim, entity), (dim, -1)):
            hidden.setdefault(key, []).append(block)
    return hidden


def _elements(
    dim: int, entity: int, hidden: dict[tuple[int, int], list[Elements]]
) -> list[Elements]:
    blocks = zip(*gmsh.model.mesh.getElements(dim, entity), strict=True)
    listed = [(kind, tags, flat.reshape(len(tags), -1)) for kind, tags, flat in blocks if len(tags)]
    return listed + hidden.get((dim, entity), [])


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
    hidden = _hidden_elements() if is_finished else {}
    cells = _elements(dim, -1, hidden)
    tags = [some for _, some, _ in cells]
    require_few_cells(sum(map(len, tags)))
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
        elements = (e for tag in group.entities for e in _elements(group.dim, tag, hidden))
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
