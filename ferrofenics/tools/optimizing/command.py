"""`ferrofenics optimize`: runs a case with other values until it has found the best."""

import json
import math
import shutil
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ferrofenics.base.limits import MAX_RUNS
from ferrofenics.base.parallel import held_on_root, on_root
from ferrofenics.data.case.load import CaseSource, load_case, read_case
from ferrofenics.data.storage.files import writing
from ferrofenics.data.storage.history import as_csv
from ferrofenics.data.storage.output import Output, require_one_of
from ferrofenics.errors import InputError
from ferrofenics.tools.optimizing.findings import findings
from ferrofenics.tools.optimizing.goals import Goal, Row
from ferrofenics.tools.optimizing.ranges import Range, checked_ranges
from ferrofenics.tools.optimizing.search import Point, Search
from ferrofenics.tools.studies.batch import warn_in_python
from ferrofenics.tools.studies.figures import possible_columns
from ferrofenics.tools.studies.members import OTHER_CASE, Members, as_columns, folder_name

_FILES = ("optimum.json", "runs.csv", "runs.png", "best", "run_*")
_RUNS_FOR_ONE_KEY, _RUNS_FOR_EACH_MORE = 15, 25


class _Runs:
    """Every rank makes each call. A resumed search takes the same way, over finished runs."""

    def __init__(
        self, members: Members, ranges: list[Range], goal: Goal, tell: Callable[[str], None]
    ) -> None:
        self._members, self._ranges, self._goal, self._tell = members, ranges, goal, tell
        self._points: dict[str, Point] = {}

    def __call__(self, points: list[Point]) -> list[Row]:
        members, comm, names, new = self._members, self._members.comm, [], {}
        for point in comm.bcast(points):
            values = {e.key: e.value(x) for e, x in zip(self._ranges, point, strict=True)}
            names.append(name := folder_name(values))
            if name not in self._points:
                self._points[name], new[name] = point, values
        members.keep(new)
        for outcome in (members.outcomes[name] for name in new):
            if outcome.status == OTHER_CASE:
                raise InputError(
                    f"cannot resume: {outcome.message}. Undo that, or start anew with --overwrite."
                )
        members.run({n: v for n, v in new.items() if members.outcomes[n].status != "done"}, True)
        members.follow([*new], lambda a, b: math.dist(self._points[a], self._points[b]))
        rows = on_root(comm, lambda: {name: members.row(name) for name in names})
        for name in new:
            self._tell(self._words([*self._points].index(name) + 1, rows[name]))
        return [rows[name] for name in names]

    def _words(self, number: int, row: Row) -> str:
        values = ", ".join(f"{each.key} = {row[each.key]}" for each in self._ranges)
        if not self._goal.can_judge(row):
            return f"run {number}: {values}: {row['message'] or 'it lacks a column'}"
        figures = ", ".join(f"{name} = {row[name]:.6g}" for name in self._goal.columns)
        return f"run {number}: {values}: {figures}"


def _open(output: Output, members: Members, resume: bool, overwrite: bool) -> None:
    output.spare(members.inputs)
    output.require_new(resume or overwrite, "--resume or --overwrite")
    if overwrite:
        output.clear()


def _write(output: Output, result: dict[str, Any], picture: Callable[[], bytes]) -> None:
    from ferrofenics.tools.report.page import write_report  # slow to import

    best = output.folder / "best"
    output.write({"optimum.json": json.dumps(result, indent=2).encode(), "runs.png": picture()})
    Output(output.folder, ["best"]).clear()
    with writing(best):
        shutil.copytree(output.folder / result["folder"], best)
    write_report(best)


def optimize(
    case: CaseSource,
    vary: Mapping[str, Sequence[Any]],
    output: str | PathLike[str],
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    target: Mapping[str, Any] | None = None,
    subject_to: Sequence[str] = (),
    max_runs: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int = 1,
    resume: bool = False,
    overwrite: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
    _tell: Callable[[str], None] = lambda _: None,
    _warn: Callable[[str], None] = warn_in_python,
) -> dict[str, Any]:
    """Search for the best values of some keys, as `ferrofenics optimize` does.

    Args:
        case: A path, or a dictionary with the keys of a case file.
        vary: The lowest and the highest value, by dotted key.
        output: The folder for the results.
        maximize: A column of `sweep` to make as large as possible.
        minimize: One to make as small as possible.
        target: Instead of those, values to meet, by column.
        subject_to: Conditions such as "k_eff>0.3".
        max_runs: The default is 15 for one key, and 25 more for each further one.
        overrides: Values by dotted key, as `--set` takes them.
        jobs: How many runs to make side by side.
        resume: Continue what the folder holds.
        overwrite: Replace what the folder holds.
        comm: The ranks that take part. All of them must make this call.

    Returns:
        The content of optimum.json.
    """
    from ferrofenics.tools.optimizing.picture import search_picture  # Matplotlib is slow to import

    require_one_of(resume, overwrite)
    text, given = on_root(comm, lambda: read_case(case)), dict(overrides or {})
    ranges = on_root(comm, lambda: checked_ranges(vary, text, given))
    middle = on_root(comm, lambda: load_case(text, given | {e.key: e.value(0.5) for e in ranges}))
    goal = Goal.of(maximize, minimize, target or {}, subject_to, possible_columns(middle))
    fewest, usual = 6 * len(ranges) + 1, _RUNS_FOR_ONE_KEY + _RUNS_FOR_EACH_MORE * (len(ranges) - 1)
    if not fewest <= (most := usual if max_runs is None else max_runs) <= MAX_RUNS:
        raise InputError(f"--max-runs: must be from {fewest} to {MAX_RUNS:,} for these keys")
    folder, inputs = Output(Path(output), _FILES), dict(middle.origin.named)
    members = Members(text, given, folder.folder, inputs, jobs, comm, lambda *_: None)
    search = Search(goal, len(ranges), most, _Runs(members, ranges, goal, _tell))

    def write_table() -> None:
        table = as_columns([*map(members.row, members.values)], [*vary])
        folder.write({"runs.csv": as_csv(table)})

    with held_on_root(comm, folder.locked()) as doubts:
        on_root(comm, lambda: _open(folder, members, resume, overwrite))
        if not search.scan():
            on_root(comm, write_table)
            name, first = next(iter(members.outcomes.items()))
            if first.status != "done":
                raise first.error(f"no run could be judged. The first, {name}: {first.message}")
            lacking = goal.lacks(next(iter(search.rows.values())))
            raise InputError(
                f"no run has the column {lacking[0]}. {folder.folder / 'runs.csv'} shows those "
                "that they have; choose one, and --resume."
            )
        search.descend()
        result = findings(search, goal, ranges)
        result["warnings"] += members.warnings()
        on_root(comm, write_table)
        is_per_depth = middle.model.is_per_depth
        on_root(
            comm,
            lambda: _write(
                folder, result, lambda: search_picture(search, goal, ranges, is_per_depth)
            ),
        )
    for warning in (doubts + result["warnings"]) * (comm.rank == 0):
        _warn(warning)
    return result
