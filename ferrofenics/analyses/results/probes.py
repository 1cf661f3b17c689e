"""Probes: values at a point, or means over a region or over facets."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Protocol

from mpi4py import MPI

import numpy as np

from ferrofenics.analyses.results.columns import component_names
from ferrofenics.analyses.results.principal import largest_principal
from ferrofenics.analyses.results.sampling import Sampler, Snapshot, field_nodes, padded, quantities
from ferrofenics.base.arrays import Floats, Ints, Mask, length, times
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.core.fem.basis import Basis, ReferenceTables, sides_of, volume_work
from ferrofenics.core.fem.kernels import stress_count
from ferrofenics.core.fem.section import translations
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.mesh.locate import Locator
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.mesh.raw import Group
from ferrofenics.errors import Faults, InputError

_ORDER = ("u", "potential", "E", "D", "P", "abs_P", "strain", "stress")
# A point this close to a cell, as a fraction of its size, touches it.
_TOUCHING = 1e-6


def _columns(values: Mapping[str, Floats]) -> dict[str, float]:
    columns: dict[str, float] = {}
    for name, components in values.items():
        columns |= dict(zip(component_names(name), np.ravel(components).tolist(), strict=True))
    return columns


class Probe(Protocol):
    def measure(self, snapshot: Snapshot) -> dict[str, float]: ...

    def displacement(self, primal: Floats) -> Floats:
        """Its three components in SI. Quicker than `measure`."""

    def load(self, direction: Floats) -> Floats:
        """A unit force [cell, primal dof], whose work is that component of the displacement."""


class _CellMean:
    """A weighted mean over points in cells. `pieces` holds points, cells and their weights."""

    def __init__(self, problem: Problem, pieces: list[tuple[Floats, Ints, Floats]]) -> None:
        self._problem, self._comm, self._pieces = problem, problem.part.comm, pieces

    @cached_property
    def _samplers(self) -> list[Sampler]:
        return [Sampler(self._problem, points, cells) for points, cells, _ in self._pieces]

    def displacement(self, primal: Floats) -> Floats:
        sums = np.zeros(4)
        for sampler, (_, cells, weights) in zip(self._samplers, self._pieces, strict=True):
            values = sampler.basis.displacement(primal[cells])
            sums += [*padded(np.einsum("cq,cqi->i", weights, values), 3), weights.sum()]
        sums = total(self._comm, sums)
        return sums[:3] / sums[3] * self._problem.part.unit

    def load(self, direction: Floats) -> Floats:
        loads, whole = (
            np.zeros((self._problem.part.cell_count, self._problem.spaces.primal_size)),
            0.0,
        )
        for points, cells, weights in self._pieces:
            basis = Basis(ReferenceTables(self._problem.spaces, points), cells)
            values = direction @ basis.displacement()
            loads[cells, : values.shape[2]] += np.einsum("cq,cqn->cn", weights, values)
            whole += weights.sum()
        return loads / total(self._comm, whole)

    def _sums(self, snapshot: Snapshot) -> Iterator[dict[str, Floats]]:
        for sampler, (*_, weights) in zip(self._samplers, self._pieces, strict=True):
            yield {
                name: np.einsum("cq,cqi->i", weights, x) for name, x in sampler(snapshot).items()
            }

    def means(self, snapshot: Snapshot) -> dict[str, Floats]:
        sums = {name: np.zeros(len(component_names(name))) for name in (*_ORDER, *snapshot.of_laws)}
        weight = np.zeros(2)  # of all cells, and of those with a potential
        for own, (_, cells, weights) in zip(self._sums(snapshot), self._pieces, strict=True):
            by_cell, polarization = weights.sum(axis=1), snapshot.polarization[cells]
            for name, values in own.items():
                sums[name] += values
            for name, values in snapshot.of_laws.items():
                sums[name] += by_cell @ values[cells]
            sums["P"] += by_cell @ polarization
            sums["abs_P"] += by_cell @ length(polarization)
            weight += by_cell.sum(), by_cell @ self._problem.has_potential[cells]
        whole, with_potential = total(self._comm, weight)
        divisors = dict.fromkeys(sums, whole) | {"potential": with_potential or 1.0}
        return {name: total(self._comm, sums[name]) / divisors[name] for name in sums}


class RegionProbe(_CellMean):
    def __init__(self, problem: Problem, members: Mask) -> None:
        self._cells, rule = np.flatnonzero(members), problem.spaces.rule
        weights = problem.spaces.measures(self._cells)
        super().__init__(problem, [(rule.points, self._cells, weights)])

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """The integrals [cell, i, dof] of the functions of u and of the potential."""
        ((points, cells, weights),), spaces = self._pieces, self._problem.spaces
        tables = ReferenceTables(spaces, points)
        potential = (weights * self._problem.has_potential[cells, None]) @ tables.potential[:, 0]
        potential = spaces.potential.reorient("T_apply", potential[..., None], cells)[:, None, :, 0]
        return volume_work(spaces, cells, lambda x, _: translations(x))[
            ..., spaces.displacement.columns
        ], potential

    def _motion(self, primal: Floats) -> Floats:
        own = primal[self._cells, self._problem.spaces.displacement.columns]
        return padded(times(self._moments[0], own).sum(axis=0), 3) * self._problem.part.unit

    def displacement(self, primal: Floats) -> Floats:
        return total(self._comm, self._motion(primal)) / total(self._comm, self._pieces[0][2].sum())

    def load(self, direction: Floats) -> Floats:
        spaces = self._problem.spaces
        loads = np.zeros((spaces.part.cell_count, spaces.primal_size))
        loads[self._cells, spaces.displacement.columns] = direction @ self._moments[0]
        return loads / total(self._comm, self._pieces[0][2].sum())

    def _sums(self, snapshot: Snapshot) -> Iterator[dict[str, Floats]]:
        """The law is linear within a cell, so the cells' means serve."""
        problem, cells, primal = self._problem, self._cells, snapshot.state.primal
        volumes, count = self._pieces[0][2].sum(axis=1), stress_count(problem.part.dim)
        now, then = (
            -volumes @ (gradient + times(hessian, z))[cells]
            for (gradient, hessian), z in (
                (snapshot.moduli, snapshot.means),
                (snapshot.origin_moduli, snapshot.origin_means),
            )
        )
        z = (
            volumes
            @ np.hstack([snapshot.means[:, :count], snapshot.mean_field[:, : problem.part.dim]])[
                cells
            ]
        )
        potential = times(self._moments[1], primal[cells, problem.spaces.potential.columns]).sum(
            axis=0
        )
        yield quantities(z, now, then, count) | {
            "u": self._motion(primal - snapshot.origin.primal),
            "potential": potential * problem.part.unit,
        }

    @cached_property
    def _at_nodes(self) -> Basis:
        return Basis(ReferenceTables(self._problem.spaces, field_nodes(self._problem)), self._cells)

    def _largest_stress(self, snapshot: Snapshot) -> Floats:
        """At the nodes of the field files, which include the surface, where cracks start."""
        stress = padded(self._at_nodes.stress(snapshot.state.stress[self._cells]), 6)
        return total(self._comm, largest_principal(stress).max(initial=-np.inf), MPI.MAX)

    def measure(self, snapshot: Snapshot) -> dict[str, float]:
        sizes = length(snapshot.polarization[self._cells])
        extremes = {
            "min_abs_P": total(self._comm, sizes.min(initial=np.inf), MPI.MIN),
            "max_abs_P": total(self._comm, sizes.max(initial=0), MPI.MAX),
            "max_principal_stress": self._largest_stress(snapshot),
        }
        return _columns(self.means(snapshot) | extremes)


class PointProbe(_CellMean):
    def __init__(self, problem: Problem, cells: Ints, reference: Floats) -> None:
        pieces = [(reference[[i]], cells[[i]], np.ones((1, 1))) for i in range(len(cells))]
        super().__init__(problem, pieces)
        geometry = problem.part.geometry
        on_facet = geometry.beyond_facets(reference) > -_TOUCHING
        self._boundary: list[tuple[Ints, Basis, Floats]] = []
        for index, facet in np.argwhere(on_facet & problem.part.on_boundary[cells]):
            point, cell = reference[[index]], cells[[index]]
            normal = geometry.normals(facet, point, cell)[0, 0]
            self._boundary.append(
                (cell, Basis(ReferenceTables(problem.spaces, point), cell), normal)
            )

    def displacement(self, primal: Floats) -> Floats:
        """On the boundary, the normal displacement comes from the facets' own unknown."""
        mean, dim = super().displacement(primal), self._problem.part.dim
        gram, gaps = np.zeros((dim, dim)), np.zeros(dim)
        for cell, basis, normal in self._boundary:
            own = basis.normal_displacement(primal[cell])[0, 0] * self._problem.part.unit
            gram += np.outer(normal, normal)
            gaps += normal * (normal @ (own - mean[:dim]))
        # Facets within about 25 degrees of each other count as one smooth face.
        inverse = np.linalg.pinv(total(self._comm, gram), rcond=0.05)
        mean[:dim] += inverse @ total(self._comm, gaps)
        return mean

    def _field(self, snapshot: Snapshot) -> Floats:
        """In the first material that has a field. In a ferroelectric it is the cells' mean, since
        E zigzags there to balance the jumps of P.
        """
        materials, sums = self._problem.materials, np.zeros(4)
        cells = np.array([cell for _, (cell,), _ in self._pieces], dtype=int)
        indices = np.where(materials.electric[cells], materials.index[cells], np.inf)
        first = total(self._comm, indices.min(initial=np.inf), MPI.MIN)
        for sampler, cell in zip(self._samplers, cells, strict=True):
            if materials.index[cell] == first:
                own = padded(sampler.basis.electric_field(snapshot.state.primal[[cell]])[0, 0], 3)
                sums += [*(snapshot.mean_field[cell] if materials.ferroelectric[cell] else own), 1]
        sums = total(self._comm, sums)
        return sums[:3] / max(sums[3], 1)

    def measure(self, snapshot: Snapshot) -> dict[str, float]:
        means = self.means(snapshot)
        means["E"] = self._field(snapshot)
        means["u"] = self.displacement(snapshot.state.primal - snapshot.origin.primal)
        return _columns(means | {"principal_stress": largest_principal(means["stress"])})


class FacetProbe:
    def __init__(self, problem: Problem, members: Mask) -> None:
        self._problem, self._sides = problem, list(sides_of(problem.spaces, members))

    def displacement(self, primal: Floats) -> Floats:
        part, sums = self._problem.part, np.zeros(4)
        for sides in self._sides:
            moved = np.einsum("cq,cqi->i", sides.weights, sides.displacement(primal[sides.cells]))
            sums += [*padded(moved, 3), sides.weights.sum()]
        sums = total(part.comm, sums)
        return sums[:3] / sums[3] * part.unit

    def load(self, direction: Floats) -> Floats:
        part, spaces = self._problem.part, self._problem.spaces
        loads = np.zeros((part.cell_count, spaces.primal_size))
        for each in self._sides:
            loads[each.cells, spaces.mechanical] += each.work(
                direction + 0 * each.points[:, :, None]
            )[:, 0]
        return loads / total(part.comm, sum(each.weights.sum() for each in self._sides))

    def measure(self, snapshot: Snapshot) -> dict[str, float]:
        part, primal, sums = self._problem.part, snapshot.state.primal, np.zeros(2)
        for sides in self._sides:
            electric = sides.weights * self._problem.has_potential[sides.cells, None]
            potential = sides.basis.potential(primal[sides.cells])[..., 0]
            sums += electric.sum(), (electric * potential).sum()
        area, potential = total(part.comm, sums)
        return _columns(
            {
                "u": self.displacement(primal - snapshot.origin.primal),
                "potential": potential * part.unit / (area or 1.0),
            }
        )


def _point_probe(problem: Problem, locator: Locator, coordinates: list[float], key: str) -> Probe:
    part = problem.part
    point = part.point(coordinates, key)[None]
    # A point on a curved face misses second-order cells by the error of their shape.
    for tolerance in (_TOUCHING, 1e-2)[: part.geometry.element.degree]:
        _, cells, reference = locator.find(point, tolerance)
        if anywhere(part.comm, len(cells)):
            return PointProbe(problem, cells, reference)
    box = " x ".join(f"[{low:.6g}, {high:.6g}]" for low, high in zip(*part.bounds, strict=True))
    raise InputError(
        f"{key}: the point {coordinates} is outside the body, which spans {box}. Points are in "
        "the mesh's unit; on a faceted curved face, move the point slightly inward."
    )


def _points_if_only(part: Part, name: str) -> list[int]:
    """Points may share their name or number with cells or facets, which then are meant."""
    return [] if any(group.dim >= part.dim - 1 for group in part.named(name)) else [0]


def _one_point(group: Group, probe: str) -> list[float]:
    if len(group.points) > 1:
        raise InputError(
            f'probes.{probe}: "{group.name}" holds {len(group.points)} points. Give the '
            f"coordinates of one, such as {group.points[0]}."
        )
    return group.points[0]


def make_probes(problem: Problem, faults: Faults) -> dict[str, Probe]:
    part, locator = problem.part, Locator(problem.part)
    probes: dict[str, Probe] = {}
    for name, where in problem.case.probes.items():
        with faults.collect():
            if isinstance(where, list):
                probes[name] = _point_probe(problem, locator, where, f"probes.{name}")
            else:
                group = part.group(
                    where, f"probes.{name}", part.dim, part.dim - 1, *_points_if_only(part, where)
                )
                if group.dim == 0:
                    probes[name] = _point_probe(
                        problem, locator, _one_point(group, name), f"probes.{name}"
                    )
                elif group.dim == part.dim:
                    probes[name] = RegionProbe(problem, group.members)
                else:
                    sides = problem.spaces.section.faces(part, group.members, f"probes.{name}")
                    probes[name] = FacetProbe(problem, sides)
    for name, line in problem.case.lines.items():
        for end in ("start", "end"):
            with faults.collect():
                part.point(getattr(line, end), f"lines.{name}.{end}")
    return probes
