"""What a designer reads off a response: its peaks, and a sensor's flat band."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from ferrofenics.base.arrays import Floats

type Columns = Mapping[str, Floats]

_ZOOMS = 6
# A curve gets points until it bends by less than this between them, in its logarithm.
_SMOOTH, _MOST_POINTS = 0.03, 2000


def highest(
    columns_at: Callable[[Floats], Columns], table: Columns, names: list[str], grid: Floats | None
) -> dict[str, dict[str, float]]:
    """The largest value of each named column, with its frequency.

    It is sought among the rows of `table`, or else around the best point of `grid`.
    """
    peaks: dict[str, dict[str, float]] = {}
    for _ in range(1 if grid is None or not names else 1 + _ZOOMS):
        table = table if grid is None else columns_at(grid)
        hertz, best = table["frequency"], {name: int(table[name].argmax()) for name in names}
        peaks = {
            n: {"value": float(table[n][i]), "frequency": float(hertz[i])} for n, i in best.items()
        }
        ends = [(hertz[max(i - 1, 0)], hertz[min(i + 1, len(hertz) - 1)]) for i in best.values()]
        grid = np.unique([np.linspace(*each, 9) for each in ends])
    return peaks


def flat_band(hertz: Floats, values: Floats) -> dict[str, float] | None:
    """Where the response changes least with frequency, below its first resonance."""
    hertz, first = np.unique(hertz, return_index=True)
    if len(hertz) < 2 or not (values := values[first]).all():
        return None
    slopes = np.diff(np.log(values)) / np.diff(np.log(hertz))
    past = np.flatnonzero((slopes > 0.5) & (slopes > np.minimum.accumulate(slopes) + 0.3))
    slopes = np.abs(slopes[: past[0] if len(past) else None])
    if slopes[best := int(slopes.argmin())] > 0.2:
        return None
    band = {"value": float(values[best]), "frequency": float(hertz[best])}
    if len(below := np.flatnonzero(values[:best] < values[best] / np.sqrt(2))):
        # A high pass of first order makes 1 / value^2 linear in 1 / f^2.
        pair = [below[-1] + 1, below[-1]]
        inverse = np.interp(2, (values[best] / values[pair]) ** 2, hertz[pair] ** -2.0)
        band["lower_cutoff"] = float(inverse**-0.5)
    return band


def leading(peaks: Mapping[str, Mapping[str, float]]) -> list[str]:
    """The columns that are not far smaller than others of their kind, as round-off is."""
    kinds = {name: re.sub(r".*\.(?!amplitude)|_[xyz]\b", "", name) for name in peaks}
    rising = sorted(peaks, key=lambda name: peaks[name]["value"])
    largest = {kinds[name]: peaks[name]["value"] for name in rising}
    return [name for name, kind in kinds.items() if peaks[name]["value"] > 0.01 * largest[kind]]


def smooth_curve(
    columns_at: Callable[[Floats], Columns], hertz: Floats, names: list[str]
) -> dict[str, Floats]:
    """The columns at these frequencies, and at enough others to draw the named ones."""
    table = dict(columns_at(np.unique(hertz)))
    tops = {name: np.abs(table[name]).max() for name in names}
    rough = np.arange(len(table["frequency"]) - 1)
    while 0 < len(rough) <= _MOST_POINTS - len(table["frequency"]):
        middles = columns_at((table["frequency"][rough] + table["frequency"][rough + 1]) / 2)
        bends = np.zeros(len(rough))
        for name, top in tops.items():
            ends = table[name][rough], table[name][rough + 1]
            low, high, middle = (np.log(np.abs(x) + 1e-5 * top) for x in (*ends, middles[name]))
            # A steep stretch may bend both ways, which its middle does not show.
            bends = np.max([bends, np.abs(middle - (low + high) / 2), np.abs(high - low) / 20], 0)
        table = {name: np.insert(table[name], rough + 1, middles[name]) for name in table}
        first_halves = (rough + np.arange(len(rough)))[bends > _SMOOTH]
        rough = np.union1d(first_halves, first_halves + 1)
    return table
