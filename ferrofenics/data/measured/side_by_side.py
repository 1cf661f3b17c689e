"""Loops or pulses that stand side by side in one table, each in columns of its own."""

import re
from collections import Counter
from dataclasses import replace

from ferrofenics.data.case.tables import Block
from ferrofenics.data.case.tables.headers import name_and_unit
from ferrofenics.data.case.tables.rows import Row
from ferrofenics.data.measured.columns import Columns


def _unnumbered(titles: list[str]) -> tuple[tuple[str, str | None], ...]:
    pairs = map(name_and_unit, titles)
    return tuple((re.sub(r"[\d\s_.#]+", "", name), unit) for name, unit in pairs)


def _only(row: Row, indices: list[int]) -> Row:
    return Row(row.line, [row[index] for index in indices], after_gap=row.after_gap)


def repeated_sets(columns: Columns, drive: int, signal: int) -> list[Block]:
    """A block for each set, if the titles of these two columns both come again. Else none."""
    block, keys = columns.block, [_unnumbered(each) for each in columns.titles]
    counts = Counter(keys)
    if not keys[drive] or (count := counts[keys[drive]]) < 2 or counts[keys[signal]] != count:
        return []
    if keys[drive] == keys[signal]:  # the two voltages of a Sawyer-Tower circuit
        return []
    blocks, headers = [], {row.line: replace(row, cells=cells) for row, cells in block.names[:2]}
    for number in range(count):
        own = [i for i, k in enumerate(keys) if counts[k] == count and keys[:i].count(k) == number]
        indices = sorted(own + [index for index, key in enumerate(keys) if counts[key] == 1])
        above = [_only(headers[r.line], indices) if r.line in headers else r for r in block.above]
        rows = [_only(row, indices) for row in block.rows if any(row[index] for index in own)]
        blocks += [Block("\t", above, rows)] * bool(rows)
    return blocks


def in_sequence(blocks: list[Block]) -> Block:
    return replace(blocks[0], rows=[row for each in blocks for row in each.rows])
