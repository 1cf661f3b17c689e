"""Tables of numbers, as instruments and spreadsheets save them."""

import csv
import io
import math
import re
from collections import Counter

from ferrofenics.case.stages import Column, TableFile
from ferrofenics.case.text import read_text
from ferrofenics.case.units import unit_factor
from ferrofenics.errors import InputError, suggestion
from ferrofenics.limits import MAX_TABLE_BYTES

type Row = tuple[int, list[str]]  # line number and cells

_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,' ]*(?:[eE][+-]?\d+)?")
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:\[(.+)\]|\((.+)\)|\s/\s(.+)|\sin\s(.+))")
_SPREADSHEET_ERROR = re.compile(r"##+|#[¡¿]?[A-ZÀ-Ý][A-ZÀ-Ý/0]+[!?]?")
_GROUPED = r"[+-]?[1-9]\d{0,2}(?:%s\d{3})+"


def _split(text: str, delimiter: str) -> list[Row]:
    if delimiter == " ":
        lines = enumerate(text.split("\n"), start=1)
        rows = [(number, re.split(r"\s+(?![\[(])", line.strip())) for number, line in lines]
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = [(reader.line_num, cells) for cells in reader]
    rows = [(number, [cell.strip().replace("−", "-") for cell in cells]) for number, cells in rows]
    return [row for row in rows if any(row[1])]


def _delimiter(text: str, decimal: str | None) -> str:
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    lines = [line for line in text.split("\n") if re.search(r"\d", line)]
    lines = [line for line in lines if not _is_comment(re.split(r"[,;\t| ]", line)[0])][-50:]
    for candidate in "\t;|" + ("" if decimal == "," else ","):
        if 2 * sum(candidate in line.strip(" ") for line in lines) > len(lines):
            return candidate
    columns = sum(bool(re.search(r"\d +[+-]?\d", line)) for line in lines)
    return " " if 2 * columns > len(lines) else ";"


def _name_and_unit(header: str) -> tuple[str, str | None]:
    parts = _NAME_AND_UNIT.fullmatch(header.replace("（", "(").replace("）", ")"))
    return (parts[1], next(filter(None, parts.groups()[1:])).strip()) if parts else (header, None)


def _is_comment(first_cell: str) -> bool:
    return first_cell.startswith("#") and not _SPREADSHEET_ERROR.fullmatch(first_cell)


def _is_data(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell) or _SPREADSHEET_ERROR.fullmatch(cell))


def _width(cells: list[str]) -> int:
    return max(index for index, cell in enumerate(cells) if cell) + 1


class Table:
    """Title lines, at most one header, an optional row of units, then rows of numbers."""

    def __init__(self, source: TableFile, warnings: list[str]) -> None:
        self._path, self._decimal = source.file, source.decimal
        text = read_text(source.file, MAX_TABLE_BYTES, "table", warnings)
        self._delimiter = _delimiter(text, source.decimal)
        try:
            self._rows = _split(text, self._delimiter)
        except csv.Error as error:
            raise self._fault(f"is not a CSV file ({error}). Save it again as CSV.") from error

    def _fault(self, message: str) -> InputError:
        return InputError(f"the table {self._path} {message}")

    def _find(self, column: int | str) -> tuple[int, int]:
        """The row of the header (-1 if there is none) and the column's index."""
        if isinstance(column, int):
            for position, (_, cells) in enumerate(self._rows):
                if any(map(_is_data, cells[:1] + cells[column - 1 : column])):
                    return position - 1, column - 1
            raise self._fault(f"has no numbers in column {column}. Columns count from 1.")
        for fold in (str, str.casefold):
            for position, (_, cells) in reversed(list(enumerate(self._rows[:200]))):
                headers = [cell.lstrip("#' ") for cell in cells]
                matches = [
                    index
                    for index, header in enumerate(headers)
                    if fold(column.strip()) in (fold(header), fold(_name_and_unit(header)[0]))
                ]
                if len(matches) > 1:
                    raise self._fault(f'has two columns "{column}". Give the column\'s number.')
                if matches:
                    self._require_no_data_above(position, matches[0])
                    return position, matches[0]
        words = [c for _, row in self._rows[:10] for c in row if c and not _NUMERIC.fullmatch(c)]
        raise self._fault(
            f'has no column "{column}"; it begins with {", ".join(words[:20]) or "no header"}.'
            + suggestion(column, words)
        )

    def _require_no_data_above(self, header: int, index: int) -> None:
        line, cells = self._rows[header]
        if any(other == cells for _, other in self._rows[:header]):
            raise self._fault(
                f"repeats its header in line {line}, above column {index + 1}. Keep one table."
            )

    def _decimal_mark(self, cells: list[str], name: str) -> str:
        if self._decimal:
            return self._decimal
        marks, doubtful = set(), []
        for cell in cells:
            found = re.findall("[.,]", cell)
            if len(set(found)) == 1 and re.fullmatch(_GROUPED % "[.,]", cell):
                doubtful.append(cell)
            elif found:
                marks.add(found[-1])
        if len(marks) == 1:
            return marks.pop()
        # Where commas separate the columns, or no comma occurs, a point is a decimal point.
        if not marks and (self._delimiter != ";" or self._single_column()):
            doubtful = [cell for cell in doubtful if "," in cell]
        if marks or doubtful:
            what = "has both decimal points and commas" if marks else f'holds "{doubtful[0]}"'
            raise self._fault(
                f"{what} in column {name}, which is ambiguous. Name the decimal mark: "
                'table = { file = "...", decimal = "," }.'
            )
        return "."

    def _single_column(self) -> bool:
        return all(len(cells) == 1 for _, cells in self._rows)

    def _number(self, line: int, cell: str, decimal: str, name: str) -> float:
        grouping = "[,' ]" if decimal == "." else "[.' ]"
        whole, mark, rest = cell.partition(decimal)
        if re.fullmatch(_GROUPED % grouping, whole):
            whole = re.sub(grouping, "", whole)
        plain = whole + (mark and ".") + rest
        valid = re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", plain)
        if not valid or "." in whole or not math.isfinite(float(plain)):
            raise self._fault(
                f'holds "{cell}" in line {line}, column {name}, which is not a finite number '
                f'with the decimal mark "{decimal}". Correct or delete that line.'
            )
        return float(plain)

    def _require_even_rows(self, rows: list[Row], header: list[str] | None) -> None:
        """A row with too many cells has probably been split at a decimal comma."""
        widths = Counter(_width(cells) for _, cells in rows)
        expected = len(header) if header else widths.most_common(1)[0][0]
        for line, cells in rows:
            if _width(cells) > expected:
                raise self._fault(
                    f"has {_width(cells)} cells in line {line} but {expected} columns, so it is "
                    "ambiguous. If its commas are decimal marks, separate columns with semicolons "
                    'or say table = { file = "...", decimal = "," }.'
                )

    def values(self, source: Column, si_unit: str) -> list[float]:
        """One column, in SI."""
        position, index = self._find(source.column)
        name = f'"{source.column}"' if isinstance(source.column, str) else str(source.column)
        header = self._rows[position][1] if position >= 0 else []
        rows = [row for row in self._rows[position + 1 :] if not _is_comment(row[1][0])]

        def cell(row: list[str]) -> str:
            return row[index] if index < len(row) else ""

        stated = _name_and_unit(cell(header))[1]
        is_text = bool(rows) and not any(map(_is_data, rows[0][1]))
        unit = cell(rows[0][1]).strip("[]()-") if is_text else ""
        if is_text and (not unit or _is_unit(unit, si_unit)):
            stated, rows = unit or stated, rows[1:]
        elif isinstance(source.column, int) and not stated and _is_unit(cell(header), si_unit):
            stated = cell(header)
        if not rows:
            raise self._fault(f"has no rows under column {name}. Add at least one.")
        self._require_even_rows(rows, header if len(header) > index else None)
        factor = self._factor(stated, source.unit, si_unit, name)
        decimal = self._decimal_mark([cell(row) for _, row in rows], name)
        return [factor * self._number(line, cell(row), decimal, name) for line, row in rows]

    def _factor(self, stated: str | None, given: str | None, si_unit: str, name: str) -> float:
        if given and stated and not _is_unit(stated, si_unit):
            stated = None
        try:
            factors = [unit_factor(unit, si_unit) for unit in (given, stated) if unit]
        except ValueError as error:
            raise self._fault(f"in column {name}: {error}. Set unit beside column.") from error
        if len(factors) == 2 and not math.isclose(*factors):
            raise self._fault(
                f"gives column {name} in {stated}, but the case says {given}. Remove one of them."
            )
        return factors[0] if factors else 1.0


def _is_unit(text: str, si_unit: str) -> bool:
    try:
        unit_factor(text, si_unit)
    except ValueError:
        return False
    return True
