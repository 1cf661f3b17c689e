"""The projection of a state, which is held cell by cell, onto those that the conditions allow."""

from dataclasses import replace

import numpy as np

from ferrofenics.base.arrays import Mask
from ferrofenics.base.parallel import total
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.system.linear.matrix import scaled_constraints
from ferrofenics.core.system.numbering import Scaling
from ferrofenics.core.system.operator import Operator


class Admissible:
    """Copies of an unknown agree, held ones are zero, and the mean constraints hold."""

    def __init__(self, problem: Problem, operator: Operator, held: Mask) -> None:
        supports, self._comm = problem.supports, problem.part.comm
        in_force = supports.multipliers_in_force(None)
        self._scaling = scaling = Scaling(
            operator.equations, operator.scaling.numbering, supports, held, in_force
        )
        zero = problem.zero()
        squares = scaling.residual_vector(
            replace(zero, primal=scaling.primal, stress=scaling.stress)
        )
        self._shares = np.divide(1, squares, out=np.zeros_like(squares), where=squares > 0)
        numbering, spaces = scaling.numbering, problem.spaces
        pieces = scaled_constraints(spaces, supports.constraints, scaling)
        self._constraints = np.zeros((int(in_force.sum()), numbering.owned))
        for constraint, index in zip(self._constraints, np.flatnonzero(in_force), strict=True):
            by_cell = np.zeros(numbering.of_cell.shape)
            for each in pieces:
                if each.multipliers.start <= index < each.multipliers.stop:
                    row = each.rows[:, index - each.multipliers.start]
                    by_cell[each.cells, : row.shape[1]] += row
            constraint[:] = numbering.assemble(by_cell)
        self._inverse = np.linalg.pinv(total(self._comm, self._constraints @ self._constraints.T))

    def nearest(self, state: State) -> State:
        x = self._shares * self._scaling.residual_vector(state)
        shared = self._scaling.split(x)[0]
        shared -= total(self._comm, self._constraints @ shared) @ self._inverse @ self._constraints
        return self._scaling.change(x)
