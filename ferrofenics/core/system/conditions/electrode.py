"""An electrode has one potential. That is prescribed, or else its charge is."""

from collections.abc import Iterator

import numpy as np

from ferrofenics.base.arrays import Floats, Mask
from ferrofenics.base.parallel import total
from ferrofenics.core.fem.basis import extent
from ferrofenics.core.fem.terms.term import Applied, Term
from ferrofenics.core.problem.loads import Loads
from ferrofenics.core.system.conditions.condition import Condition, Move

CHARGE = Term(lambda density, at: density * at.potential)


class Electrode(Condition):
    @property
    def charge_unit(self) -> float:
        return self.problem.joules / self.problem.part.unit

    def dofs(self, name: str) -> Mask:
        return np.pad(
            self.problem.electrodes.dofs[name], ((0, 0), (self.spaces.mechanical.stop, 0))
        )

    def _charge(self, name: str, loads: Loads) -> float:
        if name not in loads.floating:
            return 0.0
        return float(loads.values["charge", name] + self.origin.charges[name]) / self.charge_unit

    def ties(self, may_float: frozenset[str]) -> list[Mask]:
        return [self.dofs(name) for name in sorted(may_float)]

    def hold(self, held: Mask, loads: Loads) -> None:
        potentials = held[:, self.spaces.potential.columns]
        potentials[:] = ~self.problem.electrodes.in_field
        for name, dofs in self.problem.electrodes.dofs.items():
            potentials[dofs] = name not in loads.floating

    def prescribe(self, primal: Floats, loads: Loads, move: Move) -> None:
        for name in self.problem.electrodes.dofs:
            if name not in loads.floating:
                primal[self.dofs(name)] = loads.values["voltage", name] / self.problem.part.unit

    def add_loads(self, vector: Floats, loads: Loads) -> None:
        for name in sorted(loads.floating):
            dofs = self.dofs(name)
            vector[dofs] -= self._charge(name, loads) / total(self.problem.part.comm, dofs.sum())

    def terms(self, loads: Loads, multipliers: Floats) -> Iterator[Applied]:
        for name, group in self.problem.electrodes.groups.items():
            density = self._charge(name, loads) / extent(self.spaces, group.members)
            yield Applied(CHARGE, group.members, density)
