"""Recognises the columns of a block."""

import re
from dataclasses import dataclass

import numpy as np

from ferrofenics.arrays import Floats
from ferrofenics.case.tables import Block, Table
from ferrofenics.case.tables.headers import is_unit, name_and_unit


@dataclass(frozen=True)
class Kind:
    si_unit: str
    names: str  # a regular expression, in lower case
    needs_unit: bool = True  # False if a bare name leaves no doubt that it is in SI


class Columns:
    def __init__(self, table: Table, block: Block, notes: list[str]) -> None:
        self.table, self.block, self._notes = table, block, notes
        rows = [cells for _, cells in block.names[:2]]
        self.titles = [[cells[i] for cells in rows if i < len(cells)] for i in range(block.width)]

    def named(self, pattern: str) -> list[int]:
        def fits(title: str) -> bool:
            forms = (title, name_and_unit(title)[0])
            return any(re.fullmatch(pattern, form.lower().strip(" '")) for form in forms)

        return [index for index, titles in enumerate(self.titles) if any(map(fits, titles))]

    def unit(self, index: int, si_unit: str) -> str | None:
        return self.table.stated_unit(self.block, index, si_unit)

    def find(self, kind: Kind, by_name: bool = True) -> int | None:
        """The first column that fits."""
        for index in self.named(kind.names) if by_name else range(self.block.width):
            unit = self.unit(index, kind.si_unit)
            if is_unit(unit, kind.si_unit) if unit else by_name and not kind.needs_unit:
                return index
        return None

    def values(self, index: int, si_unit: str, unit: str | None = None) -> Floats:
        series = self.table.series(self.block, index, si_unit, unit)
        self._notes.append(series.description)
        return np.array(series.values)
