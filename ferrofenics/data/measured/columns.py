"""Recognises the columns of a block."""

import re
from dataclasses import dataclass

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.data.case.tables import Block, Table
from ferrofenics.data.case.tables.headers import is_unit, name_and_unit


@dataclass(frozen=True)
class Kind:
    si_unit: str
    names: str  # a regular expression, in lower case
    needs_unit: bool = True  # False if a bare name leaves no doubt that it is in SI


class Columns:
    def __init__(self, table: Table, block: Block, notes: list[str]) -> None:
        self.table, self.block, self._notes = table, block, notes
        self.read: set[int] = set()
        rows = [cells for _, cells in block.names[:2]]
        self.titles = [[cells[i] for cells in rows if i < len(cells)] for i in range(block.width)]

    def of(self, block: Block) -> "Columns":
        return Columns(self.table, block, self._notes)

    def named(self, pattern: str) -> list[int]:
        def fits(title: str) -> bool:
            forms = (title, name_and_unit(title)[0])
            return any(re.fullmatch(pattern, form.lower().strip(" '")) for form in forms)

        return [index for index, titles in enumerate(self.titles) if any(map(fits, titles))]

    def unit(self, index: int, si_unit: str) -> str | None:
        return self.table.stated_unit(self.block, index, si_unit)

    def fitting(self, kind: Kind, by_name: bool = True) -> list[int]:
        def fits(index: int) -> bool:
            unit = self.unit(index, kind.si_unit)
            return is_unit(unit, kind.si_unit) if unit else by_name and not kind.needs_unit

        return list(filter(fits, self.named(kind.names) if by_name else range(self.block.width)))

    def called(self, name: str | int) -> int | None:
        """By its title, with or without the unit, or by its number from 1."""
        if named := self.named(re.escape(str(name).lower().strip())):
            return named[0]
        return (
            int(name) - 1 if str(name).isdecimal() and 0 < int(name) <= self.block.width else None
        )

    def title(self, index: int) -> str:
        return " ".join(reversed(self.titles[index])).strip() or f"column {index + 1}"

    def note(self, text: str) -> None:
        self._notes.append(text)

    def values(self, index: int, si_unit: str, unit: str | None = None) -> Floats:
        series = self.table.series(self.block, index, si_unit, unit)
        self._notes += [series.description] * (index not in self.read)
        self.read.add(index)
        return np.array(series.values)
