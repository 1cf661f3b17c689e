"""The nonlinear preconditioner: Newton's method on patches, with the rest of the part held.

In a stiff ceramic the last iterations serve a few cells that snap, and a finer mesh has more of
those. Solving for them and their neighbours alone spares the solves of the whole part.
"""

from dataclasses import replace

from mpi4py import MPI

import numpy as np

from ferrofenics.base.arrays import Ints, Mask
from ferrofenics.base.parallel import total
from ferrofenics.base.timing import Stopwatch
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.solver.newton import Newton, Task
from ferrofenics.core.solver.relaxation import relax
from ferrofenics.core.system.equations import Evaluation

_SLOW = 0.8  # a step that leaves more of the residual has met such cells
# Below so many cells, a setback within the first iterates mostly passes by itself.
_SMALL, _PATIENCE = 20_000, 5
_WORST = (0.01, 0.03, 0.1, 0.3)  # of the largest defect; the first whose patches are few enough
# Shares of the part for new patches and for all of a step, and of a patch for those inside it.
_NEW, _ALL, _NESTED = 0.08, 0.14, 0.25
_VISCOSITY = 0.02
_ENOUGH = 0.01  # of the whole residual


class Patches:
    def __init__(self, stopwatch: Stopwatch, is_nested: bool = False) -> None:
        self._stopwatch, self._is_nested = stopwatch, is_nested
        self._earlier: Mask | None = None
        self.iterations = self.relaxations = 0

    def _around_the_worst(self, newton: Newton, at: Evaluation) -> Mask | None:
        """None unless a few cells hold most of the defect."""
        equations = newton.operator.equations
        part, rows = equations.spaces.part, at.residual.switching
        defects, squares = np.abs(rows).max(axis=1), (equations.switching_weights * rows**2).sum(1)
        largest = total(part.comm, defects.max(initial=0), MPI.MAX)
        size, whole = total(part.comm, [len(defects), squares.sum()])
        numbering, spaces = newton.operator.scaling.numbering, equations.spaces
        on_facets = np.isin(spaces.skeleton, np.r_[spaces.normal.columns])
        for share in _WORST:
            cells = numbering.touching(numbering.touching(defects > share * largest), on_facets)
            for attached, _ in equations.springs.roots:
                cells[attached] = False
            count, inside = total(part.comm, [cells.sum(), squares[cells].sum()])
            if inside <= whole / 2:
                break
            if count <= size * (_NESTED if self._is_nested else _NEW):
                return cells
        return None

    def _with_earlier(self, comm: MPI.Comm, cells: Mask) -> Mask:
        """One snap sets off the next, so a patch that leaves an earlier one out settles little."""
        if not self._is_nested and self._earlier is not None:
            count, size = total(comm, [int((cells | self._earlier).sum()), len(cells)])
            cells = cells | self._earlier if count <= _ALL * size else cells
        self._earlier = cells
        return cells

    def _solve(self, newton: Newton, at: Evaluation, task: Task, cells: Ints) -> State | None:
        nested = Patches(self._stopwatch, is_nested=True)
        patch = newton.restricted(cells, nested)
        equations, guess, q_old = (
            patch.operator.equations,
            at.state.of_cells(cells),
            task.q_old[cells],
        )
        # Mean constraints keep the forces that they have.
        others = at.residual.primal[cells] - equations.evaluate(guess, q_old).residual.primal
        before = equations.at_rest(task.before.state.of_cells(cells))
        enough = max(_ENOUGH * newton.residuals[-1], task.enough / 2)
        own = Task(before, q_old, task.loads[cells] - others, enough=enough)
        outcome = patch.solve(guess, own)
        if needs_drag := outcome.failure is not None:
            start = outcome.evaluation.state if outcome.share_left < 1 else guess
            own = replace(own, first_residual=outcome.first_residual)
            outcome = relax(patch, start, own, _VISCOSITY)
        self.iterations += patch.operator.effort.solves + nested.iterations
        patch.destroy()
        if outcome.failure is not None:
            return None
        self.relaxations += needs_drag + nested.relaxations
        return outcome.evaluation.state

    def __call__(self, newton: Newton, at: Evaluation, task: Task) -> State | None:
        if len(residuals := newton.residuals) < 2:
            self._earlier = None
        is_small = newton.operator.equations.spaces.part.total_cells < _SMALL
        patience = _PATIENCE if is_small and not self._is_nested else 2
        if len(residuals) < patience or residuals[-1] < _SLOW * residuals[-2]:
            return None
        with self._stopwatch.phase("patches", whole=True):
            if (worst := self._around_the_worst(newton, at)) is None:
                return None
            comm = newton.operator.equations.spaces.part.comm
            cells = np.flatnonzero(self._with_earlier(comm, worst))
            if (solved := self._solve(newton, at, task, cells)) is None:
                return None
        state = at.state.copy()
        state.primal[cells], state.stress[cells] = solved.primal, solved.stress
        state.switching[cells] = solved.switching
        return state
