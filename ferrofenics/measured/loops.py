"""A hysteresis tester's loops: aixACCT's and Radiant's exports, and plain tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ferrofenics.arrays import Floats
from ferrofenics.case.tables import Table
from ferrofenics.case.units import to_si
from ferrofenics.measured.columns import Columns, Kind

_FIELD = Kind("V/m", r"e|.*field.*")
_VOLTAGE = Kind("V", r"v\+?|u|.*volt.*|drive", needs_unit=False)
_POLARIZATION = Kind("C/m^2", r"[pd]1?|.*polari[sz]ation.*|.*displacement.*|.*(flux|charge).*")
_CHARGE = Kind("C", r"q|.*charge.*")
_DISPLACEMENT = Kind("m", r"d1?|[uxz]|.*(displ|elong|stroke|deflect|sensor).*|dl|δl")
_STRAIN = Kind("", r"s3*|x3*|.*strain.*")
_TIME = Kind("s", r"t|time.*")
# Radiant's software states no units in its header.
_RADIANT_POLARIZATION, _RADIANT_UNIT = "measured polarization", "uC/cm^2"
_FEWEST_ROWS = 20


@dataclass(frozen=True)
class Sample:
    """What the user says, in SI. It takes precedence over the file."""

    thickness: float | None = None
    area: float | None = None


class Loop:
    """One block of a file. Its columns are read when they are asked for."""

    def __init__(self, columns: Columns, number: int, by_name: bool, sample: Sample) -> None:
        self._columns, self._table, self._sample = columns, columns.table, sample
        self.label = f"{self._table.path.name}, block {number}"
        found = (columns.find(kind, by_name) for kind in (_FIELD, _VOLTAGE, _POLARIZATION, _CHARGE))
        self._field, self._voltage, self._polarization, self._charge = found
        self._is_radiant = self._polarization is None and bool(columns.named(_RADIANT_POLARIZATION))
        if self._is_radiant:
            self._polarization = columns.named(_RADIANT_POLARIZATION)[0]
        has_drive = self._field is not None or self._voltage is not None
        self.is_loop = has_drive and (self._polarization is not None or self._charge is not None)

    def _settings(self) -> list[str]:
        """The lines above the block, the nearest first; then those at the top of the file."""
        rows = [*reversed(self._columns.block.above), *self._table.blocks[0].above]
        return [" ".join(row.cells).strip(" #%") for row in rows]

    def _stated(self, name: str, si_unit: str) -> float | None:
        pattern = rf"(?:sample |electrode )?{name}\s*(?:[\[(](.+?)[\])])?\s*[:=]?\s*([\d.,].*)"
        for line in self._settings():
            if found := re.fullmatch(pattern, line, re.IGNORECASE):
                try:
                    if not found[1] and not re.search(r"m\b|m\^?[2²]|in|mil", found[2]):
                        raise ValueError("it has no unit")
                    return to_si(f"{found[2]} {found[1] or ''}", si_unit) or None
                except ValueError as error:
                    raise self._table.fault(f'has "{line}": {error}. Correct that line.') from error
        return None

    def _size(self, name: str, si_unit: str) -> float:
        layers = [
            re.fullmatch(r"Number Of Ceramic Layers:\s*(\d+)", line) for line in self._settings()
        ]
        is_stack = next((found[1] for found in layers if found), "1") != "1"
        size = getattr(self._sample, name) or (None if is_stack else self._stated(name, si_unit))
        if size is None:
            example = {"thickness": "1 mm", "area": "78 mm^2"}[name]
            raise self._table.fault(
                f'states no {name} of a single layer. Give it, as --{name} "{example}" or in a '
                f'line "{name.capitalize()}: {example}" above the header.'
            )
        return size

    @property
    def is_bad(self) -> bool:
        """Whether the tester said so."""
        marks = (
            r"Error:\s*\S.*|Measurement Status:\s*[1-9]\d*|Invalid Data.*|.*Data (?:is )?Invalid.*"
        )
        lines = (" ".join(row.cells).strip() for row in self._columns.block.above)
        return any(re.fullmatch(marks, line, re.IGNORECASE) for line in lines)

    @property
    def amplitude(self) -> float:
        """In the file's own unit."""
        index = self._voltage if self._field is None else self._field
        assert index is not None
        return float(np.ptp(self._table.numbers(self._columns.block, index)))

    def voltage(self) -> Floats:
        if self._voltage is None:
            return self.field() * self._size("thickness", "m")
        return self._columns.values(self._voltage, "V")

    def field(self) -> Floats:
        if self._field is None:
            return self.voltage() / self._size("thickness", "m")
        return self._columns.values(self._field, "V/m")

    def charge(self) -> Floats:
        if self._charge is None:
            return self.flux() * self._size("area", "m^2")
        return self._columns.values(self._charge, "C")

    def flux(self) -> Floats:
        """D, which testers call polarization."""
        if self._polarization is None:
            return self.charge() / self._size("area", "m^2")
        unit = _RADIANT_UNIT if self._is_radiant else None
        flux = self._columns.values(self._polarization, "C/m^2", unit)
        # The tester divided the charge by the area that it was told.
        stated = self._stated("area", "m^2") if self._sample.area else None
        return flux * stated / self._size("area", "m^2") if stated else flux

    def strain(self) -> Floats | None:
        columns = self._columns
        if (index := columns.find(_STRAIN)) is not None:
            return columns.values(index, "")
        if (index := columns.find(_DISPLACEMENT)) is not None:
            return columns.values(index, "m") / self._size("thickness", "m")
        for index in columns.named(r".*strain.*|.*displ.*"):
            if index != self._polarization:
                # A strain of 2% or more is none that a ceramic has.
                if np.ptp(values := columns.values(index, "")) < 0.02 and columns.named(
                    ".*strain.*"
                ):
                    return values
                raise self._table.fault(
                    f"states no unit for column {index + 1}. Write it into the header, as in "
                    '"strain (%)" or "displacement (nm)".'
                )
        return None

    def time(self) -> Floats | None:
        index = self._columns.find(_TIME)
        return None if index is None else self._columns.values(index, "s")


def find_loops(table: Table, sample: Sample, notes: list[str]) -> list[Loop]:
    """Units alone decide only if no block has the usual names; a summary has such units too."""
    for by_name in (True, False):
        loops: list[Loop] = []
        for block in table.blocks:
            loop = Loop(Columns(table, block, notes), len(loops) + 1, by_name, sample)
            if loop.is_loop and (by_name or len(block.rows) >= _FEWEST_ROWS):
                loops.append(loop)
        if loops:
            return loops
    return []


def choose_loops(
    table: Table, sample: Sample, blocks: Sequence[int], notes: list[str]
) -> list[Loop]:
    """Those with these numbers, or else the largest that is not marked as bad."""
    if not (loops := find_loops(table, sample, notes)):
        raise table.fault(
            "has no columns of voltage or field, and of charge or polarization. Give them a header "
            'with units, as in "U (V)" and "P (uC/cm^2)".'
        )
    if blocks:
        if not 1 <= min(blocks) <= max(blocks) <= len(loops):
            raise table.fault(f"has loops 1 to {len(loops)}. Choose among them.")
        return [loops[number - 1] for number in blocks]
    if not (sound := [loop for loop in loops if not loop.is_bad]):
        raise table.fault("has only loops that the tester marked as bad. Choose one with --block.")
    return [max(sound, key=lambda loop: loop.amplitude)]
