"""What a medium on a face states."""

from typing import Protocol

from ferrofenics.base.arrays import Complexes, Floats


class Medium(Protocol):
    """It adds the sum of coefficient(w) C^T G C over its terms to K + i L - w^2 M.

    C takes the face's motion, and each G is real and symmetric. So the terms are projected once,
    and serve all frequencies.
    """

    has_listeners: bool
    # [term, coordinate], of further terms whose G is the square of one row. They come last.
    channels: Floats | None

    def coefficients(self, angular: Complexes) -> Complexes:
        """[frequency, term]"""

    def motions(self, vectors: Floats) -> Floats:
        """C times [vector, cell, unknown], as [vector, coordinate]. Collective."""

    def pushes(self, motions: Floats) -> Floats:
        """Each G times them, as [term, vector, coordinate]. The ranks' shares add up."""

    def add_forces(self, pushes: Floats, rows: Floats) -> None:
        """Add C^T times [vector, coordinate] to [vector, cell, unknown]. Collective."""

    def pressures(self, angular: Complexes, motions: Complexes) -> dict[str, Complexes]:
        """At its listeners, for the motions [frequency, coordinate]."""
