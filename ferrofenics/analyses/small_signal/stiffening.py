"""How far the stress of the state moves the frequencies of some modes."""

from collections.abc import Callable

import numpy as np

from ferrofenics.analyses.small_signal.dynamics import Dynamics
from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import total

_SETTLED, _MOST_ROUNDS = 0.01, 8


def _gram(dynamics: Dynamics, vectors: Floats, change: Callable[[Floats], Floats]) -> Floats:
    """K, K with the change, and M."""
    stiffness, _, mass = dynamics.matrices.products(vectors)
    changed = stiffness + np.array([*map(change, vectors)])
    matrices = total(dynamics.comm, [vectors @ each.T for each in (stiffness, changed, mass)])
    return dynamics.comm.bcast((matrices + np.swapaxes(matrices, 1, 2)) / 2)


def frequency_ratio(
    dynamics: Dynamics, mode: Floats, change: Callable[[Floats], Floats], is_rough: bool = False
) -> float:
    """The factor on a shorted mode's frequency if the stiffness gains `change`.

    Rayleigh's quotient gives a small shift. For a larger one the shape changes too, and inverse
    iterations with the factors at hand follow it.
    """
    vectors, ratio = mode[None], 1.0
    for _ in range(_MOST_ROUNDS):
        stiffness, changed, mass = _gram(dynamics, vectors, change)
        scale = np.diagonal(mass) ** -0.5
        sizes, axes = np.linalg.eigh(mass * np.outer(scale, scale))
        unit = scale[:, None] * axes[:, sizes > 1e-10] / np.sqrt(sizes[sizes > 1e-10])
        squares, shapes = np.linalg.eigh(unit.T @ changed @ unit)
        alike = np.abs(mass[0] @ unit @ shapes).argmax()
        before, ratio = ratio, float(np.sqrt(max(squares[alike], 0) * mass[0, 0] / stiffness[0, 0]))
        if is_rough or abs(ratio - before) <= _SETTLED * (
            ratio if len(vectors) == 1 else ratio / 5
        ):
            break
        x = unit @ shapes[:, alike] @ vectors
        inertia = dynamics.matrices.force_of(dynamics.matrices.momenta(x))
        rows = (squares[alike] - dynamics.shift) * inertia - change(x)
        vectors = np.vstack([vectors, dynamics.approximate_solve(rows) - x])
    return ratio
