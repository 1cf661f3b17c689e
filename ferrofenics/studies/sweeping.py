"""One run for each combination of some keys' values."""

import hashlib
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ferrofenics.case.load import CaseSource, inspect_case
from ferrofenics.errors import InputError
from ferrofenics.limits import MAX_RUNS
from ferrofenics.parallel import on_root
from ferrofenics.storage.files import write_atomically, writing
from ferrofenics.storage.history import as_csv, read_history, read_summary
from ferrofenics.studies.batch import Job, Outcome, run_all
from ferrofenics.studies.figures import small_signal_columns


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


def _row(job: Job, outcome: Outcome) -> dict[str, Any]:
    row: dict[str, Any] = {"status": outcome.status}
    if outcome.status != "refused" and (job.folder / "history.csv").exists():
        row |= {name: values[-1].item() for name, values in read_history(job.folder).items()}
        for figures in list(read_summary(job.folder).get("small_signal", {}).values())[-1:]:
            row |= small_signal_columns(figures)
    return row


def _write(
    folder: Path, varied: list[dict[str, Any]], jobs: list[Job], outcomes: list[Outcome]
) -> dict[str, Any]:
    from ferrofenics.report.sweeps import sweep_picture  # Matplotlib is slow to import

    rows = [
        values | _row(job, end) for values, job, end in zip(varied, jobs, outcomes, strict=True)
    ]
    names = dict.fromkeys(name for row in rows for name in row)
    columns: dict[str, Any] = {name: [row.get(name, np.nan) for row in rows] for name in names}
    columns["folder"] = [job.folder.name for job in jobs]
    columns["message"] = [
        outcome.message or " ".join(read_summary(job.folder)["warnings"])
        for job, outcome in zip(jobs, outcomes, strict=True)
    ]
    write_atomically(folder / "sweep.csv", as_csv(columns))
    if done := [index for index, each in enumerate(outcomes) if each.status == "done"]:
        is_per_depth = read_summary(jobs[done[0]].folder)["case"]["model"].get("plane") in (
            "stress",
            "strain",
        )
        picture = sweep_picture([rows[index] for index in done], list(varied[0]), is_per_depth)
        write_atomically(folder / "sweep.png", picture, durable=False)
    return columns


def _open(folder: Path, resume: bool, overwrite: bool) -> None:
    if resume and overwrite:
        raise InputError("--resume and --overwrite exclude each other. Give one.")
    if not (resume or overwrite) and any([*folder.glob(name)] for name in ("sweep.csv", "run_*")):
        raise InputError(
            f"{folder} holds an earlier sweep. Continue it with --resume, replace it with "
            "--overwrite, or choose another --output."
        )
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)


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
    on_root(comm, lambda: _open(folder, resume, overwrite))
    outcomes = run_all(runs, jobs, comm, _on_end)
    return on_root(comm, lambda: _write(folder, list(varied.values()), runs, outcomes))
