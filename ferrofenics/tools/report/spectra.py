"""Impedance and phase, with their resonances."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ferrofenics.data.measured.impedance import Sweep
from ferrofenics.data.storage.history import read_columns, read_small_signal
from ferrofenics.tools.report.plotting import Axis, Curve, Panel, draw
from ferrofenics.tools.report.run_data import RunData
from ferrofenics.tools.report.units import shown, with_depth

_BEST_MODES = 3
_DATA_SHEET = {
    "resonance_without_stress": ("without the stress", "frequency"),
    "min_impedance": ("least |Z|", "resistance"),
    "quality_factor": ("Q", ""),
    "motional_resistance": ("R", "resistance"),
    "motional_inductance": ("L", "inductance"),
    "motional_capacitance": ("C", "capacitance"),
}


def measurements(runs: Sequence[RunData]) -> Iterator[tuple[str, RunData, str, dict[str, Any]]]:
    """Label, run, stage and figures."""
    for run in runs:
        for stage, figures in run.summary.get("small_signal", {}).items():
            yield f"{run.label}, {stage}" if len(runs) > 1 else stage, run, stage, figures


def rows_of(run: RunData, name: str, stage: str) -> dict[str, Any]:
    table = read_columns(path) if (path := run.folder / f"{name}.csv").exists() else {}
    return {column: values[table["stage"] == stage] for column, values in table.items()}


def drawn_rows(run: RunData, name: str, stage: str) -> dict[str, Any]:
    """By rising frequency, and with those that were added to show the peaks."""
    rows = rows_of(run, name, stage)
    if rows and (added := rows_of(run, "curve", stage)):
        rows = {column: np.append(values, added[column]) for column, values in rows.items()}
    order = np.unique(rows.get("frequency", []), return_index=True)[1]
    return {column: values[order] for column, values in rows.items()}


def impedance_figure(runs: Sequence[RunData], measured: dict[str, Sweep]) -> Figure | None:
    sizes, phases, marks = list[Curve](), list[Curve](), list[Curve]()
    for colour, (label, run, stage, figures) in enumerate(measurements(runs)):
        if not (rows := drawn_rows(run, "admittance", stage)):
            continue
        hertz, impedance, phase = (rows[key] for key in ("frequency", "impedance", "phase"))
        sizes.append(Curve(label, hertz, impedance, colour=colour))
        phases.append(Curve("", hertz, np.degrees(phase), colour=colour))
        for kind in ("resonance", "antiresonance"):
            at = np.array(
                [e[kind] for e in figures["resonances"] if hertz[0] <= e[kind] <= hertz[-1]]
            )
            if len(at) and len(hertz) >= 20:
                values = np.exp(np.interp(at, hertz, np.log(impedance)))
                marks.append(Curve(kind * (len(marks) < 2), at, values, kind, colour))
    if not sizes:
        return None
    lowest, highest = min(c.x[0] for c in sizes), max(c.x[-1] for c in sizes)
    for colour, (label, sweep) in enumerate(measured.items(), start=7):
        sizes.append(Curve(label, sweep.frequency, np.abs(sweep.impedance), "measured", colour))
        phases.append(
            Curve("", sweep.frequency, np.angle(sweep.impedance, deg=True), "measured", colour)
        )
    frequency = Axis("frequency", "frequency", logarithmic=highest > 30 * lowest)
    ohms = Axis("|Z| (Ω m)" if runs[0].is_per_depth else "|Z| (Ω)", logarithmic=True)
    figure = Figure(figsize=(8, 6), dpi=110, layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    draw(upper, Panel("", frequency, ohms, sizes + marks))
    draw(lower, Panel("", frequency, Axis("phase (°)"), phases))
    upper.set_xlabel("")
    lower.set(ylim=(-100, 100), yticks=range(-90, 91, 45))
    return figure


def resonance_rows(runs: Sequence[RunData]) -> list[list[str]]:
    found = [(m[0], m[1], each) for m in measurements(runs) for each in m[3]["resonances"]]
    sheet = {k: v for k, v in _DATA_SHEET.items() if any(k in each for *_, each in found)}
    rows = [
        [
            label,
            *(shown("frequency", each[k]) for k in ("resonance", "antiresonance")),
            f"{each['k_eff']:.3f}" + " (main)" * each.get("main", False),
            *(
                shown(with_depth(quantity, run.is_per_depth), each[key]) if key in each else ""
                for key, (_, quantity) in sheet.items()
            ),
        ]
        for label, run, each in found
    ]
    header = ["after", "resonance", "antiresonance", "k_eff", *(t for t, _ in sheet.values())]
    return [header, *rows] if rows else []


def stressed_mode_rows(run: RunData) -> list[list[str]]:
    """The shorted modes with and without the stress."""
    table = read_small_signal(run.folder).get("modes", {})
    rows = [
        [f"{stage}, mode {mode}", shown("frequency", hertz), shown("frequency", without)]
        for stage, mode, hertz, without in zip(
            *(table.get(k, ()) for k in ("stage", "mode", "frequency", "frequency_without_stress")),
            strict=False,
        )
        if np.isfinite(without)
    ]
    return [["after", "with the stress", "without it"], *rows] if rows else []


def best_modes(run: RunData) -> Iterator[tuple[str, Any]]:
    """Title and grid of the best coupled shorted modes, after the last measured stage."""
    for _, _, stage, figures in list(measurements([run]))[-1:]:
        if not (rows := rows_of(run, "modes", stage)):
            return
        couplings = np.nan_to_num(rows["coupling"], nan=-1)
        for row in sorted(np.argsort(-couplings.round(6), kind="stable")[:_BEST_MODES]):
            path = (
                run.folder / f"modes/step-{figures['step']:07d}-short-{rows['mode'][row]:03d}.pvtu"
            )
            if (
                path.exists()
                and (couplings[row] > 0.01 or couplings.max() <= 0.01)
                and couplings[row] >= 0
            ):
                frequency = shown("frequency", rows["frequency"][row])
                title = f"mode {rows['mode'][row]}: {frequency}, coupling {couplings[row]:.2f}"
                yield title, run.read_grid(path)
