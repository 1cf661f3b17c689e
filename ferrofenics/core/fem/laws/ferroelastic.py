"""A ferroelectric that also yields under stress, by a deviator s that shares p's unit ball."""

from collections import namedtuple
from dataclasses import replace
from typing import Any

import numpy as np
from ufl import inner

from ferrofenics.base.arrays import Floats
from ferrofenics.core.fem.laws import ferroelectric
from ferrofenics.core.fem.laws.law import POLARIZATION, Expr, Flow, Law, Switching, Variable
from ferrofenics.data.case.materials.kinds import Ferroelectric
from ferrofenics.data.case.schedule import Increment

Constants = namedtuple("Constants", [*ferroelectric.Constants._fields, "ferroelastic_strain"])  # type: ignore[misc]

# A unit s along an axis then strains it by `ferroelastic_strain`.
_UNIAXIAL = 1.5**0.5


def _deviators(dim: int) -> Floats:
    axes = np.eye(3)
    shears = [np.outer(axes[i], axes[j]) for i, j in ((0, 1), (1, 2), (0, 2))[: 2 * dim - 3]]
    basis = np.array([np.diag([1, -1, 0]), np.diag([-1, -1, 2]), *(e + e.T for e in shears)])
    return basis / np.linalg.norm(basis, axis=(1, 2), keepdims=True)


DEVIATOR = Variable("s", _deviators)


def enthalpy(
    m: Any, step: Increment, stress: Expr, field: Expr, kink: Expr, p: Expr, s: Expr
) -> Expr:
    yielded = _UNIAXIAL * m.ferroelastic_strain * inner(s, stress)
    return ferroelectric.enthalpy(m, step, stress, field, kink, p) - yielded


def switching(m: Ferroelectric) -> Switching:
    assert m.coercive_stress and m.ferroelastic_strain and m.ferroelastic_hardening
    base, strain = ferroelectric.switching(m), m.ferroelastic_strain
    own = base.flows[POLARIZATION].hardening
    relative = own / own[0] if m.populations else np.ones(1)
    flow = Flow(
        relative * m.ferroelastic_hardening * strain**2 / base.energy,
        m.coercive_stress * strain / base.energy,
        1.5 * m.youngs_modulus / (1 + m.poissons_ratio) * strain**2 / base.energy,
    )
    return replace(base, flows={**base.flows, DEVIATOR: flow})


def _strain(m: Any, p: Floats, s: Floats) -> Floats:
    components = s[:, [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]
    return _UNIAXIAL * m.ferroelastic_strain[:, None] * components


FERROELASTIC = Law(
    Constants,
    enthalpy,
    ferroelectric.values,
    (POLARIZATION, DEVIATOR),
    switching,
    {"ferroelastic_strain": _strain},
)
