"""Picks the groups that a case gives by position."""

import copy
from collections.abc import Mapping

from mpi4py import MPI

import numpy as np

from ferrofenics.base.arrays import Floats, Mask, dot, length
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.data.case.places import Level, Place
from ferrofenics.data.mesh.checks.quality import edge_lengths
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.mesh.raw import Group
from ferrofenics.errors import Faults, InputError

_TOLERANCE = 2e-3  # of a cell's shortest edge, which covers coordinates that a file has rounded


class _Picker:
    def __init__(self, part: Part, name: str, place: Place) -> None:
        self._part, self._name, self._place, self._key = part, name, place, f"groups.{name}"
        self._vertices = part.geometry.points(part.geometry.vertices)
        self._slack = _TOLERANCE * edge_lengths(part)[1].min(axis=1, keepdims=True)
        self.warnings: list[str] = []

    def _outward(self, points: Floats) -> Floats:
        axis = np.array(self._place.axis) / np.linalg.norm(self._place.axis)
        origin = np.array([*self._place.origin, 0][: self._part.dim])
        arms = np.pad(points - origin, ((0, 0), (0, 0), (0, 3 - self._part.dim)))
        return (arms - (arms @ axis)[..., None] * axis)[..., : self._part.dim]

    def _coordinate(self, key: str) -> Floats:
        """[cell, vertex]"""
        if key == "radius":
            return length(self._outward(self._vertices))
        if "xyz".index(key) >= self._part.dim:
            raise InputError(f"{self._key}.z: the mesh is 2D, so use x or y")
        return self._vertices[..., "xyz".index(key)]

    def _value(self, level: Level, values: Floats) -> float:
        if level == "min":
            return float(total(self._part.comm, values.min(initial=np.inf), MPI.MIN))
        if level == "max":
            return float(total(self._part.comm, values.max(initial=-np.inf), MPI.MAX))
        return level

    def _on_level(self, key: str, level: Level) -> Mask:
        part, values = self._part, self._coordinate(key)
        geometry, gaps = part.geometry, values - self._value(level, values)
        sides = ~((np.abs(gaps) > self._slack) @ geometry.facet_incidence.T)
        if key == "radius":  # a facet may have its vertices on the cylinder and yet cut across it
            outward = self._outward(geometry.points(geometry.facet_centres))
            for facet, centre in enumerate(geometry.facet_centres):
                facing = dot(geometry.normals(facet, centre[None])[:, 0], outward[:, facet])
                sides[:, facet] &= np.abs(facing) > 0.7 * length(outward[:, facet])
            outer = part.vertices.sum_over_cells(
                (sides & part.on_boundary) @ geometry.facet_incidence
            )
            sides &= part.on_boundary | ((outer == 0) @ geometry.facet_incidence.T)
        crossed = (gaps > self._slack).any(axis=1) & (gaps < -self._slack).any(axis=1)
        inner = part.vertices.sum_over_cells((sides & ~part.on_boundary) @ geometry.facet_incidence)
        self._crossed = crossed & (inner > 0).any(axis=1)
        return sides

    def pick(self) -> Group:
        part, conditions = self._part, self._place.conditions
        levels = {k: v for k, v in conditions.items() if not isinstance(v, tuple)}
        # Cells are treated as one facet with all vertices.
        incidence = (
            part.geometry.facet_incidence if levels else np.ones((1, self._vertices.shape[1]), bool)
        )
        members, self._crossed = (
            np.ones((part.cell_count, 1), bool),
            np.zeros(part.cell_count, bool),
        )
        for key, level in levels.items():
            members = self._on_level(key, level)
        touched, whole = members.copy(), members.copy()
        for key, limits in conditions.items():
            if isinstance(limits, tuple):
                values = self._coordinate(key)
                low, high = sorted(self._value(each, values) for each in limits)
                means = values @ incidence.T / incidence.sum(axis=1)
                members &= (means >= low - self._slack) & (means <= high + self._slack)
                whole &= ~(
                    ((values < low - self._slack) | (values > high + self._slack)) @ incidence.T
                )
                touched &= (values > low + self._slack) @ incidence.T
                touched &= (values < high - self._slack) @ incidence.T
        if not anywhere(part.comm, members):
            box = " x ".join(f"[{a:.6g}, {b:.6g}]" for a, b in zip(*part.bounds, strict=True))
            raise InputError(
                f"{self._key}: no {'facet' if levels else 'cell'} lies there. The part spans "
                f"{box}, in the mesh's unit."
            )
        ragged = ((touched | members) & ~whole).any(axis=1) | (
            self._crossed & (len(conditions) == 1)
        )
        if anywhere(part.comm, ragged):
            self.warnings.append(
                f"{self._key}: its border cuts through cells, as at {part.place(ragged)}, so the "
                "group is ragged, and off by up to a cell. Draw the border into the part."
            )
        if levels:
            return Group(self._name, None, part.dim - 1, part.facets.sum_over_cells(members) > 0)
        return Group(self._name, None, part.dim, members[:, 0])


def with_groups(part: Part, places: Mapping[str, Place], faults: Faults) -> Part:
    """A copy with further groups, so that the user's part stays as it is."""
    placed = copy.copy(part)
    placed.groups, placed.warnings = list(part.groups), list(part.warnings)
    for name, place in places.items():
        with faults.collect():
            if any(group.name == name and not group.is_implied for group in part.groups):
                raise InputError(
                    f"groups.{name}: the mesh has a group of that name. Choose another."
                )
            picker = _Picker(part, name, place)
            placed.groups = [g for g in placed.groups if g.name != name] + [picker.pick()]
            placed.warnings += picker.warnings
    return placed
