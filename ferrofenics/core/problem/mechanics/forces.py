"""The load vectors of the stages' forces, derived from their terms, and their balance."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ferrofenics.base.arrays import Floats, Ints, Mask
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.core.fem.basis import sides_of, volume_work
from ferrofenics.core.fem.kernels import term_derivatives
from ferrofenics.core.fem.terms import FORCES
from ferrofenics.core.fem.terms.term import Applied, Term
from ferrofenics.core.problem.mechanics.restraints import named_sides
from ferrofenics.core.problem.mechanics.rigid import RigidMotions
from ferrofenics.core.problem.mechanics.supports import Supports
from ferrofenics.data.case.schedule import Ramp, Target
from ferrofenics.errors import Faults

# The share of a load that may be out of balance on a free body.
_IMBALANCE = 1e-6


@dataclass(frozen=True)
class _UnitLoad:
    """A load whose components are each 1 in SI."""

    members: Mask
    pieces: list[tuple[Ints, Floats]]  # cells, and their work [cell, component, dof]
    resultants: Floats  # [body, component, rigid motion]
    extent: Floats  # area or volume on each body


class Forces:
    def __init__(self, motions: RigidMotions, ramps: Iterable[Ramp], faults: Faults) -> None:
        self._motions, self._part = motions, motions.part
        self._section = motions.spaces.section
        self.warnings: list[str] = []
        self._loads: dict[tuple[str, str], _UnitLoad] = {}
        for ramp in ramps:
            for (kind, name), target in ramp.targets.items():
                if kind in FORCES:
                    with faults.collect():
                        self._add(kind, name, target, f"{ramp.key}.{kind}.{name}")

    def _add(self, kind: str, name: str, target: Target, key: str) -> None:
        term = FORCES[kind]
        if term.is_vector:
            self._section.vector(self._part, target, key)
        if (kind, name) not in self._loads:
            make = self._body_force if term.in_cells else self._surface_force
            self._loads[kind, name] = make(term, name, key)
        if term.is_vector and np.atleast_1d(target)[0] and self._section.is_revolved:
            self._warn_if_on_axis(self._loads[kind, name], key)

    def _warn_if_on_axis(self, load: _UnitLoad, key: str) -> None:
        on_axis = self._section.on_axis(self._part)
        message = (
            f"{key}: its x component points away from the axis all around, also next to it. "
            "A force to one side breaks the axisymmetric model, and needs a 3D mesh."
        )
        touches = [on_axis[cells].any() for cells, _ in load.pieces]
        if anywhere(self._part.comm, touches) and message not in self.warnings:
            self.warnings.append(message)

    def _densities(self, term: Term, points: Floats, normals: Floats) -> Floats:
        """The forces [cell, point, component, i] of a value whose components are each 1."""
        units = np.eye(self._part.dim if term.is_vector else 1)
        return -np.stack([term_derivatives(term, each, points, normals)[0] for each in units], 2)

    def _body_force(self, term: Term, name: str, key: str) -> _UnitLoad:
        part, motions, rule = self._part, self._motions, self._motions.spaces.rule
        members = part.group(name, key, part.dim).members
        cells = np.flatnonzero(members)
        # Stresses are per square metre, but lengths are in the mesh's unit.
        work = part.unit * volume_work(
            motions.spaces, cells, lambda x, _: self._densities(term, x, x)
        )
        weights, x = (
            part.unit * motions.spaces.measures(cells),
            part.geometry.points(rule.points, cells),
        )
        moments = np.einsum(
            "cq,cqli,cqmi->clm", weights, self._densities(term, x, x), motions.at(x, cells)
        )
        sums = (motions.sum_by_body(each, cells) for each in (moments, weights.sum(axis=1)))
        return _UnitLoad(members, [(cells, work)], *sums)

    def _surface_force(self, term: Term, name: str, key: str) -> _UnitLoad:
        part, motions = self._part, self._motions
        sides = named_sides(motions.spaces, name, key, outer=not term.is_vector)
        resultants = np.zeros(
            (motions.body_count, part.dim if term.is_vector else 1, motions.count)
        )
        pieces, extent = [], np.zeros(motions.body_count)
        for each in sides_of(motions.spaces, sides):
            at_points = motions.at(each.points, each.cells)
            tractions = self._densities(term, each.points, each.normals)
            pieces.append((each.cells, each.work(tractions)))
            moments = np.einsum("cq,cqli,cqmi->clm", each.weights, tractions, at_points)
            resultants += motions.local_sum_by_body(moments, each.cells)
            extent += motions.local_sum_by_body(each.weights.sum(axis=1), each.cells)
        return _UnitLoad(sides, pieces, total(part.comm, resultants), total(part.comm, extent))

    def _components(self, value: Target) -> Floats:
        return np.atleast_1d(value)[: self._part.dim]

    def work(self, values: Mapping[tuple[str, str], Target]) -> Floats:
        """The load vector [cell, dof] for values in SI."""
        spaces = self._motions.spaces
        vector = np.zeros((self._part.cell_count, spaces.primal_size))
        for key in filter(values.__contains__, self._loads):
            for cells, work in self._loads[key].pieces:
                vector[cells, spaces.mechanical] += self._components(values[key]) @ work
        return vector

    def terms(self, values: Mapping[tuple[str, str], Target]) -> list[Applied]:
        found = []
        for key, load in self._loads.items():
            term = FORCES[key[0]]
            value = self._components(values.get(key, (0.0,) * 3)) * self._part.unit**term.in_cells
            found.append(Applied(term, load.members, value if term.is_vector else value[0]))
        return found

    def check_carried(self, ramps: Sequence[Ramp], supports: Supports, faults: Faults) -> None:
        values: dict[tuple[str, str], Floats] = {}
        moved: set[str] = set()
        free = supports.free_motions(moved)
        for ramp in ramps if self._loads else ():
            if named := {*ramp.groups("displacement")} - moved:
                moved |= named
                free = supports.free_motions(moved)
            values |= {k: self._components(v) for k, v in ramp.targets.items() if k in self._loads}
            for body, motions in enumerate(free):
                loads = [(value, self._loads[key]) for key, value in values.items()]
                resultant = sum(value @ load.resultants[body] @ motions for value, load in loads)
                size = sum(np.linalg.norm(value) * load.extent[body] for value, load in loads)
                if np.linalg.norm(resultant) > _IMBALANCE * size:
                    names = ", ".join(f"{kind}.{name}" for kind, name in values)
                    faults.add(
                        f"{ramp.key}: nothing carries the load ({names}) on the body at "
                        f"{self._part.place(self._motions.body == body)}; "
                        f"{np.linalg.norm(resultant) / size:.2g} of it is out of balance and would "
                        "move or turn the body. Add a support, or balance the load."
                    )
                    return
