"""An actuator's data sheet, from those stages that change only its voltage or only its load."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.data.storage.history import force_floor
from ferrofenics.tools.report.run_data import RunData
from ferrofenics.tools.report.units import shown, with_depth

_LOADS = ("traction", "pressure", "body_force", "charge", "residual_stress", "preload")
_POLING = 0.2  # of the remanent polarization: a stage that switches more is no use of an actuator


def _stages(stages: list[dict[str, Any]], parent: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    for index, stage in enumerate(stages):
        yield from _stages(stage["stages"], f"{parent}{index}.")
        yield stage.get("name", f"stage {parent}{index}"), stage


@dataclass(frozen=True)
class _Stage:
    """From the row before its last pass, to the row at which its voltage has gone furthest."""

    run: RunData
    name: str
    given: dict[str, Any]
    rows: slice

    def change(self, column: str) -> float:
        values = self.run.history[column][self.rows]
        return float(values[-1] - values[0])

    def vector(self, stem: str) -> Floats:
        return np.array([self.change(f"{stem}_{axis}") for axis in "xyz"])

    def shown(self, quantity: str, value: float) -> str:
        return shown(with_depth(quantity, self.run.is_per_depth), abs(value), digits=3)


def _last_passes(run: RunData, volts: Floats) -> Iterator[_Stage]:
    given, names = dict(_stages(run.case["stages"])), run.history["stage"]
    for name, step in run.stage_ends.items():
        last = int(np.searchsorted(run.history["step"], step))
        if name in given and last:
            first = int(np.flatnonzero(names[:last] != name)[-1])
            swings = np.abs(volts[first : last + 1] - volts[first])
            end = first + int(swings.argmax()) if swings.any() else last
            yield _Stage(run, name, given[name], slice(first, end + 1))


def _is_poling(stage: _Stage) -> bool:
    """Whether the stage leaves another polarization, as its fields show."""
    run, steps = stage.run, stage.run.history["step"]
    ends = steps[stage.rows.start], run.stage_ends[stage.name]
    if not run.summary.get("remanence") or not all(each in run.field_files for each in ends):
        return False
    before, after = (run.fields(int(each)) for each in ends)
    switched = np.linalg.norm(np.array(after["P"]) - before["P"], axis=1)
    volumes = np.array(after["volume"]) * (run.of_materials(after, "type") == "ferroelectric")
    return bool(
        volumes @ switched > _POLING * max(run.summary["remanence"].values()) * volumes.sum()
    )


def _driven(stage: _Stage, driven: str, held: set[str]) -> Iterator[tuple[str, str]]:
    run, volts = stage.run, stage.change(f"{driven}.voltage")
    swing = f"for {stage.shown('voltage', volts)}"
    forces = {name: np.abs(stage.vector(f"{name}.force")).max() for name in sorted(held)}
    for name, force in forces.items():
        if force > force_floor(run.history, run.summary):
            yield f"blocking force on {name}", f"{stage.shown('force', force)} {swing}"
    moves = {name: stage.vector(f"{name}.u") for name in run.case["probes"]}
    largest = max((np.abs(each).max() for each in moves.values()), default=0)
    for name, move in moves.items() if not held else ():
        if (stroke := np.abs(move).max()) > 1e-3 * largest:
            along = "xyz"[np.abs(move).argmax()]
            yield f"stroke of {name} along {along}", f"{stage.shown('length', stroke)} {swing}"
    capacitance = stage.change(f"{driven}.charge") / volts
    yield (
        "blocked " * bool(held) + "capacitance",
        f"{stage.shown('capacitance', capacitance)} {swing}",
    )


def _loaded(stage: _Stage) -> Iterator[tuple[str, str]]:
    """Against one load on a face that is moved or probed. A spring on it does not count."""
    run, given = stage.run, stage.given
    faces = [name for kind in ("pressure", "traction", "displacement") for name in given[kind]]
    if len(faces) != 1 or any(given.get(kind) for kind in _LOADS[2:]):
        return
    (face,), probes = faces, [n for n, where in run.case["probes"].items() if where == faces[0]]
    supports = [name for name in run.case["supports"] if f"{name}.force_x" in run.history]
    if not (probes and supports):
        return
    force = -sum((stage.vector(f"{name}.force") for name in supports if name != face), np.zeros(3))
    work = force @ stage.vector(f"{probes[0]}.u")
    if work > 0 and np.abs(force).max() > force_floor(run.history, run.summary):
        yield f"stiffness at {face}", stage.shown("stiffness", float(force @ force / work))


def actuator_rows(run: RunData) -> list[list[str]]:
    history = run.history
    driven = max(run.case["electrodes"], key=lambda e: np.ptp(history[f"{e}.voltage"]), default="")
    is_sensor = any("flat_band" in each for each in run.summary.get("small_signal", {}).values())
    if is_sensor or not (driven and run.case["probes"]):
        return []
    volts, held, found = history[f"{driven}.voltage"], set[str](), {}
    for stage in _last_passes(run, volts):
        held |= stage.given["displacement"].keys()
        is_moved = any(each != "hold" for each in stage.given["displacement"].values())
        is_loaded = is_moved or any(stage.given.get(kind) for kind in _LOADS)
        is_driven = bool(stage.change(f"{driven}.voltage")) and driven in stage.given["voltage"]
        is_mixed = stage.given.get("frequency") or stage.given.get("temperature")
        if is_mixed or is_driven == is_loaded or _is_poling(stage):
            continue
        for question, answer in _driven(stage, driven, held) if is_driven else _loaded(stage):
            found[question] = [question, answer, stage.name]
    return [["as an actuator", "", "in the stage"], *found.values()] if found else []
