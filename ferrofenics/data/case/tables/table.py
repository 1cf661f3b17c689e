"""Finds a column in a file, and reads it in SI."""

import math
from dataclasses import dataclass
from pathlib import Path

from ferrofenics.data.case.tables.blocks import Block, find_blocks
from ferrofenics.data.case.tables.headers import (
    cells_of_header,
    header_factor,
    is_unit,
    name_and_unit,
    stray_unit,
)
from ferrofenics.data.case.tables.numbers import decimal_mark, parse_number
from ferrofenics.data.case.tables.rows import is_data, is_number, read_rows
from ferrofenics.data.case.units import unit_factor, unit_zero
from ferrofenics.errors import InputError, suggestion

__all__ = ["Advice", "Block", "Series", "Table"]


@dataclass(frozen=True)
class Advice:
    """Cures, which depend on who reads the table."""

    unit: str = 'Write the unit into the header, as in "U (kV)".'
    decimal: str = "Save it with decimal points, and no separators of thousands."


@dataclass(frozen=True)
class Series:
    values: list[float]  # in SI
    description: str


def _index_of(name: str, cells: list[str]) -> list[int]:
    for fold in (str, str.casefold):
        wanted = fold(name.strip())
        for form in (lambda cell: cell.strip("' "), lambda cell: name_and_unit(cell)[0]):
            if found := [i for i, cell in enumerate(cells) if fold(form(cell)) == wanted]:
                return found
    return []


def _label(block: Block, index: int) -> str:
    titles = [cells[index] for _, cells in block.names[:2] if index < len(cells) and cells[index]]
    return f'{index + 1} "{" ".join(reversed(titles))}"' if titles else str(index + 1)


class Table:
    """Blocks of numbers, each under its titles, settings, header and units."""

    def __init__(
        self,
        path: Path,
        warnings: list[str],
        decimal: str | None = None,
        advice: Advice | None = None,
    ) -> None:
        self._advice = advice or Advice()
        self.path, self._decimal = path, decimal
        self.rows, self._delimiter = read_rows(path, decimal, warnings)
        margin = min((next(i for i, c in enumerate(r.cells) if c) for r in self.rows), default=0)
        # The first column may hold labels.
        self.blocks = find_blocks(self.rows, margin, self._delimiter) or find_blocks(
            self.rows, margin + 1, self._delimiter
        )

    def fault(self, message: str) -> InputError:
        return InputError(f"the table {self.path} {message}")

    def _under_header(self, name: str, blocks: list[Block]) -> list[tuple[Block, int]]:
        found: list[tuple[Block, int]] = []
        for before, block in zip([None, *blocks], blocks, strict=False):
            matches = [(r, i) for r, cells in block.headers if (i := _index_of(name, cells))]
            is_orphan = (
                found
                and before
                and found[-1][0].rows[-1] is before.rows[-1]
                and block.width == before.width
            )
            if not matches and is_orphan and not block.names:
                raise self.fault(
                    f"goes on in line {block.rows[0].line}, after the text in line "
                    f"{block.above[0].line}. Delete that text, or start it with #."
                )
            for row, indices in matches[:1]:
                if len(indices) > 1:
                    raise self.fault(f'has two columns "{name}". Give the column\'s number.')
                # Under its header, a row that starts with a label is a row like the others.
                below = block.above[block.above.index(row) + 1 :]
                labelled = [r for r in below if is_data(r[indices[0]]) and not r.is_comment]
                above = [each for each in block.above if each not in labelled]
                found.append((Block(self._delimiter, above, labelled + block.rows), indices[0]))
        return found

    def _named(self, name: str) -> list[tuple[Block, int]]:
        if found := self._under_header(name, self.blocks):
            return found
        texts = [row for row in self.rows[:2000] if not is_data(row[0])]
        for row in texts:  # the first column may hold labels
            for index in _index_of(name, cells_of_header(row, row.width, self._delimiter) or []):
                if found := self._under_header(
                    name, find_blocks(self.rows, index, self._delimiter)
                ):
                    return found
        for row in texts:
            if self._delimiter == " " and f" {name.casefold()}" in f" {row.text.casefold()}":
                raise self.fault(
                    f"has a header in line {row.line} that does not line up with its columns, as a "
                    "name holds a space. Give the column's number and its unit."
                )
            if _index_of(name, row.cells):
                raise self.fault(f'has no rows under column "{name}". Add at least one.')
        rows = [row for block in self.blocks[-1:] for row, _ in block.names] or self.rows[:10]
        words = [cell for row in rows for cell in row.cells if cell and not is_number(cell)]
        raise self.fault(
            f'has no column "{name}"; it has {", ".join(words[:20]) or "no header"}.'
            + suggestion(name, words)
        )

    def _numbered(self, number: int) -> list[tuple[Block, int]]:
        for blocks in (self.blocks, find_blocks(self.rows, number - 1, self._delimiter)):
            fitting = [b for b in blocks if any(is_data(row[number - 1]) for row in b.rows)]
            if fitting:
                return [(block, number - 1) for block in fitting]
        raise self.fault(f"has no numbers in column {number}. Columns count from 1.")

    def find(self, columns: list[int | str], choice: int | None) -> tuple[Block, list[int]]:
        """The block that has all the columns, and their indices. `choice` counts from 1."""
        found = [self._numbered(c) if isinstance(c, int) else self._named(c) for c in columns]
        by_end = [{block.rows[-1].line: (block, i) for block, i in each} for each in found]
        common = [end for end in by_end[0] if all(end in each for each in by_end)]
        if not common:
            raise self.fault(f"has no block with all of the columns {columns}.")
        if (choice or 1) > len(common) or (choice is None and len(common) > 1):
            listed = "; ".join(
                f"{number}: {by_end[0][end][0].lines}" for number, end in enumerate(common[:30], 1)
            )
            raise self.fault(
                f"has {len(common)} block{'s' * (len(common) > 1)} with these columns ({listed}). "
                'Where it repeats its header, choose one: table = { file = "...", block = 1 }.'
            )
        entries = [each[common[(choice or 1) - 1]] for each in by_end]
        return max((b for b, _ in entries), key=lambda b: len(b.rows)), [i for _, i in entries]

    def stated_unit(self, block: Block, index: int, si_unit: str) -> str | None:
        """What the header or a row of units says. It may be no unit, or not one like `si_unit`."""
        stated: list[str] = []
        for place, (_, cells) in enumerate(block.names):
            cell = cells[index] if index < len(cells) else ""
            name, unit = name_and_unit(cell)
            bare = cell.strip("[]()")
            is_last_of_two = place == 0 and len(block.names) > 1 and block.width > 1
            if unit is None and (
                is_unit(bare, si_unit)
                and (is_last_of_two or len(bare) == 1 or "/" in bare or bare == "%")
            ):
                unit = bare
            elif (
                unit is None
                and (last := name.replace("_", " ").split()[1:][-1:])
                and is_unit(last[0], si_unit)
            ):
                unit = last[0] if last[0] != "in" else "_in"  # inches, or an input
            if unit and unit != "-" and (place < 2 - (block.width == 1) or is_unit(unit, si_unit)):
                stated.append(unit)
        known = [unit for unit in stated if is_unit(unit, si_unit)]
        if len({f"{header_factor(unit, si_unit):.9g}" for unit in known}) > 1:
            raise self.fault(f"gives column {index + 1} in {' and in '.join(known)}. Keep one.")
        return next(iter(known + stated), None)

    def _unit(
        self, block: Block, index: int, given: str | None, si_unit: str, name: str
    ) -> tuple[str, float]:
        """As it is written, and its size."""
        stated = self.stated_unit(block, index, si_unit)
        if given and stated and not is_unit(stated, si_unit):
            stated = None
        if not (given or stated) and (stray := stray_unit(block.above, si_unit)):
            raise self.fault(
                f'has "{stray[0]}" in line {stray[1]}, which may be the unit of column {name}. '
                + self._advice.unit
            )
        try:
            readers = ((unit_factor, given), (header_factor, stated))
            factors = [read(unit, si_unit) for read, unit in readers if unit]
        except ValueError as error:
            raise self.fault(f"in column {name}: {error}. {self._advice.unit}") from error
        if len(factors) == 2 and not math.isclose(*factors):
            raise self.fault(
                f"gives column {name} in {stated}, but the case says {given}. Remove one of them."
            )
        return given or stated or "", next(iter(factors), 1.0)

    def _require_even_rows(self, block: Block, index: int) -> None:
        """A row with too many cells has probably been split at a decimal comma."""
        rows = [row for row in block.above if not (row.is_rule or row.is_comment)]
        header = next((row for row in rows[-1:] if not any(map(is_data, row.cells))), None)
        expected = block.width
        if block.names:
            expected = max(len(cells) for _, cells in block.names)
        elif header and self._delimiter != " " and len(header.cells) > index:
            expected = len(header.cells)
        for row in block.rows:
            if row.width > expected:
                raise self.fault(
                    f"has {row.width} cells in line {row.line} but {expected} columns, so it is "
                    "ambiguous. If its commas are decimal marks, separate columns with semicolons. "
                    + self._advice.decimal
                )
        first, last = block.rows[0], block.rows[-1]
        if is_number(first[0]) and last[0] and not is_data(last[0]) and index:
            raise self.fault(
                f'ends with "{last[0]}" in line {last.line}, which may be a row or a footer. '
                "Delete that line, or leave an empty one above it."
            )

    def numbers(self, block: Block, index: int) -> list[float]:
        rows, name = block.rows, _label(block, index)
        self._require_even_rows(block, index)
        # Where commas separate the columns, or no comma occurs, a point is a decimal point.
        point_is_safe = self._delimiter != ";" or all(len(row.cells) == 1 for row in rows)
        if self._delimiter != ",":  # beside decimal commas, a point may group thousands
            cells = (cell for row in rows for cell in row.cells)
            point_is_safe &= not any("," in x and parse_number(x, ",") is not None for x in cells)
        try:
            decimal = self._decimal or decimal_mark([row[index] for row in rows], point_is_safe)
        except ValueError as error:
            raise self.fault(
                f"{error} in column {name}, which is ambiguous. {self._advice.decimal}"
            ) from error
        numbers = []
        for row in rows:
            if (number := parse_number(row[index], decimal)) is None:
                raise self.fault(
                    f'holds "{row[index]}" in line {row.line}, column {name}, which is not a '
                    f'finite number with the decimal mark "{decimal}". Correct or delete that line.'
                )
            numbers.append(number)
        return numbers

    def series(self, block: Block, index: int, si_unit: str, unit: str | None = None) -> Series:
        name, numbers = _label(block, index), self.numbers(block, index)
        unit, factor = self._unit(block, index, unit, si_unit, name)
        description = (
            f"read column {name} of {self.path.name}: {len(numbers):,} rows ({block.lines}), from "
            f"{min(numbers):.6g} to {max(numbers):.6g} {unit or f'{si_unit} (no unit is stated)'}"
        )
        if si_unit == "K" and not unit:
            raise self.fault(f"states no unit for the temperature {name}. {self._advice.unit}")
        zero = unit_zero(unit, si_unit)
        return Series([factor * number + zero for number in numbers], description)
