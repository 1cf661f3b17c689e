"""Keeps Newton's step short in cells whose enthalpy is not convex.

Under tension, the remanent strain gives the enthalpy a negative curvature in p. Among thousands of
cells, some then lie where the Jacobian is nearly singular, and their step throws the others off.
Each gets its negative curvature back, in the Jacobian alone. That share fades with the residual,
so the convergence stays quadratic, and the solution is that of the unaltered equations.
"""

from dataclasses import replace

import numpy as np

from ferrofenics.arrays import Floats, transposed
from ferrofenics.fem.unknowns import SwitchingSlots
from ferrofenics.system.equations import Evaluation


def damped(at: Evaluation, limit: Floats, share: float) -> Evaluation:
    """`limit` bounds each cell's damping, since the kink at p = 0 has any curvature."""
    dim, cells = at.state.p.shape[1], np.flatnonzero(at.state.lambda_p > 0)
    slots, jacobian = SwitchingSlots(dim), at.switching_jacobian.copy()
    hessian = np.nan_to_num(jacobian[cells, slots.force, slots.p])
    lowest = np.linalg.eigvalsh((hessian + transposed(hessian)) / 2)[:, 0]
    damping = share * np.clip(-lowest, 0, limit[cells])
    jacobian[cells, slots.force, slots.p] += damping[:, None, None] * np.eye(dim)
    return replace(at, switching_jacobian=jacobian)
