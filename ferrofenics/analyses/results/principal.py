"""Principal values of stress."""

import numpy as np

from ferrofenics.base.arrays import Floats


def largest_principal(stress: Floats) -> Floats:
    """Of components [..., xx yy zz xy yz xz], by the trigonometric solution of the cubic."""
    mean = stress[..., :3].mean(axis=-1)
    a, b, c = np.moveaxis(stress[..., :3] - mean[..., None], -1, 0)
    xy, yz, xz = np.moveaxis(stress[..., 3:], -1, 0)
    radius = np.sqrt((a * a + b * b + c * c + 2 * (xy * xy + yz * yz + xz * xz)) / 6)
    determinant = a * b * c + 2 * xy * yz * xz - a * yz * yz - b * xz * xz - c * xy * xy
    cosine = np.clip(determinant / np.maximum(2 * radius**3, 1e-300), -1, 1)
    return mean + 2 * radius * np.cos(np.arccos(cosine) / 3)
