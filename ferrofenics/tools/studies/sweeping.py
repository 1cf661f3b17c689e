"""One run for each combination of some keys' values."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ferrofenics.base.inputs import Inputs
from ferrofenics.base.limits import MAX_RUNS
from ferrofenics.base.parallel import held_on_root, on_root
from ferrofenics.data.case.load import CaseSource, CaseText, inspect_case, read_case, value_at
from ferrofenics.data.case.units import same_unit
from ferrofenics.data.storage.history import as_csv, per_depth, read_summary
from ferrofenics.data.storage.output import Output, require_one_of
from ferrofenics.errors import InputError
from ferrofenics.tools.studies.batch import Job, Outcome, warn_in_python
from ferrofenics.tools.studies.members import OTHER_CASE, Members, as_columns, folder_name
from ferrofenics.tools.studies.sweep_record import Runs, earlier_runs, record_runs

_FILES = ("sweep.csv", "sweep.png", "run_*")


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


def _follow(members: Members, keys: list[str]) -> None:
    """From the run nearest to the case's own values, or else the first, to its neighbours."""
    names = [name for name, values in members.values.items() if values.keys() == {*keys}]
    places, own = np.zeros((len(names), len(keys))), np.full(len(keys), np.nan)
    for column, key in enumerate(keys):
        texts = [str(members.values[name][key]) for name in names]
        stated = str(members.overrides.get(key, value_at(members.case.data, key)))
        numbers = (same_unit(texts) or ([texts.index(each) for each in texts], ""))[0]
        levels, places[:, column] = np.unique(numbers, return_inverse=True)
        if with_own := same_unit([*texts, stated]):
            own[column] = np.abs(levels - with_own[0][-1]).argmin()
    first = int(np.nansum(np.abs(places - own), axis=1).argmin())
    at = dict(zip(names, places.tolist(), strict=True))
    members.follow([names.pop(first), *names], lambda a, b: math.dist(at[a], at[b]))


def _picture(folder: Path, rows: list[dict[str, Any]], keys: list[str]) -> dict[str, bytes]:
    from ferrofenics.tools.report.sweeps import sweep_picture  # Matplotlib is slow to import

    if not rows:
        return {}
    is_per_depth = per_depth(read_summary(folder / rows[0]["folder"])["case"])
    return {"sweep.png": sweep_picture(rows, keys, is_per_depth)}


def _write(
    output: Output, members: Members, runs: Runs, keys: list[str], is_refused: bool
) -> dict[str, Any]:
    """`runs` includes those of earlier starts. A start that `is_refused` leaves their table."""
    rows = [*map(members.row, runs)]
    columns = as_columns(rows, [key for values in runs.values() for key in values])
    if not (is_refused and (output.folder / "sweep.csv").exists()):
        output.write({"sweep.csv": as_csv(columns)})
        alike = [row for row in rows if runs[row["folder"]].keys() == {*keys}]
        drawn = [row for row in alike if row["status"] == "done"]
        output.write(_picture(output.folder, drawn, keys))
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


def _warnings(members: Members) -> list[str]:
    found, outcomes = members.warnings(), members.outcomes
    if others := [each for each in outcomes.values() if each.status == OTHER_CASE]:
        found.append(
            f'{len(others)} earlier rows have the status "{OTHER_CASE}" and are not drawn: '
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
    """Run a case for all combinations of some values, as `ferrofenics sweep` does.

    Args:
        case: A path, or a dictionary with the keys of a case file.
        vary: A list of values by dotted key.
        output: The folder for the results.
        overrides: Values by dotted key, as `--set` takes them.
        jobs: How many runs to make side by side.
        resume: Continue what the folder holds.
        overwrite: Replace what the folder holds.
        comm: The ranks that take part. All of them must make this call.

    Returns:
        The columns of sweep.csv.
    """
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
        {folder_name(each): each for each in combinations},
        Output(Path(output), _FILES),
    )
    text, given = on_root(comm, lambda: read_case(case)), dict(overrides or {})
    inputs = on_root(comm, lambda: _named_files(text, [given | each for each in varied.values()]))
    members = Members(text, given, folder.folder, inputs, jobs, comm, _on_end)
    with held_on_root(comm, folder.locked()) as doubts:
        all_runs = on_root(comm, lambda: _open(folder, varied, resume, overwrite, inputs))
        members.keep({name: values for name, values in all_runs.items() if name not in varied})
        members.run(varied, resume)
        outcomes = {name: members.outcomes[name] for name in varied}
        if not (is_refused := all(each.status == "refused" for each in outcomes.values())):
            _follow(members, list(lists))
        columns = on_root(comm, lambda: _write(folder, members, all_runs, list(lists), is_refused))
    for warning in (doubts + _warnings(members)) * (comm.rank == 0):
        _warn(warning)
    if _must_finish_one and all(each.status != "done" for each in outcomes.values()):
        name, first = next(iter(outcomes.items()))
        raise first.error(f"no run of the sweep is done. The first, {name}: {first.message}")
    return columns
