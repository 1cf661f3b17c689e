"""A bolt is shortened along the axis. `solver/tightening.py` finds by how much."""

from ferrofenics.base.arrays import Floats
from ferrofenics.core.problem.loads import Loads
from ferrofenics.core.system.conditions.condition import Condition


class Preload(Condition):
    def add_strain(self, eigenstrain: Floats, loads: Loads) -> None:
        for name, cells in self.problem.prestress.bolts.items():
            shortening = loads.values.get(("shortening", name), 0.0)
            eigenstrain[cells, self.problem.part.dim - 1] -= shortening
