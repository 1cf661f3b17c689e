"""Solves the condensed system, with an old factorisation as long as that is cheaper."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from ferrofenics.base.arrays import Floats
from ferrofenics.core.system.linear.factors import Context, Factors

_Reason = PETSc.KSP.ConvergedReason
_SMALLEST_REDUCTION = 1e-13
# Iterations beyond these are blamed on the factors' age. They are renewed when that adds up.
_USUAL_ITERATIONS = 3


def _impatient_test(
    tolerance: float, grace: int, limit: int
) -> Callable[[PETSc.KSP, int, float], int]:
    """Gives up as soon as the rate so far would miss the limit by half as much again."""
    residuals: list[float] = []

    def test(_: PETSc.KSP, iteration: int, residual: float) -> int:
        residuals.append(residual)
        target = max(tolerance, _SMALLEST_REDUCTION * residuals[0])
        if residual <= target:
            return _Reason.CONVERGED_ATOL
        on_course = residuals[0] * (target / residuals[0]) ** (iteration / (1.5 * limit))
        return (
            _Reason.ITERATING
            if iteration < grace or residual < on_course
            else _Reason.DIVERGED_DTOL
        )

    return test


class DirectSolver:
    def __init__(
        self, matrix: PETSc.Mat, context: Context, known_rank: int = 0, prefix: str = ""
    ) -> None:
        """`known_rank` is that of changes of the matrix for which the factors are to be kept."""
        self._usual_iterations = _USUAL_ITERATIONS + known_rank
        self._options, self._stopwatch, self._effort = (
            context.options,
            context.stopwatch,
            context.effort,
        )
        self._right, self._solution = matrix.createVecs()
        self.factors = Factors(matrix, context, prefix)
        # An old factorisation serves only inside a Krylov method.
        self._may_reuse = self.factors.is_direct and self.factors.ksp.getType() != "preonly"
        self._is_own_choice = self.factors.is_direct and not self._options.sets(f"{prefix}ksp_type")
        self._has_factors, self._is_current = False, False
        self._spent, self._prefix = 0.0, prefix

    @property
    def ksp(self) -> PETSc.KSP:
        return self.factors.ksp

    def destroy(self) -> None:
        self.factors.destroy()

    def matrix_changed(self) -> None:
        self._is_current = False

    def _factorise(self) -> bool:
        self._effort.factorisations += 1
        self._has_factors = self._is_current = self.factors.renew()
        self._spent = 0.0
        return self._has_factors

    def _iterate(self, tolerance: float, limit: int) -> bool:
        ksp = self.ksp
        if self._is_own_choice and ksp.getType() == "preonly":
            ksp.setType("fgmres")
            ksp.setGMRESRestart(100)
            ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
            ksp.setPCSide(PETSc.PC.Side.RIGHT)
        with self._stopwatch.phase("linear solves"), self._options.active():
            if not self._options.sets(
                *(f"{self._prefix}ksp_{e}" for e in ("rtol", "atol", "max_it"))
            ):
                ksp.setTolerances(rtol=_SMALLEST_REDUCTION, atol=tolerance, max_it=limit)
                if self._may_reuse:
                    ksp.setConvergenceTest(
                        _impatient_test(tolerance, self._usual_iterations - 1, limit)
                    )
            ksp.solve(self._right, self._solution)
        self._effort.krylov_iterations += ksp.getIterationNumber()
        return bool(ksp.getConvergedReason() > 0)

    def _apply(self) -> bool:
        """Factors that are current need no Krylov method around them."""
        self.ksp.setType("preonly")
        self.ksp.setNormType(PETSc.KSP.NormType.NONE)
        with self._stopwatch.phase("linear solves"), self._options.active():
            self.ksp.solve(self._right, self._solution)
        return bool(self.ksp.getConvergedReason() > 0)

    def solve(self, right: Floats, tolerance: float) -> Floats:
        """Reach a residual of `tolerance`; 0 asks for a direct solve. NaN if it is singular."""
        self._right.array[:] = right
        done = False
        is_old = self._may_reuse and self._has_factors and not self._is_current
        if is_old and tolerance and self._spent < self.factors.cost:
            done = self._iterate(tolerance, max(int(self.factors.cost), self._usual_iterations + 1))
            self._spent += max(self.ksp.getIterationNumber() - self._usual_iterations, 0)
        if not done and (self._is_current or self._factorise()):
            done = self._apply() if self._is_own_choice else self._iterate(tolerance, 10_000)
        return self._solution.array_r.copy() if done else np.full_like(right, np.nan)
