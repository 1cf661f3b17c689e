"""sweep.json: the values of each run that a sweep's folder holds."""

import csv
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ferrofenics.case.load import parse_override
from ferrofenics.errors import InputError
from ferrofenics.storage.files import write_atomically

FORMAT_VERSION = 1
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


def record_runs(folder: Path, runs: Runs) -> None:
    text = json.dumps({"format": FORMAT_VERSION, "runs": runs}, indent=1, default=str)
    write_atomically(folder / "sweep.json", text.encode())
