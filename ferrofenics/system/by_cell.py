"""The condensed matrix as the sum of its cells, which is applied without being assembled."""

import numpy as np
from petsc4py import PETSc

from ferrofenics.arrays import Floats, Mask, batches, times
from ferrofenics.problem.problem import Problem
from ferrofenics.system.matrix import CondensedMatrix, scaled_constraints
from ferrofenics.system.numbering import Scaling


class CellSum:
    """`matrices` [cell, dof, dof] belongs to the condensation, which updates it in place."""

    def __init__(self, problem: Problem, scaling: Scaling, matrices: Floats) -> None:
        self._spaces, self._supports = spaces, _ = problem.spaces, problem.supports
        self.numbering, self._matrices = scaling.numbering, matrices
        count = int((spaces.skeleton < spaces.mechanical.stop).sum())
        self._mechanical, self._electric = slice(count), slice(count, None)
        marks = np.zeros(matrices.shape[:2])
        marks[:, self._electric] = 1
        self.is_potential: Mask = self.numbering.assemble(marks) > 0
        self.rescale(scaling)

    def rescale(self, scaling: Scaling) -> None:
        self.scaling = scaling
        self._constraints = scaled_constraints(self._spaces, self._supports.constraints, scaling)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        values, multipliers = self.numbering.distribute(x.array_r)
        rows, defects = times(self._matrices, values), np.zeros_like(multipliers)
        for each in self._constraints:
            rows[each.cells, self._mechanical] += multipliers[each.multipliers] @ each.rows
            defects[each.multipliers] += times(each.rows, values[each.cells, self._mechanical]).sum(
                0
            )
        y.array[:] = self.numbering.assemble(rows, defects) + self.scaling.owned_held * x.array_r

    def _coupled(self, x: Floats, given: Mask, rows: slice, columns: slice) -> Floats:
        whole, result = np.zeros(len(given)), np.zeros(self._matrices.shape[:2])
        whole[given] = x
        values = self.numbering.distribute(whole)[0][:, columns]
        # The matrices are symmetric, and the potential's rows lie together in memory.
        block = self._matrices[:, self._electric, self._mechanical]
        is_charge = rows == self._electric
        result[:, rows] = times(block, values) if is_charge else (values[:, None] @ block)[:, 0]
        return self.numbering.assemble(result)[~given]

    def forces(self, potential: Floats) -> Floats:
        return self._coupled(potential, self.is_potential, self._mechanical, self._electric)

    def charges(self, motion: Floats) -> Floats:
        return self._coupled(motion, ~self.is_potential, self._electric, self._mechanical)

    def block(self, electric: bool) -> CondensedMatrix:
        """An empty matrix for the potential, or for the other unknowns."""
        constraints = [] if electric else self._supports.constraints
        return CondensedMatrix(self._spaces, self.numbering.of_block(electric), constraints)

    def fill(self, block: CondensedMatrix, electric: bool) -> None:
        dofs = self._electric if electric else self._mechanical
        block.reset(self.scaling, self.scaling.owned_held[self.is_potential == electric])
        cells, matrices = np.arange(len(self._matrices)), self._matrices[:, dofs, dofs]
        for batch in batches(len(cells), 2 * matrices.shape[1] ** 2):
            block.add_cells(cells[batch], matrices[batch], dofs)
        block.petsc.assemble()
