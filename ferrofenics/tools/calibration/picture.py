"""calibration.png: each measured file, with the case before and after."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ferrofenics.base.arrays import Complexes
from ferrofenics.data.measured.impedance import Sweep
from ferrofenics.tools.report.plotting import Axis, Curve, Panel, draw, png_of

_MOST_FILES = 6


def calibration_picture(curves: Mapping[str, tuple[Sweep, Complexes, Complexes]]) -> bytes:
    """By title: the measurement, and the impedance before and after."""
    count = min(len(curves), _MOST_FILES)
    figure = Figure(figsize=(2 + 5 * count, 6), dpi=110, layout="constrained")
    grid = figure.subplots(2, count, sharex="col", squeeze=False, height_ratios=(2, 1))
    for (upper, lower), (title, (sweep, before, after)) in zip(
        grid.T, curves.items(), strict=False
    ):
        hertz = sweep.frequency
        x = Axis("frequency", "frequency", logarithmic=hertz[-1] > 30 * hertz[0])
        lines = (
            ("measured", sweep.impedance, "measured", 0),
            ("before", before, "before", 1),
            ("after", after, "model", None),
        )
        sizes = [Curve(name, hertz, np.abs(z), style, colour) for name, z, style, colour in lines]
        phases = [
            Curve("", hertz, np.angle(z, deg=True), style, colour) for _, z, style, colour in lines
        ]
        draw(upper, Panel(title, x, Axis("|Z| (Ω)", logarithmic=True), sizes))
        draw(lower, Panel("", x, Axis("phase (°)"), phases))
        upper.set_xlabel("")
    return png_of(figure)
