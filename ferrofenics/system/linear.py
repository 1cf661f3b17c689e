"""Solves the condensed system, with an old factorisation as long as that is cheaper."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from ferrofenics.arrays import Floats
from ferrofenics.errors import FerrofenicsError, OutputError
from ferrofenics.system.options import PetscOptions
from ferrofenics.timing import Stopwatch

_Reason = PETSc.KSP.ConvergedReason
_SMALLEST_REDUCTION = 1e-13
_WORKSPACE_ERRORS = (-8, -9, -11, -12, -14, -15, -17, -20)
_FIRST_SPARE_WORKSPACE = 20  # percent
_OUT_OF_CORE_ERROR = -90
_MEMORY_ERRORS = (-5, -7, -13, -19)
# The cost of a factorisation, in Krylov iterations, is modelled from its operation count. Timing
# it instead would make the iterates depend on the machine's load.
_FIXED_COST, _FLOPS_PER_ENTRY = 4.0, 60.0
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


@dataclass
class LinearEffort:
    solves: int = 0
    factorisations: int = 0
    krylov_iterations: int = 0
    factor_memory_bytes: int = 0
    factor_flops: float = 0.0


class LinearSolver:
    def __init__(
        self, matrix: PETSc.Mat, options: PetscOptions, stopwatch: Stopwatch, known_rank: int = 0
    ) -> None:
        """`known_rank` is that of changes of the matrix for which the factors are to be kept."""
        self._usual_iterations = _USUAL_ITERATIONS + known_rank
        self._matrix, self._options, self._stopwatch = matrix, options, stopwatch
        self._right, self._solution = matrix.createVecs()
        self._spare_workspace = _FIRST_SPARE_WORKSPACE
        self._create_ksp()
        self._has_factors, self._is_current = False, False
        self._factorisation_cost = 10.0  # in solves
        self._spent = 0.0
        self.effort = LinearEffort()

    def _create_ksp(self) -> None:
        self._ksp = ksp = PETSc.KSP().create(self._matrix.comm)
        ksp.setOperators(self._matrix)
        ksp.setType("fgmres")
        ksp.setGMRESRestart(100)
        pc = ksp.getPC()
        pc.setType("lu" if self._options.value("pc_type") == "lu" else "cholesky")
        pc.setFactorSolverType("mumps")
        self._options.apply(ksp)
        is_direct = pc.getType() in ("cholesky", "lu")
        self._is_mumps = is_direct and pc.getFactorSolverType() == "mumps"
        # An old factorisation serves only inside a Krylov method.
        self._may_reuse = is_direct and ksp.getType() != "preonly"
        if is_direct:
            with self._options.active():  # refuses an unknown package now, not at the first solve
                pc.setFactorSetUpSolverType()
        if self._is_mumps:
            self._tune_mumps(pc)

    def _tune_mumps(self, pc: PETSc.PC) -> None:
        """PETSc reads the user's options later, so they take precedence."""
        factors, size = pc.getFactorMatrix(), self._matrix.getSize()[0]
        # The matrix is scaled already, and nearly all of its diagonal makes good pivots.
        for index, value in {6: 0, 8: 0, 12: 1, 14: self._spare_workspace}.items():
            factors.setMumpsIcntl(index, value)
        factors.setMumpsCntl(1, 1e-6)
        if size > 10_000:  # PORD gives the least fill, but aborts on some tiny matrices
            factors.setMumpsIcntl(7, 4)
        if size > 30_000:
            # Block low-rank mode with its default tolerance of 0 drops nothing. But it updates
            # large fronts with GEMM instead of GEMMT, which OpenBLAS does at half the speed.
            factors.setMumpsIcntl(35, 3)

    def matrix_changed(self) -> None:
        self._is_current = False

    def _factorise(self) -> bool:
        for _ in range(6):
            pc = self._ksp.getPC()
            pc.setReusePreconditioner(False)
            with self._stopwatch.phase("factorisation"), self._options.active():
                pc.setUp()
            status = pc.getFactorMatrix().getMumpsInfog(1) if self._is_mumps else 0
            if status not in _WORKSPACE_ERRORS:
                break
            # Delayed pivots need more room than the analysis foresaw. PETSc never clears this
            # error of a factor, so it takes a new one.
            self._spare_workspace = max(100, 2 * self._spare_workspace)
            self._ksp.destroy()
            self._create_ksp()
        if status in _MEMORY_ERRORS + _WORKSPACE_ERRORS:
            raise FerrofenicsError(
                f"the factorisation ran out of memory (MUMPS error {status}). Use more nodes or a "
                'coarser mesh, or keep the factors on disk with --petsc "-mat_mumps_icntl_22 1".'
            )
        if status == _OUT_OF_CORE_ERROR:
            raise OutputError(
                "MUMPS cannot keep its factors on disk. Name a folder that exists and has room, "
                'with --petsc "-mat_mumps_icntl_22 1 -mat_mumps_ooc_tmpdir FOLDER".'
            )
        pc.setReusePreconditioner(True)
        if status < 0 or pc.getFailedReason():  # PETSc would skip all later factorisations
            status = -1
            self._ksp.destroy()
            self._create_ksp()
        self.effort.factorisations += 1
        self._has_factors = self._is_current = status >= 0
        self._spent = 0.0
        if self._is_mumps and status >= 0:
            factors = pc.getFactorMatrix()
            self.effort.factor_memory_bytes = max(
                self.effort.factor_memory_bytes, 10**6 * factors.getMumpsInfog(22)
            )
            self.effort.factor_flops = factors.getMumpsRinfog(3)
            entries = factors.getMumpsInfog(29)  # negative if counted in millions
            entries = -1e6 * entries if entries < 0 else max(entries, 1)
            self._factorisation_cost = (
                _FIXED_COST + self.effort.factor_flops / entries / _FLOPS_PER_ENTRY
            )
        return status >= 0

    def _iterate(self, tolerance: float, limit: int) -> bool:
        ksp = self._ksp
        with self._stopwatch.phase("linear solves"), self._options.active():
            if not self._options.sets("ksp_rtol", "ksp_atol", "ksp_max_it"):
                ksp.setTolerances(rtol=_SMALLEST_REDUCTION, atol=tolerance, max_it=limit)
                if self._may_reuse:
                    ksp.setConvergenceTest(
                        _impatient_test(tolerance, self._usual_iterations - 1, limit)
                    )
            ksp.solve(self._right, self._solution)
        self.effort.krylov_iterations += ksp.getIterationNumber()
        return bool(ksp.getConvergedReason() > 0)

    def solve(self, right: Floats, tolerance: float) -> Floats:
        """Reach a residual of `tolerance`; 0 asks for a direct solve. NaN if it is singular."""
        self.effort.solves += 1
        self._right.array[:] = right
        done = False
        is_old = self._may_reuse and self._has_factors and not self._is_current
        if is_old and tolerance and self._spent < self._factorisation_cost:
            done = self._iterate(
                tolerance, max(int(self._factorisation_cost), self._usual_iterations + 1)
            )
            self._spent += max(self._ksp.getIterationNumber() - self._usual_iterations, 0)
        if not done and (self._is_current or self._factorise()):
            if self._may_reuse and self._options.sets("ksp_monitor", "ksp_view", "ksp_converged"):
                self._iterate(self._right.norm() / 2, 1)  # the factors are exact
                done = True
            elif self._may_reuse:
                with self._stopwatch.phase("linear solves"), self._options.active():
                    self._ksp.getPC().apply(self._right, self._solution)
                done = True
            else:
                done = self._iterate(tolerance, 10_000)
        return self._solution.array_r.copy() if done else np.full_like(right, np.nan)
