"""The tables and the summary of a run. history.csv has one row per step."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ferrofenics.data.storage import ASKED_TABLES, RESULTS_VERSION
from ferrofenics.errors import InputError

FILE_NAME = "history.csv"
_KINDS: dict[str, Any] = {
    "step": int,
    "iterations": int,
    "mode": int,
    "stage": str,
    "circuit": str,
    "across": str,
}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def _cell(value: object) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    if isinstance(value, list | dict):
        value = json.dumps(value, ensure_ascii=False, default=str)
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return f"{value + 0.0:.14g}" if isinstance(value, float) else str(value)


def csv_line(values: Iterable[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(map(_cell, values))
    return text.getvalue().removesuffix("\r\n").encode() + b"\n"


def as_csv(columns: Mapping[str, Any]) -> bytes:
    """NaN is an empty cell."""
    rows = zip(
        *(each.tolist() if isinstance(each, np.ndarray) else each for each in columns.values()),
        strict=True,
    )
    lines = (csv_line("" if x != x else x for x in row) for row in rows)
    return csv_line(columns) + b"".join(lines)


def read_columns(path: Path) -> dict[str, Any]:
    """A CSV file of the results as NumPy arrays, up to its last whole line."""
    try:
        content = path.read_bytes()
        whole_lines = content[: content.rfind(b"\n") + 1].decode("utf-8-sig")
        header, *rows = filter(None, csv.reader(io.StringIO(whole_lines, newline="")))
        columns: dict[str, Any] = {}
        for name, *cells in zip(header, *rows, strict=True):
            kind = _KINDS.get(name, lambda cell: float(cell or "nan"))
            columns[name.removeprefix("'")] = np.array([kind(c.removeprefix("'")) for c in cells])
        if not len(columns["time" if "power" in columns else "stage"]):
            raise ValueError("it has no rows")
    except OSError as error:
        raise InputError(f"{path.parent} holds no results: {error.strerror}: {path}") from error
    except (ValueError, KeyError, csv.Error) as error:
        raise InputError(
            f"{path} is not as a run wrote it ({error}). `ferrofenics run --resume` restores it."
        ) from error
    return columns


def read_history(folder: str | PathLike[str]) -> dict[str, Any]:
    """Read history.csv, also of an unfinished run.

    Args:
        folder: The results of a run.

    Returns:
        Its columns as arrays.
    """
    return read_columns(Path(folder, FILE_NAME))


def read_small_signal(folder: str | PathLike[str]) -> dict[str, dict[str, Any]]:
    """Read the tables of small signals that a run has, such as admittance.csv and modes.csv.

    Args:
        folder: The results of a run.

    Returns:
        The columns of each as arrays, by the file's name without its ending.
    """
    paths = {name: Path(folder, f"{name}.csv") for name in ASKED_TABLES}
    return {name: read_columns(path) for name, path in paths.items() if path.exists()}


def read_summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        newer = summary["format"] > RESULTS_VERSION
    except (OSError, ValueError, LookupError) as error:
        raise InputError(
            f"{folder / 'summary.json'} is missing or damaged ({error}). "
            "`ferrofenics run --resume` writes it again."
        ) from error
    if newer:
        raise InputError(f"{folder} was written by a newer ferrofenics. Upgrade to read it.")
    return summary


def main_resonance(figures: Mapping[str, Any]) -> dict[str, Any] | None:
    """Of one stage's small signals. Early formats mark none."""
    return max(figures["resonances"], key=lambda e: (e.get("main"), e["k_eff"]), default=None)


def per_depth(case: Mapping[str, Any]) -> bool:
    """Whether the charges and energies of a summary's case are per metre of depth."""
    return case["model"].get("plane") in ("strain", "stress") and "depth" not in case["model"]


def force_floor(history: Mapping[str, Any], summary: Mapping[str, Any]) -> float:
    """Below this a reaction is the solver's round-off."""
    forces = (np.abs(values).max() for name, values in history.items() if ".force_" in name)
    works = (
        np.abs(history[f"{name}.voltage"] * history[f"{name}.charge"]).max()
        for name in summary["case"]["electrodes"]
    )
    # The electric work over the part's size is a hundredth or less of a blocking force.
    return 1e-3 * max([0, *works]) / summary["mesh"].get("size", np.inf) + 1e-6 * max([0, *forces])
