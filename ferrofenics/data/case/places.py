"""Groups that a case picks by position."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from ferrofenics.data.case.fields import Number, Section, Vector
from ferrofenics.data.case.units import to_si

type Level = float | Literal["min", "max"]


def _level(value: object) -> object:
    return value if value in ("min", "max") else to_si(value, "")


def _level_or_range(value: object) -> object:
    try:
        if isinstance(value, list | tuple):
            low, high = value
            return (_level(low), _level(high))
        return _level(value)
    except ValueError:
        raise ValueError(
            f'needs a number with no unit, "min", "max" or a range such as [0, 4], not {value!r}'
        ) from None


Condition = Annotated[
    Level | tuple[Level, Level] | None,
    PlainValidator(_level_or_range),
    PlainSerializer(lambda value: value),
]


class Place(Section):
    """One level picks facets, and ranges alone pick cells."""

    x: Condition = None
    y: Condition = None
    z: Condition = None
    radius: Condition = None
    axis: Annotated[list[Number], Field(min_length=3, max_length=3)] = Field(
        default=[0.0, 0.0, 1.0]
    )
    origin: Vector = Field(default=[0.0, 0.0, 0.0])

    @property
    def conditions(self) -> dict[str, Level | tuple[Level, Level]]:
        return {
            key: v for key in ("x", "y", "z", "radius") if (v := getattr(self, key)) is not None
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        levels = [key for key, value in self.conditions.items() if not isinstance(value, tuple)]
        if len(levels) > 1:
            raise ValueError(
                f"{' and '.join(levels)} meet only in a line. Make all but one a range."
            )
        if self.radius is None and {"axis", "origin"} & self.model_fields_set:
            raise ValueError("axis and origin belong to a radius; add one")
        if not any(self.axis):
            raise ValueError("its axis is zero; give a direction such as [0, 0, 1]")
        return self


def _all_cells(value: object) -> object:
    if isinstance(value, str) and value != "all":
        raise ValueError('needs "all", or a position such as { z = "max" }')
    return {} if value == "all" else value


PlacedGroup = Annotated[Place, BeforeValidator(_all_cells)]
