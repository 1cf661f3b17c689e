"""What a mesh stands for: a solid, or a section through one."""

import numpy as np

from ferrofenics.arrays import Floats


class Section:
    """A solid in 3D. The kinds of section override what differs."""

    has_third_stress = False  # whether sigma_zz is an unknown of its own
    measure_dim = 3  # the power of length in a volume; 2 if results are per depth
    motion_count = 6

    def weight(self, points: Floats) -> Floats:
        """The factor that every integral carries at the points [..., i]."""
        return np.ones(points.shape[:-1])

    def rigid_motions(self, arms: Floats) -> Floats:
        """[..., motion, i], at the offsets `arms` from the centre."""
        rotations = np.cross(np.eye(3), arms[..., None, :])
        return np.concatenate([translations(arms), rotations], axis=-2)


class PlaneStress(Section):
    measure_dim = 2
    motion_count = 3

    def rigid_motions(self, arms: Floats) -> Floats:
        rotation = (arms[..., ::-1] * [-1, 1])[..., None, :]
        return np.concatenate([translations(arms), rotation], axis=-2)


class PlaneStrain(PlaneStress):
    has_third_stress = True


def translations(points: Floats) -> Floats:
    """The unit vectors at each point, as [..., direction, i]."""
    dim = points.shape[-1]
    return np.broadcast_to(np.eye(dim), (*points.shape[:-1], dim, dim))


def section_for(dim: int, plane: str | None) -> Section:
    kinds = {"strain": PlaneStrain, "stress": PlaneStress}
    return Section() if dim == 3 else kinds[plane or "stress"]()
