"""What a designer reads off a response: its peaks, and a sensor's flat band."""

from collections.abc import Callable, Mapping

import numpy as np

from ferrofenics.base.arrays import Floats

type Columns = Mapping[str, Floats]

_ZOOMS = 6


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
    return {"value": float(values[best]), "frequency": float(hertz[best])}
