"""The section of a case that asks for small signals."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from ferrofenics.arrays import Floats
from ferrofenics.case.fields import Count, GroupName, GroupNames, Section, at_most, si, within
from ferrofenics.limits import MAX_FREQUENCIES, MAX_MODES

Frequency = Annotated[float, si("Hz"), within(1e-6, 1e12, "Hz")]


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


Frequencies = Annotated[
    Annotated[list[Frequency], at_most(MAX_FREQUENCIES), Tag("<list>")]
    | Annotated[FrequencyRange, Tag("<range>")],
    Discriminator(
        lambda value: "<range>" if isinstance(value, dict | FrequencyRange) else "<list>"
    ),
    BeforeValidator(lambda value: [value] if isinstance(value, str | int | float) else value),
]


class SmallSignal(Section):
    drive: GroupName
    floating: GroupNames = Field(default=[])
    frequencies: Frequencies = Field(default=[])
    modes: Annotated[int, Field(strict=True, ge=0), at_most(MAX_MODES)] = 0
    after: GroupNames = Field(default=[])

    @property
    def hertz(self) -> Floats:
        if isinstance(span := self.frequencies, FrequencyRange):
            spaced = np.linspace if span.spacing == "linear" else np.geomspace
            return spaced(span.start, span.stop, span.points)
        return np.array(self.frequencies, dtype=float)
