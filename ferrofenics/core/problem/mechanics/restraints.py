"""Facets whose displacement is prescribed, or tied together."""

from functools import cached_property

import numpy as np
from scipy.linalg import orth

from ferrofenics.base.arrays import Floats, Mask, dot, length
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.core.fem.basis import interpolate, sides_of
from ferrofenics.core.fem.section import translations
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.problem.mechanics.rigid import RigidMotions
from ferrofenics.data.case.schedule import Target
from ferrofenics.errors import InputError


def named_sides(spaces: Spaces, name: str, key: str, outer: bool = False) -> Mask:
    part = spaces.part
    sides = part.group(name, key, part.dim - 1).members
    if outer and anywhere(part.comm, sides & ~part.on_boundary):
        raise InputError(
            f'{key}: "{name}" has facets inside the body, where no direction is outward. '
            "Give a vector instead (a traction, or all components of the displacement)."
        )
    return spaces.section.faces(part, sides, key)


class Restraint:
    """Facets on which the whole displacement, or its normal component, is prescribed."""

    def __init__(self, motions: RigidMotions, sides: Mask, whole: bool, key: str) -> None:
        spaces = motions.spaces
        self._motions, self.sides, self.whole, self.key = motions, sides, whole, key
        tangential = spaces.displacement.on_facets(sides) & whole
        self.dofs = np.hstack([tangential, spaces.normal.on_facets(sides)])
        sliding = motions.sliding(sides)
        self.allowed = {body: s[:, :0] if whole else s for body, s in sliding.items()}
        self.normals = np.zeros((*sides.shape, spaces.part.dim))  # the mean on each side
        for each in sides_of(spaces, sides):
            weighted = (each.normals * each.weights[..., None]).sum(axis=1)
            self.normals[each.cells, each.facet] = weighted / each.weights.sum(axis=1)[:, None]

    @cached_property
    def _shifts(self) -> Floats:
        """The unknowns [cell, direction, dof] of unit translations, in the cells with `dofs`."""
        spaces, cells = self._motions.spaces, np.flatnonzero(self.dofs.any(axis=1))
        shifts = np.zeros((len(self.dofs), spaces.part.dim, self.dofs.shape[1]))
        shifts[cells] = interpolate(spaces, lambda x, _: translations(x), cells)
        return shifts

    def values(self, target: Target) -> Floats:
        """The unknowns [cell, dof] for a displacement in the mesh's unit; valid at `dofs`."""
        spaces = self._motions.spaces
        shifts = self._shifts
        if self.whole:
            return np.array(target)[: spaces.part.dim] @ shifts
        values = np.zeros(self.dofs.shape)
        for facet, dofs in enumerate(spaces.normal.element.entity_dofs[-2]):
            normals, columns = self.normals[:, facet], spaces.normal.columns.start + np.array(dofs)
            # On a curved facet the mean normal is shorter than 1; this keeps the mean right.
            vectors = normals / np.maximum(dot(normals, normals), 1e-300)[:, None]
            values[:, columns] = np.einsum("ci,cin->cn", vectors, shifts[:, :, columns])
        return np.array(target) * values

    def sides_touching(self, other: "Restraint") -> Mask:
        """Our sides that have a vertex on the other's."""
        part = self._motions.part
        incidence = part.geometry.facet_incidence
        theirs = part.vertices.sum_over_cells(other.sides @ incidence) > 0
        return self.sides & (theirs @ incidence.T)


class PlaneFace(Restraint):
    """A flat face whose normal displacement is one unknown, with `shape` as its function."""

    def __init__(self, motions: RigidMotions, sides: Mask, key: str) -> None:
        super().__init__(motions, sides, False, key)
        part = motions.part
        sums = total(part.comm, [*self.normals[sides].sum(axis=0), sides.sum()])
        self.normal = sums[:-1] / sums[-1]
        if anywhere(part.comm, length(self.normals[sides] - self.normal) > 1e-3):
            raise InputError(
                f'{key}: "plane" needs a flat face, but the facets of this group point in '
                "different directions. Make a group of each face."
            )
        self.shape = self.values(1.0) * self.dofs
        self.lift = motions.translation(self.normal)
        for body, sliding in self.allowed.items():
            self.allowed[body] = orth(np.column_stack([sliding, self.lift]), 1e-6)
