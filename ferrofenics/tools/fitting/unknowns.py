"""The constants that a fit varies, as numbers of order 1, and the material that they stand for."""

from typing import Any

import numpy as np

from ferrofenics.data.case.materials.constants import (
    COMPLIANCES,
    COUPLINGS,
    PERMITTIVITIES,
    to_stress_charge,
)
from ferrofenics.data.case.materials.kinds import Ferroelectric, Population

# By key of a material: the logarithm of its size. That of a share is relative to the main one's.
# "bias" is in units of the largest field.
type Point = dict[str, float]

LARGEST_COUPLING = 0.9


def population_keys(number: int) -> list[str]:
    return [f"populations.{number}.{key}" for key in Population.model_fields]


def population_count(point: Point) -> int:
    return sum(key.endswith(".share") for key in point)


def values_at(point: Point, base: Ferroelectric) -> dict[str, float]:
    """In SI."""
    values = {key: float(np.exp(x)) for key, x in point.items() if key != "bias"}
    shares = [key for key in values if key.endswith(".share")]
    whole = 1 + sum(values[key] for key in shares)
    values |= {key: values[key] / whole for key in shares}
    return (
        values | {"d31": float(np.copysign(values["d31"], base.d31))} if "d31" in values else values
    )


def changes_at(point: Point, base: Ferroelectric) -> dict[str, Any]:
    """The couplings that the loops do not show follow one that they do."""
    values = values_at(point, base)
    shown = next((key for key in ("d33", "d31") if key in values), None)
    ratio = values[shown] / getattr(base, shown) if shown and getattr(base, shown) else 1.0
    populations = []
    for number in range(population_count(point)):
        share, field, hardening = map(values.pop, population_keys(number))
        populations.append(
            Population.model_construct(share=share, coercive_field=field, hardening=hardening)
        )
    couplings = {key: ratio * getattr(base, key) for key in COUPLINGS}
    return couplings | values | ({"populations": populations} if populations else {})


def material_at(point: Point, base: Ferroelectric) -> Ferroelectric:
    """It is not validated."""
    return base.model_copy(update=changes_at(point, base))


def poled_sheet(material: Ferroelectric, base: Ferroelectric) -> dict[str, float]:
    """The base's constants at full poling, scaled as the isotropic ones were."""
    sheet = base.poled.model_dump(exclude_none=True) if base.poled else {}
    softer, higher = (
        base.youngs_modulus / material.youngs_modulus,
        material.permittivity / base.permittivity,
    )
    return {k: v * (softer if k in (*COMPLIANCES, "s66") else higher) for k, v in sheet.items()}


def squared_coupling(material: Ferroelectric, sheet: dict[str, float]) -> float:
    """The largest, at saturation."""
    unpoled = material.linear_constants()
    unpoled |= {key: unpoled[key] / material.remanence for key in COUPLINGS}
    return max(
        1 - to_stress_charge(constants)[f"clamped_{key}"] / constants[key]
        for constants in [unpoled, unpoled | sheet][: 1 + bool(sheet)]
        for key in PERMITTIVITIES
    )
