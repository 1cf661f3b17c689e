"""The results of a sweep against its varied keys."""

import re
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ferrofenics.data.case.units import same_unit
from ferrofenics.tools.report.plotting import Axis, Curve, Panel, draw, plain, png_of
from ferrofenics.tools.report.units import with_depth

# By the end of a column's name, in the order of the panels.
_QUANTITIES = {
    "bandwidth": "share",
    "centre_frequency|lower_cutoff": "frequency",
    "peak_to_peak": "voltage",
    "length_20dB": "time",
    "max_temperature": "temperature",
    "loss_per_cycle": "energy",
    "peak_power": "power",
    "peak_pressure": "stress",
    "peak_frequency": "frequency",
    "(flat|peak)_voltage": "voltage",
    "(flat|peak)_charge": "charge",
    "peak_u_[xyz]": "length",
    "resonance": "frequency",
    "k_eff": "",
    "min_impedance": "resistance",
    "quality_factor": "",
    "free_capacitance": "capacitance",
    "u_[xyz]": "length",
    "abs_P": "flux",
    "charge": "charge",
    "max_principal_stress": "stress",
    "per_volt_[xyz]": "length",
    "voltage": "voltage",
    "principal_stress": "stress",
    "current": "current",
    "power": "power",
    "force_[xyz]|preload": "force",
}
_MOST_PANELS = 9


def quantity_of(column: str, is_per_depth: bool) -> str:
    """Empty where it is drawn in SI."""
    if column.startswith("operating_point.max_"):
        return "stress"
    end = column.rpartition(".")[2]
    quantities = (each for pattern, each in _QUANTITIES.items() if re.fullmatch(pattern, end))
    return with_depth(next(quantities, ""), is_per_depth)


def _shown_columns(rows: list[dict[str, Any]], keys: list[str]) -> list[str]:
    """Of each vector its largest component, and of the rest what is not always zero."""
    largest: dict[tuple[str, str], tuple[float, str]] = {}
    names = dict.fromkeys(name for row in rows for name in row if name not in keys)
    for pattern in _QUANTITIES:
        for name in names:
            owner, _, end = name.rpartition(".")
            if re.fullmatch(pattern, end) and (size := max(abs(row.get(name, 0)) for row in rows)):
                largest[owner, pattern] = max(largest.get((owner, pattern), (0, "")), (size, name))
    return [name for _, name in largest.values()]


def best_of(rows: list[dict[str, Any]], keys: list[str], name: str) -> str:
    best = max(rows, key=lambda row: row.get(name, -np.inf))
    return "largest with " + ", ".join(f"{key.rpartition('.')[2]} = {best[key]}" for key in keys)


def sweep_picture(rows: list[dict[str, Any]], keys: list[str], is_per_depth: bool) -> bytes:
    """The key with the most values runs along x, and the others give a curve each."""
    along = max(keys, key=lambda key: len({str(row[key]) for row in rows}))
    others, labels = [key for key in keys if key != along], [str(row[along]) for row in rows]
    categories = list(dict.fromkeys(labels))
    numbers, unit = same_unit(labels) or ([categories.index(each) for each in labels], None)
    series: dict[str, list[int]] = {}
    for index in np.argsort(numbers, kind="stable"):
        label = ", ".join(f"{key.rpartition('.')[2]} = {rows[index][key]}" for key in others)
        series.setdefault(label, []).append(index)
    columns = _shown_columns(rows, keys)[:_MOST_PANELS] or ["dissipation"]
    width = min(len(columns), 3)
    height = -(-len(columns) // width)
    figure = Figure(figsize=(4.2 * width, 3.1 * height), dpi=110, layout="constrained")
    for place, name in enumerate(columns, start=1):
        quantity = quantity_of(name, is_per_depth)
        curves = [
            Curve(
                label, np.array(numbers)[some], np.array([rows[i].get(name, np.nan) for i in some])
            )
            for label, some in series.items()
        ]
        axes, x = (
            figure.add_subplot(height, width, place),
            plain(f"{along} ({unit})" if unit else along),
        )
        is_wide = unit is not None and 0 < 30 * min(numbers) < max(numbers)
        title = best_of(rows, keys, name) if name.endswith(".peak_power") else ""
        draw(axes, Panel(title, Axis(x, logarithmic=is_wide), Axis(plain(name), quantity), curves))
        if unit is None:
            axes.set_xticks(range(len(categories)), [plain(each[-25:]) for each in categories])
    return png_of(figure)
