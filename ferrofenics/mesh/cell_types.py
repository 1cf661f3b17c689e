"""The kinds of cell, in one table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CellType:
    name: str  # as in basix
    dim: int
    is_simplex: bool
    gmsh: tuple[int, int]  # the numbers of the straight and of the curved cell
    vtk: tuple[int, int]
    per_box: int  # how many fill a square or cube


CELL_TYPES = {
    each.name: each
    for each in (
        CellType("triangle", 2, True, (2, 9), (5, 69), 2),
        CellType("quadrilateral", 2, False, (3, 10), (9, 70), 1),
        CellType("tetrahedron", 3, True, (4, 11), (10, 71), 6),
        CellType("hexahedron", 3, False, (5, 12), (12, 72), 1),
    )
}
