"""Supports and prescribed displacements hold unknowns, as does the axis, where u_n is idle."""

from functools import cached_property

from ferrofenics.base.arrays import Floats, Mask
from ferrofenics.core.problem.loads import Loads
from ferrofenics.core.system.conditions.condition import Condition, Move


class Support(Condition):
    @cached_property
    def _on_axis(self) -> Mask:
        return self.spaces.normal.on_facets(self.spaces.section.axis_sides(self.problem.part))

    def hold(self, held: Mask, loads: Loads) -> None:
        held[:, self.spaces.normal.columns] |= self._on_axis
        for restraint in self.problem.supports.active(loads.moved):
            held[:, self.spaces.mechanical] |= restraint.dofs

    def prescribe(self, primal: Floats, loads: Loads, move: Move) -> None:
        mechanical = self.spaces.mechanical
        origin, start = self.origin.state.primal[:, mechanical], move.start[:, mechanical]
        for (kind, name), target in move.targets.items():
            if kind == "displacement":
                restraint = self.problem.supports.moved[name]
                goal = origin + self.problem.supports.moved_by(name, target)
                values = start + move.fraction * (goal - start)
                primal[:, mechanical][restraint.dofs] = values[restraint.dofs]
