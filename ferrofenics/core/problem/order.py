"""The order of the elements, chosen so that they do not lock."""

from ferrofenics.base.parallel import total
from ferrofenics.data.mesh.checks.quality import fullness, thin_share
from ferrofenics.data.mesh.part import Part

# With fewer cells of order 1 across a part than this, it bends over 5% too little. Order 2 does
# not lock, even on cells 100 times as wide as the part is thick.
_LOCKING = 3
# With this many, tetrahedra of order 1 are within about 1%, and order 2 is dear.
_WELL_RESOLVED = 8
_FLAT = 0.03  # fullness


def choose_order(part: Part) -> int:
    if part.cell_type.family == "box":
        return 1
    if part.shape == "prism":
        return 2 if thin_share(part, _LOCKING)[0] > 0.25 else 1
    if part.shape == "triangle":
        return 2
    flat = total(part.comm, (fullness(part) < _FLAT).sum()) / part.total_cells
    return 1 if flat < 0.01 and thin_share(part, _WELL_RESOLVED)[0] < 0.05 else 2
