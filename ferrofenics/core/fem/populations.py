"""The inner unknowns of all cells: where they stand, and their constants.

Each cell has room for the variables of all laws of the part, and for the most populations of any
material. Those that its own material lacks never move.
"""

from collections.abc import Sequence

import numpy as np

from ferrofenics.base.arrays import Floats, Ints, with_rows
from ferrofenics.core.fem.laws.law import POLARIZATION, Flow, Law, Switching

_NEVER = 1e30  # a threshold


class Populations:
    """A population's unknowns are its variables q, their driving force, lambda_P and lambda_S.

    The constants have a row for each of the `cells` that switch.
    """

    def __init__(self, dim: int, kinds: Sequence[Switching | None], index: Ints) -> None:
        """`index` gives each cell's kind."""
        present = [each for each in kinds if each]
        variables = dict.fromkeys([POLARIZATION, *(v for each in present for v in each.flows)])
        sizes = [variable.size(dim) for variable in variables]
        self._slots = dict(
            zip(variables, np.split(np.arange(sum(sizes)), np.cumsum(sizes)), strict=False)
        )
        self.dim, self.size = dim, sum(sizes)
        self.count = max((len(each.shares) for each in present), default=1)
        self.q, self.driving = slice(0, self.size), slice(self.size, 2 * self.size)
        self.lambda_p, self.lambda_s = 2 * self.size, 2 * self.size + 1
        self.force, self.flow = self.q, self.driving  # the rows of the equations
        self.width = self.count * (2 * self.size + 2)

        self.cells: Ints = np.flatnonzero(np.array([bool(each) for each in kinds])[index])
        own = (np.cumsum([bool(each) for each in kinds]) - 1)[index[self.cells]]

        def padded(rows: list[Floats], filling: float) -> Floats:
            full = [[*row, *[filling] * (self.count - len(row))] for row in rows]
            return np.reshape(full, (-1, self.count))[own]

        idle = Flow(np.ones(1), 1.0, 1.0)
        flows = [
            [each.flows.get(variable, idle) for each in present]
            for variable, size in zip(variables, sizes, strict=True)
            for _ in range(size)
        ]
        self.energy: Floats = np.array([each.energy for each in present])[own]
        self.exponents: Floats = np.array([each.exponent for each in present])[own]
        self.shares = padded([each.shares for each in present], 0.0)
        self.thresholds = padded([each.thresholds for each in present], _NEVER)
        self.remanences = padded([each.remanences for each in present], 0.0)
        self.hardening = np.dstack([padded([f.hardening for f in each], 1.0) for each in flows])
        self.metric: Floats = np.array([[f.metric for f in each] for each in flows]).T[own]
        self.surroundings: Floats = np.array([[f.surroundings for f in e] for e in flows]).T[own]

    def restricted(self, cells: Ints) -> "Populations":
        """`cells` rise."""
        _, rows, places = np.intersect1d(self.cells, cells, True, True)
        names = ("energy", "shares", "thresholds", "remanences", "hardening", "metric")
        part = with_rows(self, rows, *names, "surroundings", "exponents")
        part.cells = places
        return part

    def slots_of(self, law: Law) -> Ints:
        """Where a law's variables stand in q."""
        return np.concatenate([self._slots[variable] for variable in law.variables])

    def tensors(self, law: Law, q: Floats) -> dict[str, Floats]:
        return {
            each.name: np.tensordot(q[:, self._slots[each]], each.basis(self.dim), 1)
            for each in law.variables
        }

    def view(self, unknowns: Floats) -> Floats:
        """[cell, population, unknown]"""
        return unknowns.reshape(len(unknowns), self.count, 2 * self.size + 2)

    def variables(self, unknowns: Floats) -> Floats:
        """A view of q, as [cell, population, variable]."""
        return self.view(unknowns)[..., self.q]

    def totals(self, unknowns: Floats, which: slice | None = None) -> Floats:
        """The sum over each cell's populations, by share; of q unless others are named."""
        values = self.view(unknowns)[..., which or self.q]
        if self.count == 1:
            return values[:, 0].copy()
        totals = np.zeros((len(values), values.shape[2]))
        totals[self.cells] = (self.shares[:, None] @ values[self.cells])[:, 0]
        return totals

    def at_remanence(self, p: Floats) -> Floats:
        """q of all populations at rest, such that their total is p."""
        q = np.zeros((len(p), self.count, self.size))
        relative = self.remanences / (self.shares * self.remanences).sum(axis=1, keepdims=True)
        q[self.cells, :, : self.dim] = relative[..., None] * p[self.cells, None]
        return q

    def dissipating(self, volumes: Floats) -> Floats:
        """The energy [cell, population] that a unit change dissipates."""
        energies = np.zeros((len(volumes), self.count))
        energies[self.cells] = (volumes[self.cells] * self.energy)[:, None] * self.shares
        energies[self.cells] *= self.thresholds
        return energies
