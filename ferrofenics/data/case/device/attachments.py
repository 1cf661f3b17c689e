"""Masses, springs, impedances and fluids on faces."""

from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from ferrofenics.data.case.fields import Number, Section, si, within
from ferrofenics.errors import suggestion

# At 20 C, by the formulations of IAPWS.
FLUIDS = {
    "air": {"density": 1.2046, "sound_speed": 343.3},
    "water": {"density": 998.2, "sound_speed": 1482.3},
}


class Fluid(Section):
    density: Annotated[float, si("kg/m^3"), within(1e-4, 3e4, "kg/m^3")]
    sound_speed: Annotated[float, si("m/s"), within(10, 2e4, "m/s")]

    @property
    def reference_pressure(self) -> float:
        """Of decibels, as ISO 1683 has it for gases and for liquids."""
        return 20e-6 if self.density < 100 else 1e-6


def _named_fluid(value: object) -> object:
    if isinstance(value, str) and value.lower() not in FLUIDS:
        raise ValueError(
            f'"{value}" is not one of {", ".join(FLUIDS)}.{suggestion(value, FLUIDS)} Give another '
            'as { density = "870 kg/m^3", sound_speed = "1400 m/s" }.'
        )
    return FLUIDS[value.lower()] if isinstance(value, str) else value


class Reflector(Section):
    distance: Annotated[float, si("m"), within(1e-7, 1e3, "m")]
    coefficient: Annotated[Number, within(-1, 1, "", "It is a share of the pressure.")] = 1.0


class Attachment(Section):
    mass: Annotated[float, si("kg"), within(0, 1e6, "kg")] | None = None
    stiffness: Annotated[float, si("N/m"), within(0, 1e18, "N/m")] | None = None
    impedance: Annotated[float, si("Pa*s/m"), within(0, 1e10, "Pa*s/m")] | None = None
    fluid: Annotated[Fluid, BeforeValidator(_named_fluid)] | None = None
    reflector: Reflector | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("is empty; give a mass, stiffness, impedance or fluid")
        if self.reflector and not self.fluid:
            raise ValueError(
                'reflector: needs a fluid to carry the echo. Give fluid = "water" in place of any '
                "impedance."
            )
        if self.impedance and self.fluid:
            raise ValueError("impedance and fluid each say what the face pushes against. Keep one.")
        return self
