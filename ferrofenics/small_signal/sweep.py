"""Grows a reduced model until it holds at all frequencies."""

from collections.abc import Callable

import numpy as np

from ferrofenics.arrays import Floats
from ferrofenics.errors import ConvergenceError
from ferrofenics.small_signal.dynamics import Dynamics
from ferrofenics.small_signal.reduced import Complexes, ReducedModel

# Of the solution. The admittance is far closer, by about its square.
_TOLERANCE = 1e-4
_LARGEST_MODEL = 800
# A round that gains less than this is followed by a factorisation at the worst frequency.
_GOOD_GAIN = 0.03


def _changes(new: Complexes, old: Complexes) -> Floats:
    padded = np.pad(old, ((0, 0), (0, new.shape[1] - old.shape[1])))
    return np.linalg.norm(new - padded, axis=1) / np.linalg.norm(new, axis=1)


def _spread(squares: Floats, changes: Floats, count: int) -> Floats:
    """The worst frequency in each of so many stretches of those that have not settled."""
    open_ones = np.flatnonzero(changes >= min(_TOLERANCE, changes.max()))
    stretches = np.array_split(open_ones, min(count, len(open_ones)))
    return np.resize([squares[each[changes[each].argmax()]] for each in stretches], count)


def reduce(
    dynamics: Dynamics,
    hertz: Floats,
    outputs: Callable[[Floats], Floats],
    pause: Callable[[], None],
) -> ReducedModel:
    """Each round adds the corrections at some frequencies, which also measure the residual."""
    squares, model = np.unique((2 * np.pi * hertz) ** 2), ReducedModel(dynamics, outputs)
    solution, changes, previous = model.solve(squares), np.ones(len(squares)), np.inf
    while model.size < _LARGEST_MODEL:
        residual, count = 0.0, max(12, model.size // 3) // (1 + dynamics.has_losses)
        for square in _spread(squares, changes, count):
            pause()
            steps, size = model.correction(square)
            residual = max(residual, size)
            for step in steps if size > 1e-6 * _TOLERANCE else ():
                model.add(step)
        earlier, solution = solution, model.solve(squares)
        # All ranks have to take the same turns, whatever their round-off.
        changes = dynamics.comm.bcast(_changes(solution, earlier))
        if changes.max() < _TOLERANCE and residual < 10 * _TOLERANCE:
            return model
        if changes.max() > _GOOD_GAIN * previous:
            unsettled = squares[changes > 0.1 * changes.max()]
            dynamics.factorise(1.001 * unsettled[len(unsettled) // 2])  # off a lossless resonance
            previous = np.inf
        else:
            previous = changes.max()
    worst = np.sqrt(squares[changes.argmax()]) / (2 * np.pi)
    raise ConvergenceError(
        f"small_signal.frequencies: the range holds too many resonances; it did not settle near "
        f"{worst:.4g} Hz. Measure it in narrower ranges, each with --resume."
    )
