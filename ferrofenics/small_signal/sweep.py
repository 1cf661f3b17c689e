"""Grows a reduced model until it holds at all frequencies."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from ferrofenics.arrays import Complexes, Floats
from ferrofenics.errors import ConvergenceError
from ferrofenics.parallel import total
from ferrofenics.small_signal.dynamics import Dynamics
from ferrofenics.small_signal.reduced import ReducedModel

# Of the solution. The admittance is far closer, by about its square.
_TOLERANCE = 1e-3
_LARGEST_MODEL = 800
# A round that gains less than this is followed by a factorisation at the worst frequency.
_GOOD_GAIN = 0.1
_BLOCK = 12  # vectors that are added together


def _changes(new: Complexes, old: Complexes) -> Floats:
    padded = np.pad(old, ((0, 0), (0, new.shape[1] - old.shape[1])))
    return np.linalg.norm(new - padded, axis=1) / np.linalg.norm(new, axis=1)


def _spread(squares: Floats, changes: Floats, count: int) -> Floats:
    """The worst frequency in each of so many stretches of those that have not settled."""
    open_ones = np.flatnonzero(changes >= min(_TOLERANCE, changes.max()))
    stretches = np.array_split(open_ones, min(count, len(open_ones)))
    return np.array([squares[each[changes[each].argmax()]] for each in stretches])


def _krylov(dynamics: Dynamics) -> Iterator[Floats]:
    """Lanczos's vectors at the last shift. They hold the response near it, but for uneven loss."""
    matrices = dynamics.matrices
    momenta = matrices.momenta(dynamics.static)
    earlier = np.zeros((0, len(momenta)))
    while True:
        before = dynamics.work(momenta, momenta)
        for _ in range(2):
            momenta = momenta - total(dynamics.comm, earlier @ momenta) @ earlier
        if (size := dynamics.work(momenta, momenta)) <= 1e-20 * before:
            return
        earlier = np.vstack([earlier[-4 * _BLOCK :], momenta / np.sqrt(size)])
        yield (x := dynamics.approximate_solve(matrices.force_of(earlier[-1])))
        momenta = matrices.momenta(x)


def reduce(
    dynamics: Dynamics,
    hertz: Floats,
    outputs: Callable[[Floats], Floats],
) -> ReducedModel:
    """Each round ends with corrections at the worst frequencies, which measure the residual."""
    squares, model = np.unique((2 * np.pi * hertz) ** 2), ReducedModel(dynamics, outputs)
    solution, changes, previous = model.solve(squares), np.ones(len(squares)), np.inf
    krylov = _krylov(dynamics)
    while model.size < _LARGEST_MODEL:
        # Far from the answer whole modes are missing, and near it the effects of uneven loss.
        for _ in range(
            1 + model.size // 50 if changes.max() > 0.1 or not dynamics.has_losses else 0
        ):
            if vectors := list(islice(krylov, _BLOCK)):
                model.add(np.array(vectors))
        residual = model.correct(
            _spread(squares, changes, _BLOCK // 2 if dynamics.has_losses else 2)
        )
        earlier, solution = solution, model.solve(squares)
        # All ranks have to take the same turns, whatever their round-off.
        changes = dynamics.comm.bcast(_changes(solution, earlier))
        if changes.max() < _TOLERANCE and residual < 10 * _TOLERANCE:
            return model
        if changes.max() > _GOOD_GAIN * previous:
            unsettled = squares[changes > 0.1 * changes.max()]
            dynamics.factorise(1.001 * unsettled[len(unsettled) // 2])  # off a lossless resonance
            krylov, previous = _krylov(dynamics), np.inf
        else:
            previous = changes.max()
    worst = np.sqrt(squares[changes.argmax()]) / (2 * np.pi)
    raise ConvergenceError(
        f"small_signal.frequencies: the range holds too many resonances; it did not settle near "
        f"{worst:.4g} Hz. Measure it in narrower ranges, each with --resume."
    )
