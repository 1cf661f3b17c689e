"""The material sections of a case, with their physical ranges."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, field_validator, model_validator

from ferrofenics.case.fields import CasePath, GroupNames, Number, Section, Vector, si, within
from ferrofenics.errors import suggestion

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
Coupling = Annotated[float, si("m/V"), within(-1e-6, 1e-6, "m/V")]

_PAPER_COUPLING = {"type": "ferroelectric", "d33": 5.93e-10, "d31": -2.74e-10, "d15": 7.41e-10}
# Tables 1 and 2 of Meindlhumer, Pechstein and Humer, doi 10.1177/1045389X20951252.
PRESETS: dict[str, dict[str, Any]] = {
    "paper_table_1": {
        **_PAPER_COUPLING,
        "youngs_modulus": 1e10,
        "poissons_ratio": 0.3,
        "permittivity": 1.5e-8,
        "coercive_field": 1e6,
        "saturation_polarization": 0.3,
        "saturation_strain": 0.002,
        "hardening": 2e6,
    },
    "paper_table_2": {
        **_PAPER_COUPLING,
        "youngs_modulus": 6.1e10,
        "poissons_ratio": 0.31,
        "permittivity": 6.2e-8,
        "coercive_field": 0.8e6,
        "saturation_polarization": 0.23,
        "saturation_strain": 0.0046,
        "hardening": 0.9e6,
    },
}


class Radial(Section):
    """Away from an axis, or towards it if the magnitude is negative."""

    radial_axis: Annotated[list[Number], Field(min_length=3, max_length=3)]
    origin: Vector = Field(default=[0.0, 0.0, 0.0])
    magnitude: Annotated[Number, within(-1, 1, "", "It is a fraction of full poling.")] = 1.0

    @field_validator("radial_axis")
    @classmethod
    def _has_direction(cls, axis: list[float]) -> list[float]:
        if not any(axis):
            raise ValueError("is zero; give the axis a direction such as [0, 0, 1]")
        return axis


class FromRun(Section):
    """The final polarization of an earlier run on the same mesh."""

    from_run: CasePath


def _orientation_kind(value: object) -> str:
    if isinstance(value, dict):
        return "<run>" if "from_run" in value else "<radial>"
    if isinstance(value, FromRun):
        return "<run>"
    return "<radial>" if isinstance(value, Radial) else "<vector>"


Orientation = Annotated[
    Annotated[Vector, Tag("<vector>")]
    | Annotated[Radial, Tag("<radial>")]
    | Annotated[FromRun, Tag("<run>")],
    Discriminator(_orientation_kind),
]


def _isotropic_compliances(youngs_modulus: float, poissons_ratio: float) -> dict[str, float]:
    along, across = 1 / youngs_modulus, -poissons_ratio / youngs_modulus
    return {"s11": along, "s12": across, "s13": across, "s33": along, "s44": 2 * (along - across)}


def _require_stable(constants: dict[str, float]) -> None:
    """A stable solid has a positive definite compliance and coupling factors below one."""
    c = constants
    normal = np.array(
        [
            [c["s11"], c["s12"], c["s13"]],
            [c["s12"], c["s11"], c["s13"]],
            [c["s13"]] * 2 + [c["s33"]],
        ]
    )
    if min(np.linalg.eigvalsh(normal)[0], c["s44"]) <= 0:
        raise ValueError(
            "s11, s12, s13, s33 and s44 describe an unstable solid (the compliance is not "
            "positive definite). Check their signs and units."
        )
    d = np.array([c["d31"], c["d31"], c["d33"]])
    squared_factors = {
        "d33 and d31": d @ np.linalg.solve(normal, d) / c["permittivity_33"],
        "d15": c["d15"] ** 2 / (c["s44"] * c["permittivity_11"]),
    }
    for keys, squared in squared_factors.items():
        if squared >= 1:
            raise ValueError(
                f"the coupling factor from {keys} is {math.sqrt(squared):.3g}, so the material is "
                "unstable; it must be below 1. Check the units, and that the permittivity is the "
                "one at constant stress."
            )


class _Solid(Section):
    regions: Annotated[GroupNames, Field(min_length=1)]


class _Isotropic(_Solid):
    youngs_modulus: Modulus
    poissons_ratio: PoissonsRatio

    def linear_constants(self) -> dict[str, float]:
        """The data-sheet constants of the fully poled material, in SI."""
        permittivity = getattr(self, "permittivity", 0.0)
        return {
            **_isotropic_compliances(self.youngs_modulus, self.poissons_ratio),
            **{key: getattr(self, key, 0.0) for key in ("d33", "d31", "d15")},
            "permittivity_11": permittivity,
            "permittivity_33": permittivity,
        }


class Elastic(_Isotropic):
    type: Literal["elastic"]


class Dielectric(_Isotropic):
    type: Literal["dielectric"]
    permittivity: Permittivity


class Ferroelectric(_Isotropic):
    type: Literal["ferroelectric"]
    permittivity: Permittivity
    coercive_field: Annotated[float, si("V/m"), within(1e2, 1e10, "V/m")]
    saturation_polarization: Annotated[float, si("C/m^2"), within(1e-5, 5, "C/m^2")]
    saturation_strain: Annotated[
        float, si(""), within(-0.1, 0.1, "", 'Write a percentage as "0.2 %".')
    ]
    hardening: Annotated[float, si("V*m/C"), within(0, 1e13, "V*m/C")]
    d33: Coupling
    d31: Coupling
    d15: Coupling
    polarization: Orientation = Field(default=[0.0, 0.0, 0.0])

    @field_validator("polarization")
    @classmethod
    def _at_most_saturated(cls, value: Any) -> Any:
        if isinstance(value, list) and math.hypot(*value) > 1 + 1e-6:
            raise ValueError(
                f"has length {math.hypot(*value):.7g}; it is P / P_sat, so at most 1. "
                "Divide it by its length."
            )
        return value

    @model_validator(mode="after")
    def _stable(self) -> Self:
        _require_stable(self.linear_constants())
        return self


class Piezoelectric(_Solid):
    type: Literal["piezoelectric"]
    poling_direction: Orientation
    d33: Coupling
    d31: Coupling
    d15: Coupling
    youngs_modulus: Modulus | None = None
    poissons_ratio: PoissonsRatio | None = None
    s11: Compliance | None = None
    s12: Compliance | None = None
    s13: Compliance | None = None
    s33: Compliance | None = None
    s44: Compliance | None = None
    permittivity: Permittivity | None = None
    permittivity_11: Permittivity | None = None
    permittivity_33: Permittivity | None = None

    @field_validator("poling_direction")
    @classmethod
    def _has_direction(cls, value: Any) -> Any:
        if isinstance(value, list) and not any(value):
            raise ValueError("is zero; give a direction such as [0, 0, 1]")
        return value

    def _given(self, *keys: str) -> dict[str, float]:
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    def _one_of(self, short: str, long: str) -> dict[str, float]:
        given = self._given(*short.split(), *long.split())
        if list(given) not in (short.split(), long.split()):
            raise ValueError(
                f"needs either {short.replace(' ', ' and ')}, or all of "
                f"{long.replace(' ', ', ')}; it has {', '.join(given) or 'neither'}"
            )
        return given

    def linear_constants(self) -> dict[str, float]:
        elastic = self._one_of("youngs_modulus poissons_ratio", "s11 s12 s13 s33 s44")
        electric = self._one_of("permittivity", "permittivity_11 permittivity_33")
        if "youngs_modulus" in elastic:
            elastic = _isotropic_compliances(**elastic)
        if "permittivity" in electric:
            electric = {f"permittivity_{axis}": electric["permittivity"] for axis in (11, 33)}
        return elastic | electric | self._given("d33", "d31", "d15")

    @model_validator(mode="after")
    def _stable(self) -> Self:
        _require_stable(self.linear_constants())
        return self


MATERIAL_TYPES: dict[str, type[Section]] = {
    "ferroelectric": Ferroelectric,
    "piezoelectric": Piezoelectric,
    "dielectric": Dielectric,
    "elastic": Elastic,
}


def _with_preset(section: Any) -> Any:
    if not isinstance(section, dict):
        return section
    if "preset" in section:
        name = str(section["preset"])
        if name not in PRESETS:
            raise ValueError(f'preset "{name}" is not one of {", ".join(PRESETS)}')
        preset = PRESETS[name]
        own = {key: value for key, value in section.items() if key != "preset"}
        model = MATERIAL_TYPES.get(str(own.get("type")), Ferroelectric)
        section = {key: value for key, value in preset.items() if key in model.model_fields} | own
    kind = str(section.get("type", ""))
    if kind not in MATERIAL_TYPES:
        raise ValueError(
            f"type must be one of {', '.join(MATERIAL_TYPES)}.{suggestion(kind, MATERIAL_TYPES)}"
        )
    return section


Material = Annotated[
    Ferroelectric | Piezoelectric | Dielectric | Elastic,
    Field(discriminator="type"),
    BeforeValidator(_with_preset),
]
