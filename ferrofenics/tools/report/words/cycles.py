"""The last closed cycle of a run: an actuator's stroke, the opening of its loop, and its loss."""

from typing import Any

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.tools.report.run_data import RunData
from ferrofenics.tools.report.units import shown

_CLOSED = 0.05  # of the charge that the cycle moves


def _last_cycle(history: dict[str, Any], volts: Floats, charges: Floats) -> slice | None:
    """From one end of a stage to another if there is such a cycle, and else from any row."""
    stages = history["stage"]
    is_end = np.append(stages[1:] != stages[:-1], True)
    for last in np.flatnonzero(is_end)[::-1][:50]:
        same = np.flatnonzero(np.abs(volts[:last] - volts[last]) <= 1e-6 * np.ptp(volts))
        for first in sorted(same[-50:], key=lambda row: (not is_end[row], -row)):
            rows = slice(first, last + 1)
            is_closed = abs(charges[last] - charges[first]) <= _CLOSED * np.ptp(charges[rows])
            is_single = np.abs(np.diff(volts[rows])).sum() <= 2.1 * np.ptp(volts[rows])
            if is_closed and is_single and np.ptp(volts[rows]) > 1e-3 * np.ptp(volts):
                return rows
    return None


def opening(volts: Floats, values: Floats) -> float:
    """The largest gap between the branches of a loop, at one voltage."""
    levels = np.unique(volts)[:: 1 + len(volts) // 500, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = (levels - volts[:-1]) / np.diff(volts)
        crossings = values[:-1] + shares * np.diff(values)
    crosses = (shares >= 0) & (shares <= 1)
    high, low = (np.where(crosses, sign * crossings, -np.inf).max(axis=1) for sign in (1, -1))
    return float((high + low).max())


def cycle_rows(run: RunData) -> list[list[str]]:
    history = run.history
    driven = max(run.case["electrodes"], key=lambda e: np.ptp(history[f"{e}.voltage"]), default="")
    if not driven:
        return []
    volts = history[f"{driven}.voltage"]
    if not (rows := _last_cycle(history, volts, history[f"{driven}.charge"])):
        return []
    volts, steps = volts[rows], history["step"][rows]
    span = " to ".join(shown("voltage", v, np.abs(volts).max()) for v in (volts.min(), volts.max()))
    table = [[f"cycle of steps {steps[0]} to {steps[-1]}", f"{driven} from {span}"]]
    axes = "xyz"[run.dim - 1] if run.case["model"].get("layers", 1) > 1 else "xyz"
    moves = {(n, a): history[f"{n}.u_{a}"][rows] for n in run.case["probes"] for a in axes}
    for (name, axis), moved in moves.items():
        if (stroke := np.ptp(moved)) > 1e-3 * max(map(np.ptp, moves.values())):
            share = opening(volts, moved) / stroke
            text = f"{shown('length', stroke)}; its loop opens by {share:.1%}"
            table.append([f"stroke of {name} along {axis}", text])
    energy = "energy" + " per depth" * run.is_per_depth
    return [*table, ["loss per cycle", shown(energy, np.ptp(history["dissipation"][rows]))]]
