"""Solves the condensed system by GMRES, with PETSc's field split between potential and motion.

Switching raises a cell's permittivity many times over, but changes its stiffness far less. So the
potential's block, an eighth of the unknowns, is inverted for every matrix, while the stiffness
without switching stands for the Schur complement throughout the run.
"""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from ferrofenics.base.arrays import Floats
from ferrofenics.core.system.linear.by_cell import Block, CellSum
from ferrofenics.core.system.linear.dielectric import Dielectric
from ferrofenics.core.system.linear.factors import Context, Factors
from ferrofenics.core.system.linear.supernodal import Supernodal, suits
from ferrofenics.core.system.linear.two_level import TwoLevel

type Inverse = Factors | Supernodal | TwoLevel  # of the stiffness

_SMALLEST_REDUCTION = 1e-10
_RESTART = 100
# Single precision serves if it solves for the softest modes to this relative error.
_SINGLE_ERROR = 0.01


def _is_accurate(stiffness: PETSc.Mat, inverse: PETSc.PC) -> bool:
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
        if factors.renew() and _is_accurate(stiffness.matrix, factors.pc):
            return factors
        factors.destroy()
    factors = Factors(stiffness.matrix, context, "stiffness_")
    return factors if factors.renew() else None


@dataclass
class _Coupling:
    cells: CellSum
    gives_forces: bool

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.cells.coupled(x.array_r, self.gives_forces)


def _shell(
    context: object, rows: tuple[int, int], columns: tuple[int, int], comm: object
) -> PETSc.Mat:
    return PETSc.Mat().createPython((rows, columns), context, comm).setUp()


class SplitSolver:
    def __init__(
        self,
        cells: CellSum,
        stiffness: PETSc.Mat,
        inverse: Inverse,
        context: Context,
        limit: int,
        may_iterate: bool,
        prefix: str,
    ) -> None:
        """`may_iterate` allows multigrid on the potential's block."""
        self.cells, self._inverse, self._context, self._limit = cells, inverse, context, limit
        numbering, comm = cells.numbering, cells.numbering.comm
        size = numbering.owned, numbering.size
        matrix = _shell(cells, size, size, comm)
        self._right, self._solution = matrix.createVecs()
        self._dielectric = Dielectric(potential := cells.dielectric(), context, may_iterate)
        self._block = block = potential.matrix
        self.ksp = ksp = PETSc.KSP().create(comm)
        # Plain options reach it too, unless they are meant for an assembled matrix.
        self._prefix = prefix or "iterative_" * context.options.sets("iterative_", "pc_", "mat_")
        ksp.setOptionsPrefix(self._prefix)
        ksp.setType("fgmres")
        ksp.setGMRESRestart(_RESTART)
        context.options.apply(ksp)
        self._matrices = [block, stiffness]
        if block.getSize()[0]:
            self._matrices.append(blocks := self._split(ksp.getPC(), stiffness))
            ksp.setOperators(matrix, blocks)
        else:
            ksp.setPC(inverse.pc)
            ksp.setOperators(matrix, stiffness)
        ksp.getPC().setReusePreconditioner(True)  # its parts are renewed one by one
        self._is_current, self.stalls = not block.getSize()[0], 0

    def _split(self, pc: PETSc.PC, stiffness: PETSc.Mat) -> PETSc.Mat:
        """Makes `pc` a block LDU factorisation, and returns the blocks."""
        cells, comm = self.cells, self.cells.numbering.comm
        electric, mechanical = self._block.getSizes()[0], stiffness.getSizes()[0]
        owned = cells.numbering.start + np.arange(cells.numbering.owned, dtype=PETSc.IntType)
        sets = [
            PETSc.IS().createGeneral(owned[each], comm)
            for each in (cells.is_potential, ~cells.is_potential)
        ]
        rows = [
            [self._block, _shell(_Coupling(cells, False), electric, mechanical, comm)],
            [_shell(_Coupling(cells, True), mechanical, electric, comm), stiffness],
        ]
        cells.fill_dielectric(self._block)
        blocks = PETSc.Mat().createNest(rows, sets, sets, comm)
        pc.setOperators(blocks)
        pc.setType("fieldsplit")
        pc.setFieldSplitIS(("potential", sets[0]), ("stiffness", sets[1]))
        pc.setFieldSplitType(PETSc.PC.CompositeType.SCHUR)
        pc.setFieldSplitSchurFactType(PETSc.PC.FieldSplitSchurFactType.FULL)
        pc.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.A11)
        pc.setUp()
        of_potential, of_stiffness = pc.getFieldSplitSchurGetSubKSP()
        of_stiffness.setType("preonly")
        of_stiffness.setPC(self._inverse.pc)
        self._dielectric.serve(of_potential)
        self.ksp.setMonitor(self._dielectric.watch)
        return blocks

    def matrix_changed(self) -> None:
        self._is_current = not self._block.getSize()[0]

    def solve(self, right: Floats, tolerance: float) -> Floats:
        """After a stall, the best iterate. NaN if the matrix is singular."""
        context, ksp = self._context, self.ksp
        if not self._is_current:
            with context.stopwatch.phase("factorisation"):
                self.cells.fill_dielectric(self._block)
                self._is_current = self._dielectric.renew()
        if not self._is_current:
            return np.full_like(right, np.nan)
        self._right.array[:] = right
        with context.stopwatch.phase("linear solves"), context.options.active():
            ours = {"rtol": _SMALLEST_REDUCTION, "atol": tolerance, "max_it": self._limit}
            ksp.setTolerances(**context.options.unless_given(f"{self._prefix}ksp_", ours))
            ksp.solve(self._right, self._solution)
        context.effort.krylov_iterations += ksp.getIterationNumber()
        reasons = PETSc.KSP.ConvergedReason
        if ksp.getConvergedReason() in (reasons.DIVERGED_NANORINF, reasons.DIVERGED_PCSETUP_FAILED):
            return np.full_like(right, np.nan)
        self.stalls += ksp.getConvergedReason() < 0
        return self._solution.array_r.copy()

    def destroy(self) -> None:
        """Frees the factors and blocks now, on all ranks together."""
        for each in (self.ksp, self._inverse, self._dielectric, *self._matrices):
            each.destroy()
