"""A hysteresis tester's loops: aixACCT's and Radiant's exports, and plain tables."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.data.case.tables import Block, Table
from ferrofenics.data.case.tables.headers import is_unit
from ferrofenics.data.case.units import to_si
from ferrofenics.data.measured.columns import Columns, Kind
from ferrofenics.data.measured.side_by_side import in_sequence, repeated_sets

Role = Literal[
    "voltage", "field", "charge", "polarization", "displacement", "strain", "lateral_strain", "time"
]
_LATERAL = (
    r".*(transv|lateral|radial|in.?plane|across|perpend|quer).*|(s|x|strain)[ _]?(1|2|11|22|xx|yy)"
)
_KINDS: dict[Role, Kind] = {
    "field": Kind("V/m", r"e|.*field.*"),
    "voltage": Kind("V", r"[vu]\+?|[vu][ _].*|.*volt.*|drive", needs_unit=False),
    "polarization": Kind("C/m^2", r"[pd]1?|.*polari[sz]ation.*|.*displacement.*|.*(flux|charge).*"),
    "charge": Kind("C", r"q|.*charge.*"),
    "lateral_strain": Kind("", _LATERAL),
    "strain": Kind("", r"[sx]_?3*|.*(strain|dehnung).*"),
    "displacement": Kind("m", r"d1?|[uxz]|.*(displ|elong|stroke|deflect|sensor).*|dl|δl"),
    "time": Kind("s", r"t|time.*"),
}
_TWINS = (("field", "voltage"), ("polarization", "charge"), ("strain", "displacement"))
_BY_UNIT = ("field", "voltage", "polarization", "charge")
# Radiant's software states no units in its header.
_RADIANT_POLARIZATION, _RADIANT_UNIT = "measured polarization", "uC/cm^2"
_FEWEST_ROWS = 20
_OVERSHOOT = 0.1  # of a loop's height


@dataclass(frozen=True)
class Sample:
    """What the user says, in SI. It takes precedence over the file."""

    thickness: float | None = None
    area: float | None = None
    length: float | None = None  # over which the displacement is measured
    capacitor: float | None = None  # of a Sawyer-Tower circuit
    gain: float | None = None  # of the amplifier behind a monitored voltage
    columns: Mapping[Role, str | int] = field(default_factory=dict)


class Loop:
    """One block of a file. Its columns are read when they are asked for."""

    def __init__(self, columns: Columns, by_name: bool, sample: Sample) -> None:
        self._columns, self._table, self._sample = columns, columns.table, sample
        self.label, self._by_name = self._table.path.name, by_name
        self._joints: list[int] = []  # the rows at which a further pulse begins
        self._used: set[str] = set()  # of the sample's keys
        self._roles: dict[Role, int] = {}
        self._rivals: dict[Role, list[int]] = {}
        for role, name in sample.columns.items():
            if (index := columns.called(name)) is not None:
                self._roles[role] = index
        self.has_named_columns = len(self._roles) == len(sample.columns)
        for role, kind in _KINDS.items():
            self._recognise(role, columns.fitting(kind, by_name or role not in _BY_UNIT))
        self._is_radiant = "polarization" not in self._roles and bool(
            columns.named(_RADIANT_POLARIZATION)
        )
        if self._is_radiant:
            self._roles["polarization"] = columns.named(_RADIANT_POLARIZATION)[0]
        self.has_drive = bool(self._roles.keys() & {"field", "voltage"})
        self._sensed = self._sense_voltage()
        self.has_flux = (
            bool(self._roles.keys() & {"polarization", "charge"}) or self._sensed is not None
        )
        self.has_strain = bool(self._roles.keys() & {"strain", "lateral_strain", "displacement"})

    def separated(self) -> list["Loop"]:
        """Loops that stand side by side are several. Pulses of one sign each are one, in order."""

        def loop_of(block: Block) -> Loop:
            return Loop(self._columns.of(block), self._by_name, self._sample)

        drive, signal = (
            next((self._roles[role] for role in roles if role in self._roles), None)
            for roles in (_TWINS[0], _TWINS[1] + _TWINS[2])
        )
        is_numbered = any(str(name).isdecimal() for name in self._sample.columns.values())
        if drive is None or signal is None or is_numbered:
            return [self]
        if len(blocks := repeated_sets(self._columns, drive, signal)) < 2:
            return [self]
        loops = [*map(loop_of, blocks)]
        if not all(each.has_named_columns for each in loops):
            return [self]
        drives = (each._raw("field", "voltage") for each in loops)
        if any(min(each.max(), -each.min()) > 0.1 * np.ptp(each) for each in drives):
            return loops
        pulses = loop_of(in_sequence(blocks))
        pulses._joints = np.cumsum([len(each.rows) for each in blocks[:-1]]).tolist()
        self._columns.note(f"the {len(blocks)} pulses of {self.label} are read one after another")
        return [pulses]

    def _chained(self, values: Floats) -> Floats:
        """Testers may count each pulse from a zero of its own, but nothing moves between them."""
        jumps = np.zeros(len(values))
        jumps[self._joints] = np.diff(values, prepend=0)[self._joints]
        return values - np.cumsum(jumps)

    def _recognise(self, role: Role, candidates: list[int]) -> None:
        """A role that the user gave keeps its column, and no twin of it is looked for."""
        twins = next((e for e in _TWINS if role in e), (role,))
        lateral = self._columns.named(_LATERAL) if role in ("strain", "displacement") else []
        free = [i for i in candidates if i not in (*self._roles.values(), *lateral)]
        if free and not any(each in self._sample.columns for each in twins):
            self._roles[role], self._rivals[role] = free[0], free[1:]

    def _sense_voltage(self) -> int | None:
        """The column across the capacitor of a Sawyer-Tower circuit, which is the smaller."""
        columns, charge = self._columns, self._roles.get("charge")
        if charge is not None and is_unit(columns.unit(charge, "V") or "", "V"):
            return self._roles.pop("charge")
        if self._roles.keys() & {"polarization", "charge"} or "voltage" not in self._roles:
            return None
        others = columns.fitting(_KINDS["voltage"], False)
        others = [index for index in others if index not in self._roles.values()]
        if not others or (
            self._roles.keys() & {"strain", "displacement"} and not self._sample.capacitor
        ):
            return None
        if "voltage" not in self._sample.columns:
            pair = sorted(
                [self._roles["voltage"], others[0]], key=lambda i: np.ptp(columns.values(i, "V"))
            )
            others[0], self._roles["voltage"] = pair
        return others[0]

    def _given(self, key: str) -> float | None:
        self._used.add(key)
        return getattr(self._sample, key)

    def _values(self, role: Role) -> Floats:
        return self._columns.values(self._roles[role], _KINDS[role].si_unit)

    def _settings(self) -> list[str]:
        """The lines above the block, the nearest first; then those at the top of the file."""
        rows = [*reversed(self._columns.block.above), *self._table.blocks[0].above]
        return [" ".join(row.cells).strip(" #%") for row in rows]

    def _stated(self, name: str, si_unit: str) -> float | None:
        pattern = rf"(?:sample |electrode )?{name}\s*(?:[\[(](.+?)[\])])?\s*[:=]?\s*([\d.,].*)"
        for line in self._settings():
            if found := re.fullmatch(pattern, line, re.IGNORECASE):
                try:
                    if not found[1] and not re.search(r"(?i)m\b|m\^?[2²]|in|mil", found[2]):
                        raise ValueError("it has no unit")
                    text = f"{found[2]} {found[1] or ''}"  # a length has no capital in its unit
                    return to_si(text.lower(), si_unit) or None
                except ValueError as error:
                    raise self._table.fault(f'has "{line}": {error}. Correct that line.') from error
        return None

    def _size(self, name: str, si_unit: str) -> float:
        layers = [
            re.fullmatch(r"Number Of Ceramic Layers:\s*(\d+)", line) for line in self._settings()
        ]
        is_stack = next((found[1] for found in layers if found), "1") != "1"
        size = self._given(name) or (None if is_stack else self._stated(name, si_unit))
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

    def _raw(self, *roles: Role) -> Floats:
        """The first of these that it has, in the file's own unit."""
        index = next((self._roles[role] for role in roles if role in self._roles), self._sensed)
        assert index is not None
        return np.array(self._table.numbers(self._columns.block, index))

    @property
    def amplitude(self) -> float:
        return float(np.ptp(self._raw("field", "voltage")))

    @property
    def conducts(self) -> bool:
        """Whether the charge leaps, or goes on rising far after the field has turned."""
        if not self.has_flux:
            return False
        drive, flux = self._raw("field", "voltage"), self._raw("polarization", "charge")
        flux = flux * np.sign(flux[drive.argmax()] - flux[drive.argmin()])
        overshoot = max(flux.max() - flux[drive.argmax()], flux[drive.argmin()] - flux.min())
        leaps = len(flux) > 100 and np.abs(np.diff(flux)).max() > 0.4 * np.ptp(flux)
        return bool(leaps or overshoot > _OVERSHOOT * np.ptp(flux))

    def voltage(self) -> Floats:
        if "voltage" not in self._roles:
            return self.field() * self._size("thickness", "m")
        voltage = self._values("voltage") * (self._given("gain") or 1.0)
        return (
            voltage if self._sensed is None else voltage - self._columns.values(self._sensed, "V")
        )

    def _corrected(self, values: Floats, name: str, si_unit: str) -> Floats:
        """The tester divided by the size that it was told."""
        stated = self._stated(name, si_unit) if getattr(self._sample, name) else None
        return values * stated / self._size(name, si_unit) if stated else values

    def field(self) -> Floats:
        is_overruled = "voltage" in self._roles and (self._sample.thickness or self._sample.gain)
        if "field" not in self._roles or is_overruled:
            return self.voltage() / self._size("thickness", "m")
        return self._corrected(self._values("field"), "thickness", "m")

    def charge(self) -> Floats:
        if self._sensed is None:
            return (
                self._values("charge")
                if "charge" in self._roles
                else self.flux() * self._size("area", "m^2")
            )
        if (capacitor := self._given("capacitor")) is None:
            raise self._table.fault(
                f'has a second voltage, "{self._columns.title(self._sensed)}", but no charge. '
                "If that is of a Sawyer-Tower circuit, give its reference capacitor, as in "
                '--capacitor "1 uF".'
            )
        return capacitor * self._columns.values(self._sensed, "V")

    def flux(self) -> Floats:
        """D, which testers call polarization."""
        if "polarization" not in self._roles:
            return self.charge() / self._size("area", "m^2")
        unit = _RADIANT_UNIT if self._is_radiant else None
        flux = self._columns.values(self._roles["polarization"], "C/m^2", unit)
        return self._corrected(flux, "area", "m^2")

    def _pure(self, role: Role) -> Floats:
        """A strain of 2% or more is none that a ceramic has."""
        if np.ptp(values := self._values(role)) >= 0.02:
            raise self._table.fault(
                f"states no unit, or a wrong one, for column {self._roles[role] + 1}. Write it "
                'into the header, as in "strain (%)" or "displacement (nm)".'
            )
        return values

    def _adopt_unitless(self) -> None:
        """A column that is called a strain, but states no unit."""
        lateral = self._columns.named(_LATERAL)
        for index in self._columns.named(r".*strain.*|.*displ.*"):
            role: Role = "lateral_strain" if index in lateral else "strain"
            taken = {"strain", "displacement"} if role == "strain" else {role}
            if index in self._roles.values() or self._roles.keys() & taken:
                continue
            if index in self._columns.named(".*strain.*"):
                self._roles[role] = index
            elif role == "strain":
                raise self._table.fault(
                    f"states no unit for column {index + 1}. Write it into the header, as in "
                    '"displacement (nm)".'
                )

    def strain(self) -> Floats | None:
        self._adopt_unitless()
        if "strain" in self._roles:
            return self._pure("strain")
        if "displacement" not in self._roles:
            return None
        return self._values("displacement") / (
            self._given("length") or self._size("thickness", "m")
        )

    def signals(self) -> tuple[dict[str, Floats], dict[str, str]]:
        """By quantity, and the role of each one's column."""
        signals = {"polarization": self.flux()} if self.has_flux else {}
        if (strain := self.strain()) is not None:
            signals["strain"] = strain
        if "lateral_strain" in self._roles:
            signals["lateral_strain"] = self._pure("lateral_strain")
        signals = {name: self._chained(values) for name, values in signals.items()}
        renamed = {} if "strain" in self._roles else {"strain": "displacement"}
        return signals, {name: renamed.get(name, name) for name in signals}

    def time(self) -> Floats | None:
        return self._values("time") if "time" in self._roles else None

    def account(self, warnings: list[str]) -> None:
        """After reading: name what was given, but not used."""
        columns = self._columns
        if unread := [
            columns.title(i) for i in range(columns.block.width) if i not in columns.read
        ]:
            columns.note(f"not used of {self.label}: {', '.join(unread)}")
        for role in ("strain", "lateral_strain"):
            if self._rivals.get(role):
                warnings.append(
                    f'{self.label} has several strains, and "{columns.title(self._roles[role])}" '
                    f"was taken as the {role}. Name them, with --column strain=NAME and --column "
                    "lateral_strain=NAME."
                )
        for key in ("thickness", "area", "length", "capacitor", "gain"):
            if getattr(self._sample, key) and key not in self._used:
                warnings.append(
                    f"{key}: has no effect on {self.label}, whose columns do not need it"
                )


def find_loops(table: Table, sample: Sample, notes: list[str]) -> list[Loop]:
    """Units alone decide only if no block has the usual names; a summary has such units too."""
    for by_name, wants_flux in ((True, True), (False, True), (True, False), (False, False)):
        loops: list[Loop] = []
        for block in table.blocks:
            if not (by_name and wants_flux) and len(block.rows) < _FEWEST_ROWS:
                continue
            loop = Loop(Columns(table, block, notes), by_name, sample)
            has_signal = loop.has_flux if wants_flux else loop.has_strain
            if loop.has_named_columns and loop.has_drive and has_signal:
                loops += loop.separated()
        for number, loop in enumerate(loops, start=1):
            loop.label += f", block {number}" * (len(table.blocks) > 1 or len(loops) > 1)
        if loops:
            return loops
    return []


def _require_named_columns(table: Table, sample: Sample) -> None:
    blocks = [Columns(table, block, []) for block in table.blocks]
    for role, name in sample.columns.items():
        if all(each.called(name) is None for each in blocks):
            titles = [each.title(i) for each in blocks[-1:] for i in range(each.block.width)]
            raise table.fault(f'has no column "{name}" for the {role}; it has {", ".join(titles)}.')


def choose_loops(
    table: Table, sample: Sample, blocks: Sequence[int], notes: list[str], warnings: list[str]
) -> list[Loop]:
    """Those with these numbers, or else the largest that is not bad and did not break down."""
    _require_named_columns(table, sample)
    if not (loops := find_loops(table, sample, notes)):
        raise table.fault(
            "has no columns of voltage or field, and of charge, polarization or strain. Give them "
            'a header with units, as in "U (V)" and "P (uC/cm^2)", or name them with --column.'
        )
    if blocks:
        if not 1 <= min(blocks) <= max(blocks) <= len(loops):
            raise table.fault(f"has loops 1 to {len(loops)}. Choose among them.")
        return [loops[number - 1] for number in blocks]
    if not (sound := [loop for loop in loops if not loop.is_bad]):
        raise table.fault("has only loops that the tester marked as bad. Choose one with --block.")
    largest, *others = sorted(sound, key=lambda loop: -loop.amplitude)
    whole = [e for e in others if e.amplitude > largest.amplitude / 2 and not e.conducts]
    if largest.conducts and whole:
        warnings.append(
            f"the sample conducts or broke down in {largest.label}, so {whole[0].label} was "
            "taken. Choose another with --block."
        )
        return whole[:1]
    if others:
        notes.append(
            f"{largest.label} is the largest of {len(loops)} loops; --block chooses others"
        )
    return [largest]
