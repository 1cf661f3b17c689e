"""What all materials have, and the physical ranges of their constants."""

from typing import Annotated

from pydantic import AfterValidator, Field

from ferrofenics.base.arrays import Complexes
from ferrofenics.data.case.fields import GroupNames, Number, Section, si, within
from ferrofenics.data.case.materials.losses import with_losses
from ferrofenics.data.case.materials.tensors import Tensors

ROUNDING = 0.02  # of a data sheet


def _in_pascals(value: float) -> float:
    if 0 < abs(value) < 1e3:
        raise ValueError(f'{value:g} Pa is not physical. Give its unit, as in "{value:g} GPa".')
    return value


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


class Solid(Section):
    regions: Annotated[GroupNames, Field(min_length=1)]
    density: Annotated[float, si("kg/m^3"), within(50, 3e4, "kg/m^3")] | None = None
    quality_factor: Annotated[Number, within(1, 1e9, "", "Leave it out for no loss.")] | None = None
    loss_tangent: Annotated[Number, within(0, 1, "", 'Write a percentage as "2 %".')] | None = None
    losses: (
        dict[str, Annotated[Number, within(-1, 1, "", 'Write a percentage as "2 %".')]] | None
    ) = None
    source: str | None = None
    assumed: list[str] = Field(default=[])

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
