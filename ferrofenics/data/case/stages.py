"""The stage sections of a case."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from ferrofenics.data.case.fields import (
    TWO_OR_THREE,
    CasePath,
    Count,
    GroupNames,
    Number,
    Seconds,
    Section,
    Temperature,
    si,
    within,
)
from ferrofenics.data.case.units import to_radians

SI_UNITS = {
    "voltage": "V",
    "charge": "C",
    "traction": "Pa",
    "pressure": "Pa",
    "displacement": "m",
    "body_force": "N/m^3",
    "residual_stress": "Pa",
    "preload": "N",
}


class Column(Section):
    """A target that follows a column of the stage's table, by header or counted from 1."""

    column: Count | str
    unit: str | None = None


def _as_column(value: object) -> object:
    return {"column": value} if isinstance(value, str | int) else value


class Sine(Section):
    """offset + amplitude sin(2 pi f t + phase). The schedule converts it to its load's unit."""

    amplitude: float | str
    offset: float | str = 0.0
    phase: Annotated[float, BeforeValidator(to_radians)] = 0.0


class TableFile(Section):
    file: CasePath
    time: Annotated[Column, BeforeValidator(_as_column)] | None = None
    decimal: Literal[".", ","] | None = None
    block: Count | None = None


def _value_kind(value: object) -> str:
    if isinstance(value, Sine) or (isinstance(value, dict) and value.keys() & Sine.model_fields):
        return "<sine>"
    return "<column>" if isinstance(value, dict | Column) else "<value>"


def _shape_kind(value: object) -> str:
    if isinstance(value, str) and value.strip().lower() == "hold":
        return "<hold>"
    return "<vector>" if isinstance(value, list | tuple) else "<scalar>"


def _varying(value: Any) -> Any:
    return Annotated[
        Annotated[value, Tag("<value>")]
        | Annotated[Column, Tag("<column>")]
        | Annotated[Sine, Tag("<sine>")],
        Discriminator(_value_kind),
    ]


def _scalar(unit: str) -> Any:
    return _varying(Annotated[float, si(unit)])


def _vector(unit: str) -> Any:
    scalar = _scalar(unit)
    return Annotated[list[scalar], TWO_OR_THREE]  # type: ignore[valid-type]


def _six(components: list[Any]) -> list[Any]:
    if len(components) != 6:
        raise ValueError("needs one number, or the six components xx yy zz yz xz xy")
    return components


if TYPE_CHECKING:
    type Scalar = float | Column | Sine
    type PerDepth = Any
    type StageTemperature = Scalar
    type Voltage = Scalar
    type Pressure = Scalar
    type Traction = list[Scalar]
    type BodyForce = list[Scalar]
    type ResidualStress = Scalar | list[Scalar]
    type Displacement = Scalar | list[Scalar] | Literal["hold"]
else:
    # Its unit is per metre in a plane model, so it is converted when the schedule is made.
    PerDepth, StageTemperature = _varying(Any), _varying(Temperature)
    Voltage, Pressure = _scalar("V"), _scalar("Pa")
    Traction, BodyForce = _vector("Pa"), _vector("N/m^3")
    ResidualStress = Annotated[
        Annotated[_scalar("Pa"), Tag("<scalar>")]
        | Annotated[list[_scalar("Pa")], AfterValidator(_six), Tag("<vector>")],
        Discriminator(lambda value: "<vector>" if isinstance(value, list | tuple) else "<scalar>"),
    ]
    Displacement = Annotated[
        Annotated[_scalar("m"), Tag("<scalar>")]
        | Annotated[_vector("m"), Tag("<vector>")]
        | Annotated[Literal["hold"], BeforeValidator(lambda _: "hold"), Tag("<hold>")],
        Discriminator(_shape_kind),
    ]


class Stage(Section):
    name: str | None = None
    steps: Count | None = None
    repeat: Count = 1
    duration: Seconds | None = None
    first_step: Seconds | None = None
    frequency: Annotated[float, si("Hz"), within(1e-9, 1e9, "Hz")] | None = None
    cycles: Annotated[Number, Field(gt=0)] | None = None
    temperature: StageTemperature | None = None
    table: TableFile | None = None
    voltage: dict[str, Voltage] = Field(default={})
    charge: dict[str, PerDepth] = Field(default={})
    floating: GroupNames = Field(default=[])
    traction: dict[str, Traction] = Field(default={})
    pressure: dict[str, Pressure] = Field(default={})
    displacement: dict[str, Displacement] = Field(default={})
    body_force: dict[str, BodyForce] = Field(default={})
    residual_stress: dict[str, ResidualStress] = Field(default={})
    preload: dict[str, PerDepth] = Field(default={})
    stages: list["Stage"] = Field(default=[])

    @model_validator(mode="before")
    @classmethod
    def _table_may_be_a_path(cls, section: Any) -> Any:
        if isinstance(section, dict) and isinstance(section.get("table"), str):
            return section | {"table": {"file": section["table"]}}
        return section

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.stages:
            own = [key for key in type(self).model_fields if getattr(self, key)]
            own = [key for key in own if key not in ("name", "repeat", "stages")]
            if own:
                raise ValueError(f"has stages of its own, so move {', '.join(own)} into them")
        elif self.steps is None and self.table is None:
            raise ValueError("steps is missing; add, say, steps = 10")
        self._check_times()
        return self

    def _check_times(self) -> None:
        if self.frequency:
            if others := [key for key in ("duration", "first_step", "table") if getattr(self, key)]:
                raise ValueError(f"a sine lasts for its cycles. Remove {' and '.join(others)}.")
            if (self.steps or 0) < 4:
                raise ValueError("steps: a sine needs at least 4 per cycle; 40 are usual")
            count = (self.steps or 0) * (self.cycles or 1)
            if abs(count - round(count)) > 1e-9:
                raise ValueError(f"steps times cycles is {count:g}. Make it a whole number.")
        elif self.cycles:
            raise ValueError('cycles: belongs to a sine. Add frequency = "100 Hz", or use repeat.')
        if self.first_step and (self.table or not self.duration):
            raise ValueError('first_step: needs a duration, such as "1000 s", and no table')
        if self.first_step and self.duration:
            share = self.first_step / self.duration
            if share > 1 + 1e-12 or (share > 1 - 1e-12) != (self.steps == 1):
                raise ValueError(
                    f"first_step: is {self.first_step:g} s, and the whole stage takes "
                    f"{self.duration:g} s in {self.steps} step{'s' * (self.steps != 1)}. Make it "
                    "shorter than the duration, with at least 2 steps."
                )
