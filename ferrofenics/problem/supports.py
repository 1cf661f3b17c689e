"""Supports and prescribed displacements."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ferrofenics.arrays import Floats, Ints, Mask, dot
from ferrofenics.case.schedule import Ramp, Target
from ferrofenics.case.schema import Support
from ferrofenics.errors import Faults, InputError
from ferrofenics.fem.basis import sides_of
from ferrofenics.mesh.part import Part
from ferrofenics.parallel import anywhere
from ferrofenics.problem.rigid import RigidMotions


def outer_sides(part: Part, name: str, key: str) -> Mask:
    sides = part.group(name, key, part.dim - 1).members
    if anywhere(part.comm, sides & ~part.on_boundary):
        raise InputError(
            f'{key}: "{name}" has facets inside the body, where no direction is outward. '
            "Give a vector instead (a traction, or all components of the displacement)."
        )
    return sides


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

    def values(self, target: Target) -> Floats:
        """The unknowns [cell, dof] for a displacement in the mesh's unit; valid at `dofs`."""
        spaces = self._motions.spaces
        translations = self._motions.dofs[:, : spaces.part.dim]
        if self.whole:
            return np.array(target)[: spaces.part.dim] @ translations
        values = np.zeros(self.dofs.shape)
        for facet, dofs in enumerate(spaces.normal.element.entity_dofs[-2]):
            normals, columns = self.normals[:, facet], spaces.normal.columns.start + np.array(dofs)
            # On a curved facet the mean normal is shorter than 1; this keeps the mean right.
            vectors = normals / np.maximum(dot(normals, normals), 1e-300)[:, None]
            values[:, columns] = np.einsum("ci,cin->cn", vectors, translations[:, :, columns])
        return np.array(target) * values

    def sides_touching(self, other: "Restraint") -> Mask:
        """Our sides that have a vertex on the other's."""
        part = self._motions.part
        corners = np.array(part.geometry.facet_vertices)
        incidence = np.eye(len(part.geometry.vertices))[corners].sum(axis=1)
        theirs = part.vertices.sum_over_cells(other.sides @ incidence) > 0
        return self.sides & theirs[:, corners].any(axis=2)


@dataclass(frozen=True)
class MeanConstraint:
    """Some sides' mean displacement along some rigid motions is zero."""

    cells: Ints
    rows: Floats  # [cell, constraint, dof of u and normal u]
    multipliers: slice


class Supports:
    def __init__(
        self,
        motions: RigidMotions,
        supports: Mapping[str, Support],
        ramps: Sequence[Ramp],
        faults: Faults,
    ) -> None:
        self._motions, self._part = motions, motions.part
        self._kinds = {f"supports.{name}": kind for name, kind in supports.items()}
        self.fixed: dict[str, Restraint] = {}
        self.moved: dict[str, Restraint] = {}  # held from the first stage that names them
        self.constraints: list[MeanConstraint] = []
        # By multiplier: the set of moved groups with which it applies, or None for always.
        self._during: list[frozenset[str] | None] = []
        for name, kind in supports.items():
            with faults.collect():
                sides = self._part.group(name, f"supports.{name}", self._part.dim - 1).members
                self.fixed[name] = Restraint(motions, sides, kind == "clamp", f"supports.{name}")
                if kind == "soft_clamp":
                    self._soften(self.fixed[name])
        for ramp in ramps:
            for (load, name), target in ramp.targets.items():
                if load == "displacement":
                    with faults.collect():
                        self._add_moved(name, target, f"{ramp.key}.displacement.{name}")

        if self.constrains_free_motions:
            self._constrain_free_motions(ramps)

    @property
    def constrains_free_motions(self) -> bool:
        """Curved cells resist a rotation slightly, so pinned unknowns would carry load there."""
        return self._part.geometry.element.degree > 1

    def _constrain(
        self, sides: Mask, body: int, held: Floats, during: frozenset[str] | None
    ) -> None:
        motions, first = self._motions, self.multiplier_count
        self._during += [during] * held.shape[1]
        for each in sides_of(motions.spaces, sides & (motions.body == body)[:, None]):
            rows = each.work(held.T @ motions.at(each.points, each.cells))
            self.constraints.append(
                MeanConstraint(each.cells, rows, slice(first, self.multiplier_count))
            )

    def _soften(self, roller: Restraint) -> None:
        for body, sliding in self._motions.sliding(roller.sides, smoothed=True).items():
            self._constrain(roller.sides, body, sliding, None)
            roller.allowed[body] = sliding[:, :0]

    def _constrain_free_motions(self, ramps: Sequence[Ramp]) -> None:
        patterns = [frozenset[str]()]
        for ramp in ramps:
            patterns.append(patterns[-1] | (ramp.groups("displacement") & self.moved.keys()))
        for moved in dict.fromkeys(patterns):
            for body, free in enumerate(self.free_motions(moved)):
                if free.size:
                    self._constrain(self._part.on_boundary, body, free, moved)

    @property
    def multiplier_count(self) -> int:
        return len(self._during)

    def multipliers_in_force(self, moved: frozenset[str]) -> Mask:
        return np.array([during in (None, moved) for during in self._during], dtype=bool)

    def _add_moved(self, name: str, target: Target, key: str) -> None:
        part, whole = self._part, isinstance(target, tuple)
        if whole:
            part.vector(target, key)
        if name not in self.moved:
            sides = (
                part.group(name, key, part.dim - 1).members
                if whole
                else outer_sides(part, name, key)
            )
            self.moved[name] = Restraint(self._motions, sides, whole, key)
        elif self.moved[name].whole != whole:
            raise InputError(
                f"{key}: is a vector in one stage and a number in another. Use one form."
            )

    def active(self, moved: Iterable[str]) -> list[Restraint]:
        return [*self.fixed.values(), *(self.moved[name] for name in sorted(moved))]

    def free_motions(self, moved: Iterable[str]) -> list[Floats]:
        return self._motions.free([each.allowed for each in self.active(moved)])

    def warnings(self) -> list[str]:
        """Rollers that hold a body by accident of the mesh."""
        everything = self.active(self.moved)
        motions, rollers = self._motions, [each for each in everything if not each.whole]
        smoothed = {
            roller: motions.sliding(roller.sides, smoothed=True)
            for roller in rollers
            if self._kinds.get(roller.key) != "soft_clamp"
        }
        faceted = [
            roller
            for roller, sliding in smoothed.items()
            if any(each.size > roller.allowed[body].size for body, each in sliding.items())
        ]
        if not faceted:
            return []
        free = self.free_motions(self.moved)
        # The axis of a faceted face is only roughly known.
        loose = motions.free([smoothed.get(each, each.allowed) for each in everything], 0.05)
        if sum(each.size for each in loose) == sum(each.size for each in free):
            return []
        return [
            f"{roller.key}: this face is round, and only the tilt of its facets keeps the body "
            'from sliding along it. Use "soft_clamp", or finer cells with Mesh.ElementOrder = 2;'
            for roller in faceted
        ]

    def _contact_normals(self, a: Restraint, b: Restraint) -> Floats | None:
        """The directions in which `b` holds what the whole restraint `a` prescribes."""
        part, touching = self._part, b.sides_touching(a)
        if not a.whole or not anywhere(part.comm, touching):
            return None
        if b.whole:
            return np.eye(part.dim)
        return np.concatenate(part.comm.allgather(np.unique(b.normals[touching].round(9), axis=0)))

    def check_conflicts(self, ramps: Sequence[Ramp], faults: Faults) -> None:
        contacts = []
        for first, second in itertools.combinations(self.active(self.moved), 2):
            a, b = sorted((first, second), key=lambda each: not each.whole)
            same = {self._kinds.get(each.key) for each in (a, b)} in ({"clamp"}, {"roller"})
            if anywhere(self._part.comm, a.sides & b.sides) and not same:
                faults.add(
                    f"{second.key}: conflicts with {first.key} on the same facets. Keep one."
                )
            elif (normals := self._contact_normals(a, b)) is not None:
                contacts.append((a, b, normals))
        targets: dict[Restraint, Floats] = {}
        for restraint in self.fixed.values():
            targets[restraint] = np.zeros(self._part.dim if restraint.whole else 1)
        for ramp in ramps if self.moved else ():
            for name, restraint in self.moved.items():
                if (target := ramp.targets.get(("displacement", name))) is not None:
                    targets[restraint] = np.atleast_1d(target)[: self._part.dim]
            for a, b, normals in contacts:
                if a not in targets or b not in targets:
                    continue
                size = np.abs([*targets[a], *targets[b]]).max()
                if np.abs(normals @ targets[a] - targets[b]).max() > 1e-3 * size:
                    faults.add(
                        f"{a.key}: conflicts with {b.key} where the two touch. Make them agree "
                        "there, or give one number to prescribe the normal displacement alone."
                    )
