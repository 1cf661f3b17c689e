"""An impedance analyser's sweep."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ferrofenics.arrays import Complexes, Floats
from ferrofenics.case.tables import Block, Table
from ferrofenics.errors import InputError
from ferrofenics.measured import immittance, touchstone
from ferrofenics.measured.columns import Columns

NO_SWEEP = (
    "a frequency with impedance and phase, R and X, G and B, or Cp and D. Name its columns, as in "
    '"frequency (Hz)", "Z (ohm)" and "phase (deg)".'
)
# The Agilent 4294A names its two traces only in a line of settings.
_TRACES = {
    r"(IMPEDANCE MAG|\|?Z\|?)\W*(PHASE|THETA)": ("|Z|", "phase of Z"),
    r"(ADMITTANCE MAG|\|?Y\|?)\W*(PHASE|THETA)": ("|Y|", "phase of Y"),
    r"IMPEDANCE REAL\W*IMAG": ("R", "X"),
    r"ADMITTANCE REAL\W*IMAG": ("G", "B"),
}

type Readers = dict[str, Callable[[], Floats]]  # by role


@dataclass(frozen=True)
class Sweep:
    frequency: Floats
    impedance: Complexes  # with the time factor exp(iwt)


def _titles_of_trace(table: Table, block: Block) -> list[str] | None:
    def setting(name: str, rows: list[Any]) -> str:
        lines = (" ".join(row.cells).upper() for row in reversed(rows))
        return next(
            (e.partition(":")[2].strip(' "') for e in lines if e.strip('"').startswith(name)), ""
        )

    measured, trace = (
        setting("MEASURE PARAMETER", table.blocks[0].above),
        setting("TRACE:", block.above),
    )
    if not measured or trace not in ("A", "B"):
        return None
    if "COMPLEX" in measured:  # the second trace is the same as an admittance
        return ["frequency", "R", "X"] if trace == "A" else [""] * 3
    names = next((v for k, v in _TRACES.items() if re.match(k, measured)), None)
    name = [*(names or re.findall(r"[A-Z]+", measured)), "", ""][trace == "B"]
    return [
        "frequency",
        name + (" (rad)" if "RAD" in measured else " (deg)") * ("phase" in name),
        "",
    ]


def _readers(table: Table, block: Block, notes: list[str]) -> Readers:
    def read(index: int, title: str, role: str, unit: str, sign: float) -> Floats:
        numbers = np.array(table.numbers(block, index))
        notes.append(f'read column {index + 1} "{title}" of {table.path.name} ({block.lines})')
        try:
            return sign * immittance.in_si(role, unit, numbers)
        except ValueError as error:
            raise table.fault(f'in column {index + 1} "{title}": {error}. Correct it.') from error

    titles = [[each] for each in _titles_of_trace(table, block) or ()]
    readers: Readers = {}
    for index, rows in enumerate(titles[: block.width] or Columns(table, block, notes).titles):
        # A row of units may stand under the names.
        forms = (
            [f"{rows[1]} ({rows[0].strip('[]()')})"] if len(rows) > 1 and len(rows[0]) < 9 else []
        )
        if (
            rows
            and immittance.meaning(rows[0])
            and not re.fullmatch(r"[\[(]?(F|S|H|rad|deg)[\])]?", rows[0])
        ):
            forms = []
        for title in [*forms, *rows]:
            if found := immittance.meaning(title):
                readers.setdefault(found[0], partial(read, index, title, *found))
                break
    return readers


def _from_table(table: Table, notes: list[str]) -> Sweep | None:
    """All blocks together. One that holds half a pair is joined by the next."""
    pieces, waiting = [], dict[str, Callable[[], Floats]]()
    for block in table.blocks:
        if "frequency" not in (readers := _readers(table, block, notes)):
            continue
        hertz = readers["frequency"]()
        if waiting and np.array_equal(waiting["frequency"](), hertz):
            readers = waiting | readers
        if pair := immittance.usable_pair(readers):
            values = {role: readers[role]() for role in pair} | {"frequency": hertz}
            pieces.append((hertz, immittance.impedance_of(pair, values)))
        waiting = {} if pair else readers
    notes[:] = dict.fromkeys(notes)
    return Sweep(*map(np.concatenate, zip(*pieces, strict=True))) if pieces else None


def read_sweep(path: Path, notes: list[str]) -> Sweep | None:
    """None for a table of something else."""
    sweep: Sweep | None
    if touchstone.SUFFIX.fullmatch(path.suffix):
        sweep = Sweep(*touchstone.read_touchstone(path))
        notes.append(f"read {len(sweep.frequency):,} frequencies of {path.name}")
    elif (sweep := _from_table(Table(path, []), notes)) is None:
        return None
    if not (np.isfinite(sweep.impedance).all() and (sweep.frequency > 0).all()):
        raise InputError(
            f"{path} has a row whose frequency is not positive, or whose impedance is infinite. "
            "Delete it."
        )
    if np.mean(np.abs(np.angle(sweep.impedance)) > np.radians(100)) > 0.1:
        warnings.warn(
            f"{path.name} has a negative resistance, which no passive part has. Check the names "
            "and units of its columns, and the analyser's calibration.",
            stacklevel=2,
        )
    return sweep


def read_impedance(path: str | PathLike[str]) -> dict[str, Any]:
    """The arrays "frequency" and complex "impedance" of an analyser's file, in SI."""
    if (sweep := read_sweep(Path(path), [])) is None:
        raise InputError(f"the table {path} does not have {NO_SWEEP}")
    return {"frequency": sweep.frequency, "impedance": sweep.impedance}
