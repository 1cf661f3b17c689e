"""The material laws, written once, in UFL. Everything else is derived from these functions.

Stress is a 3x3 tensor, and fields and polarizations are 3-vectors, also in 2D. Values are in SI,
but p = P / P_sat, and the driving force Ehat is in units of E_C.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import ufl
from ufl import Identity, dev, dot, inner, outer, tr

from ferrofenics.fem.unknowns import SwitchingSlots

type Expr = Any  # ufl.core.expr.Expr gets its operators at import time, unseen by mypy

# A saturated cell that does not switch has no unique lambda_S. This compliance picks one, at the
# price of |p| = 1 + ETA * lambda_S.
ETA = 1e-6
# d(P) has a kink at P = 0. An unpoled cell feels the slope of h this far along its driving force.
LOOK_AHEAD = 1e-9
# Keeps square roots and quotients differentiable at the origin.
TINY = 1e-40


class FerroelectricConstants(NamedTuple):
    youngs_modulus: Expr
    poissons_ratio: Expr
    permittivity: Expr
    coercive_field: Expr
    saturation_polarization: Expr
    saturation_strain: Expr
    hardening: Expr
    d33: Expr
    d31: Expr
    d15: Expr


class LinearConstants(NamedTuple):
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


type Constants = FerroelectricConstants | LinearConstants


def piezoelectric_work(m: Constants, stress: Expr, field: Expr, p: Expr, kink: Expr) -> Expr:
    """sigma : d(p) . E, where d grows linearly with |p|."""
    return (
        m.d31 * tr(stress) * dot(p, field)
        + m.d15 * dot(stress * p, field)
        + (m.d33 - m.d31 - m.d15) * dot(p, stress * p) * dot(p, field) / (dot(p, p) + kink)
    )


def ferroelectric_enthalpy(
    m: FerroelectricConstants, stress: Expr, field: Expr, p: Expr, kink: Expr
) -> Expr:
    nu, polarization = m.poissons_ratio, m.saturation_polarization * p
    elastic_strain = ((1 + nu) * stress - nu * tr(stress) * Identity(3)) / m.youngs_modulus
    remanent_strain = 1.5 * m.saturation_strain * dev(outer(p, p))
    return (
        -m.permittivity * dot(field, field) / 2
        - inner(stress, elastic_strain) / 2
        - piezoelectric_work(m, stress, field, p, kink)
        + m.hardening * dot(polarization, polarization) / 2
        - dot(polarization, field)
        - inner(remanent_strain, stress)
    )


def linear_enthalpy(m: LinearConstants, stress: Expr, field: Expr, p: Expr, kink: Expr) -> Expr:
    """Transversely isotropic about a fixed p. Anisotropy and coupling grow linearly with |p|."""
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


def fischer_burmeister(a: Expr, b: Expr) -> Expr:
    """Zero exactly if a >= 0, b >= 0 and a b = 0."""
    return a + b - ufl.sqrt(a * a + b * b + TINY)


def switching_equations(
    m: FerroelectricConstants, enthalpy: Callable[[Expr, Expr], Expr], unknowns: Expr, p_old: Expr
) -> Expr:
    """The equations for a cell's (p, Ehat, lambda_P, lambda_S), given `enthalpy(p, kink)`.

    They are linear in the enthalpy, so their cell mean takes its cell mean.
    """
    slots = SwitchingSlots(p_old.ufl_shape[0])
    p, driving = part_of(unknowns, slots.p), part_of(unknowns, slots.driving)
    lambda_p, lambda_s = unknowns[slots.lambda_p], unknowns[slots.lambda_s]
    below_yield = (1 - dot(driving, driving)) / 2
    # The kink is rounded off only in cells that do not switch, so it changes no solution.
    ahead, kink = ufl.variable(p + LOOK_AHEAD * driving), (LOOK_AHEAD * below_yield) ** 2 + TINY
    force = -ufl.diff(enthalpy(ahead, kink), ahead) / (m.coercive_field * m.saturation_polarization)
    return ufl.as_vector(
        [
            *(driving - (force - lambda_s * p)),
            *(p - p_old - lambda_p * driving),
            fischer_burmeister(lambda_p, below_yield),
            fischer_burmeister(lambda_s, (1 - dot(p, p)) / 2 + ETA * lambda_s),
        ]
    )


class Law(NamedTuple):
    """An enthalpy that is quadratic in stress and field, and the names of its constants."""

    constants: Any
    enthalpy: Any

    def density(
        self, constants: Expr, stress: Expr, field: Expr, p: Expr, kink: Expr = TINY
    ) -> Expr:
        """The enthalpy, for a vector of constants and for 2D or 3D field and polarization."""
        return self.enthalpy(self.constants(*constants), stress, spatial(field), spatial(p), kink)


FERROELECTRIC = Law(FerroelectricConstants, ferroelectric_enthalpy)
LINEAR = Law(LinearConstants, linear_enthalpy)


def spatial(vector: Expr) -> Expr:
    return ufl.as_vector([*vector, 0, 0][:3])


def part_of(vector: Expr, slots: slice) -> Expr:
    return ufl.as_vector(list(vector)[slots])
