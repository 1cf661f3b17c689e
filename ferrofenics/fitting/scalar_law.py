"""The law of `fem/law.py` along one axis and free of stress.

    D = P_sat p + permittivity E        strain = S_sat p^2 + d33 p E

p stays within E_C / (c P_sat) of E / (c P_sat), and within 1 of zero.
"""

import numpy as np

from ferrofenics.arrays import Floats


def polarization(field: Floats, coercive: float, width: float, start: float | None) -> Floats:
    """p along a path. `width` is c P_sat. Without a `start`, the path has been run before."""
    low, high = (np.clip((field + sign * coercive) / width, -1, 1) for sign in (-1, 1))
    # Each point clamps p, and two clamps in a row are one; so the path is folded in log n passes.
    step = 1
    while step < len(field):
        bounds = low[step:].copy(), high[step:].copy()
        low[step:], high[step:] = np.clip(low[:-step], *bounds), np.clip(high[:-step], *bounds)
        step *= 2
    return np.clip(np.clip(0, low[-1], high[-1]) if start is None else start, low, high)
