"""The runs of a sweep or a search: one case with other values, each in a folder of its own."""

import hashlib
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ferrofenics.base.inputs import Inputs
from ferrofenics.base.parallel import on_root
from ferrofenics.data.case.load import CaseText, inspect_case
from ferrofenics.data.storage.history import read_history, read_summary
from ferrofenics.errors import InputError
from ferrofenics.tools.studies.batch import Job, Outcome, run_all
from ferrofenics.tools.studies.figures import (
    depends_on_resonance,
    run_columns,
    small_signal_columns,
)
from ferrofenics.tools.studies.following import Match, Resonances, follow
from ferrofenics.tools.studies.sweep_record import Runs, what_changed

OTHER_CASE = "other case"
NAMED = "small_signal.resonance"
_JUMPED = (
    "the best coupled resonance is another mode than in the nearest run. To follow one, name its "
    f"frequency as {NAMED}."
)


def folder_name(values: Mapping[str, Any]) -> str:
    """It depends on the values alone, so that a resumed study may have more of them."""
    words = "_".join(re.sub(r"[^\w.+-]+", "", str(value))[-20:] for value in values.values())
    return (
        f"run_{words[:80]}_{hashlib.sha256(repr(sorted(values.items())).encode()).hexdigest()[:6]}"
    )


@dataclass
class Members:
    """Its methods are collective, but for `row`."""

    case: CaseText
    overrides: dict[str, Any]
    folder: Path
    inputs: Inputs
    side_by_side: int
    comm: MPI.Comm
    on_end: Callable[[Job, Outcome], None]
    values: Runs = field(default_factory=dict)
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    matches: dict[str, Match] = field(default_factory=dict)

    def run(self, runs: Runs, resume: bool, further: Runs | None = None) -> None:
        """`further` are overrides by run that do not tell it from others."""
        jobs = [
            Job(
                self.case,
                self.overrides | values | (further or {}).get(name, {}),
                self.folder / name,
                resume,
                self.inputs,
            )
            for name, values in runs.items()
        ]
        outcomes = run_all(jobs, self.side_by_side, self.comm, self.on_end)
        self.values |= runs
        self.outcomes |= zip(runs, outcomes, strict=True)

    def _kept(self, name: str, values: Mapping[str, Any]) -> Outcome:
        try:
            summary = read_summary(self.folder / name)
        except InputError as error:
            return Outcome("failed", str(error))
        now, faults = inspect_case(self.case, {**self.overrides, **values})
        if change := what_changed(summary, now) if now and not faults else "its varied keys":
            return Outcome(OTHER_CASE, f"the case has changed since this run, first in {change}")
        return Outcome(summary["status"], summary["message"] or "")

    def keep(self, runs: Runs) -> None:
        """Take these as an earlier start left them."""
        self.values |= runs
        self.outcomes |= on_root(self.comm, lambda: {n: self._kept(n, v) for n, v in runs.items()})

    def _named(self, name: str) -> float | None:
        case = inspect_case(self.case, self.overrides | self.values[name])[0]
        return case.small_signal.resonance if case and case.small_signal else None

    def _match(self, order: list[str], distance: Callable[[str, str], float]) -> Runs:
        """Returns the override for each run whose main resonance is not the followed one."""
        found = {name: Resonances.of(self.folder / name) for name in [*self.matches, *order]}
        waiting, named, corrections = [*order], self._named(order[0]), {}
        followed = {n: m.index for n, m in self.matches.items() if m.index is not None}
        while waiting:
            pairs = ((distance(a, b), b, a) for a in followed for b in waiting if found[a])
            _, name, nearest = min(pairs, key=lambda e: e[0], default=(0, waiting[0], ""))
            waiting.remove(name)
            own, known = found[name], found.get(nearest)
            if known and (named or own):
                match = follow(known, followed[nearest], own)
            elif own and named:
                ratios = [max(each / named, named / each) for each in own.hertz]
                match = Match(ratios.index(min(ratios)))
            elif own:
                match = Match(own.main)
            else:
                continue
            if own and not named:
                match = Match(own.main, _JUMPED * (match.index != own.main))
            self.matches[name] = match
            if own and match.index is not None:
                followed[name] = match.index
                if match.index != own.main:
                    corrections[name] = {NAMED: own.hertz[match.index]}
        return corrections

    def follow(self, order: list[str], distance: Callable[[str, str], float]) -> None:
        """Follow the named resonance into these runs, from the nearest one that has it.

        The first run of all takes that nearest to the named frequency. A run in which that is
        another mode is measured again, so that all its figures belong to the followed one.
        """
        order = [name for name in order if self.outcomes[name].status == "done"]
        if order and NAMED not in self.values[order[0]]:
            corrections = on_root(self.comm, lambda: self._match(order, distance))
            self.run({name: self.values[name] for name in corrections}, True, corrections)
            self.matches = self.comm.bcast(self.matches)

    def warnings(self) -> list[str]:
        """Each once. Those that differ only in their figures are one, since the table has all."""
        alike: dict[str, list[tuple[str, str]]] = {}
        for name, outcome in self.outcomes.items():
            for text in filter(None, [*outcome.warnings, self.matches.get(name, Match(0)).words]):
                alike.setdefault(re.sub(r"[-+]?\d[\d.,e+-]*", "", text), []).append((name, text))
        return [
            f"{name}{f' and {len(more)} more' * bool(more)}: {warning}"
            for (name, warning), *more in alike.values()
        ]

    def row(self, name: str) -> dict[str, Any]:
        outcome, match = self.outcomes[name], self.matches.get(name, Match(0))
        row: dict[str, Any] = {"status": outcome.status}
        summary: dict[str, Any] = {"warnings": []}
        with suppress(InputError):  # a run may have failed before it wrote anything
            if outcome.status != "refused":
                row |= {k: each[-1].item() for k, each in read_history(self.folder / name).items()}
                summary = read_summary(self.folder / name)
        row |= run_columns(summary)
        notes = [match.words, *summary["warnings"]]
        # A resumed run keeps the figures of its earlier starts.
        if outcome.status in ("done", OTHER_CASE) and "small_signal" in summary.get("case", {}):
            for figures in [*summary["small_signal"].values()][-1:]:
                row |= small_signal_columns(figures)
                if match.index is None:
                    row = {
                        k: x for k, x in row.items() if not depends_on_resonance(k, summary["case"])
                    }
                for each in figures.get("operating_point", {}).get("max_stress_at_corners", ()):
                    notes.append(f"max_stress.{each} lies at a corner, and depends on the mesh.")
        message = outcome.message or " ".join(filter(None, notes))
        return self.values[name] | row | {"folder": name, "message": message}


def as_columns(rows: list[dict[str, Any]], keys: list[str]) -> dict[str, list[Any]]:
    names = dict.fromkeys([*keys, *(key for row in rows for key in row)])
    order = sorted(names, key=lambda name: name in ("folder", "message"))
    return {name: [row.get(name, float("nan")) for row in rows] for name in order}
