"""The kinds of cell, in one table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CellType:
    name: str  # as in basix
    dim: int
    family: str  # its module in fem/elements
    vtk: tuple[int, int]  # the numbers of the straight and of the curved cell
    per_box: int  # how many fill a square or cube


CELL_TYPES = {
    each.name: each
    for each in (
        CellType("triangle", 2, "simplex", (5, 69), 2),
        CellType("quadrilateral", 2, "box", (9, 70), 1),
        CellType("tetrahedron", 3, "simplex", (10, 71), 6),
        CellType("hexahedron", 3, "box", (12, 72), 1),
        CellType("prism", 3, "prism", (13, 73), 2),
    )
}


def plural(shape: str) -> str:
    return shape.removesuffix("on") + "a" if shape.endswith("hedron") else f"{shape}s"
