"""What the loads prescribe."""

import numpy as np

from ferrofenics.base.arrays import Floats, Mask
from ferrofenics.base.parallel import total
from ferrofenics.core.problem.loads import Key, Loads
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.case.schedule import Target


class Conditions:
    """Turns loads into held unknowns, their values and the load vector."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._spaces, self._unit = problem, problem.spaces, problem.part.unit
        self.charge_unit = problem.joules / self._unit
        axis = self._spaces.section.axis_sides(problem.part)
        self._on_axis = self._spaces.normal.on_facets(axis)  # where u_n has no weight

    def tied(self, may_float: frozenset[str]) -> list[Mask]:
        """The sets of primal unknowns [cell, dof] that are each one unknown."""
        potentials = ((0, 0), (0, self._spaces.potential.element.dim))
        planes = [np.pad(plane.dofs, potentials) for plane in self._problem.supports.planes]
        return [*(self.electrode(name) for name in sorted(may_float)), *planes]

    def electrode(self, name: str) -> Mask:
        mechanical = self._spaces.mechanical.stop
        return np.pad(self._problem.electrodes.dofs[name], ((0, 0), (mechanical, 0)))

    def held(self, floating: frozenset[str], moved: frozenset[str]) -> Mask:
        problem, spaces = self._problem, self._spaces
        held = np.zeros((problem.part.cell_count, spaces.primal_size), dtype=bool)
        held[:, spaces.potential.columns] = ~problem.electrodes.in_field
        for name, dofs in problem.electrodes.dofs.items():
            held[:, spaces.potential.columns][dofs] = name not in floating
        held[:, spaces.normal.columns] = self._on_axis
        for restraint in problem.supports.active(moved):
            held[:, spaces.mechanical] |= restraint.dofs
        return held

    def prescribe(self, primal: Floats, loads: Loads) -> None:
        for name, dofs in self._problem.electrodes.dofs.items():
            if name not in loads.floating:
                voltage = loads.values["voltage", name]
                primal[:, self._spaces.potential.columns][dofs] = voltage / self._unit

    def displace(
        self,
        primal: Floats,
        now: Floats,
        origin: Floats,
        targets: dict[Key, Target],
        fraction: float,
    ) -> None:
        """Move each named group a fraction of the way from `now` to its target."""
        mechanical = self._spaces.mechanical
        for (kind, name), target in targets.items():
            if kind == "displacement":
                restraint = self._problem.supports.moved[name]
                goal = origin[:, mechanical] + restraint.values(target) / self._unit
                values = now[:, mechanical] + fraction * (goal - now[:, mechanical])
                primal[:, mechanical][restraint.dofs] = values[restraint.dofs]

    def vector(self, loads: Loads, initial_charges: dict[str, float], origin: Floats) -> Floats:
        """Springs are slack at the primal unknowns `origin`."""
        vector = self._problem.forces.work(loads.values)
        self._problem.attachments.stiffness.add_product(origin, vector)
        for name in sorted(loads.floating):
            dofs = self.electrode(name)
            charge = (loads.values["charge", name] + initial_charges[name]) / self.charge_unit
            vector[dofs] = -charge / total(self._problem.part.comm, dofs.sum())
        return vector
