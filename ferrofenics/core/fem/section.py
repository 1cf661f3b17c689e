"""What a mesh stands for: a solid, or a section through one."""

import numpy as np
from numpy.typing import ArrayLike

from ferrofenics.base.arrays import Floats, Mask
from ferrofenics.base.parallel import anywhere
from ferrofenics.data.mesh.part import Part
from ferrofenics.errors import InputError

# A vertex this close to the axis, as a fraction of its cell, lies on it.
_ON_AXIS = 1e-5


class Section:
    """A solid in 3D. The kinds of section override what differs."""

    has_third_stress = False  # whether sigma_zz is an unknown of its own
    measure_dim = 3  # the power of length in a volume; 2 if results are per depth
    motion_count = 6
    is_revolved = False

    def weight(self, points: Floats) -> Floats:
        """The factor that every integral carries at the points [..., i]."""
        return np.ones(points.shape[:-1])

    def rigid_motions(self, arms: Floats) -> Floats:
        """[..., motion, i], at the offsets `arms` from the centre."""
        rotations = np.cross(np.eye(3), arms[..., None, :])
        return np.concatenate([translations(arms), rotations], axis=-2)

    def hoop_weight(self) -> float:
        """The weight times the third strain that a unit u_x causes."""
        return 0.0

    def check_mesh(self, part: Part) -> None:
        pass

    def on_axis(self, part: Part) -> Mask:
        """The vertices [cell, vertex] at which the weight vanishes."""
        return np.zeros(part.vertices.of_cell.shape, dtype=bool)

    def axis_sides(self, part: Part) -> Mask:
        return ~(~self.on_axis(part) @ part.geometry.facet_incidence.T)

    def faces(self, part: Part, sides: Mask, key: str) -> Mask:
        """Those of a group's sides that have an area."""
        with_area = sides & ~self.axis_sides(part)
        if not anywhere(part.comm, with_area):
            raise InputError(
                f"{key}: the group lies on the axis, so it is a line with no area. Remove it; "
                "the axis needs no support, and a point can probe it."
            )
        return with_area

    def vector(self, part: Part, components: ArrayLike, key: str) -> Floats:
        return part.vector(components, key)


class PlaneStress(Section):
    measure_dim = 2
    motion_count = 3

    def rigid_motions(self, arms: Floats) -> Floats:
        rotation = (arms[..., ::-1] * [-1, 1])[..., None, :]
        return np.concatenate([translations(arms), rotation], axis=-2)


class PlaneStrain(PlaneStress):
    has_third_stress = True


class Axisymmetric(Section):
    """x is the radius, y the axis and z the hoop direction. Integrals are over the whole body."""

    has_third_stress = True
    motion_count = 1
    is_revolved = True

    def weight(self, points: Floats) -> Floats:
        return 2 * np.pi * points[..., 0]

    def rigid_motions(self, arms: Floats) -> Floats:
        return translations(arms)[..., 1:, :]

    def hoop_weight(self) -> float:
        return 2 * np.pi

    def check_mesh(self, part: Part) -> None:
        radii = (part.geometry.origins + part.geometry.offsets)[..., 0]
        beyond = radii.min(axis=1) < -_ON_AXIS * part.geometry.diameters
        if anywhere(part.comm, beyond):
            raise InputError(
                f"model.plane: the mesh crosses the axis, at {part.place(beyond)}. In an "
                "axisymmetric case x is the radius and y the axis: mesh only the half with x >= 0."
            )

    def on_axis(self, part: Part) -> Mask:
        radii = part.geometry.points(part.geometry.vertices)[..., 0]
        near = radii < _ON_AXIS * np.ptp(radii, axis=1, keepdims=True)
        return part.vertices.sum_over_cells(near) > 0

    def vector(self, part: Part, components: ArrayLike, key: str) -> Floats:
        if np.array(components)[2:].any():
            raise InputError(
                f"{key}: has a third component, which would twist the part and break the "
                "axisymmetric model. Give [radial, axial]; the axis is y."
            )
        return part.vector(components, key)


def translations(points: Floats) -> Floats:
    """The unit vectors at each point, as [..., direction, i]."""
    dim = points.shape[-1]
    return np.broadcast_to(np.eye(dim), (*points.shape[:-1], dim, dim))


def section_for(dim: int, plane: str | None) -> Section:
    kinds = {"strain": PlaneStrain, "stress": PlaneStress, "axisymmetric": Axisymmetric}
    return Section() if dim == 3 else kinds[plane or "stress"]()
