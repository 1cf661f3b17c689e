"""The section of a case that asks for small signals."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from ferrofenics.base.arrays import Floats
from ferrofenics.base.limits import (
    MAX_CIRCUIT_ELEMENTS,
    MAX_DRIVEN,
    MAX_FREQUENCIES,
    MAX_LISTENERS,
    MAX_MODES,
    MAX_VIBRATIONS,
)
from ferrofenics.data.case.device.pulse import Pulse
from ferrofenics.data.case.fields import (
    TWO_OR_THREE,
    Count,
    GroupName,
    GroupNames,
    Section,
    Vector,
    at_most,
    si,
    within,
)
from ferrofenics.data.case.units import to_acceleration, to_radians

Frequency = Annotated[float, si("Hz"), within(1e-6, 1e12, "Hz")]
_REACH = 1.5


class FrequencyRange(Section):
    start: Frequency
    stop: Frequency
    points: Annotated[Count, Field(ge=2), at_most(MAX_FREQUENCIES)] = 400
    spacing: Literal["linear", "logarithmic"] = "linear"

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.stop <= self.start:
            raise ValueError("stop must lie above start. Check their units.")
        return self


def _listed(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


Frequencies = Annotated[
    Annotated[list[Frequency], at_most(MAX_FREQUENCIES), Tag("<list>")]
    | Annotated[FrequencyRange, Tag("<range>")],
    Discriminator(
        lambda value: "<range>" if isinstance(value, dict | FrequencyRange) else "<list>"
    ),
    BeforeValidator(_listed),
]


class Phasor(Section):
    amplitude: Annotated[float, si("V")]
    phase: Annotated[float, BeforeValidator(to_radians)] = 0.0


def _in_phase(value: object) -> object:
    return value if isinstance(value, dict | Phasor) else {"amplitude": value}


Pressure = Annotated[float, si("Pa")]
Acceleration = Annotated[list[Annotated[float, BeforeValidator(to_acceleration)]], TWO_OR_THREE]


class Drive(Section):
    voltage: Annotated[
        dict[str, Annotated[Phasor, BeforeValidator(_in_phase)]], at_most(MAX_DRIVEN)
    ] = Field(default={})
    acceleration: Acceleration | None = None
    pressure: dict[str, Pressure] = Field(default={})
    traction: dict[str, Annotated[list[Pressure], TWO_OR_THREE]] = Field(default={})

    @property
    def is_mechanical(self) -> bool:
        vectors = [self.acceleration or [], self.pressure.values(), *self.traction.values()]
        return any(map(any, vectors))

    @model_validator(mode="after")
    def _drives(self) -> Self:
        if not (self.is_mechanical or any(each.amplitude for each in self.voltage.values())):
            raise ValueError(
                "drives nothing. Give a voltage, acceleration, pressure or traction that is not 0."
            )
        return self


class Element(Section):
    """Its resistance, inductance and capacitance are in series."""

    between: Annotated[list[GroupName], Field(min_length=2, max_length=2)]
    resistance: Annotated[float, si("ohm"), within(0, 1e18, "ohm")] = 0.0
    inductance: Annotated[float, si("H"), within(0, 1e9, "H")] = 0.0
    capacitance: Annotated[float, si("F"), within(1e-21, 10, "F")] | None = None

    @model_validator(mode="after")
    def _has_impedance(self) -> Self:
        if not (self.resistance or self.inductance or self.capacitance):
            raise ValueError(
                "is a bare wire. Give it a resistance, inductance or capacitance; for a short "
                'circuit, resistance = "1 mohm".'
            )
        return self


def _is_word(value: object) -> str:
    is_word = isinstance(value, str) and value.strip()[:1].isalpha()
    return "<word>" if is_word else "<frequency>"


type Landmark = Literal["resonance", "antiresonance"]
WorkingFrequency = Annotated[
    Annotated[Frequency, Tag("<frequency>")] | Annotated[Landmark, Tag("<word>")],
    Discriminator(_is_word),
]
LEVELS = ("voltage", "current", "power")


class OperatingPoint(Section):
    """Without a level, the drive is as the case gives it."""

    frequency: WorkingFrequency = "resonance"
    voltage: Annotated[float, si("V"), within(1e-12, 1e6, "V")] | None = None
    current: Annotated[float, si("A"), within(1e-18, 1e6, "A")] | None = None
    power: Annotated[float, si("W"), within(1e-24, 1e9, "W")] | None = None

    @property
    def levels(self) -> dict[str, float]:
        return {name: value for name in LEVELS if (value := getattr(self, name))}

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if len(self.levels) > 1:
            raise ValueError(f"{' and '.join(self.levels)} follow from each other. Keep one.")
        return self


def _switched(value: object) -> object:
    """true takes all defaults, and false leaves the section out."""
    return {} if value is True else None if value is False else value


class Beam(Section):
    """What is left out is chosen from the wavelength and the face's size."""

    frequency: WorkingFrequency | None = None
    distance: Annotated[float, si("m"), within(1e-9, 1e4, "m")] | None = None
    width: Annotated[float, si("m"), within(1e-9, 1e4, "m")] | None = None


class SmallSignal(Section):
    drive: Annotated[
        Annotated[GroupName, Tag("<name>")] | Annotated[Drive, Tag("<drive>")],
        Discriminator(lambda value: "<drive>" if isinstance(value, dict | Drive) else "<name>"),
    ]
    floating: GroupNames = Field(default=[])
    frequencies: Frequencies = Field(default=[])
    modes: Annotated[int, Field(strict=True, ge=0), at_most(MAX_MODES)] = 0
    after: GroupNames = Field(default=[])
    circuit: Annotated[dict[str, Element], at_most(MAX_CIRCUIT_ELEMENTS)] = Field(default={})
    listeners: Annotated[dict[str, Vector], at_most(MAX_LISTENERS)] = Field(default={})
    fields_at: Annotated[
        list[WorkingFrequency], BeforeValidator(_listed), at_most(MAX_VIBRATIONS)
    ] = Field(default=[])
    resonance: Frequency | None = None
    stress_stiffening: Annotated[bool, Field(strict=True)] | None = None
    operating_point: OperatingPoint | None = None
    pulse: Pulse | None = None
    beam: Annotated[Beam | None, BeforeValidator(_switched)] = None

    @property
    def sources(self) -> Drive:
        """A name stands for 1 V on it."""
        if isinstance(self.drive, Drive):
            return self.drive
        return Drive(voltage={self.drive: Phasor(amplitude=1.0)})

    @property
    def is_dynamic(self) -> bool:
        return bool(self.modes or len(self.hertz) or self.working or self.resonance or self.pulse)

    @property
    def working(self) -> list[float | Landmark]:
        """The frequencies at which the fields are wanted."""
        sections = (each for each in (self.beam, self.operating_point) if each)
        return [*self.fields_at, *(each.frequency for each in sections if each.frequency)]

    @property
    def needs_resonance(self) -> bool:
        return bool(self.resonance) or any(isinstance(each, str) for each in self.working)

    @property
    def given(self) -> Floats:
        """All frequencies that are given by number."""
        return np.append(self.hertz, [each for each in self.working if not isinstance(each, str)])

    @property
    def spans(self) -> list[tuple[float, float]]:
        """Where resonances are sought: among the frequencies, and about a named one."""
        hertz = self.hertz
        spans = [(float(hertz.min()), float(hertz.max()))] if len(set(hertz)) > 1 else []
        if (named := self.resonance) and not any(low < named < high for low, high in spans):
            spans.append((named / _REACH, named * _REACH))
        return spans

    @property
    def hertz(self) -> Floats:
        if isinstance(span := self.frequencies, FrequencyRange):
            spaced = np.linspace if span.spacing == "linear" else np.geomspace
            return spaced(span.start, span.stop, span.points)
        return np.array(self.frequencies, dtype=float)
