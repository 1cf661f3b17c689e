"""The material sections of a case, with their physical ranges."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ferrofenics.base.limits import MAX_POPULATIONS
from ferrofenics.data.case.fields import (
    CasePath,
    Number,
    Section,
    Vector,
    at_most,
    si,
    within,
)
from ferrofenics.data.case.materials.constants import (
    COMPLIANCES,
    COUPLINGS,
    ISOTROPIC,
    PERMITTIVITIES,
    STRESS_CHARGE_FORM,
    Constants,
    isotropic_compliances,
    require_stable,
    to_strain_charge,
)
from ferrofenics.data.case.materials.crystal import Crystal
from ferrofenics.data.case.materials.overlay import is_crystal, laid_over, type_of
from ferrofenics.data.case.materials.presets import find_preset
from ferrofenics.data.case.materials.solid import (
    ROUNDING,
    CoerciveField,
    Compliance,
    Coupling,
    Directed,
    Modulus,
    Permittivity,
    PoissonsRatio,
    Pyroelectric,
    Solid,
    Stiffness,
    StressCoupling,
)
from ferrofenics.data.case.materials.tensors import STRAIN_CHARGE, Tensors, filled
from ferrofenics.errors import suggestion

# Keys that only small signals use, or none. Changing them does not keep a run from resuming.
INERT_KEYS: tuple[str, ...] = (
    "density",
    "quality_factor",
    "loss_tangent",
    "losses",
    "poled",
    "source",
    "assumed",
)
HEAT_KEYS = ("thermal_conductivity", "specific_heat", "curie_temperature")
INERT_KEYS += HEAT_KEYS
# Keys that act only where stages have a duration, or a temperature.
TIME_KEYS = ("rate_sensitivity", "resistivity")
THERMAL_KEYS: tuple[str, ...] = (
    "thermal_expansion",
    "pyroelectric_coefficient",
    "temperature_coefficients",
)
THERMAL_KEYS += ("thermal_expansion_11", "thermal_expansion_22", "thermal_expansion_33")
SLOWEST_RATE = 1e-8  # per second. Below it the coercive field falls no further.
FERROELASTIC_KEYS = ("coercive_stress", "ferroelastic_strain", "ferroelastic_hardening")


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
    """The final polarization of an earlier run. An axisymmetric one is turned about `axis`."""

    from_run: CasePath
    axis: Annotated[list[Number], Field(min_length=3, max_length=3)] | None = None
    origin: Vector | None = None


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


def _contradiction(key: str, given: float | None, implied: float, rule: str) -> list[str]:
    if given is None or math.isclose(given, implied, rel_tol=ROUNDING):
        return []
    return [
        f"{key} is {given:.4g}, but {rule} is {implied:.4g}, and that is used. Check the three."
    ]


def _round_tensors(kind: str, constants: Constants) -> Tensors:
    return Tensors("6mm", kind, filled("6mm", STRAIN_CHARGE, kind, constants))


class _Isotropic(Solid):
    youngs_modulus: Modulus
    poissons_ratio: PoissonsRatio

    def linear_constants(self) -> Constants:
        """The constants of the fully poled material in strain-charge form, in SI."""
        return {
            **isotropic_compliances(self.youngs_modulus, self.poissons_ratio),
            **{key: getattr(self, key, 0.0) for key in COUPLINGS},
            **dict.fromkeys(PERMITTIVITIES, getattr(self, "permittivity", 0.0)),
        }


class Poled(Section):
    """A ferroelectric's data sheet at full poling."""

    s11: Compliance
    s12: Compliance
    s13: Compliance
    s33: Compliance
    s44: Compliance
    s66: Compliance | None = None
    permittivity_11: Permittivity
    permittivity_33: Permittivity


class Population(Section):
    """A share of a ferroelectric that switches at a field of its own."""

    share: Annotated[Number, within(1e-9, 1, "", 'Write a percentage as "4 %".')]
    coercive_field: CoerciveField
    hardening: Annotated[float, si("V*m/C"), within(1, 1e13, "V*m/C")]


class _Passive(_Isotropic):
    @model_validator(mode="after")
    def _has_one_loss(self) -> Self:
        if self.losses:
            raise ValueError(
                "losses: an isotropic material has only quality_factor and loss_tangent. For more, "
                'give its constants with symmetry = "cubic".'
            )
        return self


class Elastic(_Passive):
    type: Literal["elastic"]


class Dielectric(_Passive):
    type: Literal["dielectric"]
    permittivity: Permittivity


class Ferroelectric(_Isotropic):
    type: Literal["ferroelectric"]
    permittivity: Permittivity
    coercive_field: CoerciveField
    saturation_polarization: Annotated[float, si("C/m^2"), within(1e-5, 5, "C/m^2")]
    saturation_strain: Annotated[
        float, si(""), within(-0.1, 0.1, "", 'Write a percentage as "0.2 %".')
    ]
    hardening: Annotated[float, si("V*m/C"), within(0, 1e13, "V*m/C")]
    d33: Coupling
    d31: Coupling
    d15: Coupling
    polarization: Orientation = Field(default=[0.0, 0.0, 0.0])
    poled: Poled | None = None
    populations: Annotated[list[Population], at_most(MAX_POPULATIONS)] | None = None
    coercive_stress: Modulus | None = None
    ferroelastic_strain: (
        Annotated[Number, within(1e-9, 0.1, "", 'Write a percentage as "0.2 %".')] | None
    ) = None
    ferroelastic_hardening: Modulus | None = None
    rate_sensitivity: (
        Annotated[Number, within(0, 1, "", 'It is a share per decade; write "5 %" or 0.05.')] | None
    ) = None
    pyroelectric_coefficient: Pyroelectric | None = None
    _kept: list[float] = PrivateAttr(default=[])

    @property
    def rate_exponent(self) -> float:
        return math.log10(1 + (self.rate_sensitivity or 0))

    def keep_remanence_of(self, other: "Ferroelectric") -> None:
        self._kept = [kept for *_, kept in other.all_populations()]

    def all_populations(self) -> list[tuple[float, float, float, float]]:
        """Share, coercive field, hardening and remanence; first those of the main one."""
        added, at_rest = self.populations or [], SLOWEST_RATE**self.rate_exponent
        holding = (at_rest * each.coercive_field / each.hardening for each in added)
        kept = self._kept or [1.0, *(min(1, x / self.saturation_polarization) for x in holding)]
        main = 1 - sum(each.share for each in added), self.coercive_field, self.hardening
        rows = [main, *((each.share, each.coercive_field, each.hardening) for each in added)]
        return [(*row, own) for row, own in zip(rows, kept, strict=True)]

    @property
    def remanence(self) -> float:
        """P / P_sat, poled and at rest."""
        return sum(share * kept for share, *_, kept in self.all_populations())

    @field_validator("polarization")
    @classmethod
    def _at_most_saturated(cls, value: Any) -> Any:
        if isinstance(value, list) and math.hypot(*value) > 1 + 1e-6:
            raise ValueError(
                f"has length {math.hypot(*value):.7g}; it is P / P_sat, so at most 1. "
                "Divide it by its length."
            )
        return value

    def poled_constants(self) -> Constants:
        sheet = self.poled.model_dump(exclude={"s66"}) if self.poled else {}
        return self.linear_constants() | sheet

    def tensors(self) -> Tensors:
        return _round_tensors("piezoelectric", self.poled_constants())

    def doubts(self) -> list[str]:
        if (sheet := self.poled) is None:
            return []
        return _contradiction("poled.s66", sheet.s66, 2 * (sheet.s11 - sheet.s12), "2 (s11 - s12)")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (left := self.all_populations()[0][0]) < 1e-9:
            raise ValueError(
                f"the shares of its populations add up to {1 - left:g}, which leaves the main one "
                "nothing. Keep their sum below 1."
            )
        missing = [key for key in FERROELASTIC_KEYS if getattr(self, key) is None]
        if 0 < len(missing) < len(FERROELASTIC_KEYS):
            together = ", ".join(FERROELASTIC_KEYS)
            raise ValueError(f"lacks {' and '.join(missing)}. Give all of {together}, or none.")
        if self.populations and not missing and not self.hardening:
            raise ValueError(
                "its hardening is zero, but the populations' ferroelastic hardening is relative "
                "to it. Give a positive one."
            )
        saturated = {key: getattr(self, key) / self.remanence for key in COUPLINGS}
        require_stable(self.linear_constants() | saturated)
        require_stable(self.poled_constants() | saturated)
        self.check_losses()
        return self


class Piezoelectric(Directed):
    type: Literal["piezoelectric"]
    symmetry: Literal["6mm"] | None = None
    poling_direction: Orientation
    d33: Coupling | None = None
    d31: Coupling | None = None
    d15: Coupling | None = None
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
    s66: Compliance | None = None
    c11: Stiffness | None = None
    c12: Stiffness | None = None
    c13: Stiffness | None = None
    c33: Stiffness | None = None
    c44: Stiffness | None = None
    c66: Stiffness | None = None
    e31: StressCoupling | None = None
    e33: StressCoupling | None = None
    e15: StressCoupling | None = None
    clamped_permittivity_11: Permittivity | None = None
    clamped_permittivity_33: Permittivity | None = None

    @field_validator("poling_direction")
    @classmethod
    def _has_direction(cls, value: Any) -> Any:
        if isinstance(value, list) and not any(value):
            raise ValueError("is zero; give a direction such as [0, 0, 1]")
        return value

    def _given(self, *keys: str) -> dict[str, float]:
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    def _one_of(self, short: tuple[str, ...], long: tuple[str, ...]) -> Constants:
        given = self._given(*short, *long)
        if tuple(given) not in (short, long):
            nearest = long if given.keys() & {*long} else short
            missing = ", ".join(key for key in nearest if key not in given)
            raise ValueError(
                f"needs either {' and '.join(short)}, or all of {', '.join(long)}; it has "
                f"{', '.join(given) or 'neither'}" + f", and lacks {missing}" * bool(missing)
            )
        return given

    def _from_stress_charge(self, given: Constants) -> Constants:
        others = self._given(*ISOTROPIC, "permittivity", *COMPLIANCES, *COUPLINGS, *PERMITTIVITIES)
        missing = ", ".join(key for key in STRESS_CHARGE_FORM if key not in given)
        if others or missing:
            raise ValueError(
                f"mixes the stress-charge form ({', '.join(given)}) with {', '.join(others)}. "
                "Keep one form. "
                * bool(others)
                + f"The stress-charge form lacks {missing}." * bool(missing)
            )
        return to_strain_charge(given)

    def linear_constants(self) -> Constants:
        if given := self._given(*STRESS_CHARGE_FORM):
            return self._from_stress_charge(given)
        if missing := [key for key in COUPLINGS if getattr(self, key) is None]:
            raise ValueError(
                f"lacks {', '.join(missing)}; add them, or give the stress-charge form"
            )
        elastic = self._one_of(ISOTROPIC, COMPLIANCES)
        electric = self._one_of(("permittivity",), PERMITTIVITIES)
        if "youngs_modulus" in elastic:
            elastic = isotropic_compliances(**elastic)
        if "permittivity" in electric:
            electric = dict.fromkeys(PERMITTIVITIES, electric["permittivity"])
        return elastic | electric | self._given(*COUPLINGS)

    def tensors(self) -> Tensors:
        return _round_tensors(self.type, self.linear_constants())

    def doubts(self) -> list[str]:
        constants = self.linear_constants()
        s66 = 2 * (constants["s11"] - constants["s12"])
        doubts = _contradiction("s66", self.s66, s66, "2 (s11 - s12)")
        return doubts + _contradiction("c66", self.c66, 1 / s66, "(c11 - c12) / 2")

    @model_validator(mode="after")
    def _stable(self) -> Self:
        if (along := self.expansions()) and along[0] != along[1]:
            raise ValueError(
                "thermal_expansion_22: a ceramic is round about its poling. Remove it, or place "
                "the material by its axes."
            )
        require_stable(self.linear_constants())
        self.check_losses()
        return self


MATERIAL_TYPES: dict[str, type[Section]] = {
    "ferroelectric": Ferroelectric,
    "piezoelectric": Piezoelectric,
    "dielectric": Dielectric,
    "elastic": Elastic,
}
SECTIONS = MATERIAL_TYPES | {"crystal": Crystal}


def _section_of(entries: Any) -> str | None:
    if not isinstance(entries, dict):
        return next((name for name, each in SECTIONS.items() if isinstance(entries, each)), None)
    return "crystal" if is_crystal(entries) else str(entries.get("type"))


def _with_preset(section: Any, info: ValidationInfo) -> Any:
    if isinstance(section, Solid):
        return section
    if not isinstance(section, dict):
        raise ValueError(f"needs a table such as {{ preset = ... }}, not {section!r:.60}")
    if "preset" in section:
        preset = find_preset(str(section["preset"]), (info.context or {}).get("folder", Path.cwd()))
        own = {key: value for key, value in section.items() if key != "preset"}
        name = _section_of(preset | own | {"type": type_of(preset, own)})
        keys = SECTIONS.get(str(name), Ferroelectric).model_fields
        all_keys = {key for model in SECTIONS.values() for key in model.model_fields}
        section = laid_over(preset, own, all_keys, keys)
    kind = str(section.get("type", ""))
    if kind not in MATERIAL_TYPES:
        raise ValueError(
            f"type must be one of {', '.join(MATERIAL_TYPES)}.{suggestion(kind, MATERIAL_TYPES)}"
        )
    return (
        {"symmetry": "6mm"} | section if kind == "piezoelectric" and "axes" in section else section
    )


Material = Annotated[
    Annotated[Ferroelectric, Tag("ferroelectric")]
    | Annotated[Piezoelectric, Tag("piezoelectric")]
    | Annotated[Dielectric, Tag("dielectric")]
    | Annotated[Elastic, Tag("elastic")]
    | Annotated[Crystal, Tag("crystal")],
    Discriminator(_section_of),
    BeforeValidator(_with_preset),
]
