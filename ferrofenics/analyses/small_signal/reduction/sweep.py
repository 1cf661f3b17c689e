"""Grows a projection until its reduced model holds at all frequencies."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from ferrofenics.analyses.small_signal.reduction.projection import Projection
from ferrofenics.analyses.small_signal.reduction.reduced import ReducedModel
from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.base.parallel import total
from ferrofenics.base.timing import activity
from ferrofenics.errors import ConvergenceError

# Of the solution. The admittance is far closer, by about its square.
_TOLERANCE = 1e-3
_TOLERANCE_AT_WORK = 5e-5  # a sensor's signal and a pressure have the solution's own error
_TOLERANCE_IN_TIME = 1e-2  # of a pulse, in which errors at single frequencies average out
_ROUGH = 0.03  # with which the largest model is still of use
_LARGEST_MODEL = 800
# A round that gains less than this is followed by a factorisation at the worst frequency.
_GOOD_GAIN = 0.1
_BLOCK = 12  # vectors that are added together
# So many frequencies steer the growth, and so many more confirm its end.
_WATCHED, _CONFIRMING = 250, 2000
_AT_ONCE = 50  # frequencies between two looks for a signal

type Importance = Callable[[Floats], Floats]  # up to 1, by angular frequency


class _Changes:
    """How far the solutions move from one model to the next, times their importance."""

    def __init__(self, projection: Projection, importance: Importance) -> None:
        self._projection, self._importance = projection, importance
        self._last: tuple[ReducedModel, Floats, Complexes] | None = None

    def _solved(self, model: ReducedModel, angular: Floats) -> Complexes:
        if self._last and self._last[0] is model and self._last[1] is angular:
            return self._last[2]
        pieces = []
        for some in np.split(
            angular, range(_AT_ONCE, len(angular), _AT_ONCE) if model.media else []
        ):
            self._projection.dynamics.pause()
            pieces.append(model.solve(some).coefficients)
        return np.vstack(pieces)

    def __call__(self, new: ReducedModel, old: ReducedModel, angular: Floats) -> Floats:
        before, now = self._solved(old, angular), self._solved(new, angular)
        self._last = new, angular, now
        before = np.pad(before, ((0, 0), (0, new.size - old.size)))
        elastic = self._projection.elastic
        moved, size = (np.linalg.norm(elastic(x), axis=1) for x in (now - before, now))
        # All ranks have to take the same turns, whatever their round-off.
        return self._projection.dynamics.comm.bcast(
            self._importance(angular) * moved / size.clip(1e-300)
        )


def _thinned(angular: Floats, count: int) -> Floats:
    """About so many, evenly by their number and by their logarithm."""
    if len(angular) <= 2 * count:
        return angular
    by_ratio = np.searchsorted(angular, np.geomspace(angular[0], angular[-1], count // 3)[:-1])
    return angular[np.union1d(np.linspace(0, len(angular) - 1, count).astype(int), by_ratio)]


def _spread(angular: Floats, changes: Floats, tolerance: float, count: int) -> Floats:
    """The worst frequency in each of so many stretches of those that have not settled."""
    open_ones = np.flatnonzero(changes >= min(tolerance, changes.max()))
    stretches = np.array_split(open_ones, min(count, len(open_ones)))
    return np.array([angular[each[changes[each].argmax()]] for each in stretches])


def _krylov(projection: Projection) -> Iterator[Floats]:
    """Lanczos's vectors at the last shift. They hold the response near it, but for uneven loss."""
    dynamics, matrices = projection.dynamics, projection.dynamics.matrices
    waiting = deque(map(matrices.momenta, projection.sources))
    earlier = np.zeros((0, len(waiting[0])))
    while waiting:
        before = dynamics.work(momenta := waiting.popleft(), momenta)
        for _ in range(2):
            momenta = momenta - total(dynamics.comm, earlier @ momenta) @ earlier
        if (size := dynamics.work(momenta, momenta)) > 1e-20 * before:
            earlier = np.vstack([earlier[-4 * _BLOCK :], momenta / np.sqrt(size)])
            yield (x := dynamics.approximate_solve(matrices.force_of(earlier[-1])))
            waiting.append(matrices.momenta(x))


def reduce(
    projection: Projection,
    hertz: Floats,
    largest: int = _LARGEST_MODEL,
    importance: Importance | None = None,
    warnings: list[str] | None = None,
) -> ReducedModel:
    """Each round ends with corrections at the worst frequencies, which measure the residual.

    With a list for `warnings`, a model that has only roughly settled is returned too.
    """
    wanted, dynamics = _thinned(2 * np.pi * np.unique(hertz), _CONFIRMING), projection.dynamics
    angular, centre = _thinned(wanted, _WATCHED), float(np.median(wanted)) ** 2
    model, changes, previous = projection.model(centre), np.ones(len(angular)), np.inf
    tolerance = _TOLERANCE_AT_WORK if model.media or model.forces.any() else _TOLERANCE
    tolerance = _TOLERANCE_IN_TIME if importance else tolerance
    importance = importance or np.ones_like
    krylov, changes_of = _krylov(projection), _Changes(projection, importance)
    while projection.size < largest:
        earlier = model
        # Far from the answer whole modes are missing, and near it the effects of uneven loss.
        if changes.max() > 0.1 or not projection.is_complex:
            for _ in range(1 + projection.size // 50):
                projection.add(np.array([*islice(krylov, _BLOCK)]))
            model = projection.model(centre)
        # With media a round costs a factorisation at each frequency, so it has to gain more.
        count = max(_BLOCK // 2, projection.size // 14 * bool(model.media))
        worst = _spread(angular, changes, tolerance, count if projection.is_complex else 2)
        residual = projection.correct(model.solve(worst)) * importance(worst).min()
        model = projection.model(centre)
        with activity(f"testing a reduced model of {projection.size} vectors"):
            changes = changes_of(model, earlier, angular)
        if changes.max() < tolerance and residual < 10 * max(_TOLERANCE, tolerance):
            if len(angular) == len(wanted):
                return model
            everywhere = changes_of(model, earlier, wanted)
            if everywhere.max() < tolerance:
                return model
            kept = np.isin(
                wanted, [*angular, *_spread(wanted, everywhere, tolerance, _WATCHED // 5)]
            )
            angular, changes = wanted[kept], everywhere[kept]
        if changes.max() > _GOOD_GAIN * previous:
            unsettled = angular[changes > 0.1 * changes.max()]
            dynamics.factorise(
                1.001 * unsettled[len(unsettled) // 2] ** 2
            )  # off a lossless resonance
            krylov, previous = _krylov(projection), np.inf
        else:
            previous = changes.max()
    fault = (
        "small_signal.frequencies: the range holds too many resonances; it {} near "
        f"{angular[changes.argmax()] / (2 * np.pi):.4g} Hz. Measure it in narrower ranges, each "
        "with --resume."
    )
    if warnings is None or changes.max() > _ROUGH:
        raise ConvergenceError(fault.format("did not settle"))
    warnings.append(fault.format(f"settled only to {changes.max():.1%}"))
    return model
