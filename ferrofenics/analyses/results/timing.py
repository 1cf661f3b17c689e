"""The figures of single stages, from the history: creep, time constants, sines and drifts."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.data.case.schema import Case

type History = Mapping[str, Any]

# With their SI units.
OF_SINE = {
    "loss_per_cycle": "J",
    "mean_power": "W",
    "peak_current": "A",
    "peak_power": "W",
    "amplifier_power": "W",
}


def _of_sine(case: Case, history: History, rows: slice) -> dict[str, Any]:
    times = history["time"][rows]
    loss, frequency = np.ptp(history["dissipation"][rows]), 1 / np.ptp(times)
    figures = {"frequency": frequency, "loss_per_cycle": loss, "mean_power": loss * frequency}
    driven = max(case.electrodes, key=lambda e: np.ptp(history[f"{e}.voltage"][rows]), default="")
    if driven and np.ptp(volts := history[f"{driven}.voltage"][rows]):
        flowed = np.diff(history[f"{driven}.charge"][rows])
        currents = flowed / np.diff(times)
        figures |= {
            "electrode": driven,
            "peak_current": np.abs(currents).max(),
            "peak_power": ((volts[1:] + volts[:-1]) / 2 * currents).max(),
            # A linear amplifier takes each charge from its upper rail, and returns it to the lower.
            "amplifier_power": frequency * np.ptp(volts) * np.abs(flowed).sum() / 2,
        }
    return figures


def _creep(case: Case, history: History, step: int, hold: slice) -> Iterator[tuple[str, float]]:
    """Per decade of the time since the row `step`, as a share of the stroke up to the hold."""
    times = history["time"][hold][1:] - history["time"][step]
    if len(times) < 3 or times[-1] < 5 * times[0]:
        return
    moves = {n: np.column_stack([history[f"{n}.u_{axis}"] for axis in "xyz"]) for n in case.probes}
    strokes = {name: each[hold.start] - each[step] for name, each in moves.items()}
    largest = max(map(np.linalg.norm, strokes.values()), default=0)
    for name, stroke in strokes.items():
        if np.linalg.norm(stroke) > 0.1 * largest:
            shares = moves[name][hold][1:] @ stroke / (stroke @ stroke)
            yield name, float(np.polyfit(np.log10(times), shares, 1)[0])


def _time_constant(times: Floats, volts: Floats) -> float | None:
    """Of the first half of a decay. This form undoes the error of backward Euler."""
    shares = volts / volts[0] if volts[0] else np.ones(len(volts))
    if not 0 < shares[-1] < 0.999 and not 0 < shares[1] < 0.999:
        return None
    count = max(int((shares > 0.5).sum()) - 1, 1)
    return float(np.diff(times)[:count] @ shares[1 : count + 1] / (1 - shares[count]))


def _of_hold(case: Case, history: History, step: int, hold: slice) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    if any(getattr(each, "rate_sensitivity", None) for each in case.materials.values()):
        figures["creep_per_decade"] = dict(_creep(case, history, step, hold))
    if any(each.resistivity for each in case.materials.values()):
        volts = {name: history[f"{name}.voltage"][hold] for name in case.electrodes}
        found = {n: _time_constant(history["time"][hold], each) for n, each in volts.items()}
        figures["time_constant"] = {name: each for name, each in found.items() if each}
    return {key: each for key, each in figures.items() if each}


def _per_kelvin(case: Case, history: History, start: int, stop: int) -> dict[str, Any]:
    """Of a stage that changes only the temperature. What is prescribed has none."""
    if not (warming := history["temperature"][stop] - history["temperature"][start]):
        return {}
    groups = [[f"{name}.{kind}" for name in case.electrodes] for kind in ("voltage", "charge")]
    groups += [[f"{name}.u_{axis}" for name in case.probes for axis in "xyz"]]
    groups += [[f"{name}.preload" for name in case.regions_with("preload")]]
    found: dict[str, float] = {}
    for names in groups:
        floor = 1e-6 * max((np.abs(history[name]).max() for name in names), default=0)
        changes = {name: history[name][stop] - history[name][start] for name in names}
        found |= {name: x / warming for name, x in changes.items() if abs(x) > floor}
    return {"per_kelvin": found}


def stage_figures(case: Case, history: History) -> dict[str, dict[str, Any]]:
    """By stage, of its last pass."""
    figures, row, loaded = {}, 0, 0
    for (name, _), group in groupby(case.ramps, lambda each: (each.stage, each.key)):
        ramps = list(group)
        start, row, last = row, row + sum(each.steps for each in ramps), ramps[-1]
        if last.period and row - start >= last.period:
            figures[name] = _of_sine(case, history, slice(row - last.period, row + 1))
        elif last.duration and not (last.targets or last.temperature):
            figures[name] = _of_hold(case, history, loaded, slice(start, row + 1))
        elif last.temperature and not last.targets:
            figures[name] = _per_kelvin(case, history, start, row)
        loaded = start if last.targets or last.temperature else loaded
    return {name: each for name, each in figures.items() if each}
