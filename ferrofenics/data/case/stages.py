"""The stage sections of a case."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from ferrofenics.data.case.fields import TWO_OR_THREE, CasePath, Count, GroupNames, Section, si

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


class TableFile(Section):
    file: CasePath
    decimal: Literal[".", ","] | None = None
    block: Count | None = None


def _value_kind(value: object) -> str:
    return "<column>" if isinstance(value, dict | Column) else "<value>"


def _shape_kind(value: object) -> str:
    if isinstance(value, str) and value.strip().lower() == "hold":
        return "<hold>"
    return "<vector>" if isinstance(value, list | tuple) else "<scalar>"


def _scalar(unit: str) -> Any:
    return Annotated[
        Annotated[float, si(unit), Tag("<value>")] | Annotated[Column, Tag("<column>")],
        Discriminator(_value_kind),
    ]


def _vector(unit: str) -> Any:
    scalar = _scalar(unit)
    return Annotated[list[scalar], TWO_OR_THREE]  # type: ignore[valid-type]


def _six(components: list[Any]) -> list[Any]:
    if len(components) != 6:
        raise ValueError("needs one number, or the six components xx yy zz yz xz xy")
    return components


# Its unit is per metre in a plane model, so it is converted when the schedule is made.
PerDepth = Annotated[
    Annotated[Any, Tag("<value>")] | Annotated[Column, Tag("<column>")],
    Discriminator(_value_kind),
]

if TYPE_CHECKING:
    type Scalar = float | Column
    type Voltage = Scalar
    type Pressure = Scalar
    type Traction = list[Scalar]
    type BodyForce = list[Scalar]
    type ResidualStress = Scalar | list[Scalar]
    type Displacement = Scalar | list[Scalar] | Literal["hold"]
else:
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
            own = [key for key in ("steps", "table", "floating", *SI_UNITS) if getattr(self, key)]
            if own:
                raise ValueError(f"has stages of its own, so move {', '.join(own)} into them")
        elif self.steps is None and self.table is None:
            raise ValueError("steps is missing; add, say, steps = 10")
        return self
