"""A resonance's data sheet, from the admittance around it."""

from collections.abc import Callable

import numpy as np

from ferrofenics.analyses.small_signal.resonances import Pair, peaks_of
from ferrofenics.base.arrays import Complexes, Floats

# Relative distances from the resonance at which half of its peak is sought.
_DISTANCES = np.geomspace(1e-8, 0.7, 40)


def _half_width(conductance: Callable[[Floats], Floats], peak: float) -> float | None:
    """`conductance` is by distance. None if a higher peak comes before it has halved."""
    distances = _DISTANCES
    for _ in range(3):
        values = conductance(distances)
        first = int(np.argmax((values < peak / 2) | (values > 1.01 * peak)))
        if not first or values[first] > peak:
            return None
        ends, heights = distances[[first, first - 1]], values[[first, first - 1]]
        distances = np.linspace(ends[1], ends[0], 9)
    return float(np.interp(peak / 2, heights, ends))


def data_sheet(admittance: Callable[[Floats], Complexes], pair: Pair) -> Pair:
    """Where a neighbour hides one flank, the other counts twice. Where both are, Q is left out."""
    hertz = pair["resonance"]
    peak = float(admittance(np.array([hertz]))[0].real)
    flanks = [
        _half_width(lambda far, sign=sign: admittance(hertz * (1 + sign * far)).real, peak)  # type: ignore[misc]
        for sign in (-1, 1)
    ]
    widths = [each for each in flanks if each]
    reach = min(3 * max(widths, default=0.1), 0.5)
    grid = np.linspace(hertz * (1 - reach), min(hertz * (1 + reach), pair["antiresonance"]), 25)
    sizes = np.abs(admittance(grid))
    tops = peaks_of(lambda f: np.abs(admittance(f)), grid, sizes)
    # Heavy damping leaves no dip in the impedance.
    largest = max([each.height for each in tops] or np.abs(admittance(np.array([hertz]))))
    sheet = {"min_impedance": 1 / float(largest), "motional_resistance": 1 / peak}
    if not widths:
        return sheet
    quality, angular = 1 / (2 * float(np.mean(widths))), 2 * np.pi * hertz
    return sheet | {
        "quality_factor": quality,
        "motional_inductance": quality / (peak * angular),
        "motional_capacitance": peak / (angular * quality),
    }
