"""The numbers of a column, with either decimal mark."""

import math
import re

_GROUPED = r"[+-]?[1-9]\d{0,2}(?:%s\d{3})+"


def decimal_mark(cells: list[str], point_is_safe: bool) -> str:
    """Raises ValueError with what is ambiguous."""
    marks, doubtful = set(), []
    for cell in cells:
        found = re.findall("[.,]", cell)
        if len(set(found)) == 1 and re.fullmatch(_GROUPED % "[.,]", cell):
            doubtful.append(cell)
        elif found:
            marks.add(found[-1])
    if len(marks) == 1:
        return marks.pop()
    if not marks and point_is_safe:
        doubtful = [cell for cell in doubtful if "," in cell]
    if marks or doubtful:
        raise ValueError(
            "has both decimal points and commas" if marks else f'holds "{doubtful[0]}"'
        )
    return "."


def parse_number(cell: str, decimal: str) -> float | None:
    grouping = "[,' ]" if decimal == "." else "[.' ]"
    whole, mark, rest = cell.partition(decimal)
    if re.fullmatch(_GROUPED % grouping, whole):
        whole = re.sub(grouping, "", whole)
    plain = (whole + (mark and ".") + rest).lower().replace("d", "e")
    valid = re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", plain)
    if not valid or "." in whole or not math.isfinite(float(plain)):
        return None
    return float(plain)
