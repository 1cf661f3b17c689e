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

from ferrofenics.case.load import CaseSource, inspect_case
from ferrofenics.errors import InputError
from ferrofenics.limits import MAX_RUNS
from ferrofenics.parallel import on_root
from ferrofenics.storage.files import require_one_of, write_atomically, writing
from ferrofenics.storage.history import as_csv, per_depth, read_history, read_summary
from ferrofenics.studies.batch import Job, Outcome, run_all
from ferrofenics.studies.figures import small_signal_columns
from ferrofenics.studies.sweep_record import Runs, earlier_runs, record_runs


def _folder_name(values: Mapping[str, Any]) -> str:
    """It depends on the values alone, so that a resumed sweep may have more of them."""
    words = "_".join(re.sub(r"[^\w.+-]+", "", str(value))[-20:] for value in values.values())
    return (
        f"run_{words[:80]}_{hashlib.sha256(repr(sorted(values.items())).encode()).hexdigest()[:6]}"
    )


def _require_sound(case: CaseSource, jobs: list[Job]) -> None:
    """A fault that every run has is one of the sweep."""
    first = None
    for job in jobs:
        if not (faults := inspect_case(case, job.overrides)[1]):
            return
        first = first or faults
    assert first is not None
    first.raise_any()


def _stored_outcome(folder: Path) -> Outcome:
    try:
        summary = read_summary(folder)
    except InputError as error:
        return Outcome("failed", str(error))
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
    if outcome.status == "done" and "small_signal" in summary.get("case", {}):
        row |= small_signal_columns([*summary["small_signal"].values()][-1])
    return row | {
        "folder": folder.name,
        "message": outcome.message or " ".join(summary["warnings"]),
    }


def _draw(folder: Path, rows: list[dict[str, Any]], keys: list[str]) -> None:
    from ferrofenics.report.sweeps import sweep_picture  # Matplotlib is slow to import

    if rows:
        is_per_depth = per_depth(read_summary(folder / rows[0]["folder"])["case"])
        write_atomically(
            folder / "sweep.png", sweep_picture(rows, keys, is_per_depth), durable=False
        )


def _write(
    folder: Path, runs: Runs, outcomes: dict[str, Outcome], keys: list[str]
) -> dict[str, Any]:
    """`runs` includes those of earlier starts, and `outcomes` has those of this one."""
    rows = [
        values | _row(folder / name, outcomes.get(name) or _stored_outcome(folder / name))
        for name, values in runs.items()
    ]
    names = dict.fromkeys(key for each in (*runs.values(), *rows) for key in each)
    order = sorted(names, key=lambda name: name in ("folder", "message"))
    columns: dict[str, Any] = {name: [row.get(name, np.nan) for row in rows] for name in order}
    is_refused = all(each.status == "refused" for each in outcomes.values())
    if not (is_refused and (folder / "sweep.csv").exists()):
        write_atomically(folder / "sweep.csv", as_csv(columns))
        alike = [row for row in rows if runs[row["folder"]].keys() == {*keys}]
        _draw(folder, [row for row in alike if row["status"] == "done"], keys)
    return columns


def _open(folder: Path, varied: Runs, resume: bool, overwrite: bool) -> Runs:
    """Returns all runs of the sweep."""
    require_one_of(resume, overwrite)
    if not (resume or overwrite) and any(
        [*folder.glob(name)] for name in ("sweep.csv", "sweep.png", "run_*")
    ):
        raise InputError(
            f"{folder} holds an earlier sweep. Continue it with --resume, replace it with "
            "--overwrite, or choose another --output."
        )
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    earlier = earlier_runs(folder) if resume else {}
    runs = {name: values for name, values in earlier.items() if name not in varied} | varied
    record_runs(folder, runs)
    return runs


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
    varied, folder = {_folder_name(each): each for each in combinations}, Path(output)
    runs = [
        Job(case, {**(overrides or {}), **each}, folder / name, resume)
        for name, each in varied.items()
    ]
    on_root(comm, lambda: _require_sound(case, runs))
    all_runs = on_root(comm, lambda: _open(folder, varied, resume, overwrite))
    outcomes = dict(zip(varied, run_all(runs, jobs, comm, _on_end), strict=True))
    columns = on_root(comm, lambda: _write(folder, all_runs, outcomes, list(lists)))
    if _must_finish_one and all(each.status != "done" for each in outcomes.values()):
        name, first = next(iter(outcomes.items()))
        raise first.error(f"no run of the sweep is done. The first, {name}: {first.message}")
    return columns
