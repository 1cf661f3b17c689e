"""Line plots with engineering units."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ferrofenics.base.arrays import Floats
from ferrofenics.data.case.units import CELSIUS_ZERO
from ferrofenics.tools.report.units import engineering_unit

_STYLES: dict[str, dict[str, Any]] = {
    "": {},
    "measured": {"marker": ".", "linestyle": "", "markersize": 3},
    "model": {"marker": None, "color": "black", "linewidth": 1},
    "before": {"marker": None, "linewidth": 1, "linestyle": "--"},
    "predicted": {"marker": None, "color": "black", "linewidth": 1, "linestyle": "--"},
    "runs": {"marker": "o", "linestyle": "", "markersize": 4},
    "best": {"marker": "*", "linestyle": "", "markersize": 13, "color": "C3"},
    "line": {"marker": None},
    "resonance": {"marker": "^", "linestyle": "", "markersize": 6},
    "antiresonance": {"marker": "v", "linestyle": "", "markersize": 6, "fillstyle": "none"},
}


def plain(text: str) -> str:
    """Matplotlib would typeset text between dollars, and hide labels that start with _."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


@dataclass(frozen=True)
class Axis:
    label: str
    quantity: str = ""
    logarithmic: bool = False


@dataclass(frozen=True)
class Curve:
    label: str
    x: Floats
    y: Floats
    style: str = ""  # a key of _STYLES
    colour: int | None = None


@dataclass(frozen=True)
class Panel:
    title: str
    x: Axis
    y: Axis
    curves: list[Curve]


def _labelled(axis: Axis, values: list[Floats]) -> tuple[str, float]:
    largest = max((np.abs(np.nan_to_num(each)).max(initial=0) for each in values), default=0)
    if axis.logarithmic and axis.quantity == "frequency":  # whose unit has to suit all decades
        largest = min(largest, 30 * min((each.min(initial=np.inf) for each in values), default=0))
    unit, size = engineering_unit(axis.quantity, largest)
    return f"{axis.label} ({unit})" if unit else axis.label, size


def draw(axes: Axes, panel: Panel) -> None:
    x_label, x_size = _labelled(panel.x, [curve.x for curve in panel.curves])
    y_label, y_size = _labelled(panel.y, [curve.y for curve in panel.curves])
    for curve in panel.curves:
        marker = "o" if len(curve.x) <= 120 else None
        colour: dict[str, Any] = {} if curve.colour is None else {"color": f"C{curve.colour}"}
        style: dict[str, Any] = {"marker": marker, "markersize": 3} | colour | _STYLES[curve.style]
        axes.plot(
            curve.x / x_size - CELSIUS_ZERO * (panel.x.quantity == "temperature"),
            curve.y / y_size - CELSIUS_ZERO * (panel.y.quantity == "temperature"),
            label=plain(curve.label),
            **style,
        )
    axes.set(title=plain(panel.title), xlabel=x_label, ylabel=y_label)
    axes.set(
        xscale="log" if panel.x.logarithmic else "linear",
        yscale="log" if panel.y.logarithmic else "linear",
    )
    low, high = axes.get_ylim()
    # A constant should look like one, not like its magnified round-off.
    if high - low < 0.01 * max(abs(low), abs(high)):
        axes.set_ylim(low - 0.05 * abs(low), high + 0.05 * abs(high))
    if panel.x.label == "step":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    if sum(bool(curve.label) for curve in panel.curves) > 1:
        axes.legend(fontsize="small")


def figure_of(panels: Sequence[Panel], columns: int = 2) -> Figure:
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(5.2 * columns, 3.8 * rows), dpi=110, layout="constrained")
    for index, panel in enumerate(panels, start=1):
        draw(figure.add_subplot(rows, columns, index), panel)
    return figure


def png_of(figure: Figure) -> bytes:
    figure.savefig(content := io.BytesIO(), format="png")
    return content.getvalue()
