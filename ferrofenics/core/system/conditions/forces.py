"""The forces of the stages, and springs, which are slack at step 0."""

from collections.abc import Iterator

from ferrofenics.base.arrays import Floats
from ferrofenics.core.fem.terms.term import Applied
from ferrofenics.core.problem.loads import Loads
from ferrofenics.core.system.conditions.condition import Condition


class Forces(Condition):
    def add_loads(self, vector: Floats, loads: Loads) -> None:
        vector += self.problem.forces.work(loads.values)
        self.problem.attachments.stiffness.add_product(self.origin.state.primal, vector)

    def terms(self, loads: Loads, multipliers: Floats) -> Iterator[Applied]:
        yield from self.problem.forces.terms(loads.values)
        yield from self.problem.attachments.terms
