"""The force on the part from each support, prescribed displacement and spring."""

import numpy as np

from ferrofenics.analyses.results.sampling import padded
from ferrofenics.base.arrays import Floats, times
from ferrofenics.base.parallel import total
from ferrofenics.core.fem.basis import interpolate
from ferrofenics.core.fem.section import translations
from ferrofenics.core.problem.loads import Loads
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.system.equations import Evaluation


class Reactions:
    """Each force is the work of the residual on a translation, so together they balance exactly."""

    def __init__(self, problem: Problem) -> None:
        self._problem, supports, spaces = problem, problem.supports, problem.spaces
        self._names = dict.fromkeys(
            [*problem.case.supports, *supports.moved, *problem.attachments.springs]
        )
        touched = np.zeros(problem.part.cell_count, dtype=bool)
        for restraint in supports.active(supports.moved):
            touched |= restraint.dofs.any(axis=1)
        for cells, _ in problem.attachments.stiffness.roots:
            touched[cells] = True
        self._cells = np.flatnonzero(touched)
        self._shifts = interpolate(spaces, lambda x, _: translations(x), self._cells)
        if spaces.section.is_revolved:  # radial forces cancel around the axis
            self._shifts[:, 0] = 0

    def _resultant(self, rows: Floats) -> Floats:
        return times(self._shifts, rows[:, self._problem.spaces.mechanical]).sum(axis=0)

    def measure(self, at: Evaluation, loads: Loads, origin: Floats) -> dict[str, float]:
        if not self._names:
            return {}
        problem, supports, cells = self._problem, self._problem.supports, self._cells
        forces = {name: np.zeros(problem.part.dim) for name in self._names}
        applied = problem.forces.work(loads.values)
        problem.attachments.stiffness.add_product(origin, applied)
        rows = (at.residual.primal - applied)[cells, problem.spaces.mechanical]
        held = [*supports.fixed.items(), *((n, supports.moved[n]) for n in sorted(loads.moved))]
        sharing = np.maximum(sum(each.dofs[cells].astype(int) for _, each in held), 1)
        for name, restraint in held:
            forces[name] += self._resultant(rows * restraint.dofs[cells] / sharing)
            for each in supports.constraints:
                if each.key == restraint.key:
                    pushes = at.state.multipliers[each.multipliers] @ each.rows
                    shifts = self._shifts[np.searchsorted(cells, each.cells)]
                    forces[name] -= times(shifts, pushes).sum(axis=0)
        for name, spring in problem.attachments.springs.items():
            spring.add_product(origin - at.state.primal, pulls := np.zeros_like(origin))
            forces[name] += self._resultant(pulls[cells])
        unit = problem.joules / problem.part.unit / problem.layers
        newtons = total(problem.part.comm, [*forces.values()]) * unit
        return {
            f"{name}.force_{axis}": value
            for name, force in zip(forces, padded(newtons, 3).tolist(), strict=True)
            for axis, value in zip("xyz", force, strict=True)
        }
