"""The text files of the Agilent 4294A, whose titles do not say what their columns hold."""

import re

from ferrofenics.data.case.tables import Block, Table
from ferrofenics.data.case.tables.rows import Row

# How its line of settings spells the pairs that are not two plain names.
_SPELLED = {
    r"(IMPEDANCE MAG|\|?Z\|?)\W*(PHASE|THETA)": ("|Z|", "phase of Z"),
    r"(ADMITTANCE MAG|\|?Y\|?)\W*(PHASE|THETA)": ("|Y|", "phase of Y"),
    r"IMPEDANCE REAL\W*IMAG": ("R", "X"),
    r"ADMITTANCE REAL\W*IMAG": ("G", "B"),
}


def _setting(name: str, rows: list[Row]) -> str:
    lines = (" ".join(row.cells).upper().strip('#" ') for row in reversed(rows))
    return next((each.partition(":")[2].strip() for each in lines if each.startswith(name)), "")


def _trace(measured: str, is_second: bool) -> tuple[str, str]:
    """What the real and the imaginary column of a trace hold."""
    if "COMPLEX" in measured:
        return ("G", "B") if is_second else ("R", "X")
    names = next((v for k, v in _SPELLED.items() if re.match(k, measured)), None)
    name = [*(names or re.sub(r"\(.*", "", measured).split("-")), ""][is_second]
    return name + (" (rad)" if "RAD" in measured else " (deg)") * ("phase" in name), ""


def titles_of(table: Table, block: Block, own: list[str]) -> list[str] | None:
    """In place of the block's `own`. None for a file of another instrument."""
    if not (measured := _setting("MEASURE PARAMETER", table.blocks[0].above)):
        return None
    trace = _setting("TRACE:", block.above)
    real, imaginary = _trace(measured, trace == "B") if trace in ("A", "B") else ("", "")
    # The raw data are the impedance, whatever the traces show.
    known = {
        "data real": "R",
        "data imag": "X",
        "data trace real": real,
        "data trace imag": imaginary,
    }
    return [known.get(title.lower(), title) for title in own]
