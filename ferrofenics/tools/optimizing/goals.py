"""What a search is for: a column to raise or lower or values to meet, and limits on others."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ferrofenics.data.case.units import to_kelvins, to_si
from ferrofenics.errors import Faults, InputError, suggestion

type Row = Mapping[str, Any]

_COLDEST = 250  # a bare number below this is hardly meant in kelvins


@dataclass(frozen=True)
class Limit:
    text: str
    column: str
    value: float
    sign: int  # 1 for an upper limit

    def excess(self, row: Row) -> float:
        """In SI; negative if the limit is met."""
        return self.sign * (row[self.column] - self.value)


@dataclass(frozen=True)
class Goal:
    column: str | None  # that is made least, times `sign`
    sign: int
    targets: dict[str, float]
    limits: list[Limit]

    @classmethod
    def of(
        cls,
        maximize: str | None,
        minimize: str | None,
        target: Mapping[str, Any],
        subject_to: Sequence[str],
        units: Mapping[str, str],
    ) -> Self:
        """`units` has the columns that the case can have."""
        faults = Faults()
        if sum(map(bool, (maximize, minimize, target))) != 1:
            faults.add("give one of --maximize COLUMN, --minimize COLUMN and --target COLUMN=VALUE")

        def in_si(flag: str, column: str, value: Any = 0) -> float:
            if column not in units:
                cure = suggestion(column, units) or " `sweep` tables those that it has."
                faults.add(f'{flag}: this case has no column "{column}".{cure}')
                return 0.0
            try:
                number = to_si(value, units[column])
                is_celsius = units[column] == "K" and number and number < _COLDEST
                return to_kelvins(value) if is_celsius else number
            except ValueError as error:
                faults.add(f"{flag} {column}: {error}")
                return 0.0

        if column := maximize or minimize:
            in_si("--maximize" if maximize else "--minimize", column)
        targets = {name: in_si("--target", name, value) for name, value in target.items()}
        limits = []
        for text in [subject_to] if isinstance(subject_to, str) else subject_to:
            if not (parts := re.fullmatch(r"\s*([^<>]+?)\s*([<>])=?\s*([^<>]+?)\s*", text)):
                faults.add(f'--subject-to {text}: write "COLUMN<VALUE" or "COLUMN>VALUE"')
                continue
            value = in_si("--subject-to", parts[1], parts[3])
            limits.append(Limit(text.strip(), parts[1], value, 1 if parts[2] == "<" else -1))
        faults.raise_any()
        return cls(column, -1 if maximize else 1, targets, limits)

    @property
    def aims(self) -> list[str]:
        return [self.column] if self.column else [*self.targets]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.aims, *(each.column for each in self.limits)]))

    def lacks(self, row: Row) -> list[str]:
        return [name for name in self.columns if not math.isfinite(row.get(name, math.nan))]

    def can_judge(self, row: Row) -> bool:
        return row["status"] == "done" and not self.lacks(row)


def parse_targets(assignments: Sequence[str]) -> dict[str, str]:
    pairs = [[part.strip() for part in each.partition("=")[::2]] for each in assignments]
    if not all(map(all, pairs)) or len(targets := {k: v for k, v in pairs}) < len(pairs):  # noqa: C416
        raise InputError('--target: write COLUMN=VALUE, as in "resonance=28 kHz", each column once')
    return targets
