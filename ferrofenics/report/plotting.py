"""Line plots with engineering units."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ferrofenics.arrays import Floats

# The units that each quantity may be shown in, from the smallest up, with their size in SI.
_UNITS = {
    "voltage": {"µV": 1e-6, "mV": 1e-3, "V": 1.0, "kV": 1e3},
    "charge": {"fC": 1e-15, "pC": 1e-12, "nC": 1e-9, "µC": 1e-6, "mC": 1e-3},
    "charge per depth": {"fC/mm": 1e-12, "pC/mm": 1e-9, "nC/mm": 1e-6, "µC/mm": 1e-3},
    "field": {"V/m": 1.0, "V/mm": 1e3, "kV/mm": 1e6},
    "flux": {"pC/cm²": 1e-8, "nC/cm²": 1e-5, "µC/cm²": 1e-2},
    "strain": {"ppm": 1e-6, "%": 1e-2},
    "stress": {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6},
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9},
    "capacitance": {"fF": 1e-15, "pF": 1e-12, "nF": 1e-9, "µF": 1e-6},
    "capacitance per depth": {"fF/mm": 1e-12, "pF/mm": 1e-9, "nF/mm": 1e-6},
    "energy": {"pJ": 1e-12, "nJ": 1e-9, "µJ": 1e-6, "mJ": 1e-3, "J": 1.0},
    "energy per depth": {"nJ/mm": 1e-6, "µJ/mm": 1e-3, "mJ/mm": 1.0},
    "length": {"pm": 1e-12, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3},
}
# Fields and strains read best in the larger unit even when they are below one of it.
_SMALLEST_NUMBER = {"field": 0.1, "strain": 0.01}
_STYLES: dict[str, dict[str, Any]] = {
    "": {},
    "measured": {"marker": ".", "linestyle": "", "markersize": 3},
    "model": {"marker": None, "color": "black", "linewidth": 1},
    "predicted": {"marker": None, "color": "black", "linewidth": 1, "linestyle": "--"},
    "resonance": {"marker": "^", "linestyle": "", "markersize": 6},
    "antiresonance": {"marker": "v", "linestyle": "", "markersize": 6, "fillstyle": "none"},
}


def engineering_unit(quantity: str, largest: float) -> tuple[str, float]:
    if quantity not in _UNITS:
        return "", 1.0
    units = list(_UNITS[quantity].items())
    fitting = [
        each for each in units if largest >= 0.999 * _SMALLEST_NUMBER.get(quantity, 1) * each[1]
    ]
    return fitting[-1] if fitting else units[0 if largest else -1]


def shown(quantity: str, value: float, scale: float = 0.0) -> str:
    """With three or four digits, in the unit that suits `scale` or else the value."""
    unit, size = engineering_unit(quantity, scale or abs(value))
    digits = 4 if quantity in ("frequency", "charge", "capacitance") else 3
    number = 0 if abs(value) < 1e-6 * scale else float(f"{value / size:.{digits}g}")
    return f"{number:g} {unit}"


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
            curve.x / x_size,
            curve.y / y_size,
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
