"""Solves the condensed system by GMRES, with displacement and potential preconditioned apart.

Switching raises a cell's permittivity many times over, but changes its stiffness far less. So the
potential's block, an eighth of the unknowns, is inverted for every matrix, while the stiffness
without switching stands for the Schur complement throughout the run.
"""

from typing import Protocol

import numpy as np
from petsc4py import PETSc

from ferrofenics.base.arrays import Floats
from ferrofenics.core.system.linear.by_cell import CellSum
from ferrofenics.core.system.linear.dielectric import Dielectric
from ferrofenics.core.system.linear.factors import Context, Factors
from ferrofenics.core.system.linear.supernodal import Block, Supernodal, suits

_SMALLEST_REDUCTION = 1e-10
_RESTART = 100
# Single precision serves if it solves for the softest modes to this relative error.
_SINGLE_ERROR = 0.01


class Inverse(Protocol):
    """An approximate inverse of the stiffness."""

    def apply(self, right: PETSc.Vec, solution: PETSc.Vec) -> None: ...

    def destroy(self) -> None: ...


def _is_accurate(stiffness: PETSc.Mat, inverse: Inverse) -> bool:
    (solution, right), error = stiffness.createVecs(), stiffness.createVecRight()
    right.array[:] = np.sin(np.arange(*stiffness.getOwnershipRange()) ** 2.0)
    inverse.apply(right, solution)
    inverse.apply(right - stiffness * solution, error)
    return bool(error.norm() < _SINGLE_ERROR * solution.norm())


def factorised(stiffness: Block, context: Context, try_single: bool) -> Inverse | None:
    """Single precision halves the memory and the time of a solve. None if it is singular."""
    factors: Factors | Supernodal
    is_own = suits(stiffness, context, "stiffness_")
    for single in [True] * try_single + [False] * is_own:
        if is_own:
            factors = Supernodal(stiffness, context, single)
        else:
            factors = Factors(stiffness.matrix, context, "stiffness_", single)
        if factors.renew() and _is_accurate(stiffness.matrix, factors):
            return factors
        factors.destroy()
    factors = Factors(stiffness.matrix, context, "stiffness_")
    return factors if factors.renew() else None


class _Preconditioner:
    """A block LDU factorisation."""

    def __init__(
        self, cells: CellSum, stiffness: Inverse, context: Context, may_iterate: bool
    ) -> None:
        self._cells, self.stiffness, self._context = cells, stiffness, context
        self._block, comm = cells.dielectric(), cells.numbering.comm
        self._charge, self._potential = self._block.matrix.createVecs()
        sizes = (int((~cells.is_potential).sum()), PETSc.DECIDE)
        self._force, self._motion = (PETSc.Vec().createMPI(sizes, comm=comm) for _ in range(2))
        self.dielectric = Dielectric(self._block, context, may_iterate)

    def renew(self) -> bool:
        if not self._charge.getSize():
            return True
        with self._context.stopwatch.phase("factorisation"):
            self._cells.fill_dielectric(self._block.matrix)
        return self.dielectric.renew()

    def _potential_of(self, charges: Floats) -> Floats:
        if self._charge.getSize():
            self._charge.array[:] = charges
            self.dielectric.apply(self._charge, self._potential)
        return self._potential.array_r.copy()

    def apply(self, _: PETSc.PC, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        cells, electric = self._cells, self._cells.is_potential
        charges, forces = right.array_r[electric], right.array_r[~electric]
        self._force.array[:] = forces - cells.forces(self._potential_of(charges))
        self.stiffness.apply(self._force, self._motion)
        solution.array[~electric] = motion = self._motion.array_r
        solution.array[electric] = self._potential_of(charges - cells.charges(motion))


class SplitSolver:
    def __init__(
        self, cells: CellSum, stiffness: Inverse, context: Context, limit: int, may_iterate: bool
    ) -> None:
        """`may_iterate` allows multigrid on the potential's block."""
        self.cells, self._context, self._limit = cells, context, limit
        sizes, comm = (cells.numbering.owned, cells.numbering.size), cells.numbering.comm
        matrix = PETSc.Mat().createPython((sizes, sizes), context=cells, comm=comm)
        matrix.setUp()
        self._right, self._solution = matrix.createVecs()
        self._preconditioner = _Preconditioner(cells, stiffness, context, may_iterate)
        self._ksp = ksp = PETSc.KSP().create(comm)
        ksp.setOptionsPrefix("iterative_")
        ksp.setOperators(matrix)
        ksp.setType("fgmres")
        ksp.setGMRESRestart(_RESTART)
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(self._preconditioner)
        context.options.apply(ksp)
        self._is_current, self.stalls = False, 0

    def matrix_changed(self) -> None:
        self._is_current = False

    def solve(self, right: Floats, tolerance: float) -> Floats:
        """After a stall, the best iterate. NaN if the matrix is singular."""
        context, ksp = self._context, self._ksp
        self._is_current = self._is_current or self._preconditioner.renew()
        if not self._is_current:
            return np.full_like(right, np.nan)
        self._right.array[:] = right
        with context.stopwatch.phase("linear solves"), context.options.active():
            ours = {"rtol": _SMALLEST_REDUCTION, "atol": tolerance, "max_it": self._limit}
            ksp.setTolerances(**context.options.unless_given("iterative_ksp_", ours))
            ksp.solve(self._right, self._solution)
        context.effort.krylov_iterations += ksp.getIterationNumber()
        if ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.DIVERGED_NANORINF:
            return np.full_like(right, np.nan)
        self.stalls += ksp.getConvergedReason() < 0
        return self._solution.array_r.copy()

    def destroy(self) -> None:
        """Frees the factors now, on all ranks together."""
        self._ksp.destroy()
        self._preconditioner.stiffness.destroy()
        self._preconditioner.dielectric.destroy()
