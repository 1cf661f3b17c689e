"""Keeps Newton's step short far from the solution, and in cells whose enthalpy is not convex.

Under tension, the remanent strain gives the enthalpy a negative curvature in p. Among thousands of
cells, some then lie where the Jacobian is nearly singular, and their step throws the others off.
Each gets its negative curvature back. In a ceramic that hardly hardens, whole zones also flip to
and fro between iterations, so all cells are stiffened a little, as by Levenberg and Marquardt,
and more after each rise of the residual. Both act in the Jacobian alone and fade with the residual,
so the convergence stays quadratic, and the solution is that of the unaltered equations.
"""

from dataclasses import replace

import numpy as np

from ferrofenics.base.arrays import Floats, transposed
from ferrofenics.core.system.equations import Evaluation

_MOST_STIFFENING = 0.2  # of the limit


def damped(at: Evaluation, limit: Floats, share: float, doubt: float) -> Evaluation:
    """`limit` bounds each cell's damping, since the kink at p = 0 has any curvature."""
    jacobian = at.switching_jacobian
    layout, dim = jacobian.layout, jacobian.layout.dim
    moving = layout.view(at.state.switching)[layout.cells, :, layout.lambda_p] > 0
    cells = np.flatnonzero(moving.any(axis=1))
    # The populations that move harden in series.
    own = (jacobian.force_by_q[cells, :, 0] / jacobian.force_by_slope[cells, :, 0]).clip(1e-12)
    hardening = 1 / ((layout.shares * moving)[cells] / own).sum(axis=1)
    hessian = np.nan_to_num(jacobian.slope.by_q[cells, :dim, :dim])
    lowest = np.linalg.eigvalsh((hessian + transposed(hessian)) / 2)[:, 0] + hardening
    damping = np.zeros_like(limit)
    damping[cells, :dim] = share * np.clip(-lowest[:, None], 0, limit[cells, :dim])
    damping += min(doubt, _MOST_STIFFENING) * limit
    return replace(
        at, switching_jacobian=replace(jacobian, slope=jacobian.slope.stiffened(damping))
    )
