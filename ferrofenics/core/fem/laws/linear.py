"""Linear materials that are isotropic, or transversely isotropic about a fixed poling."""

from typing import NamedTuple

import ufl
from ufl import dot, inner, tr

from ferrofenics.core.fem.laws.law import TINY, Expr, Law, piezoelectric_work
from ferrofenics.data.case.schedule import Increment


class Constants(NamedTuple):
    s11: Expr
    s12: Expr
    s13: Expr
    s33: Expr
    s44: Expr
    permittivity_11: Expr
    permittivity_33: Expr
    d33: Expr
    d31: Expr
    d15: Expr


def enthalpy(m: Constants, step: Increment, stress: Expr, field: Expr, kink: Expr, p: Expr) -> Expr:
    """Anisotropy and coupling grow linearly with |p|."""
    degree = ufl.sqrt(dot(p, p) + TINY)
    axis = p / degree
    axial, traction = dot(axis, stress * axis), stress * axis
    isotropic = m.s12 * tr(stress) ** 2 + (m.s11 - m.s12) * inner(stress, stress)
    anisotropic = (
        2 * (m.s13 - m.s12) * tr(stress) * axial
        + (m.s44 - 2 * (m.s11 - m.s12)) * dot(traction, traction)
        + (m.s11 + m.s33 - 2 * m.s13 - m.s44) * axial**2
    )
    axial_permittivity = degree * (m.permittivity_33 - m.permittivity_11)
    return (
        -(m.permittivity_11 * dot(field, field) + axial_permittivity * dot(axis, field) ** 2) / 2
        - (isotropic + degree * anisotropic) / 2
        - piezoelectric_work(m, stress, field, p, kink)
    )


LINEAR = Law(Constants, enthalpy, lambda material: material.linear_constants())
