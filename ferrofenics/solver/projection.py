"""Nonlinear elimination: makes each cell's flow rule and both Fischer-Burmeister equations hold.

Between Newton steps, a cell's driving force is modelled as `pull - (stiffness + lambda_S) p`. The
stiffness stands for the reaction of its surroundings. It makes the cell's problem convex, also
where the enthalpy is not, and it drops out when the iteration has converged. So this only steers
the iteration: the residual of `fem/law.py` decides what is a solution.
"""

import numpy as np

from ferrofenics.arrays import Floats, dot, length
from ferrofenics.fem.law import ETA, FerroelectricConstants

# On partial_electrode, 0.1 lets the iteration cycle, and 1 fails on steps of 2 E_C.
_SHARE_OF_STIFFNESS = 0.3


def surrounding_stiffness(m: FerroelectricConstants) -> Floats:
    """A fraction of the force, in E_C, that opposes a unit change of p at fixed D and strain."""
    electric = m.saturation_polarization**2 / m.permittivity
    elastic = 3 * m.youngs_modulus * m.saturation_strain**2
    return (
        _SHARE_OF_STIFFNESS * (electric + elastic) / (m.coercive_field * m.saturation_polarization)
    )


def _for_slip(
    slip: Floats, pull: Floats, stiffness: Floats, p_old: Floats
) -> tuple[Floats, Floats]:
    """Ehat and lambda_S for a given lambda_P."""
    # p = (p_old + slip pull) / (1 + slip (stiffness + lambda_S)), and |p|^2 <= 1 + 2 ETA lambda_S.
    excess = dot(p_old, p_old) - 1 + slip * (2 * dot(p_old, pull) + slip * dot(pull, pull))
    lambda_s = np.zeros_like(slip)
    for _ in range(4):
        shrink = slip * (stiffness + lambda_s)
        radius = np.sqrt(1 + 2 * ETA * lambda_s)
        # Written as differences from 1, since lambda_S magnifies their error by 1 / ETA.
        defect = (
            excess / (np.sqrt(np.abs(1 + excess)) + 1)
            - shrink * radius
            - 2 * ETA * lambda_s / (radius + 1)
        )
        lambda_s = np.maximum(lambda_s + defect / (slip * radius + (1 + shrink) * ETA / radius), 0)
    modulus = (stiffness + lambda_s)[:, None]
    return (pull - modulus * p_old) / (1 + slip[:, None] * modulus), lambda_s


def _slip(pull: Floats, stiffness: Floats, p_old: Floats) -> Floats:
    """The lambda_P at which |Ehat| = 1: Newton's method on 1 / |Ehat|, kept within a bracket."""
    result, todo = np.zeros(len(pull)), np.arange(len(pull))
    slip, low, high = np.zeros(len(pull)), np.zeros(len(pull)), np.full(len(pull), 2.1)
    for _ in range(80):
        driving, lambda_s = _for_slip(slip, pull, stiffness, p_old)
        size, modulus = length(driving), stiffness + lambda_s
        result[todo] = slip
        left = (np.abs(size - 1) > 1e-14 * (1 + modulus)) & (high - low > 1e-15 * high)
        if not left.any():
            break
        low, high = np.where(size > 1, slip, low), np.where(size > 1, high, slip)
        p = p_old + slip[:, None] * driving
        outward = dot(p, driving)
        saturating = (
            (lambda_s > 0) * outward**2 / (ETA * (1 + slip * modulus) + slip * dot(p, p) + 1e-300)
        )
        slope = (
            (saturating + modulus * size**2) / (1 + slip * modulus) / np.maximum(size, 1e-50) ** 3
        )
        slip = slip + (1 - 1 / np.maximum(size, 1e-50)) / np.maximum(slope, 1e-100)
        slip = np.where((slip > low) & (slip < high), slip, (low + high) / 2)
        todo, slip, low, high, pull, stiffness, p_old = (
            each[left] for each in (todo, slip, low, high, pull, stiffness, p_old)
        )
    return result


def project(force: Floats, p: Floats, stiffness: Floats, p_old: Floats) -> Floats:
    """The unknowns (p, Ehat, lambda_P, lambda_S) nearest to a trial p with the force -dh/dp."""
    pull = force + stiffness[:, None] * p
    slip = np.zeros(len(p))
    driving, lambda_s = _for_slip(slip, pull, stiffness, p_old)
    moving = length(driving) > 1
    inputs = (pull[moving], stiffness[moving], p_old[moving])
    slip[moving] = _slip(*inputs)
    driving[moving], lambda_s[moving] = _for_slip(slip[moving], *inputs)
    return np.column_stack([p_old + slip[:, None] * driving, driving, slip, lambda_s])
