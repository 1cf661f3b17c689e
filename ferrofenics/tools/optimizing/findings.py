"""What a search has found, as optimum.json and in words."""

from collections.abc import Iterator, Sequence
from typing import Any

from ferrofenics.tools.optimizing.goals import Goal, Row
from ferrofenics.tools.optimizing.ranges import Range
from ferrofenics.tools.optimizing.search import NUDGE, Search

FORMAT_VERSION = 1
_AT_BOUND = 2e-3
_MISSED = 0.005
_NO_FIGURES = ("status", "stage", "folder", "message")


def _doubts(search: Search, goal: Goal, ranges: Sequence[Range]) -> Iterator[str]:
    best, row = search.best, search.rows[search.best]
    for limit in goal.limits:
        if limit.excess(row) > 0:
            yield (
                f'the constraint "{limit.text}" cannot be met in these ranges, with the others; '
                f"the closest run has {row[limit.column]:.6g}. Widen a range, or ease it."
            )
    for column, miss in search.misses(row).items():
        if abs(miss) > _MISSED:
            yield (
                f"the target of {column}, {goal.targets[column]:.6g}, is not met; the closest run "
                f"has {row[column]:.6g}"
            )
    for each, share in zip(ranges, best, strict=True):
        if min(share, 1 - share) < _AT_BOUND:
            yield (
                f"the optimum lies on the {'upper' if share > 0.5 else 'lower'} bound of "
                f"{each.key}, {each.value(round(share))}. A wider range may hold a better one."
            )
    if search.is_cut_short:
        yield "the search had not settled at its limit of runs. Raise --max-runs, and --resume."
    if failed := {r["folder"]: r for r in search.rows.values() if not goal.can_judge(r)}:
        name, first = next(iter(failed.items()))
        why = first["message"] or f"it has no {goal.lacks(first)[0]}"
        yield f"{len(failed)} of the runs could not be judged. The first, {name}: {why}"
    for column in goal.columns:
        if f"{column.removeprefix('operating_point.')} lies at a corner" in row["message"]:
            yield f"{column} lies at a corner, where it grows as the mesh is refined"


def _changes(goal: Goal, centre: Row, rows: list[Row]) -> dict[str, list[float | None]]:
    """Relative, of each column. None where the run failed, or the range ends."""
    return {
        column: [
            (row[column] - centre[column]) / (abs(centre[column]) or 1.0)
            if goal.can_judge(row) and row["folder"] != centre["folder"]
            else None
            for row in rows
        ]
        for column in goal.columns
    }


def findings(search: Search, goal: Goal, ranges: Sequence[Range]) -> dict[str, Any]:
    """Makes the runs that show how much each key matters."""
    centre, neighbours = search.neighbours()
    row, keys = search.rows[search.best], [each.key for each in ranges]
    return {
        "format": FORMAT_VERSION,
        "parameters": {e.key: e.in_si(x) for e, x in zip(ranges, search.best, strict=True)},
        "overrides": {key: row[key] for key in keys},
        "figures": {k: v for k, v in row.items() if k not in (*keys, *_NO_FIGURES)},
        "columns": goal.columns,
        "is_feasible": all(limit.excess(row) <= 0 for limit in goal.limits),
        "sensitivities": {
            key: _changes(goal, search.rows[centre], rows)
            for key, rows in zip(keys, neighbours, strict=True)
        },
        "runs": len({each["folder"] for each in search.rows.values()}),
        "folder": row["folder"],
        "warnings": [*_doubts(search, goal, ranges)],
    }


def describe_optimum(result: dict[str, Any]) -> str:
    def percent(change: float | None) -> str:
        return "(no run)" if change is None else f"{100 * change:+.3g}%"

    lines = [f"the best of {result['runs']} runs has"]
    lines += [f"  {key} = {value}" for key, value in result["overrides"].items()]
    lines += [f"  {column} = {result['figures'][column]:.6g}" for column in result["columns"]]
    lines.append(f"{NUDGE:.0%} of its range less and more of")
    lines += [
        f"  {key} changes {column} by {percent(less)} and {percent(more)}"
        for key, columns in result["sensitivities"].items()
        for column, (less, more) in columns.items()
    ]
    return "\n".join(lines)
