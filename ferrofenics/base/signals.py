"""Curves that are sampled at rising points."""

import numpy as np

from ferrofenics.base.arrays import Floats


def envelope(values: Floats) -> Floats:
    """The size of the analytic signal; or its own size, if it keeps to one side or jumps."""
    spectrum, sizes = np.fft.rfft(values, 2 * len(values)), np.abs(values)
    spectrum[1:-1] *= 2  # the added zeros keep its end from reaching its start
    hull = np.abs(np.fft.ifft(spectrum, 2 * len(values))[: len(values)])
    oscillates = abs(values.sum()) <= sizes.sum() / 2 and hull.max() <= 1.5 * sizes.max()
    return hull if oscillates else sizes


def outer_crossings(x: Floats, y: Floats, level: float) -> tuple[float, float]:
    """Where y first and last has this level, or else the ends."""
    first, last = np.flatnonzero(y >= level)[[0, -1]]
    pairs = ([max(first - 1, 0), first], [min(last + 1, len(x) - 1), last])
    start, stop = (float(np.interp(level, y[each], x[each])) for each in pairs)
    return start, stop
