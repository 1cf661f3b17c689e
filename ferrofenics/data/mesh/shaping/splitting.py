"""Rules that split mixed cells into cells of one shape, so that they still share whole facets."""

from collections.abc import Iterator
from dataclasses import dataclass

import basix
import numpy as np

from ferrofenics.base.arrays import Floats, Ints, dot, length
from ferrofenics.data.mesh.raw import Block, facet_keys, row_numbers

type Child = list[tuple[int, ...]]  # each vertex is the mean of these vertices of the parent


@dataclass(frozen=True)
class Split:
    """Some cells of a block, and the children of each."""

    block: int
    cells: Ints
    children: list[Child]


def _of_vertices(*children: list[int]) -> list[Child]:
    return [[(vertex,) for vertex in child] for child in children]


def _whole(index: int, block: Block) -> Split:
    itself = _of_vertices(list(range(len(block.corners))))
    return Split(index, np.arange(len(block.nodes)), itself)


def _into_quadrilaterals(index: int, block: Block) -> Split:
    ring = (0, 1, 2) if block.shape == "triangle" else (0, 1, 3, 2)
    children: list[Child] = [
        [(vertex,), (vertex, ring[(at + 1) % len(ring)]), (vertex, ring[at - 1]), ring]
        for at, vertex in enumerate(ring)
    ]
    return Split(index, np.arange(len(block.nodes)), children)


def _into_tetrahedra(index: int, block: Block) -> Iterator[Split]:
    """Each facet and each cell is a fan from its lowest vertex, on which neighbours agree."""
    vertices, facets = block.vertices, block.facets
    lowest = [np.array(each)[vertices[:, each].argmin(axis=1)] for each in facets]
    patterns = np.column_stack([vertices.argmin(axis=1), *lowest])
    kinds = row_numbers(patterns)
    for kind in np.unique(kinds):
        cells = np.flatnonzero(kinds == kind)
        apex, *starts = patterns[cells[0]].tolist()
        triangles = []
        for facet, start in zip(facets, starts, strict=True):
            if apex not in facet and len(facet) == 3:
                triangles.append(facet)
            elif apex not in facet:
                opposite = facet[3 - facet.index(start)]
                triangles += [[start, opposite, v] for v in facet if v not in (start, opposite)]
        yield Split(index, cells, _of_vertices(*([apex, *each] for each in triangles)))


def components(links: Ints) -> Ints:
    """A label for each row, the same for rows that are linked by equal entries."""
    # Slow to import, and few meshes need it.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    rows = np.repeat(np.arange(len(links)), links.shape[1])
    size = len(links) + links.max() + 1
    graph = coo_array((np.ones(links.size), (rows, len(links) + links.ravel())), (size, size))
    return connected_components(graph, directed=False)[1][: len(links)]


def _ends(axis: int) -> Ints:
    """[end, vertex] of a hexahedron along one of its axes."""
    corners = basix.geometry(basix.CellType.hexahedron)
    return np.array([np.flatnonzero(corners[:, axis] == end) for end in (0, 1)])


def _extrusion_axes(hexahedra: Ints, prisms: Block) -> Ints | None:
    """The axis of each hexahedron that continues the layers of the prisms, if there is one."""
    columns = [hexahedra[:, _ends(axis)] for axis in range(3)]
    layered = np.concatenate([*columns, prisms.vertices[:, [[0, 1, 2, 2], [3, 4, 5, 5]]]])
    edges = row_numbers(np.sort(layered, axis=1).transpose(0, 2, 1).reshape(-1, 2)).reshape(-1, 4)
    sides = facet_keys(prisms.vertices, prisms.facets).reshape(-1, 4)
    faces = row_numbers(np.vstack([np.sort(layered).reshape(-1, 4), sides]))
    ends, prism_sides = faces[: 2 * len(layered)].reshape(-1, 2), faces[2 * len(layered) :]
    labels, count = components(np.hstack([edges, ends + edges.max() + 1])), 3 * len(hexahedra)
    chosen = np.isin(labels[:count], labels[count:])
    if (chosen.reshape(3, -1).sum(axis=0) != 1).any():
        return None
    if np.isin(ends[:count][chosen], prism_sides).any():
        return None
    return chosen.reshape(3, -1).argmax(axis=0)


def _into_prisms(index: int, block: Block, prisms: Block, points: Floats) -> list[Split] | None:
    """Each column of hexahedra is cut along the diagonal that divides its bluntest corners."""
    axes = _extrusion_axes(block.vertices, prisms)
    if axes is None:
        return None
    ends = np.array([_ends(axis) for axis in range(3)])
    layers = block.vertices[np.arange(len(axes))[:, None, None], ends[axes]]
    diagonals = np.sort(layers[:, :, [[0, 3], [1, 2]]]).transpose(0, 2, 1, 3)
    columns = components(row_numbers(diagonals.reshape(-1, 2)).reshape(-1, 2)).reshape(-1, 2)
    if (columns[:, 0] == columns[:, 1]).any():  # a ring of cells with a twist
        return None
    base = points[layers[:, 0]]
    one, other = base[:, [1, 0, 3, 2]] - base, base[:, [2, 3, 0, 1]] - base
    cosines = dot(one, other) / np.maximum(length(one) * length(other), 1e-300)
    scores = np.bincount(columns.ravel(), cosines[:, [[0, 3], [1, 2]]].min(axis=2).ravel())
    second = np.argsort(np.argsort(scores.round(6), kind="stable"))[columns].argmin(axis=1)
    halves = (([0, 1, 3], [0, 3, 2]), ([0, 1, 2], [1, 3, 2]))
    return [
        Split(
            index,
            np.flatnonzero((axes == axis) & (second == diagonal)),
            _of_vertices(*(ends[axis][:, half].ravel().tolist() for half in halves[diagonal])),
        )
        for axis in range(3)
        for diagonal in range(2)
    ]


def plan(blocks: list[Block], points: Floats) -> tuple[str, list[Split]]:
    """The one shape that suits these cells best, and how to get it."""
    shapes, numbered = [block.shape for block in blocks], list(enumerate(blocks))
    if len(set(shapes)) == 1 and shapes[0] != "pyramid":
        return shapes[0], [_whole(*each) for each in numbered]
    if "triangle" in shapes:
        return "quadrilateral", [_into_quadrilaterals(*each) for each in numbered]
    if sorted(shapes) == ["hexahedron", "prism"]:
        hexahedra, prisms = (numbered[shapes.index(each)] for each in ("hexahedron", "prism"))
        if splits := _into_prisms(*hexahedra, prisms[1], points):
            return "prism", [*splits, _whole(*prisms)]
    return "tetrahedron", [split for each in numbered for split in _into_tetrahedra(*each)]


def _halved(shape: str) -> list[Child]:
    def products(first: list[Child], second: list[Child], stride: int) -> list[Child]:
        return [
            [tuple(i + stride * j for j in high for i in low) for high in along for low in across]
            for across in first
            for along in second
        ]

    line: list[Child] = [[(0,), (0, 1)], [(0, 1), (1,)]]
    if shape in ("triangle", "tetrahedron"):
        count = 3 + (shape == "tetrahedron")
        corners: list[Child] = [
            [(a,) if a == b else (a, b) for b in range(count)] for a in range(count)
        ]
        if shape == "triangle":
            return [*corners, [(1, 2), (0, 2), (0, 1)]]
        ring = [(0, 1), (1, 2), (2, 3), (0, 3)]
        return corners + [[(0, 2), (1, 3), ring[i - 1], ring[i]] for i in range(4)]
    if shape == "quadrilateral":
        return products(line, line, 2)
    return (
        products(_halved("triangle"), line, 3)
        if shape == "prism"
        else products(_halved("quadrilateral"), line, 4)
    )


def plan_halving(blocks: list[Block], _: Floats) -> tuple[str, list[Split]]:
    """Every edge of cells of one shape is cut in two."""
    (block,) = blocks
    return block.shape, [Split(0, np.arange(len(block.nodes)), _halved(block.shape))]
