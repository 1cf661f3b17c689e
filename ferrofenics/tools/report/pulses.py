"""Pictures of a pulse's answer, an echo and a beam."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ferrofenics.base.signals import envelope
from ferrofenics.tools.report.plotting import Axis, Curve, Panel, draw, figure_of
from ferrofenics.tools.report.run_data import RunData
from ferrofenics.tools.report.spectra import measurements, rows_of
from ferrofenics.tools.report.units import engineering_unit, quantity_of_signal, shown, with_depth
from ferrofenics.tools.report.words.pulse import leading_signals

_TIME, _MOST_PANELS = Axis("time", "time"), 6
_FLOOR = -40  # dB


def _decibels(values: np.ndarray) -> np.ndarray:
    return (20 * np.log10(values.clip(1e-300) / (values.max() or 1))).clip(_FLOOR)


def _axis(run: RunData, column: str) -> Axis:
    quantity = quantity_of_signal(column)
    return Axis(
        {"length": "displacement"}.get(quantity, quantity), with_depth(quantity, run.is_per_depth)
    )


def _echo(run: RunData, stage: str, echo: dict[str, Any]) -> Figure:
    rows, spectrum = (rows_of(run, name, stage) for name in ("transient", "echo_spectrum"))
    times, values = rows["time"], rows[echo["column"]]
    width = echo.get("length_20dB", times[-1])
    near = np.abs(times - echo.get("peak_time", 0) - width / 4) < 1.5 * width
    curves = [
        Curve("echo", times[near], values[near], "line"),
        Curve("envelope", times[near], envelope(values)[near], "predicted"),
    ]
    hertz, centre = spectrum["frequency"], echo["centre_frequency"]
    levels, edges = (
        _decibels(spectrum["amplitude"]),
        centre * (1 + echo["bandwidth"] / 2 * np.array([-1, 1])),
    )
    shown_ones = np.flatnonzero(levels > _FLOOR)
    band = slice(max(shown_ones[0] - 1, 0), shown_ones[-1] + 2)
    spectral = [
        Curve("", hertz[band], levels[band], "line"),
        Curve("", edges, np.full(2, -6.0), "predicted"),
    ]
    title = f"{echo['bandwidth']:.0%} wide about {shown('frequency', centre)}"
    return figure_of(
        [
            Panel(echo["column"], _TIME, _axis(run, echo["column"]), curves),
            Panel(
                title, Axis("frequency", "frequency"), Axis("spectrum of the echo (dB)"), spectral
            ),
        ]
    )


def _beam(run: RunData, stage: str, beam: dict[str, Any]) -> Figure:
    axial, plane, lobes = (
        rows_of(run, n, stage) for n in ("beam_axis", "beam_plane", "directivity")
    )
    names = list(dict.fromkeys(plane["across"].tolist()))
    figure = Figure(figsize=(10.4, 3.6 + 2.8 * len(names)), dpi=110, layout="constrained")
    places = figure.add_gridspec(1 + len(names), 2)
    unit, size = engineering_unit("length", plane["distance"].max())
    for row, name in enumerate(names):
        own, axes = plane["across"] == name, figure.add_subplot(places[row, :])
        shape = (len(np.unique(plane["distance"][own])), -1)
        x, y = (plane[key][own].reshape(shape) / size for key in ("distance", "offset"))
        levels = _decibels(plane["pressure"][own]).reshape(shape)
        picture = axes.pcolormesh(x, y, levels, shading="gouraud", vmin=-30, vmax=0, cmap="magma")
        axes.set(xlabel=f"distance from the face ({unit})", ylabel=f"along {name} ({unit})")
        axes.set_title(f"the beam at {shown('frequency', beam['frequency'])}" * (not row))
        figure.colorbar(picture, ax=axes, label="pressure (dB)")
    curves = [Curve("", axial["distance"], axial["pressure"], "line")]
    if "focus" in beam:
        curves.append(
            Curve("", np.array([beam["focus"]]), np.array([beam["focal_pressure"]]), "best")
        )
    along = Panel("on the axis", Axis("distance", "length"), Axis("pressure", "pressure"), curves)
    draw(figure.add_subplot(places[-1, 0]), along)
    reach = 4 * max(beam["angle"].values()) if len(beam["angle"]) == len(names) else np.inf
    curves = []
    for name in names:
        own = (lobes["across"] == name) & (np.abs(lobes["angle"]) <= reach)
        levels = _decibels(lobes["pressure_at_1_m"][own])
        curves.append(Curve(f"along {name}", np.degrees(lobes["angle"][own]), levels, "line"))
    draw(
        figure.add_subplot(places[-1, 1]),
        Panel("far off", Axis("angle (°)"), Axis("directivity (dB)"), curves),
    )
    return figure


def pulse_figures(run: RunData) -> Iterator[tuple[str, Figure]]:
    """By name, after the last measured stage."""
    for _, _, stage, figures in list(measurements([run]))[-1:] * ("small_signal" in run.case):
        if "echo" in figures:
            yield "echo", _echo(run, stage, figures["echo"])
        if "beam" in figures:
            yield "beam", _beam(run, stage, figures["beam"])
        if names := leading_signals(figures, run.case)[:_MOST_PANELS]:
            rows = rows_of(run, "transient", stage)
            panels = [
                Panel(n, _TIME, _axis(run, n), [Curve("", rows["time"], rows[n], "line")])
                for n in names
            ]
            yield "pulse", figure_of(panels)
