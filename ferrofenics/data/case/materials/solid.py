"""What all materials have, and the physical ranges of their constants."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ferrofenics.base.arrays import Complexes
from ferrofenics.data.case.fields import GroupNames, Number, Section, Temperature, si, within
from ferrofenics.data.case.materials.losses import with_losses
from ferrofenics.data.case.materials.tensors import Tensors
from ferrofenics.data.case.units import to_si

ROUNDING = 0.02  # of a data sheet


def _in_pascals(value: float) -> float:
    if 0 < abs(value) < 1e3:
        raise ValueError(f'{value:g} Pa is not physical. Give its unit, as in "{value:g} GPa".')
    return value


def _per_kelvin(value: object) -> float:
    is_share = isinstance(value, str) and value.strip().endswith("%")
    return to_si(value, "" if is_share else "1/K")


Modulus = Annotated[float, si("Pa"), within(1e3, 1e14, "Pa")]
PoissonsRatio = Annotated[
    float, si(""), within(-0.999, 0.49999, "", "For a nearly incompressible solid use 0.499.")
]
Compliance = Annotated[float, si("m^2/N"), within(-1e-3, 1e-3, "m^2/N")]
Permittivity = Annotated[
    float,
    si("F/m"),
    within(8.8e-12, 1e-4, "F/m", 'Write a relative permittivity as, say, "1700 eps0".'),
]
Stiffness = Annotated[float, si("Pa"), within(-1e14, 1e14, "Pa"), AfterValidator(_in_pascals)]
StressCoupling = Annotated[float, si("C/m^2"), within(-1e3, 1e3, "C/m^2")]
CoerciveField = Annotated[float, si("V/m"), within(1e2, 1e10, "V/m")]
Coupling = Annotated[float, si("m/V"), within(-1e-6, 1e-6, "m/V")]
Expansion = Annotated[
    float, si("1/K"), within(-1e-3, 1e-3, "1/K", 'Write it as, say, "12e-6 1/K" or "12 ppm/K".')
]
Pyroelectric = Annotated[float, si("C/(m^2*K)"), within(-0.1, 0.1, "C/(m^2*K)")]
Polynomial = Annotated[
    list[Annotated[float, BeforeValidator(_per_kelvin)]],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    Field(min_length=1, max_length=6),
]


class Solid(Section):
    regions: Annotated[GroupNames, Field(min_length=1)]
    density: Annotated[float, si("kg/m^3"), within(50, 3e4, "kg/m^3")] | None = None
    quality_factor: Annotated[Number, within(1, 1e9, "", "Leave it out for no loss.")] | None = None
    loss_tangent: Annotated[Number, within(0, 1, "", 'Write a percentage as "2 %".')] | None = None
    losses: (
        dict[str, Annotated[Number, within(-1, 1, "", 'Write a percentage as "2 %".')]] | None
    ) = None
    resistivity: Annotated[float, si("ohm*m"), within(1e-3, 1e22, "ohm*m")] | None = None
    thermal_expansion: Expansion | None = None
    thermal_conductivity: Annotated[float, si("W/(m*K)"), within(1e-3, 1e4, "W/(m*K)")] | None = (
        None
    )
    specific_heat: Annotated[float, si("J/(kg*K)"), within(10, 1e5, "J/(kg*K)")] | None = None
    curie_temperature: Temperature | None = None
    temperature_coefficients: dict[str, Polynomial] | None = None
    source: str | None = None
    assumed: list[str] = Field(default=[])

    @model_validator(mode="after")
    def _leaks_with_a_field(self) -> Self:
        if self.resistivity and getattr(self, "type", "") == "elastic":
            raise ValueError(
                "resistivity: an elastic material has no electric field. For an insulator that "
                'leaks, write type = "dielectric" with its permittivity; a metal is an electrode.'
            )
        return self

    def expansions(self) -> list[float] | None:
        """Along its own three axes. None unless all are given."""
        common = self.thermal_expansion
        own = [getattr(self, f"thermal_expansion_{i}{i}", None) for i in "123"]
        first, third = (common if each is None else each for each in own[::2])
        if first is None or third is None:
            return None
        return [first, first if own[1] is None else own[1], third]

    def doubts(self) -> list[str]:
        return []

    def tensors(self) -> Tensors:
        """In its own axes, and fully poled."""
        raise NotImplementedError

    def complex_matrix(self) -> Complexes:
        """As `Tensors.matrix`, with the losses."""
        return with_losses(
            self.tensors(), self.losses or {}, self.quality_factor, self.loss_tangent
        )

    def check_losses(self) -> None:
        if self.losses:
            self.complex_matrix()


class Directed(Solid):
    """A linear material with axes of its own."""

    thermal_expansion_11: Expansion | None = None
    thermal_expansion_22: Expansion | None = None
    thermal_expansion_33: Expansion | None = None
    pyroelectric_coefficient: Pyroelectric | None = None
