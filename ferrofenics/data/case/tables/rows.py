"""A table's file as rows of cells."""

import csv
import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

from ferrofenics.base.inputs import require_file
from ferrofenics.base.limits import MAX_TABLE_BYTES
from ferrofenics.data.case.text import read_text
from ferrofenics.errors import InputError

_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,' ]*(?:[eEdD][+-]?\d+)?")
_MISSING = re.compile(r"##+|#[¡¿]?[A-ZÀ-Ý][A-ZÀ-Ý/0]+[!?]?|(?i:n/?a|[+-]?nan|[+-]?inf|null)")
_MOMENT = re.compile(r"\d{1,4}[-/.:]\d[-\d/.:,T +]*(?:Z|[AP]M)?")
_MARKER = re.compile(r"(?:[#%!]+|//+)\s*")
_ONLY_NUMBERS = re.compile(r"""[-+\s\d.,;|eE"'−]+""")


def is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


def is_data(cell: str) -> bool:
    """A number, or what stands in for one."""
    return bool(_NUMERIC.fullmatch(cell) or _MISSING.fullmatch(cell) or _MOMENT.fullmatch(cell))


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    text: str = ""
    after_gap: bool = False

    def __getitem__(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def width(self) -> int:
        return max(index for index, cell in enumerate(self.cells) if cell) + 1

    @property
    def is_comment(self) -> bool:
        return bool(_MARKER.match(self[0])) and not _MISSING.fullmatch(self[0])

    @property
    def is_rule(self) -> bool:
        return bool(re.fullmatch(r"[-=_*~+|:# ]{3,}", "".join(self.cells))) and "###" not in self[0]


def without_marker(text: str) -> str:
    return text[found.end() :] if (found := _MARKER.match(text)) else text


def _delimiter(text: str, decimal: str | None) -> str:
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    lines = [line for line in text.split("\n")[-5000:] if re.search(r"\d", line)]
    lines = [line for line in lines if not Row(0, re.split(r"[,;\t| ]", line)[:1]).is_comment]
    lines = ([line for line in lines if _ONLY_NUMBERS.fullmatch(line)] or lines)[-50:]
    for candidate in "\t;|" + ("" if decimal == "," else ","):
        if 2 * sum(candidate in line.strip(" ") for line in lines) > len(lines):
            return candidate
    columns = sum(bool(re.search(r"\d +[+-]?\.?\d", line)) for line in lines)
    return " " if 2 * columns > len(lines) else ";"


def _rows(numbered: list[tuple[int, list[str], str]]) -> list[Row]:
    rows, after_gap = [], False
    for number, cells, text in numbered:
        cells = [cell.strip().replace("−", "-") for cell in cells]
        if any(cells):
            rows.append(Row(number, cells, text, after_gap))
        after_gap = not any(cells)
    return rows


def _workbook(path: Path) -> list[Row]:
    """The sheets, one below the other."""
    import openpyxl  # slow to import

    require_file(path, MAX_TABLE_BYTES, "table")
    numbered: list[tuple[int, list[str], str]] = []
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(path, read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # the size that a sheet states may be stale
                numbered += [(0, [], ""), (0, ["sheet"], "")] * bool(numbered)
                for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
                    numbered.append((number, ["" if v is None else str(v) for v in values], ""))
            book.close()
    except Exception as error:  # zip, XML and openpyxl each have their own
        raise InputError(
            f"the table {path} is not a workbook ({error}). Save it as CSV."
        ) from error
    return _rows(numbered)


def read_rows(path: Path, decimal: str | None, warnings: list[str]) -> tuple[list[Row], str]:
    """The rows that are not empty, and the delimiter."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return _workbook(path), "\t"
    text = read_text(path, MAX_TABLE_BYTES, "table", warnings)
    delimiter = _delimiter(text, decimal)
    if delimiter == " ":
        lines = enumerate((line.strip() for line in text.split("\n")), start=1)
        return _rows([(n, re.split(r"\s+(?![\[(])", line), line) for n, line in lines]), delimiter
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        return _rows([(reader.line_num, cells, "") for cells in reader]), delimiter
    except csv.Error as error:
        raise InputError(
            f"the table {path} is not a CSV file ({error}). Save it again as CSV."
        ) from error
