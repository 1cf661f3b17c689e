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
_ACROSS = "not shown, since it is held across its stroke. Load it by a traction instead"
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


def _probes_on(run: RunData, face: str) -> list[str]:
    return [name for name, where in run.case["probes"].items() if where == face]


def _stiffness(stage: _Stage) -> tuple[str, Floats] | None:
    """A face that is loaded alone, and its stiffness as a vector along the force.

    A spring on the face does not count.
    """
    run, given = stage.run, stage.given
    faces = [name for kind in ("pressure", "traction", "displacement") for name in given[kind]]
    if len(faces) != 1 or any(given.get(kind) for kind in _LOADS[2:]):
        return None
    (face,), probes = faces, _probes_on(run, faces[0])
    supports = [name for name in run.case["supports"] if f"{name}.force_x" in run.history]
    if not (probes and supports):
        return None
    force = -sum((stage.vector(f"{name}.force") for name in supports if name != face), np.zeros(3))
    work = force @ stage.vector(f"{probes[0]}.u")
    if work <= 0 or np.abs(force).max() <= force_floor(run.history, run.summary):
        return None
    return face, force * np.linalg.norm(force) / work


def _along(vector: Floats) -> str:
    return "xyz"[np.abs(vector).argmax()]


class _Sheet:
    """A later stage replaces what an earlier one showed."""

    def __init__(self, run: RunData, driven: str) -> None:
        self._run, self._driven = run, driven
        self._rows: dict[str, list[str]] = {}
        self._free: _Stage | None = None
        self._blocked: tuple[_Stage, list[str]] | None = None
        self._stiffnesses: dict[str, tuple[_Stage, Floats]] = {}

    def _tell(self, stage: _Stage, question: str, quantity: str, value: float) -> None:
        swing = stage.shown("voltage", stage.change(f"{self._driven}.voltage"))
        self._rows[question] = [question, f"{stage.shown(quantity, value)} for {swing}", stage.name]

    def _tell_capacitance(self, stage: _Stage, question: str) -> None:
        charge, volts = (stage.change(f"{self._driven}.{each}") for each in ("charge", "voltage"))
        self._tell(stage, question, "capacitance", charge / volts)

    def drive(self, stage: _Stage, held: set[str]) -> None:
        if held:
            self._blocked = stage, sorted(held)
            return
        self._free = stage
        moves = {name: stage.vector(f"{name}.u") for name in self._run.case["probes"]}
        largest = max(np.abs(each).max() for each in moves.values())
        for name, move in moves.items():
            if (stroke := np.abs(move).max()) > 1e-3 * largest:
                self._tell(stage, f"stroke of {name} along {_along(move)}", "length", stroke)
        self._tell_capacitance(stage, "capacitance")

    def load(self, stage: _Stage) -> None:
        if found := _stiffness(stage):
            face, vector = found
            self._stiffnesses[face], question = (stage, vector), f"stiffness at {face}"
            size = stage.shown("stiffness", float(np.linalg.norm(vector)))
            self._rows[question] = [question, size, stage.name]

    def _stroke(self, face: str) -> Floats | None:
        probes = _probes_on(self._run, face)
        return self._free.vector(f"{probes[0]}.u") if self._free and probes else None

    def _tell_blocked(self, stage: _Stage, faces: list[str]) -> None:
        """Holding a bender's end face stops it by a moment, and the force then means nothing."""
        floor, is_across = force_floor(self._run.history, self._run.summary), False
        for face in faces:
            force, stroke = stage.vector(f"{face}.force"), self._stroke(face)
            question = f"blocking force on {face}"
            if stroke is not None and _along(stroke) != _along(force):
                self._rows[question], is_across = [question, _ACROSS, stage.name], True
            elif np.abs(force).max() > floor:
                self._tell(stage, question, "force", np.abs(force).max())
                self._stiffnesses.pop(face, None)
        if not is_across:
            self._tell_capacitance(stage, "blocked capacitance")

    def rows(self) -> list[list[str]]:
        if self._blocked:
            self._tell_blocked(*self._blocked)
        for face, (stage, stiffness) in self._stiffnesses.items():
            stroke, question = self._stroke(face), f"blocking force on {face}"
            if self._free and stroke is not None and _along(stroke) == _along(stiffness):
                self._tell(self._free, question, "force", float(stiffness @ stroke))
                self._rows[question][2] += f", times the stiffness in {stage.name}"
        return [["as an actuator", "", "in the stage"], *self._rows.values()] if self._rows else []


def actuator_rows(run: RunData) -> list[list[str]]:
    history = run.history
    driven = max(run.case["electrodes"], key=lambda e: np.ptp(history[f"{e}.voltage"]), default="")
    is_sensor = any("flat_band" in each for each in run.summary.get("small_signal", {}).values())
    if is_sensor or not (driven and run.case["probes"]):
        return []
    held, loads, sheet = set[str](), dict[tuple[str, str], Any](), _Sheet(run, driven)
    for stage in _last_passes(run, history[f"{driven}.voltage"]):
        given = stage.given
        held |= given["displacement"].keys()
        # A load that is stated again at its value is no change.
        own = {(kind, name): x for kind in _LOADS for name, x in given.get(kind, {}).items()}
        own |= {("displacement", n): x for n, x in given["displacement"].items() if x != "hold"}
        is_loaded, loads = any(loads.get(key) != x for key, x in own.items()), loads | own
        is_driven = bool(stage.change(f"{driven}.voltage")) and driven in given["voltage"]
        is_mixed = given.get("frequency") or (
            "temperature" in history and stage.change("temperature")
        )
        if is_mixed or is_driven == is_loaded or _is_poling(stage):
            continue
        if is_driven:
            sheet.drive(stage, held)
        else:
            sheet.load(stage)
    return sheet.rows()
