"""The paper's law, with any number of populations that switch at fields of their own."""

from typing import Any, NamedTuple

import numpy as np
from ufl import Identity, dev, dot, inner, outer, tr

from ferrofenics.core.fem.laws.law import (
    POLARIZATION,
    Expr,
    Flow,
    Law,
    Switching,
    piezoelectric_work,
)
from ferrofenics.data.case.materials.constants import COUPLINGS
from ferrofenics.data.case.materials.kinds import Ferroelectric
from ferrofenics.data.case.schedule import Increment


class Constants(NamedTuple):
    youngs_modulus: Expr
    poissons_ratio: Expr
    permittivity: Expr
    saturation_polarization: Expr
    saturation_strain: Expr
    d33: Expr
    d31: Expr
    d15: Expr
    pyroelectric_coefficient: Expr


def enthalpy(m: Any, step: Increment, stress: Expr, field: Expr, kink: Expr, p: Expr) -> Expr:
    nu = m.poissons_ratio
    elastic_strain = ((1 + nu) * stress - nu * tr(stress) * Identity(3)) / m.youngs_modulus
    remanent_strain = 1.5 * m.saturation_strain * dev(outer(p, p))
    return (
        -m.permittivity * dot(field, field) / 2
        - inner(stress, elastic_strain) / 2
        - piezoelectric_work(m, stress, field, p, kink)
        - (m.saturation_polarization - m.pyroelectric_coefficient * step.warming) * dot(p, field)
        - inner(remanent_strain, stress)
    )


def values(material: Ferroelectric) -> dict[str, float]:
    """A data sheet's d and pyroelectric coefficient hold at remanence."""
    keys, remanence = (*COUPLINGS, "pyroelectric_coefficient"), material.remanence
    return dict(material) | {key: (getattr(material, key) or 0.0) / remanence for key in keys}


def switching(m: Ferroelectric) -> Switching:
    shares, fields, hardenings, remanences = np.array(m.all_populations()).T
    saturation, energy = m.saturation_polarization, m.coercive_field * m.saturation_polarization
    opposing = saturation**2 / m.permittivity + 3 * m.youngs_modulus * m.saturation_strain**2
    flow = Flow(hardenings * saturation**2 / energy, 1.0, opposing / energy)
    thresholds = fields / m.coercive_field
    return Switching(energy, shares, thresholds, remanences, {POLARIZATION: flow}, m.rate_exponent)


FERROELECTRIC = Law(Constants, enthalpy, values, switching=switching)
