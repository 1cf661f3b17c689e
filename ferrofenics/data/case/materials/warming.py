"""A material's constants at another temperature."""

from typing import Any

from numpy.polynomial.polynomial import polyval
from pydantic import ValidationError

from ferrofenics.data.case.materials.constants import COMPLIANCES, PERMITTIVITIES
from ferrofenics.data.case.materials.crystal import Crystal
from ferrofenics.data.case.materials.kinds import Ferroelectric, Material
from ferrofenics.data.case.materials.tensors import SHEAR_FOLLOWS
from ferrofenics.data.case.units import ROOM, celsius
from ferrofenics.errors import suggestion

_FIXED = ("curie_temperature", "rate_sensitivity")
_STIFFNESSES = ("c11", "c12", "c13", "c33", "c44")
# By a key: the others that follow it, with the power of its factor.
_FOLLOWERS: dict[str, dict[str, int]] = {
    "permittivity": dict.fromkeys([*PERMITTIVITIES, *(f"clamped_{k}" for k in PERMITTIVITIES)], 1),
    "youngs_modulus": dict.fromkeys(COMPLIANCES, -1) | dict.fromkeys(_STIFFNESSES, 1),
    "coercive_field": {"coercive_stress": 1},
    "thermal_expansion": {f"thermal_expansion_{i}{i}": 1 for i in "123"},
}


def _numbers(section: Any) -> dict[str, float]:
    return {key: x for key, x in section or () if isinstance(x, float) and key not in _FIXED}


def _followers(material: Material, key: str) -> dict[str, int]:
    if isinstance(material, Crystal) and key in ("permittivity", "youngs_modulus"):
        names = _numbers(material)
        if key == "permittivity":
            return {name: 1 for name in names if key in name}
        return {n: 1 if n[0] == "c" else -1 for n in names if n[0] in "cs" and n[1:].isdigit()}
    return _FOLLOWERS.get(key, {})


def at_temperature(material: Material, kelvins: float) -> Material:
    """It is not validated."""
    if not material.temperature_coefficients or kelvins == ROOM:
        return material
    factors: dict[str, float] = {}
    for key, terms in material.temperature_coefficients.items():
        factor = float(polyval(kelvins - ROOM, [1, *terms])) or 1e-30
        for name, power in ({key: 1} | _followers(material, key)).items():
            if name == key or name not in material.temperature_coefficients:
                factors[name] = factor**power

    def scaled(section: Any, factors: dict[str, float]) -> Any:
        changes = {key: x * factors[key] for key, x in _numbers(section).items() if key in factors}
        return section.model_copy(update=changes)

    warm = scaled(material, factors)
    if isinstance(material, Crystal) and material.symmetry in SHEAR_FOLLOWS:
        return warm.model_copy(update={"s66": None, "c66": None})
    if isinstance(material, Ferroelectric):
        field = {"coercive_field": factors.get("coercive_field", 1.0)}
        populations = material.populations and [scaled(e, field) for e in material.populations]
        poled = material.poled and scaled(material.poled, factors)
        warm = warm.model_copy(update={"populations": populations, "poled": poled})
        warm.keep_remanence_of(material)
    return warm


def unknown_coefficients(material: Material) -> list[str]:
    known = [*_numbers(material), *_numbers(getattr(material, "poled", None))]
    known += [key for key in _FOLLOWERS if _followers(material, key).keys() & known]
    return [
        f"temperature_coefficients.{key}: this material has no such constant."
        + (suggestion(key, known) or f" It has {', '.join(dict.fromkeys(known))}.")
        for key in material.temperature_coefficients or ()
        if key not in known
    ]


def why_unsound(material: Material, kelvins: float) -> str | None:
    """What is wrong with its constants at this temperature."""
    if (warm := at_temperature(material, kelvins)) is material:
        return None
    left_out = {"curie_temperature", "temperature_coefficients"}
    try:
        type(warm).model_validate(warm.model_dump(exclude_none=True, exclude=left_out))
    except ValidationError as failure:
        error = failure.errors()[0]
        key = ".".join(map(str, error["loc"]))
        text = error["msg"].removeprefix("Value error, ")
        cause = f"{key} leaves its physical range" if key else text.partition(". ")[0]
        return f"at {celsius(kelvins)} the material is unstable or not physical: {cause}"
    return None
