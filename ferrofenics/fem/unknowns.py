"""The unknowns of a cell, by name."""

from dataclasses import dataclass, fields
from typing import Self

from ferrofenics.arrays import Floats


class SwitchingSlots:
    """Where p, Ehat, lambda_P and lambda_S stand among a cell's switching unknowns."""

    def __init__(self, dim: int) -> None:
        self.p, self.driving = slice(0, dim), slice(dim, 2 * dim)
        self.lambda_p, self.lambda_s = 2 * dim, 2 * dim + 1
        self.size = 2 * dim + 2
        # The rows of the equation that makes Ehat the force on p.
        self.force = self.p


@dataclass
class State:
    """All unknowns, or a change or residual of them, with one row per cell."""

    primal: Floats  # u, normal u and potential; a shared unknown stands in each of its cells
    stress: Floats
    switching: Floats  # p, Ehat, lambda_P, lambda_S
    multipliers: Floats  # the multipliers of mean constraints: one row, the same on all ranks

    def plus(self, factor: float, other: Self) -> Self:
        names = [field.name for field in fields(self)]
        return type(self)(*(getattr(self, n) + factor * getattr(other, n) for n in names))

    def copy(self) -> Self:
        return self.plus(0.0, self)

    @property
    def _slots(self) -> SwitchingSlots:
        return SwitchingSlots(self.switching.shape[1] // 2 - 1)

    @property
    def p(self) -> Floats:
        return self.switching[:, self._slots.p]

    @property
    def driving(self) -> Floats:
        return self.switching[:, self._slots.driving]

    @property
    def lambda_p(self) -> Floats:
        return self.switching[:, self._slots.lambda_p]

    @property
    def lambda_s(self) -> Floats:
        return self.switching[:, self._slots.lambda_s]
