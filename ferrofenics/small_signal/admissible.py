"""The projection of a state, which is held cell by cell, onto those that the conditions allow."""

from dataclasses import replace

import numpy as np

from ferrofenics.arrays import Mask
from ferrofenics.fem.unknowns import State
from ferrofenics.parallel import total
from ferrofenics.problem.problem import Problem
from ferrofenics.system.numbering import Scaling
from ferrofenics.system.operator import Operator


class Admissible:
    """Copies of an unknown agree, held ones are zero, and the mean constraints hold."""

    def __init__(self, problem: Problem, operator: Operator, held: Mask) -> None:
        supports, self._comm = problem.supports, problem.part.comm
        in_force = supports.multipliers_in_force(None)
        self._scaling = scaling = Scaling(
            operator.equations, operator.scaling.numbering, supports, held, in_force
        )
        zero = problem.spaces.zero(supports.multiplier_count)
        squares = scaling.residual_vector(
            replace(zero, primal=scaling.primal, stress=scaling.stress)
        )
        self._shares = np.divide(1, squares, out=np.zeros_like(squares), where=squares > 0)
        rows = np.zeros((supports.multiplier_count, *zero.primal.shape))
        for each in supports.constraints:
            on_cells = rows[each.multipliers, :, problem.spaces.mechanical]
            np.add.at(np.swapaxes(on_cells, 0, 1), each.cells, each.rows)
        self._constraints = np.zeros((int(in_force.sum()), len(squares)))
        for constraint, row, scale in zip(
            self._constraints, rows[in_force], scaling.multipliers[in_force], strict=True
        ):
            constraint[:] = scale * scaling.residual_vector(replace(zero, primal=row))
        self._inverse = np.linalg.pinv(total(self._comm, self._constraints @ self._constraints.T))

    def nearest(self, state: State) -> State:
        x = self._shares * self._scaling.residual_vector(state)
        x -= total(self._comm, self._constraints @ x) @ self._inverse @ self._constraints
        return self._scaling.change(x)
