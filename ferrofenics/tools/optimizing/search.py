"""A coarse scan, and then SciPy's COBYQA, in the unit box of the varied keys.

COBYQA needs no derivatives. Its quadratic models span a region that shrinks, so a figure that
remeshing makes rough only limits how closely the optimum is found.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from ferrofenics.base.arrays import Floats
from ferrofenics.tools.optimizing.goals import Goal, Row

type Point = tuple[float, ...]

_SCAN = (0.5, 0.25, 0.75, 0.0, 1.0)
_FINEST = 2e-3  # of a range
MET = 2e-4  # a target, relative
_MARGIN = 1e-3  # keeps the search on the right side of a limit
NUDGE = 0.1  # of a range, by which a key's weight is judged


class _Finished(Exception):
    pass


class Search:
    def __init__(
        self, goal: Goal, size: int, most_runs: int, run: Callable[[list[Point]], list[Row]]
    ) -> None:
        """`run` gives the rows of some points. It repeats no run, as their "folder" shows."""
        self._goal, self._size, self._most_runs, self._run = goal, size, most_runs, run
        self.rows: dict[Point, Row] = {}
        self.is_cut_short = False
        self._scales: dict[str, float] = {}

    def _at(self, points: Sequence[Sequence[float]]) -> list[Row]:
        inside = [tuple(np.clip(each, 0, 1).round(9).tolist()) for each in points]
        new = [each for each in dict.fromkeys(inside) if each not in self.rows]
        self.rows |= zip(new, self._run(new) if new else [], strict=True)
        return [self.rows[each] for each in inside]

    @property
    def _judged(self) -> dict[Point, Row]:
        return {point: row for point, row in self.rows.items() if self._goal.can_judge(row)}

    def misses(self, row: Row) -> dict[str, float]:
        """Of each target, relative to it or, if it is 0, to its column."""
        targets = self._goal.targets.items()
        return {c: (row[c] - x) / (abs(x) or self._scales[c]) for c, x in targets}

    def _cost(self, row: Row) -> float:
        if column := self._goal.column:
            return self._goal.sign * row[column] / self._scales[column]
        return sum(each**2 for each in self.misses(row).values())

    def _excesses(self, row: Row) -> list[float]:
        limits = self._goal.limits
        return [e.excess(row) / (abs(e.value) or self._scales[e.column]) for e in limits]

    @property
    def best(self) -> Point:
        """Of the runs that meet the limits, or else the one that comes closest."""
        judged = self._judged
        return min(
            judged, key=lambda p: (max([0, *self._excesses(judged[p])]), self._cost(judged[p]))
        )

    def _is_met(self) -> bool:
        row = self.rows[self.best]
        misses = [*map(abs, self.misses(row).values())]
        return bool(misses) and max(misses) < MET and max([0, *self._excesses(row)]) == 0

    def _figures(self, point: Floats) -> Floats:
        """The cost and the excesses. A run that failed counts as worse than all others."""
        if self._is_met():
            raise _Finished
        is_new = tuple(np.clip(point, 0, 1).round(9).tolist()) not in self.rows
        runs = len({row["folder"] for row in self.rows.values()})
        if is_new and runs >= self._most_runs - 2 * self._size:
            self.is_cut_short = self._is_moving(point)
            raise _Finished
        (row,) = self._at([point.tolist()])
        if self._goal.can_judge(row):
            return np.array([self._cost(row), *self._excesses(row)])
        known = np.array([[self._cost(e), *self._excesses(e)] for e in self._judged.values()])
        return known.max(axis=0) + 0.1 * np.ptp(known, axis=0) + 1e-3

    def _is_moving(self, point: Floats) -> bool:
        return bool(np.abs(point - self.best).max() > 10 * _FINEST)

    def scan(self) -> bool:
        """Along each key, through the middle. False if no run could be judged."""
        middle = [0.5] * self._size
        self._at([[*middle[:i], x, *middle[i + 1 :]] for x in _SCAN for i in range(self._size)])
        for column in self._goal.columns if self._judged else ():
            self._scales[column] = max(abs(row[column]) for row in self._judged.values()) or 1.0
        return bool(self._judged)

    def descend(self) -> None:
        limits = NonlinearConstraint(lambda x: self._figures(x)[1:], -np.inf, -_MARGIN)
        with suppress(_Finished):
            minimize(
                lambda x: self._figures(x)[0],
                np.array(self.best),
                method="COBYQA",
                bounds=Bounds(np.zeros(self._size), np.ones(self._size)),
                constraints=[limits] if self._goal.limits else (),
                options={"initial_tr_radius": 0.25, "final_tr_radius": _FINEST},
            )

    def neighbours(self) -> tuple[Point, list[list[Row]]]:
        """The best point, and for each key the runs a nudge below and above it."""
        centre = self.best
        steps = NUDGE * np.eye(self._size)[:, None] * [[-1], [1]]
        rows = self._at((np.array(centre) + steps).reshape(-1, self._size).tolist())
        return centre, [rows[2 * index : 2 * index + 2] for index in range(self._size)]
