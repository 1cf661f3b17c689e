"""The runs of numbers in a file, each with the text above it."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from ferrofenics.data.case.tables.headers import cells_of_header
from ferrofenics.data.case.tables.rows import Row, is_data

_HEADER_ROWS = 6


@dataclass
class Block:
    delimiter: str
    above: list[Row]  # since the block before
    rows: list[Row] = field(default_factory=list)

    @cached_property
    def width(self) -> int:
        return Counter(row.width for row in self.rows).most_common(1)[0][0]

    @property
    def lines(self) -> str:
        return f"lines {self.rows[0].line} to {self.rows[-1].line}"

    @cached_property
    def headers(self) -> list[tuple[Row, list[str]]]:
        """The rows above that line up with the columns, with their cells; the nearest first."""
        rows = [row for row in self.above if not row.is_rule][-_HEADER_ROWS:]
        split = [(row, cells_of_header(row, self.width, self.delimiter)) for row in reversed(rows)]
        return [(row, cells) for row, cells in split if cells]

    @property
    def names(self) -> list[tuple[Row, list[str]]]:
        """Those of the headers that have a word, and no number, for most columns."""
        return [
            (row, cells)
            for row, cells in self.headers
            if len(cells) >= self.width and not any(map(is_data, cells))
        ]

    def ends_at(self, row: Row) -> bool:
        """Text that looks like one of the rows is a fault in them, and no footer."""
        is_header = row.width > 1 and not any(map(is_data, row.cells))
        repeats = any(row.cells == each.cells for each in self.above[-_HEADER_ROWS:])
        differs = row.width != self.rows[-1].width
        return row.after_gap or differs or row[0].endswith((":", "=")) or is_header or repeats


def find_blocks(rows: list[Row], key: int, delimiter: str) -> list[Block]:
    """A row of numbers is known by its cell in the column `key`."""
    blocks, block, remarks = [], Block(delimiter, []), list[Row]()
    for row in rows:
        if row.is_comment or row.is_rule:
            remarks.append(row)
            continue
        is_row = is_data(row[key]) or (not row[key] and any(map(is_data, row.cells)) and block.rows)
        # A commented header that comes again starts a new block.
        repeats = any(
            r.cells == a.cells and r.width > 1 and not r.is_rule
            for r in remarks
            for a in block.above[-2:]
        )
        is_narrow = len(block.rows) > 0 and all(each.width < row.width for each in block.rows[-3:])
        if block.rows and (repeats or (not is_row and block.ends_at(row))):
            blocks.append(block)
            block = Block(delimiter, [])
        elif (
            is_row
            and is_narrow
            and block.rows[-1].width == 1
            and not block.above
            and delimiter != ","
        ):
            block.above, block.rows = block.rows, []  # numbers such as a count, on their own lines
        if not block.rows:
            block.above += remarks
        (block.rows if is_row or block.rows else block.above).append(row)
        remarks = []
    return blocks + [block] * bool(block.rows)
