"""The figures of single stages, from the history: creep, time constants, sines and drifts."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.data.case.passes import Pass, passes
from ferrofenics.data.case.schema import Case

type History = Mapping[str, Any]

_CLOSED = 0.05
_ROUND_OFF = (1e-9, 1e-17, 1e-17, 1e-12)  # in V, C, m and N per kelvin
# With their SI units.
OF_SINE = {
    "loss_per_cycle": "J",
    "mean_power": "W",
    "peak_current": "A",
    "peak_power": "W",
    "amplifier_power": "W",
    "power_by_loss_tangent": "W",
}


def _gap(values: Floats) -> float:
    return abs(values[-1] - values[0]) / (np.ptp(values) or 1.0)


def _amplitude(values: Floats) -> float:
    """Without the drift of a cycle that does not close."""
    return np.ptp(values - np.linspace(values[0], values[-1], len(values))) / 2


def _of_amplifier(case: Case, cycle: History, driven: str, loss: float) -> dict[str, Any]:
    times, volts, charges = (cycle[k] for k in ("time", f"{driven}.voltage", f"{driven}.charge"))
    frequency, currents = 1 / np.ptp(times), np.diff(charges) / np.diff(times)
    leaks = any(each.resistivity for each in case.materials.values())
    figures = {
        "electrode": driven,
        "gap": max(_gap(volts), 0.0 if leaks else _gap(charges)),
        "peak_current": np.abs(currents).max(),
        "peak_power": ((volts[1:] + volts[:-1]) / 2 * currents).max(),
        # A linear amplifier takes each charge from its upper rail, and returns it to the lower.
        "amplifier_power": frequency * np.ptp(volts) * np.abs(np.diff(charges)).sum() / 2,
    }
    # Stages lose only by switching and leakage, so a small swing loses less than a data sheet says.
    tangents = [each.loss_tangent for each in case.materials.values() if each.type != "elastic"]
    stated = np.pi / 4 * np.ptp(volts) * np.ptp(charges) * min(filter(None, tangents), default=0)
    return figures | ({"power_by_loss_tangent": stated * frequency} if loss < stated else {})


def _of_sine(case: Case, history: History, own: Pass) -> dict[str, Any]:
    rows = slice(own.rows.stop - own.ramps[-1].period - 1, own.rows.stop)
    cycle = {name: column[rows] for name, column in history.items()}
    loss, frequency = np.ptp(cycle["dissipation"]), 1 / np.ptp(cycle["time"])
    figures = {"frequency": frequency, "loss_per_cycle": loss, "mean_power": loss * frequency}
    driven = sorted(name for kind, name in own.changed if kind in ("voltage", "charge"))
    swings = {name: np.ptp(cycle[f"{name}.voltage"]) for name in driven}
    if any(swings.values()):
        return figures | _of_amplifier(case, cycle, max(swings, key=swings.__getitem__), loss)
    # A sensor gives a voltage, or a charge if no electrode floats.
    for kind in ("voltage", "charge"):
        sizes = {f"{e}.{kind}": _amplitude(cycle[f"{e}.{kind}"]) for e in case.electrodes}
        if largest := max(sizes.values(), default=0):
            return figures | {"amplitude": {n: x for n, x in sizes.items() if x > 1e-6 * largest}}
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
    for names, least in zip(groups, _ROUND_OFF, strict=True):
        floor = max([least * abs(warming), *(1e-6 * np.abs(history[n]).max() for n in names)])
        changes = {name: history[name][stop] - history[name][start] for name in names}
        found |= {name: x / warming for name, x in changes.items() if abs(x) > floor}
    return {"per_kelvin": found}


def stage_figures(case: Case, history: History) -> dict[str, dict[str, Any]]:
    """By stage, of its last pass."""
    figures, loaded = {}, 0
    for own in passes(case):
        if own.kind == "sine":
            figures[own.stage] = _of_sine(case, history, own)
        elif own.kind == "hold":
            figures[own.stage] = _of_hold(case, history, loaded, own.rows)
        elif own.kind == "warming":
            figures[own.stage] = _per_kelvin(case, history, own.rows.start, own.rows.stop - 1)
        loaded = own.rows.start if own.changed else loaded
    return {name: each for name, each in figures.items() if each}


def sine_warnings(case: Case, figures: Mapping[str, Mapping[str, Any]]) -> list[str]:
    warnings = [
        f'the last cycle of "{stage}" does not close, by {own["gap"]:.0%} of its swing, so its '
        "figures are not yet those of a steady drive. Raise its cycles."
        for stage, own in figures.items()
        if own.get("gap", 0) > _CLOSED
    ]
    own = figures.get(case.heat.stage or "", {}) if case.heat else {}
    if stated := own.get("power_by_loss_tangent"):
        warnings.append(
            f"heat.source: the part gets warmer than this. The sine loses {own['mean_power']:.3g} "
            f"W, by switching and leakage alone, but loss_tangent gives {stated:.2g} W. Take a "
            "ferroelectric with populations, such as soft_stack, or for a part without "
            'model.layers, source = "operating_point".'
        )
    return warnings
