"""The elements that finished meshes list. Vertices count from 1, as in Abaqus's manual."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ferrofenics.base.arrays import Ints
from ferrofenics.data.mesh.meshing.model import block_of
from ferrofenics.data.mesh.raw import Block


@dataclass(frozen=True)
class Shape:
    """An element's nodes are its vertices, and then the middles of its edges, if it has them."""

    dim: int
    gmsh_types: tuple[int, int]
    edges: str
    faces: str  # S1, S2, ...

    @cached_property
    def vertices(self) -> int:
        return int(max(self.edges or "1"))

    @cached_property
    def ends(self) -> list[tuple[int, int]]:
        return [(int(edge[0]) - 1, int(edge[1]) - 1) for edge in self.edges.split()]

    @cached_property
    def rings(self) -> list[list[int]]:
        return [[int(vertex) - 1 for vertex in face] for face in self.faces.split()]

    def block(self, nodes: Ints) -> Block:
        block = block_of(self.gmsh_types[nodes.shape[1] > self.vertices], nodes)
        vertices = block.reference[: self.vertices]
        ours = np.vstack([vertices, vertices[self.ends].mean(axis=1)])
        order = np.abs(block.reference[:, None] - ours).max(axis=2).argmin(axis=1)
        return replace(block, nodes=nodes[:, order])


POINT = Shape(0, (15, 15), "", "")
LINE = Shape(1, (1, 8), "12", "")
TRIANGLE = Shape(2, (2, 9), "12 23 31", "12 23 31")
QUADRILATERAL = Shape(2, (3, 16), "12 23 34 41", "12 23 34 41")
TETRAHEDRON = Shape(3, (4, 11), "12 23 31 14 24 34", "123 142 243 341")
PYRAMID = Shape(3, (7, 19), "12 23 34 41 15 25 35 45", "1234 125 235 345 415")
PRISM = Shape(3, (6, 18), "12 23 31 45 56 64 14 25 36", "123 456 1254 2365 3146")
HEXAHEDRON = Shape(
    3, (5, 17), "12 23 34 41 56 67 78 85 15 26 37 48", "1234 5876 1562 2673 3784 4851"
)


@cache
def positions(shape: Shape, order: str) -> list[int]:
    """Where our nodes stand in another program's `order`, such as "1 12 2" for a line."""
    theirs = [set(node) for node in order.split()]
    ours = [*map(str, range(1, shape.vertices + 1)), *shape.edges.split()]
    return [theirs.index(set(node)) for node in ours]


def _true_vertices(shape: Shape, nodes: list[int]) -> tuple[Shape, list[int]] | None:
    distinct = list(dict.fromkeys(nodes[: shape.vertices]))
    if shape.dim == 2:
        is_triangle = len(distinct) == 3 and any(nodes[a] == nodes[b] for a, b in shape.ends)
        return (TRIANGLE, distinct) if is_triangle else None
    faces = [list(dict.fromkeys(nodes[vertex] for vertex in ring)) for ring in shape.rings]
    triangles, squares = ([face for face in faces if len(face) == n] for n in (3, 4))
    match len(distinct), len(triangles), len(squares):
        case 4, 4, 0:
            return TETRAHEDRON, distinct
        case 5, 4, 1:
            return PYRAMID, squares[0] + [node for node in distinct if node not in squares[0]]
        case 6, 2, 3:
            edges = [(nodes[a], nodes[b]) for a, b in shape.ends]
            edges += [edge[::-1] for edge in edges]
            above = {a: b for a, b in edges if a in triangles[0] and b in triangles[1]}
            if len(set(above.values())) == 3:
                return PRISM, [*above, *above.values()]
    return None


def uncollapsed(shape: Shape, nodes: list[int]) -> tuple[Shape, list[int]] | None:
    """The element that one with repeated vertices stands for, if there is one."""
    if not (found := _true_vertices(shape, nodes)):
        return None
    true, vertices = found
    if len(nodes) == shape.vertices:
        return found
    middles = {
        frozenset((nodes[a], nodes[b])): middle
        for (a, b), middle in zip(shape.ends, nodes[shape.vertices :], strict=True)
    }
    return true, vertices + [middles[frozenset((vertices[a], vertices[b]))] for a, b in true.ends]
