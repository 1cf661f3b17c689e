"""The section of a case that asks for self-heating."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, field_validator

from ferrofenics.base.limits import MAX_HEAT_TIMES
from ferrofenics.data.case.fields import Number, Seconds, Section, Temperature, at_most, si, within
from ferrofenics.data.case.units import ROOM


class SineSource(Section):
    stage: str


class Heat(Section):
    source: Annotated[
        Annotated[Literal["operating_point"], Tag("<word>")]
        | Annotated[SineSource, Tag("<stage>")],
        Discriminator(
            lambda value: "<stage>" if isinstance(value, dict | SineSource) else "<word>"
        ),
    ] = "operating_point"
    duty: Annotated[Number, within(1e-9, 1, "", 'Write a percentage as "20 %".')] = 1.0
    ambient: Temperature = ROOM
    cooling: dict[str, Annotated[float, si("W/(m^2*K)"), within(0, 1e8, "W/(m^2*K)")]] = Field(
        default={}
    )
    temperature: dict[str, Temperature] = Field(default={})
    times: Annotated[
        list[Seconds],
        BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
        at_most(MAX_HEAT_TIMES),
    ] = Field(default=[])

    @property
    def stage(self) -> str | None:
        return self.source.stage if isinstance(self.source, SineSource) else None

    @field_validator("times")
    @classmethod
    def _rising(cls, times: list[float]) -> list[float]:
        if any(later <= earlier for earlier, later in pairwise(times)):
            raise ValueError("must rise. Sort them, and check their units.")
        return times
