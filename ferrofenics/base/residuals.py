"""What fits have in common."""

import numpy as np

from ferrofenics.base.arrays import Floats


def independent_count(errors: Floats) -> float:
    """Neighbouring errors are alike where a model misses a curve, so they count as fewer."""
    alike = np.clip(errors[1:] @ errors[:-1] / max(float(errors @ errors), 1e-300), 0, 0.995)
    return max(float(len(errors) * (1 - alike) / (1 + alike)), 8.0)
