"""The unknowns of a cell, by name."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ferrofenics.base.arrays import Floats, Ints


@dataclass
class State:
    """All unknowns, or a change or residual of them, with one row per cell."""

    primal: Floats  # u, normal u and potential; a shared unknown stands in each of its cells
    stress: Floats
    switching: Floats  # the inner unknowns, as `Populations` lays them out
    multipliers: Floats  # the multipliers of mean constraints: one row, the same on all ranks

    def plus(self, factor: float, other: Self) -> Self:
        names = [field.name for field in fields(self)]
        return type(self)(*(getattr(self, n) + factor * getattr(other, n) for n in names))

    def of_cells(self, cells: Ints) -> Self:
        """Without the multipliers."""
        return type(self)(
            self.primal[cells], self.stress[cells], self.switching[cells], np.zeros(0)
        )

    def copy(self) -> Self:
        return self.plus(0.0, self)
