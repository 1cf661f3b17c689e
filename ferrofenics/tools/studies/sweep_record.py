"""The runs that a sweep's folder holds, as sweep.json lists them, and whether they compare."""

import csv
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ferrofenics.base.inputs import by_relative_path, digest_of
from ferrofenics.data.case.load import parse_override
from ferrofenics.data.case.materials.kinds import HEAT_KEYS, THERMAL_KEYS
from ferrofenics.data.case.schema import Case
from ferrofenics.data.storage.output import Output
from ferrofenics.errors import InputError

FORMAT_VERSION = 1
_INCIDENTAL = ("title", "lines", "solver", "output")  # they change no figure of the table
type Runs = dict[str, dict[str, Any]]  # by the name of a run's folder


def _from_table(path: Path) -> Runs:
    """Earlier releases wrote only the table, in which the varied keys stand before `status`."""
    with suppress(OSError, ValueError, KeyError), path.open(newline="", encoding="utf-8") as file:
        rows = csv.DictReader(file)
        keys = list(rows.fieldnames or ())[: list(rows.fieldnames or ()).index("status")]
        return {
            row["folder"]: {k: parse_override("_=" + row[k].removeprefix("'"))[1] for k in keys}
            for row in rows
        }
    return {}


def earlier_runs(folder: Path) -> Runs:
    try:
        record = json.loads((folder / "sweep.json").read_bytes())
        if record["format"] > FORMAT_VERSION:
            raise InputError(f"{folder} was written by a newer ferrofenics. Upgrade to read it.")
        runs = record["runs"]
    except (OSError, ValueError, LookupError):
        runs = _from_table(folder / "sweep.csv")
    return {
        name: values for name, values in runs.items() if (folder / name / "history.csv").exists()
    }


def record_runs(folder: Output, runs: Runs) -> None:
    text = json.dumps({"format": FORMAT_VERSION, "runs": runs}, indent=1, default=str)
    folder.write({"sweep.json": text.encode()})


def _comparable(value: Any, key: str = "") -> Any:
    """Paths depend on where a command was started, so files are compared by their content.

    Later releases add empty tables.
    """
    if isinstance(value, dict):
        return {k: _comparable(v, k) for k, v in value.items() if v != {}}
    if isinstance(value, list):
        return {str(index): _comparable(each) for index, each in enumerate(value)}
    if key in ("file", "from_run"):
        return Path(value).name
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _first_change(old: Any, new: Any, path: str) -> str:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return path * (old != new)
    changes = (_first_change(old.get(k), new.get(k), f"{path}.{k}".lstrip(".")) for k in old | new)
    return next(filter(None, changes), "")


def what_changed(summary: dict[str, Any], case: Case) -> str:
    """The first key or file by which a stored run is not one of `case`, if there is any."""
    old, new = (_comparable(each) for each in (summary["case"], case.resolved()))
    if not (case.model.names_order or summary.get("order_is_named")):
        new["model"]["order"] = old["model"]["order"]
    for key in _INCIDENTAL:
        old[key] = new.get(key)
    if "resonance" in old.get("small_signal", {}) and "resonance" in new.get("small_signal", {}):
        old["small_signal"]["resonance"] = new["small_signal"]["resonance"]  # which is followed
    old = {key: value for key, value in old.items() if value}  # later releases add empty sections
    old["model"] = {"copies": 1} | old["model"]
    # A preset may gain constants in a later release.
    idle: tuple[str, ...] = ("source", "assumed", *HEAT_KEYS * (not case.heat))
    idle += THERMAL_KEYS * (not (case.has_temperature or case.heat))
    for material in (*old["materials"].values(), *new["materials"].values()):
        for key in idle:
            material.pop(key, None)
    if change := _first_change(old, {key: value for key, value in new.items() if value}, ""):
        return change
    if "inputs" not in summary:
        return ""
    folder, stored = case.origin.folder, summary["inputs"]
    now = {name: digest_of(folder / name) for name in stored}
    now |= by_relative_path(case.origin.named, folder)
    return next((name for name, digest in now.items() if stored.get(name) != digest), "")
