"""What a designer reads from a signal in time, and from an echo's spectrum."""

from collections.abc import Callable

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.base.signals import envelope, outer_crossings

_POINTS, _ZOOMS = 120, 3


def of_signal(times: Floats, values: Floats) -> dict[str, float]:
    """`length_6dB` and `length_20dB` are left out where it has not died down by the end."""
    figures = {"peak": float(np.abs(values).max()), "peak_to_peak": float(np.ptp(values))}
    hull = envelope(values)
    figures["peak_time"] = float(times[hull.argmax()])
    for decibels in (6, 20):
        level = hull.max() * 10 ** (-decibels / 20)
        if hull[-len(hull) // 20 :].max() < level:
            start, stop = outer_crossings(times, hull, level)
            figures[f"length_{decibels}dB"] = stop - start
    return figures


def of_spectrum(
    size_at: Callable[[Floats], Floats], band: float
) -> tuple[dict[str, float], dict[str, Floats]]:
    """The outer points 6 dB under its peak; and the spectrum as columns."""
    hertz = np.linspace(band / _POINTS, band, _POINTS)
    sizes = size_at(hertz)
    for _ in range(_ZOOMS):
        above = np.flatnonzero(sizes >= sizes.max() * 10**-0.3)
        starts = np.clip(
            [above[0] - 1, sizes.argmax() - 1, sizes.argmax(), above[-1]], 0, len(hertz) - 2
        )
        new = np.unique(np.linspace(hertz[starts], hertz[starts + 1], 5)[1:-1])
        hertz, order = np.unique(np.append(hertz, new), return_index=True)
        sizes = np.append(sizes, size_at(new))[order]
    low, high = outer_crossings(hertz, sizes, sizes.max() * 10**-0.3)
    figures = {"centre_frequency": (low + high) / 2, "bandwidth": 2 * (high - low) / (high + low)}
    return figures, {"frequency": hertz, "amplitude": sizes}
