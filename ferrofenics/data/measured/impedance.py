"""An impedance analyser's sweep."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.data.case.tables import Table
from ferrofenics.data.measured import agilent, immittance, touchstone
from ferrofenics.data.measured.columns import Columns
from ferrofenics.data.measured.titles import Meaning, meaning, role_called, unit_and_sign
from ferrofenics.errors import InputError

NO_SWEEP = (
    "a frequency with impedance and phase, R and X, G and B, or Cp and D. Title its columns, as in "
    '"frequency (Hz)", "Z (ohm)" and "phase (deg)", or name them with --column.'
)
_CURE = "Name the two that are meant, as in --column impedance=2 --column phase=3."
_AGREEMENT = 0.02  # between columns that state the same

type Named = Mapping[str, str | int]  # the title or number of a column, by its role


@dataclass(frozen=True)
class Sweep:
    frequency: Floats
    impedance: Complexes  # with the time factor exp(iwt)


@dataclass(frozen=True, eq=False)
class _Column:
    columns: Columns
    index: int
    meaning: Meaning
    is_named: bool = False

    def __str__(self) -> str:
        return f'{self.index + 1} "{self.columns.title(self.index)}"'

    @cached_property
    def values(self) -> Floats:
        table, (role, unit, sign, _) = self.columns.table, self.meaning
        numbers = np.array(table.numbers(self.columns.block, self.index))
        try:
            return sign * immittance.in_si(role, unit, numbers)
        except ValueError as error:
            raise table.fault(f"in column {self}: {error}. Correct it.") from error


def _forms(rows: list[str]) -> list[str]:
    """A row of units may stand under the names."""
    is_unit = rows and re.fullmatch(r"[\[(]?(F|S|H|rad|deg)[\])]?", rows[0])
    if len(rows) < 2 or len(rows[0]) > 8 or (meaning(rows[0]) and not is_unit):
        return rows
    return [f"{rows[1]} ({rows[0].strip('[]()')})", *rows]


def _recognised(columns: Columns, named: Named) -> list[_Column]:
    titles = [_forms(rows) or [""] for rows in columns.titles]
    if own := agilent.titles_of(columns.table, columns.block, [each[0] for each in titles]):
        titles = [[each] for each in own]
    found = {
        index: _Column(columns, index, first)
        for index, forms in enumerate(titles)
        if (first := next(filter(None, map(meaning, forms)), None))
    }
    for word, name in named.items():
        if (role := role_called(word)) is None:
            raise InputError(
                f"--column {word}: an impedance has the roles frequency, impedance, phase, "
                "admittance, R, X, G, B, Cp, Cs, Lp, Ls, Rp, D and Q. Choose among them."
            )
        if (index := columns.called(name)) is None:
            return []
        found = {i: c for i, c in found.items() if c.is_named or c.meaning.role != role}
        found[index] = _Column(
            columns, index, Meaning(role, *unit_and_sign(titles[index][0])), True
        )
    return list(found.values())


def _alike(table: Table, found: list[_Column]) -> list[_Column]:
    """The columns that are of one impedance, or none."""

    def gives_one(some: list[_Column]) -> bool:
        return bool(immittance.usable_pair([each.meaning.role for each in some]))

    plain = [each for each in found if not each.meaning.qualifier]
    for some in ([each for each in found if each.is_named], plain):
        if gives_one(some):
            return some
    sets: dict[tuple[str, ...], list[_Column]] = {}
    for each in found:
        sets.setdefault(each.meaning.qualifier, []).append(each)
    # A plain phase may belong to "sample impedance", but "current phase" to no plain impedance.
    phases = [each for each in plain if each.meaning.role.endswith("phase")]
    whole = [some for some in sets.values() if gives_one(some)]
    whole = whole or [some + phases for some in sets.values() if gives_one(some + phases)]
    if len(whole) > 1:
        names = "; ".join(" and ".join(map(str, some)) for some in whole)
        raise table.fault(f"has several impedances, in the columns {names}. {_CURE}")
    return whole[0] if whole else []


def _impedance(table: Table, alike: list[_Column], hertz: Floats, notes: list[str]) -> Complexes:
    """From the best pair, which all other columns have to agree with."""
    by_role = {each.meaning.role: each for each in reversed(alike)}
    pair = immittance.usable_pair(by_role)
    assert pair is not None
    first, second = (by_role[role] for role in pair)
    if pair[1] == "phase" and {"Z.size", "Y.size"} <= by_role.keys():
        raise table.fault(f"does not say if column {second} is the phase of Z or of Y. {_CURE}")
    impedance = immittance.impedance_of(pair, first.values, second.values, hertz)
    notes.append(f"read the columns {first} and {second} of {table.path.name}")
    for other in (each for each in alike if each not in (first, second)):
        try:
            values = other.values
        except InputError:  # it is not needed, so it may have gaps
            continue
        gap = immittance.disagreement(other.meaning.role, values, impedance, hertz)
        if gap > _AGREEMENT and values.any():
            raise table.fault(
                f"contradicts itself: column {other} is {gap:.0%} off what the columns {first} "
                f"and {second} give. Check their titles and units, and that the file holds one "
                f"measurement. {_CURE}"
            )
    return impedance


def _from_table(table: Table, named: Named, notes: list[str]) -> Sweep | None:
    """Blocks with the same frequencies are traces of one sweep, and others follow each other."""
    sweeps: dict[bytes, tuple[Floats, list[_Column]]] = {}
    for block in table.blocks:
        found = _recognised(Columns(table, block, notes), named)
        clocks = [each for each in found if each.meaning.role == "frequency"]
        if others := [each for each in found if each not in clocks] * bool(clocks):
            hertz = min(clocks, key=lambda each: len(each.meaning.qualifier)).values
            sweeps.setdefault(hertz.tobytes(), (hertz, []))[1].extend(others)
    pieces = [
        (hertz, _impedance(table, alike, hertz, notes))
        for hertz, found in sweeps.values()
        if (alike := _alike(table, found))
    ]
    if named and not pieces:
        every = [Columns(table, block, []) for block in table.blocks[-1:]]
        titles = ", ".join(each.title(i) for each in every for i in range(each.block.width))
        raise table.fault(f"gives no impedance with these --column names; it has {titles}.")
    notes[:] = dict.fromkeys(notes)
    return Sweep(*map(np.concatenate, zip(*pieces, strict=True))) if pieces else None


def read_sweep(path: Path, named: Named, notes: list[str]) -> Sweep | None:
    """None for a table of something else."""
    sweep: Sweep | None
    if touchstone.SUFFIX.fullmatch(path.suffix):
        sweep = Sweep(*touchstone.read_touchstone(path))
        if named:
            warnings.warn(f"--column: has no effect on {path.name}", stacklevel=2)
        notes.append(f"read {len(sweep.frequency):,} frequencies of {path.name}")
    elif (sweep := _from_table(Table(path, []), named, notes)) is None:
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


def read_impedance(path: str | PathLike[str], columns: Named | None = None) -> dict[str, Any]:
    """Read an analyser's file.

    Args:
        path: The file.
        columns: The title or the number from 1 of a column, by its role, such as "phase".

    Returns:
        The arrays "frequency" and complex "impedance", in SI.
    """
    if (sweep := read_sweep(Path(path), columns or {}, [])) is None:
        raise InputError(f"the table {path} does not have {NO_SWEEP}")
    return {"frequency": sweep.frequency, "impedance": sweep.impedance}
