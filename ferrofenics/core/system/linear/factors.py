"""A sparse factorisation by MUMPS, and what to do when it fails."""

from dataclasses import dataclass

from petsc4py import PETSc

from ferrofenics.base.environment import return_freed_memory
from ferrofenics.base.timing import Stopwatch
from ferrofenics.core.system.options import PetscOptions
from ferrofenics.errors import FerrofenicsError, OutputError

_WORKSPACE_ERRORS = (-8, -9, -11, -12, -14, -15, -17, -20)
_FIRST_SPARE_WORKSPACE = 20  # percent
_OUT_OF_CORE_ERROR = -90
_MEMORY_ERRORS = (-5, -7, -13, -19)
# The cost of a factorisation, in Krylov iterations, is modelled from its operation count. Timing
# it instead would make the iterates depend on the machine's load.
_FIXED_COST, _FLOPS_PER_ENTRY = 4.0, 60.0


@dataclass
class LinearEffort:
    linear_solver: str = "direct"
    fallbacks: int = 0
    solves: int = 0
    factorisations: int = 0  # of the whole condensed matrix
    potential_factorisations: int = 0
    krylov_iterations: int = 0
    factor_memory_bytes: int = 0
    factor_flops: float = 0.0


@dataclass(frozen=True)
class Context:
    """What all linear solvers of one simulation share."""

    options: PetscOptions
    stopwatch: Stopwatch
    effort: LinearEffort


class Factors:
    """`ksp` is preconditioned by them. It takes the user's options that start with `prefix`."""

    def __init__(
        self, matrix: PETSc.Mat, context: Context, prefix: str = "", single: bool = False
    ) -> None:
        self._matrix, self._context, self._prefix = matrix, context, prefix
        self._defaults = {f"{prefix}pc_precision": "single"} if single else {}
        self._spare_workspace = _FIRST_SPARE_WORKSPACE
        self.cost = 10.0  # in solves
        self._create_ksp()

    def _create_ksp(self) -> None:
        options = self._context.options
        self.ksp = ksp = PETSc.KSP().create(self._matrix.comm)
        ksp.setOptionsPrefix(self._prefix)
        ksp.setOperators(self._matrix)
        ksp.setType("fgmres")
        ksp.setGMRESRestart(100)
        pc = ksp.getPC()
        pc.setType("lu" if options.value(f"{self._prefix}pc_type") == "lu" else "cholesky")
        pc.setFactorSolverType("mumps")
        options.apply(ksp)
        self.is_direct = pc.getType() in ("cholesky", "lu")
        self._is_mumps = self.is_direct and pc.getFactorSolverType() == "mumps"
        if self.is_direct:
            with options.active():  # refuses an unknown package now, not at the first solve
                pc.setFactorSetUpSolverType()
        if self._is_mumps:
            self._tune_mumps(pc)

    def _start_over(self) -> None:
        """PETSc never clears the error of a factor, so it takes a new one."""
        self.ksp.destroy()
        self._create_ksp()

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
            return_freed_memory()
            # Block low-rank mode with its default tolerance of 0 drops nothing. But it updates
            # large fronts with GEMM instead of GEMMT, which OpenBLAS does at half the speed.
            factors.setMumpsIcntl(35, 3)

    def _attempt(self) -> int:
        """Returns the status of MUMPS."""
        pc, context = self.ksp.getPC(), self._context
        pc.setReusePreconditioner(False)
        try:
            with context.stopwatch.phase("factorisation"), context.options.active(self._defaults):
                pc.setUp()
        except (PETSc.Error, FerrofenicsError):
            if not self._defaults:
                raise
            self._defaults = {}  # this PETSc was built without single precision
            self._start_over()
            return self._attempt()
        pc.setReusePreconditioner(True)
        return int(pc.getFactorMatrix().getMumpsInfog(1)) if self._is_mumps else 0

    def renew(self) -> bool:
        """Factorise the matrix as it is now. False if it is singular."""
        for _ in range(6):
            if (status := self._attempt()) not in _WORKSPACE_ERRORS:
                break
            # Delayed pivots need more room than the analysis foresaw.
            self._spare_workspace = max(100, 2 * self._spare_workspace)
            self._start_over()
        if status in _MEMORY_ERRORS + _WORKSPACE_ERRORS:
            raise FerrofenicsError(
                f"the factorisation ran out of memory (MUMPS error {status}). Set solver.linear = "
                '"iterative", use more nodes or a coarser mesh, or keep the factors on disk with '
                '--petsc "-mat_mumps_icntl_22 1".'
            )
        if status == _OUT_OF_CORE_ERROR:
            raise OutputError(
                "MUMPS cannot keep its factors on disk. Name a folder that exists and has room, "
                'with --petsc "-mat_mumps_icntl_22 1 -mat_mumps_ooc_tmpdir FOLDER".'
            )
        if status < 0 or self.ksp.getPC().getFailedReason():
            self._start_over()
            return False
        if self._is_mumps:
            self._note_cost()
        return True

    def _note_cost(self) -> None:
        factors, effort = self.ksp.getPC().getFactorMatrix(), self._context.effort
        flops, entries = factors.getMumpsRinfog(3), factors.getMumpsInfog(29)
        entries = -1e6 * entries if entries < 0 else max(entries, 1)  # negative means millions
        self.cost = _FIXED_COST + flops / entries / _FLOPS_PER_ENTRY
        effort.factor_flops = max(effort.factor_flops, flops)
        effort.factor_memory_bytes = max(
            effort.factor_memory_bytes, 10**6 * factors.getMumpsInfog(22)
        )

    @property
    def pc(self) -> PETSc.PC:
        """It may be another after `renew`."""
        return self.ksp.getPC()

    def destroy(self) -> None:
        self.ksp.destroy()
