"""The errors of the results of small signals."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ferrofenics.analyses.accuracy.estimate import Estimate
from ferrofenics.analyses.accuracy.influence import add_displacements
from ferrofenics.analyses.accuracy.roughness import Smoother
from ferrofenics.analyses.results.probes import Probe
from ferrofenics.analyses.small_signal.dynamics import Dynamics
from ferrofenics.base.arrays import Floats
from ferrofenics.base.timing import Stopwatch
from ferrofenics.core.problem.problem import Problem

_MOST_MODES = 8


def judged_modes(couplings: Floats) -> set[int]:
    """The lowest, the highest and the best coupled ones, counted from 1."""
    count = len(couplings)
    best = np.argsort(-couplings.round(6), kind="stable")[: _MOST_MODES - 4] + 1
    return {1, *range(max(count - 2, 1), count + 1), *best.tolist()}


class SignalErrors:
    def __init__(
        self, estimate: Estimate, problem: Problem, dynamics: Dynamics, stopwatch: Stopwatch
    ) -> None:
        self._estimate, self._problem, self._dynamics = estimate, problem, dynamics
        self.timed = partial(stopwatch.phase, "error estimate", whole=True)
        with self.timed():
            self._smoother = Smoother(problem, dynamics.hessian)

    def add_static(self, probes: Mapping[str, Probe]) -> None:
        """Needs the factors of the stiffness."""
        dynamics, estimate = self._dynamics, self._estimate
        if not len(dynamics.statics):
            return
        (rough,) = self._smoother([state := dynamics.state(dynamics.statics[0])])
        estimate.add(
            "free_capacitance", self._smoother, [(rough, rough)], dynamics.capacitances[0, 0]
        )
        add_displacements(
            estimate,
            self._problem,
            probes,
            self._smoother,
            [(state.primal, rough)],
            lambda loads: dynamics.state(dynamics.approximate_solve(dynamics.of_motion(loads))),
            "displacement_per_volt",
        )

    def _kinetic(self, vectors: Floats, square: float) -> float:
        momenta = map(self._dynamics.matrices.momenta, vectors)
        return square * sum(self._dynamics.work(each, each) for each in momenta)

    def add_mode(self, number: int, hertz: float, shape: Floats) -> None:
        (rough,), square = self._smoother([self._dynamics.state(shape)]), (2 * np.pi * hertz) ** 2
        size = 2 * self._kinetic(shape[None], square)
        self._estimate.add(f"mode {number}", self._smoother, [(rough, rough)], size, square)

    def add_response(self, name: str, hertz: float, parts: Floats) -> float:
        """`parts` are the real and the imaginary one.

        Near a resonance this gives the shift in frequency, and elsewhere the change in size.
        """
        roughs, square = (
            self._smoother([*map(self._dynamics.state, parts)]),
            (2 * np.pi * hertz) ** 2,
        )
        size = sum(map(self._smoother.energy, roughs)) + self._kinetic(parts, square)
        self._estimate.add(name, self._smoother, [(each, each) for each in roughs], size, square)
        return self._estimate.errors.get(name, 0.0)
