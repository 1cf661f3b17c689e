"""Solves the condensed system, with an old factorisation as long as that is cheaper."""

import numpy as np
from petsc4py import PETSc

from ferrofenics.arrays import Floats
from ferrofenics.errors import FerrofenicsError
from ferrofenics.solver.options import PetscOptions
from ferrofenics.timing import Stopwatch

_WORKSPACE_ERRORS = (-8, -9, -14, -15, -17, -20)
_MEMORY_ERRORS = (-5, -7, -13, -19)
# The cost of a factorisation, in Krylov iterations, is modelled from its operation count. Timing
# it instead would make the iterates depend on the machine's load.
_FIXED_COST, _FLOPS_PER_ENTRY = 4.0, 60.0
# Iterations beyond these are blamed on the factors' age. They are renewed when that adds up.
_USUAL_ITERATIONS = 3


class LinearSolver:
    def __init__(self, matrix: PETSc.Mat, options: PetscOptions, stopwatch: Stopwatch) -> None:
        self._matrix, self._options, self._stopwatch = matrix, options, stopwatch
        self._right, self._solution = matrix.createVecs()
        self._ksp = ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOperators(matrix)
        ksp.setType("fgmres")
        ksp.setGMRESRestart(100)
        pc = ksp.getPC()
        pc.setType("cholesky")
        pc.setFactorSolverType("mumps")
        options.apply(ksp)
        if pc.getType() == "lu" and not options.sets("pc_factor_mat_solver_type"):
            pc.setFactorSolverType("mumps")
        self._is_direct = pc.getType() in ("cholesky", "lu")
        self._is_mumps = self._is_direct and pc.getFactorSolverType() == "mumps"
        # An old factorisation serves only inside a Krylov method.
        self._may_reuse = self._is_direct and ksp.getType() != "preonly"
        if self._is_mumps:
            self._tune_mumps(pc)
        self._has_factors, self._is_current = False, False
        self._factorisation_cost = 10.0  # in solves
        self._spent = 0.0
        self.factor_bytes, self.factor_flops = 0, 0.0
        self.factorisations = self.solves = self.krylov_iterations = 0

    def _tune_mumps(self, pc: PETSc.PC) -> None:
        """PETSc reads the user's options later, so they take precedence."""
        pc.setFactorSetUpSolverType()
        factors = pc.getFactorMatrix()
        # The matrix is scaled already, and nearly all of its diagonal makes good pivots.
        for index, value in {6: 0, 8: 0, 12: 1}.items():
            factors.setMumpsIcntl(index, value)
        factors.setMumpsCntl(1, 1e-6)
        if self._matrix.getSize()[0] > 10_000:  # PORD aborts on some tiny matrices
            factors.setMumpsIcntl(7, 4)

    def matrix_changed(self) -> None:
        self._is_current = False

    def _factorise(self) -> bool:
        pc = self._ksp.getPC()
        pc.setReusePreconditioner(False)
        for attempt in range(6):
            with self._stopwatch.phase("factorisation"), self._options.active():
                self._matrix.stateIncrease()  # or PETSc would keep factors that failed
                pc.setUp()
            status = pc.getFactorMatrix().getMumpsInfog(1) if self._is_mumps else 0
            if status not in _WORKSPACE_ERRORS:
                break
            # Delayed pivots need more room than the analysis foresaw.
            pc.getFactorMatrix().setMumpsIcntl(14, 100 * 2**attempt)
        if status in _MEMORY_ERRORS + _WORKSPACE_ERRORS:
            raise FerrofenicsError(
                f"the factorisation ran out of memory (MUMPS error {status}). Use more nodes or a "
                'coarser mesh, or keep the factors on disk with --petsc "-mat_mumps_icntl_22 1".'
            )
        pc.setReusePreconditioner(True)
        self.factorisations += 1
        self._has_factors = self._is_current = status >= 0
        self._spent = 0.0
        if self._is_mumps and status >= 0:
            factors = pc.getFactorMatrix()
            self.factor_bytes = max(self.factor_bytes, 10**6 * factors.getMumpsInfog(22))
            self.factor_flops = factors.getMumpsRinfog(3)
            entries = factors.getMumpsInfog(29)  # negative if counted in millions
            entries = -1e6 * entries if entries < 0 else max(entries, 1)
            self._factorisation_cost = _FIXED_COST + self.factor_flops / entries / _FLOPS_PER_ENTRY
        return status >= 0

    def _iterate(self, tolerance: float, limit: int) -> bool:
        ksp = self._ksp
        with self._stopwatch.phase("linear solves"), self._options.active():
            if not self._options.sets("ksp_rtol", "ksp_atol", "ksp_max_it"):
                ksp.setTolerances(rtol=1e-13, atol=tolerance, max_it=limit)
            ksp.solve(self._right, self._solution)
        self.krylov_iterations += ksp.getIterationNumber()
        return bool(ksp.getConvergedReason() > 0)

    def solve(self, right: Floats, tolerance: float) -> Floats:
        """Reach a residual of `tolerance`; 0 asks for a direct solve. NaN if it is singular."""
        self.solves += 1
        self._right.array[:] = right
        done = False
        is_old = self._may_reuse and self._has_factors and not self._is_current
        if is_old and tolerance and self._spent < self._factorisation_cost:
            done = self._iterate(tolerance, int(self._factorisation_cost))
            self._spent += max(self._ksp.getIterationNumber() - _USUAL_ITERATIONS, 0)
        if not done and (self._is_current or self._factorise()):
            if self._may_reuse:
                with self._stopwatch.phase("linear solves"):
                    self._ksp.getPC().apply(self._right, self._solution)
            else:
                self._iterate(tolerance, 10_000)
            done = True
        return self._solution.array_r.copy() if done else np.full_like(right, np.nan)
