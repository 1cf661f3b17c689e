"""Nonlinear elimination: makes each flow rule and both Fischer-Burmeister equations hold.

Between Newton steps, a population's driving force is modelled as `pull - (stiffness + lambda_S) q`.
The stiffness stands for the reaction of its surroundings. It makes the problem convex, also where
the enthalpy is not, and it drops out when the iteration has converged. So this only steers the
iteration: the residual of `fem/laws/flow.py` decides what is a solution.
"""

import numpy as np

from ferrofenics.base import native
from ferrofenics.base.arrays import Floats
from ferrofenics.core.fem.laws.flow import ETA
from ferrofenics.core.fem.populations import Populations
from ferrofenics.data.case.schedule import Increment

# On partial_electrode, 0.1 lets the iteration cycle, and 1 fails on steps of 2 E_C.
_SHARE_OF_STIFFNESS = 0.3


def surrounding_stiffness(layout: Populations) -> Floats:
    """[cell, variable]"""
    return _SHARE_OF_STIFFNESS * layout.surroundings


def project(
    layout: Populations,
    unknowns: Floats,
    slope: Floats,
    surroundings: Floats,
    q_old: Floats,
    step: Increment,
) -> None:
    """Replace the unknowns by those nearest to their q, at which the enthalpy has this slope."""
    cells, thresholds = layout.cells, layout.thresholds[..., None]
    q = layout.variables(unknowns)[cells]
    stiffness = np.maximum(layout.shares[..., None] * surroundings[:, None], layout.hardening)
    pull = ((stiffness - layout.hardening) * q - slope[:, None]) / thresholds
    metric = np.broadcast_to(layout.metric[:, None], q.shape)
    exponents = np.repeat(layout.exponents, layout.count)
    inputs = map(
        np.ascontiguousarray, (exponents, pull, stiffness / thresholds, metric, q_old[cells])
    )
    result = np.empty((*q.shape[:2], 2 * layout.size + 2))
    native.function("return_map", "project")(
        len(cells) * layout.count, layout.size, ETA, np.array(step), *inputs, result
    )
    layout.view(unknowns)[cells] = result
