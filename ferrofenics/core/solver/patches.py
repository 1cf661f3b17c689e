"""The nonlinear preconditioner: Newton's method on patches, with the rest of the part held.

In a stiff ceramic the last iterations serve a few cells that snap, and a finer mesh has more of
those. Solving for them and their neighbours alone spares the solves of the whole part.
"""

import os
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

_SLOW = float(
    os.environ.get("SLOW", 0.8)
)  # a step that leaves more of the residual has met such cells
_LARGEST = float(os.environ.get("LARGEST", 0.05))  # share of the part that patches may have
_WORST = (0.01, 0.03, 0.1, 0.3)  # of the largest defect; the first whose patches are few enough
_NESTED = float(os.environ.get("NESTED", 0.25))
_ENOUGH = float(os.environ.get("ENOUGH", 0.01))
_LAYERS = int(os.environ.get("LAYERS", 1))
_HELD = float(os.environ.get("HELD", 0.5))


class Patches:
    def __init__(self, stopwatch: Stopwatch, within: Ints | None = None) -> None:
        """`within` are the cells of the patch that these lie in."""
        self._stopwatch, self._within, self.iterations = stopwatch, within, 0
        self._earlier = None

    def _around_the_worst(self, newton: Newton, at: Evaluation) -> Ints | None:
        equations = newton.operator.equations
        part, rows = equations.spaces.part, at.residual.switching
        defects, squares = np.abs(rows).max(axis=1), (equations.switching_weights * rows**2).sum(1)
        largest = total(part.comm, defects.max(initial=0), MPI.MAX)
        own = np.arange(part.cell_count) if self._within is None else self._within
        size, whole = total(part.comm, [len(own), squares.sum()])
        limit = size * (_LARGEST if self._within is None else _NESTED)
        for share in _WORST:
            grown: Mask = np.zeros(part.cell_count, dtype=bool)
            grown[own] = defects > share * largest
            for shared in (*[part.vertices] * _LAYERS, part.facets):
                grown = shared.sum_over_cells(grown[:, None]).any(axis=1)
            cells = grown[own]
            for attached, _ in equations.springs.roots:
                cells[attached] = False
            count, inside = total(part.comm, [cells.sum(), squares[cells].sum()])
            if inside <= _HELD * whole:
                break
            if count <= limit:
                if self._within is None and self._earlier is not None and total(part.comm, (cells | self._earlier).sum()) <= size * float(os.environ.get("UNION", 0)):
                    cells |= self._earlier
                self._earlier = cells
                return np.flatnonzero(cells)
        return None

    def __call__(self, newton: Newton, at: Evaluation, task: Task) -> State | None:
        residuals = newton.residuals
        if len(residuals) < 2:
            self._earlier = None
        if len(residuals) < 2 or residuals[-1] < _SLOW * residuals[-2]:
            return None
        with self._stopwatch.phase("patches", whole=True):
            if (cells := self._around_the_worst(newton, at)) is None:
                return None
            nested = Patches(
                self._stopwatch, cells if self._within is None else self._within[cells]
            )
            patch = newton.restricted(cells, nested)
            equations, guess = patch.operator.equations, at.state.of_cells(cells)
            q_old = task.q_old[cells]
            # Mean constraints keep the forces that they have.
            others = at.residual.primal[cells] - equations.evaluate(guess, q_old).residual.primal
            before = equations.at_rest(task.before.state.of_cells(cells))
            own = Task(before, q_old, task.loads[cells] - others, enough=_ENOUGH * residuals[-1])
            outcome = patch.solve(guess, own)
            first = patch.operator.effort.solves
            if outcome.failure is not None:
                start = outcome.evaluation.state if outcome.share_left < 1 else guess
                outcome = relax(
                    patch, start, replace(own, first_residual=outcome.first_residual), 0.02
                )
            self.iterations += patch.operator.effort.solves + nested.iterations
            if os.environ.get("TRACE"):
                print(
                    "   patch" + "  >" * (self._within is not None),
                    len(cells),
                    first,
                    patch.operator.effort.solves,
                    outcome.failure,
                    patch.operator.effort.factorisations,
                    round(__import__("time").time() % 10000, 1),
                    flush=True,
                )
            patch.destroy()
        if outcome.failure is not None:
            return None
        state, solved = at.state.copy(), outcome.evaluation.state
        state.primal[cells], state.stress[cells] = solved.primal, solved.stress
        state.switching[cells] = solved.switching
        return state
