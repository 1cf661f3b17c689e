"""One run for each combination of some keys' values."""

import hashlib
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ferrofenics.base.inputs import Inputs
from ferrofenics.base.limits import MAX_RUNS
from ferrofenics.base.parallel import held_on_root, on_root
from ferrofenics.data.case.load import CaseSource, CaseText, inspect_case, read_case
from ferrofenics.data.storage.history import as_csv, per_depth, read_history, read_summary
from ferrofenics.data.storage.output import Output, require_one_of
from ferrofenics.errors import InputError
from ferrofenics.tools.studies.batch import Job, Outcome, run_all, warn_in_python
from ferrofenics.tools.studies.figures import small_signal_columns
from ferrofenics.tools.studies.sweep_record import Runs, earlier_runs, record_runs, what_changed

_OTHER_CASE = "other case"
_FILES = ("sweep.csv", "sweep.png", "run_*")


def _folder_name(values: Mapping[str, Any]) -> str:
    """It depends on the values alone, so that a resumed sweep may have more of them."""
    words = "_".join(re.sub(r"[^\w.+-]+", "", str(value))[-20:] for value in values.values())
    return (
        f"run_{words[:80]}_{hashlib.sha256(repr(sorted(values.items())).encode()).hexdigest()[:6]}"
    )


def _named_files(case: CaseText, settings: list[dict[str, Any]]) -> Inputs:
    """Those of the first sound run. A fault that every run has is one of the sweep."""
    first = None
    for overrides in settings:
        sound, faults = inspect_case(case, overrides)
        if sound and not faults:
            return sound.origin.named
        first = first or faults
    assert first is not None
    first.raise_any()
    return {}


def _kept_outcome(folder: Path, case: CaseText, overrides: Mapping[str, Any]) -> Outcome:
    """Of a run that an earlier start made, and that this one does not continue."""
    try:
        summary = read_summary(folder)
    except InputError as error:
        return Outcome("failed", str(error))
    now, faults = inspect_case(case, overrides)
    if change := what_changed(summary, now) if now and not faults else "its varied keys":
        return Outcome(_OTHER_CASE, f"the case has changed since this run, first in {change}")
    return Outcome(summary["status"], summary["message"] or "")


def _row(folder: Path, outcome: Outcome) -> dict[str, Any]:
    row: dict[str, Any] = {"status": outcome.status}
    summary: dict[str, Any] = {"warnings": []}
    with suppress(InputError):  # a run may have failed before it wrote anything
        if outcome.status != "refused":
            row |= {name: values[-1].item() for name, values in read_history(folder).items()}
            summary = read_summary(folder)
    row |= {key: summary[key] for key in ("estimated_error",) if key in summary}
    # A resumed run keeps the figures of its earlier starts.
    if outcome.status in ("done", _OTHER_CASE) and "small_signal" in summary.get("case", {}):
        for figures in [*summary["small_signal"].values()][-1:]:
            row |= small_signal_columns(figures)
    return row | {
        "folder": folder.name,
        "message": outcome.message or " ".join(summary["warnings"]),
    }


def _picture(folder: Path, rows: list[dict[str, Any]], keys: list[str]) -> dict[str, bytes]:
    from ferrofenics.tools.report.sweeps import sweep_picture  # Matplotlib is slow to import

    if not rows:
        return {}
    is_per_depth = per_depth(read_summary(folder / rows[0]["folder"])["case"])
    return {"sweep.png": sweep_picture(rows, keys, is_per_depth)}


def _write(
    output: Output, runs: Runs, outcomes: dict[str, Outcome], keys: list[str], is_refused: bool
) -> dict[str, Any]:
    """`runs` includes those of earlier starts. A start that `is_refused` leaves their table."""
    folder = output.folder
    rows = [values | _row(folder / name, outcomes[name]) for name, values in runs.items()]
    names = dict.fromkeys(key for each in (*runs.values(), *rows) for key in each)
    order = sorted(names, key=lambda name: name in ("folder", "message"))
    columns: dict[str, Any] = {name: [row.get(name, np.nan) for row in rows] for name in order}
    if not (is_refused and (folder / "sweep.csv").exists()):
        output.write({"sweep.csv": as_csv(columns)})
        alike = [row for row in rows if runs[row["folder"]].keys() == {*keys}]
        output.write(_picture(folder, [row for row in alike if row["status"] == "done"], keys))
    return columns


def _open(output: Output, varied: Runs, resume: bool, overwrite: bool, inputs: Inputs) -> Runs:
    """Returns all runs of the sweep."""
    require_one_of(resume, overwrite)
    if not (resume or overwrite) and output.found():
        raise InputError(
            f"{output.folder} holds an earlier sweep. Continue it with --resume, replace it with "
            "--overwrite, or choose another --output."
        )
    Output(output.folder, ["sweep.csv", "sweep.json", *varied]).spare(inputs)
    earlier = earlier_runs(output.folder) if resume else {}
    runs = {name: values for name, values in earlier.items() if name not in varied} | varied
    record_runs(output, runs)
    return runs


def _warnings(outcomes: dict[str, Outcome]) -> list[str]:
    """Each once. Those that differ only in their figures are one, since the table has all."""
    alike: dict[str, list[tuple[str, str]]] = {}
    for name, outcome in outcomes.items():
        for warning in outcome.warnings:
            alike.setdefault(re.sub(r"[-+]?\d[\d.,e+-]*", "", warning), []).append((name, warning))
    found = [
        f"{name}{f' and {len(more)} more' * bool(more)}: {warning}"
        for (name, warning), *more in alike.values()
    ]
    if others := [each for each in outcomes.values() if each.status == _OTHER_CASE]:
        found.append(
            f'{len(others)} earlier rows have the status "{_OTHER_CASE}" and are not drawn: '
            f"{others[0].message}. To run them anew, list all values and give --overwrite."
        )
    return found


def sweep(
    case: CaseSource,
    vary: Mapping[str, Sequence[Any]],
    output: str | PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    jobs: int = 1,
    resume: bool = False,
    overwrite: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
    _on_end: Callable[[Job, Outcome], None] = lambda *_: None,
    _must_finish_one: bool = False,
    _warn: Callable[[str], None] = warn_in_python,
) -> dict[str, Any]:
    """Do what `ferrofenics sweep` does, and return the columns of sweep.csv. Collective."""
    lists = {
        key: [np.asarray(v).item() if isinstance(v, np.generic) else v for v in each]
        for key, each in vary.items()
    }
    if (
        not lists
        or not 0 < np.prod([len(each) for each in lists.values()], dtype=float) <= MAX_RUNS
    ):
        raise InputError(f"--vary: give a key and its values, for at most {MAX_RUNS:,} runs")
    combinations = (
        dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())
    )
    varied, folder = (
        {_folder_name(each): each for each in combinations},
        Output(Path(output), _FILES),
    )
    text, given = on_root(comm, lambda: read_case(case)), dict(overrides or {})
    inputs = on_root(comm, lambda: _named_files(text, [given | each for each in varied.values()]))
    runs = [
        Job(text, given | v, folder.folder / name, resume, inputs) for name, v in varied.items()
    ]
    with held_on_root(comm, folder.locked()) as doubts:
        all_runs = on_root(comm, lambda: _open(folder, varied, resume, overwrite, inputs))

        def kept() -> dict[str, Outcome]:
            return {
                name: _kept_outcome(folder.folder / name, text, given | values)
                for name, values in all_runs.items()
                if name not in varied
            }

        earlier = on_root(comm, kept)
        outcomes = dict(zip(varied, run_all(runs, jobs, comm, _on_end), strict=True))
        is_refused = all(each.status == "refused" for each in outcomes.values())
        columns = on_root(
            comm, lambda: _write(folder, all_runs, earlier | outcomes, list(lists), is_refused)
        )
    for warning in (doubts + _warnings(earlier | outcomes)) * (comm.rank == 0):
        _warn(warning)
    if _must_finish_one and all(each.status != "done" for each in outcomes.values()):
        name, first = next(iter(outcomes.items()))
        raise first.error(f"no run of the sweep is done. The first, {name}: {first.message}")
    return columns
