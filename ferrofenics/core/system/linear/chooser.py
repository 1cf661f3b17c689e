"""The solver of the condensed system: the chosen method, and the next one if that stalls."""

import copy
from dataclasses import replace

from petsc4py import PETSc

from ferrofenics.base.arrays import Floats
from ferrofenics.core.problem.linear_method import Method
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.system.linear.by_cell import CellSum
from ferrofenics.core.system.linear.direct import DirectSolver
from ferrofenics.core.system.linear.factors import Context, LinearEffort
from ferrofenics.core.system.linear.matrix import CondensedMatrix
from ferrofenics.core.system.linear.split import Inverse, SplitSolver, factorised
from ferrofenics.core.system.linear.two_level import TwoLevel
from ferrofenics.core.system.numbering import Numbering, Scaling
from ferrofenics.data.mesh.checks.quality import slenderness
from ferrofenics.errors import ConvergenceError

_ITERATION_LIMITS = {"split": 40, "iterative": 200}
_LAST_RESORT_LIMIT = 2000
# A wild Newton iterate may stall one solve, which the next makes up for.
_FORGIVEN_STALLS = 2
# Parts longer than this many thicknesses do not bear single precision.
_STOUT = 20
_COMPACT = 6
_LARGE_PATCH = 20_000  # unknowns


class LinearSolver:
    """`matrix` is the assembled one, which only the direct method has."""

    def __init__(
        self,
        problem: Problem,
        numbering: Numbering,
        context: Context,
        methods: list[Method],
        known_rank: int,
    ) -> None:
        self._spaces, self._numbering, self._context = problem.spaces, numbering, context
        self._constraints, self._prefix = problem.supports.constraints, ""
        self._methods, self._known_rank = methods, known_rank
        self._solver: DirectSolver | SplitSolver | None = None
        self.matrix: CondensedMatrix | None = None
        self._slenderness = slenderness(problem.part)
        self._begin()

    def _begin(self) -> None:
        self._context.effort.linear_solver = self._methods[0]
        self._solver = self.matrix = None
        if self._methods[0] == "direct":
            self.matrix = matrix = CondensedMatrix(self._spaces, self._numbering, self._constraints)
            self._solver = DirectSolver(matrix.petsc, self._context, self._known_rank, self._prefix)

    def restricted(self, numbering: Numbering, effort: LinearEffort) -> "LinearSolver":
        """That of a patch, which has no mean constraints."""
        patch = copy.copy(self)
        patch._numbering, patch._context = numbering, replace(self._context, effort=effort)
        patch._constraints, patch._prefix = [], "patch_"
        may_split = self._methods[0] != "direct" and numbering.size > _LARGE_PATCH
        patch._methods = ["split", "direct"] if may_split else ["direct"]
        patch._begin()
        return patch

    def view(self, viewer: PETSc.Viewer) -> None:
        if self._solver:
            self._solver.ksp.view(viewer)

    def destroy(self) -> None:
        """Frees the factors now, on all ranks together."""
        for each in (self._solver, self.matrix.petsc if self.matrix else None):
            if each is not None:
                each.destroy()

    def _drop_split(self) -> None:
        if isinstance(self._solver, SplitSolver):
            self._solver.destroy()
            self._solver = None

    def _fall_back(self) -> None:
        self._drop_split()
        if len(self._methods) == 1:
            raise ConvergenceError(
                "the iterative solver stalls, as it does on very thin parts. Set solver.linear = "
                '"direct", and resume the run.'
            )
        self._methods = self._methods[1:]
        self._context.effort.fallbacks += 1
        self._begin()

    def rescale(self, scaling: Scaling, stiffness_changes: bool) -> None:
        if stiffness_changes:
            self._drop_split()
        elif isinstance(self._solver, SplitSolver):
            self._solver.cells.rescale(scaling)

    @property
    def needs_stiffness(self) -> bool:
        return self._solver is None

    def take_stiffness(self, scaling: Scaling, matrices: Floats) -> None:
        """The cells' matrices have to be those without switching."""
        spaces, context, method = self._spaces, self._context, self._methods[0]
        inverse: Inverse | None
        with context.stopwatch.phase("factorisation"):
            cells = CellSum(spaces, self._constraints, scaling, matrices)
            stiffness = cells.stiffness()
            if method == "iterative":
                inverse = TwoLevel(stiffness.matrix, spaces, scaling, ~cells.is_potential, context)
            else:
                inverse = factorised(stiffness, context, self._slenderness < _STOUT)
        limit = _ITERATION_LIMITS[method] if self._methods[1:] else _LAST_RESORT_LIMIT
        if inverse:
            self._solver = SplitSolver(
                cells,
                stiffness.matrix,
                inverse,
                context,
                limit,
                method == "iterative",
                self._prefix,
            )
        else:
            self._fall_back()

    def matrix_changed(self) -> None:
        if self._solver:
            self._solver.matrix_changed()

    def solve(self, right: Floats, tolerance: float) -> Floats | None:
        """Reach a residual of `tolerance`; 0 asks for a direct solve.

        NaN if the matrix is singular. None if the method changed, which needs a new linearisation.
        """
        solver = self._solver
        if isinstance(solver, DirectSolver):
            return solver.solve(right, tolerance)
        if solver and tolerance:
            if self._methods[0] == "iterative":
                # It leaves its error in the bending modes, which the residual understates.
                tolerance *= min(1, _COMPACT / self._slenderness) ** 2
            solution = solver.solve(right, tolerance)
            if solver.stalls <= _FORGIVEN_STALLS:
                return solution
        self._fall_back()
        return None
