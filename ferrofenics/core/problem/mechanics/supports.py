"""Supports and prescribed displacements."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ferrofenics.base.arrays import Floats, Ints, Mask
from ferrofenics.base.parallel import anywhere
from ferrofenics.core.fem.basis import sides_of
from ferrofenics.core.problem.mechanics.restraints import PlaneFace, Restraint, named_sides
from ferrofenics.core.problem.mechanics.rigid import RigidMotions
from ferrofenics.core.problem.mechanics.stack import layers_behind
from ferrofenics.data.case.schedule import Ramp, Target
from ferrofenics.data.case.schema import Case, Support
from ferrofenics.errors import Faults, InputError


@dataclass(frozen=True)
class MeanConstraint:
    """Some sides' mean displacement along some rigid motions is zero."""

    cells: Ints
    rows: Floats  # [cell, constraint, dof of u and normal u]
    multipliers: slice
    key: str | None  # of the support that it belongs to


class Supports:
    def __init__(
        self,
        motions: RigidMotions,
        case: Case,
        ramps: Sequence[Ramp],
        springs: Sequence[dict[int, Floats]],
        faults: Faults,
    ) -> None:
        """`springs` has the motions that each of them allows."""
        self._motions, self._part, self._springs = motions, motions.part, springs
        supports, self._layers = case.supports, case.model.layers or 1
        self._kinds = {f"supports.{name}": kind for name, kind in supports.items()}
        self.fixed: dict[str, Restraint] = {}
        self.planes: list[PlaneFace] = []
        self.moved: dict[str, Restraint] = {}  # held from the first stage that names them
        self._stacked: dict[str, Floats] = {}  # by moved group: how many layers share its way
        self.constraints: list[MeanConstraint] = []
        # The same by sides, `RigidMotions.linear_fields` and multipliers.
        self.mean_motions: list[tuple[Mask, Floats, slice]] = []
        # By multiplier: the set of moved groups with which it applies, or None for always.
        self._during: list[frozenset[str] | None] = []
        for name, kind in supports.items():
            with faults.collect():
                self._add_support(name, kind)
        for ramp in ramps:
            for (load, name), target in ramp.targets.items():
                if load == "displacement":
                    with faults.collect():
                        self._add_moved(name, target, f"{ramp.key}.displacement.{name}")
        for ramp in ramps:
            for name in (each for each in ramp.held if each not in self.moved):
                with faults.collect():
                    self._add_moved(name, 0.0, f"{ramp.key}.displacement.{name}")

        if self.constrains_free_motions:
            self._constrain_free_motions(ramps)

    def _add_support(self, name: str, kind: Support) -> None:
        part, spaces, key = self._part, self._motions.spaces, f"supports.{name}"
        members = part.group(name, key, part.dim - 1).members
        if kind == "roller" and not anywhere(part.comm, members & ~spaces.section.axis_sides(part)):
            return  # which is what the axis is
        sides = named_sides(spaces, name, key, outer=kind == "plane")
        if kind == "plane":
            self.planes.append(PlaneFace(self._motions, sides, key))
            return
        self.fixed[name] = Restraint(self._motions, sides, kind == "clamp", key)
        if kind == "soft_clamp":
            self._soften(self.fixed[name])

    @property
    def constrains_free_motions(self) -> bool:
        """Curved cells resist a rotation slightly, so pinned unknowns would carry load there."""
        return self._part.geometry.element.degree > 1

    def _constrain(
        self,
        sides: Mask,
        body: int,
        held: Floats,
        during: frozenset[str] | None,
        key: str | None = None,
    ) -> None:
        motions, first = self._motions, self.multiplier_count
        self._during += [during] * held.shape[1]
        sides, own = sides & (motions.body == body)[:, None], slice(first, self.multiplier_count)
        self.mean_motions.append((sides, held.T @ motions.linear_fields(body), own))
        for each in sides_of(motions.spaces, sides):
            rows = each.work(held.T @ motions.at(each.points, each.cells))
            self.constraints.append(MeanConstraint(each.cells, rows, own, key))

    def _soften(self, roller: Restraint) -> None:
        for body, sliding in self._motions.sliding(roller.sides, smoothed=True).items():
            self._constrain(roller.sides, body, sliding, None, roller.key)
            roller.allowed[body] = sliding[:, :0]

    def _constrain_free_motions(self, ramps: Sequence[Ramp]) -> None:
        patterns = [frozenset[str]()]
        for ramp in ramps:
            patterns.append(patterns[-1] | (self.moved.keys() & ramp.groups("displacement")))
        for moved in dict.fromkeys(patterns):
            for body, free in enumerate(self.free_motions(moved)):
                if free.size:
                    self._constrain(self._part.on_boundary, body, free, moved)

    @property
    def multiplier_count(self) -> int:
        return len(self._during)

    def multipliers_in_force(self, moved: frozenset[str] | None) -> Mask:
        """With None, those that remove free motions are not."""
        return np.array([during in (None, moved) for during in self._during], dtype=bool)

    def _add_moved(self, name: str, target: Target, key: str) -> None:
        part, whole = self._part, isinstance(target, tuple)
        spaces = self._motions.spaces
        sideways = whole and spaces.section.vector(part, target, key)[0]
        if name not in self.moved:
            sides = named_sides(spaces, name, key, outer=not whole)
            self._stacked[name] = (
                np.append(np.ones(part.dim - 1), self._layers)
                if whole
                else np.full(1, layers_behind(spaces, sides, self._layers, key))
            )
            self.moved[name] = Restraint(self._motions, sides, whole, key)
        elif self.moved[name].whole != whole:
            raise InputError(
                f"{key}: is a vector in one stage and a number in another. Use one form."
            )
        vertices = self.moved[name].sides @ part.geometry.facet_incidence
        if sideways and anywhere(part.comm, vertices & spaces.section.on_axis(part)):
            raise InputError(
                f"{key}: moves the axis sideways, which breaks the axisymmetric model. "
                "Make its x component 0."
            )

    def moved_by(self, name: str, target: Target) -> Floats:
        """The unknowns [cell, dof] that give a group this displacement in SI."""
        restraint = self.moved[name]
        own = np.atleast_1d(target)[: self._part.dim] / self._stacked[name] / self._part.unit
        return restraint.values(tuple(own) if restraint.whole else own[0])

    def active(self, moved: Iterable[str]) -> list[Restraint]:
        return [*self.fixed.values(), *(self.moved[name] for name in sorted(moved))]

    def free_motions(self, moved: Iterable[str]) -> list[Floats]:
        held = [each.allowed for each in [*self.active(moved), *self.planes]]
        return self._motions.free([*held, *self._springs])

    def is_held_without(self, name: str, direction: Floats) -> bool:
        """Whether anything but this support keeps the part from moving that way."""
        others = [each for each in self.active(self.moved) if each is not self.fixed[name]]
        free = self._motions.free([*(each.allowed for each in others), *self._springs])
        along = self._motions.translation(direction)
        return any(np.linalg.norm(along @ each) < 1 - 1e-6 for each in free)

    def warnings(self) -> list[str]:
        """Rollers that hold a body by accident of the mesh."""
        motions, everything = self._motions, [*self.active(self.moved), *self.planes]
        rollers = [each for each in self.active(self.moved) if not each.whole]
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
        held = [smoothed.get(each, each.allowed) for each in everything]
        loose = motions.free([*held, *self._springs], 0.05)
        if sum(each.size for each in loose) == sum(each.size for each in free):
            return []
        return [
            f"{roller.key}: this face is round, and only the tilt of its facets keeps the body "
            'from sliding along it. Use "soft_clamp", or finer, curved cells.'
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

    def _check_plane(self, plane: PlaneFace, faults: Faults) -> None:
        for other in [*self.active(self.moved), *self.planes]:
            is_moved = other in self.moved.values() and not other.whole
            if is_moved and not anywhere(self._part.comm, other.sides != plane.sides):
                continue  # the plane face itself
            touching = other.sides_touching(plane)
            holds = other.whole | (np.abs(other.normals[touching] @ plane.normal) > 0.99)
            if other is not plane and anywhere(self._part.comm, holds):
                faults.add(
                    f"{plane.key}: conflicts with {other.key}, which holds the face where the two "
                    'touch. Keep one, or make a face beside it a "roller".'
                )
        free = self.free_motions(())
        if len(plane.allowed) > 1 and any(
            np.abs(plane.lift @ free[body]).max(initial=0) > 1e-6 for body in plane.allowed
        ):
            faults.add(
                f"{plane.key}: spans separate bodies, and nothing else holds one of them in that "
                'direction. Give each a support, such as a "roller" on its opposite face.'
            )

    def check_conflicts(self, ramps: Sequence[Ramp], faults: Faults) -> None:
        for plane in self.planes:
            self._check_plane(plane, faults)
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
