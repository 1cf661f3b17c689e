"""The equations by which a population switches. They are the same for every law."""

from collections.abc import Callable

import ufl
from ufl import dot

from ferrofenics.core.fem.laws.law import TINY, Expr, named
from ferrofenics.data.case.materials.kinds import SLOWEST_RATE
from ferrofenics.data.case.schedule import Increment

# A saturated cell that does not switch has no unique lambda_S. This compliance picks one, at the
# price of |q| = 1 + ETA * lambda_S.
ETA = 1e-6
# d(P) has a kink at P = 0. An unpoled cell feels the slope of h this far along its driving force.
LOOK_AHEAD = 1e-9


def fischer_burmeister(a: Expr, b: Expr) -> Expr:
    """Zero exactly if a >= 0, b >= 0 and a b = 0."""
    return a + b - ufl.sqrt(a * a + b * b + TINY)


def slope_ahead(enthalpy: Callable[[Expr, Expr], Expr], q: Expr, driving: Expr) -> Expr:
    """dh/dq of `enthalpy(q, kink)`, from a cell's totals of the variables and of the force on p."""
    shift = ufl.as_vector([*driving, *[0] * (len(q) - len(driving))])
    # The kink is rounded off only in cells that do not switch, so it changes no solution.
    kink = (LOOK_AHEAD * (1 - dot(driving, driving)) / 2) ** 2 + TINY
    ahead = named(q + LOOK_AHEAD * shift, "ahead")
    return ufl.diff(enthalpy(ahead, kink), ahead)


def flow_rule(
    q: Expr,
    driving: Expr,
    lambda_p: Expr,
    lambda_s: Expr,
    q_old: Expr,
    slope: Expr,
    threshold: Expr,
    hardening: Expr,
    metric: Expr,
) -> tuple[Expr, Expr]:
    """For one component: what its driving force is, and that q moves along it.

    Both are linear in the enthalpy's `slope`, so their cell mean takes its cell mean.
    """
    pull = -(slope + hardening * q) / threshold - lambda_s * q
    return driving - pull / metric, q - q_old - lambda_p * driving / metric


def rate_factor(length_squared: Expr, step: Increment, exponent: Expr) -> Expr:
    """g, by which the threshold rises with the rate of a change that has this squared length."""
    rate = ufl.sqrt(length_squared + TINY) / step.dt
    return ufl.exp(exponent * ufl.ln(rate + SLOWEST_RATE))


def margins(
    driving_excess: Expr,
    q_excess: Expr,
    lambda_p: Expr,
    lambda_s: Expr,
    step: Increment,
    exponent: Expr,
    eta: Expr,
) -> tuple[Expr, Expr]:
    """The room left to switching and to saturation. An excess is a squared length less 1."""
    square = 1 + driving_excess
    g = rate_factor(lambda_p * lambda_p * square, step, exponent)
    excess = ufl.conditional(ufl.gt(exponent * step.dt, 0), square / (g * g) - 1, driving_excess)
    return -excess / 2, -q_excess / 2 + eta * lambda_s


def population_equations(
    unknowns: Expr,
    q_old: Expr,
    slope: Expr,
    threshold: Expr,
    hardening: Expr,
    metric: Expr,
    step: Increment,
    exponent: Expr,
) -> Expr:
    """For its variables q, their driving force, lambda_P and lambda_S."""
    size = len(q_old)
    *values, lambda_p, lambda_s = unknowns
    q, driving = ufl.as_vector(values[:size]), ufl.as_vector(values[size:])
    rules = [
        flow_rule(
            q[i],
            driving[i],
            lambda_p,
            lambda_s,
            q_old[i],
            slope[i],
            threshold,
            hardening[i],
            metric[i],
        )
        for i in range(size)
    ]
    forces, flows = zip(*rules, strict=True)
    rooms = margins(
        dot(driving, driving) - 1, dot(q, q) - 1, lambda_p, lambda_s, step, exponent, ETA
    )
    return ufl.as_vector([*forces, *flows, *map(fischer_burmeister, (lambda_p, lambda_s), rooms)])
