"""How far a solution is from a smooth one, cell by cell.

Stress and field are continuous within a material, but for its inner electrodes; tractions, D and
the normal displacement across any facet. What the discrete ones lack of that stands for their
errors. A result's error is the product, in energy, of the errors of the solution and of that
result's influence function.
"""

from dataclasses import dataclass

import basix
import basix.ufl
import numpy as np

from ferrofenics.analyses.accuracy.warping import Warping
from ferrofenics.base.arrays import Floats, Mask, batches, dot, flatten, times, transposed
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.core.fem.basis import Basis, ReferenceTables
from ferrofenics.core.fem.kernels import COMPONENTS, stress_count
from ferrofenics.core.fem.spaces import Space
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.mesh.geometry import cell_rule, facet_rule

_ASKEW = np.array([0.31, 0.53, 0.79])  # orients the facets of an electrode alike


@dataclass(frozen=True)
class Roughness:
    """Each array is [cell, ...], scaled so that the product of two, summed, is an energy."""

    stress: Floats
    traction: Floats
    warping: Floats
    field: Floats
    flux: Floats
    motion: Floats  # kinetic, at an angular frequency of 1
    remanent: Floats  # the remanent strain and P that a constant in each cell misses
    variation: Floats  # of stress and field within each cell, on which those work
    mean: Floats  # stress and field
    conjugates: Floats  # their dh/dz
    mean_motion: Floats
    curvature: Floats  # [cell, edge]: how unevenly stress and field change along each


def product(a: Floats, b: Floats) -> Floats:
    return dot(flatten(a), flatten(b))


def _root(matrices: Floats) -> Floats:
    """R with R R^T = matrices, which may be zero."""
    is_zero = ~matrices.any(axis=(1, 2))[:, None, None]
    return np.linalg.cholesky(matrices + is_zero * np.eye(matrices.shape[1])) * ~is_zero


class Smoother:
    """Works at the nodes of degree 2. `hessian` is that of the enthalpy, by cell."""

    def __init__(self, problem: Problem, hessian: Floats) -> None:
        self._problem, part, spaces = problem, problem.part, problem.spaces
        self.order = spaces.order
        geometry, self._count = part.geometry, (count := stress_count(part.dim))
        element = basix.ufl.element("Lagrange", part.shape, 2)
        space = spaces.potential if spaces.order == 1 else Space(part, element, 0)
        self._nodes, self._tables = space.dofs, ReferenceTables(spaces, space.element.points)
        rule = cell_rule(geometry.cell_type, 4)
        shapes, shares = (
            space.element.tabulate(0, rule.points)[0, :, :, 0],
            rule.weights / rule.weights.sum(),
        )
        self._averaging, self._spreading = (
            shares @ shapes,
            np.linalg.qr(shapes * np.sqrt(shares)[:, None], "r"),
        )
        self.volumes = geometry.volumes * spaces.section.weight(geometry.centres)
        self.hessian, self._scale = hessian, np.sqrt(self.volumes)[:, None, None]
        self._compliant, self._permittive = (
            _root(-hessian[:, s, s]) for s in (slice(count), slice(count, None))
        )
        self._on_facet = np.abs(geometry.beyond_facets(space.element.points).T) < 1e-9
        self._facet_means = np.array(
            [self._facet_mean(space, f) for f in range(len(self._on_facet))]
        )
        self._normals = np.stack(
            [
                geometry.normals(f, centre[None])[:, 0]
                for f, centre in enumerate(geometry.facet_centres)
            ],
            axis=1,
        )
        edges = basix.topology(geometry.cell_type)[1]
        self._edges = np.array(
            [[*ends, *dofs] for ends, dofs in zip(edges, space.element.entity_dofs[1], strict=True)]
        )
        self._zones, zones = problem.prestress.zones(problem.materials.index)
        self._find_open_sides(space)
        self._warping = None
        if part.cell_type.family != "simplex":
            self._warping = Warping(spaces, self._normals, -self.volumes / hessian[:, 0, 0])
        # By volume, so that a large cell does not take the stress of a thin one that meets it.
        sides = self._sides_of_inner_electrodes(space)
        self._weights = [
            side * ((self._zones == index) * geometry.volumes)[:, None]
            for index in range(zones)
            for side in sides
        ]
        self._sharing = [self._nodes.sum_over_cells(each)[each > 0] for each in self._weights]

    def _facet_mean(self, space: Space, facet: int) -> Floats:
        rule = facet_rule(self._problem.part.geometry.cell_type, facet, 2)
        return (
            rule.weights @ space.element.tabulate(0, rule.points)[0, :, :, 0] / rule.weights.sum()
        )

    def _find_open_sides(self, space: Space) -> None:
        """The outer facets and those between materials, but for those with reactions or loads."""
        problem, part = self._problem, self._problem.part
        index = self._zones[:, None]
        is_open = part.on_boundary | (
            part.facets.max_over_cells(index) != -part.facets.max_over_cells(-index)
        )
        self._free, covered = (
            is_open.copy(),
            np.zeros(problem.spaces.potential.dofs.of_cell.shape, bool),
        )
        for restraint in problem.supports.active(problem.supports.moved):
            self._free &= ~(restraint.sides & restraint.whole)
        case, pulled = problem.case, [*problem.attachments.masses]
        pulled += [name for ramp in case.ramps for name in ramp.groups("traction")]
        pulled += [name for name, kind in case.supports.items() if kind == "soft_clamp"]
        for name in dict.fromkeys(
            [*pulled, *(case.small_signal.sources.traction if case.small_signal else ())]
        ):
            self._free &= ~part.group(name, "", part.dim - 1).members
        for dofs in problem.electrodes.dofs.values():
            covered |= dofs
        closures = problem.spaces.potential.element.entity_closure_dofs[-2]
        self._bare = is_open & ~np.column_stack([covered[:, each].all(axis=1) for each in closures])
        # Charge gathers where a current ends.
        self._bare &= part.facets.max_over_cells(problem.materials.conductivity[:, None]) <= 0
        self._inner_electrodes = np.zeros_like(is_open)
        for group in problem.electrodes.groups.values():
            if group.dim < part.dim:
                self._inner_electrodes |= group.members & ~is_open

    def _sides_of_inner_electrodes(self, space: Space) -> list[Mask]:
        """Each is [cell, node]. Between them field, P and stress truly jump."""
        part, geometry = self._problem.part, self._problem.part.geometry
        if not anywhere(part.comm, self._inner_electrodes):
            return [np.ones((part.cell_count, len(space.element.points)), dtype=bool)]
        turned = self._inner_electrodes * np.sign(self._normals @ _ASKEW[: part.dim])
        normals = self._nodes.sum_columns(self._on_facet.T @ (self._normals * turned[..., None]))
        beyond = dot(geometry.centres[:, None] - geometry.points(space.element.points), normals) > 0
        return [~beyond, beyond]

    def _at_nodes(self, states: list[State]) -> tuple[Floats, Floats, Floats]:
        """z and u as [cell, node, state, i]; u less normal u as [cell, facet, state, node]."""
        part, (facets, nodes) = self._problem.part, self._on_facet.shape
        z = np.zeros((part.cell_count, nodes, len(states), self._count + part.dim))
        u, slips = (
            np.zeros((*z.shape[:3], part.dim)),
            np.zeros((part.cell_count, facets, len(states), nodes)),
        )
        for batch in batches(part.cell_count, 60 * nodes):
            basis = Basis(self._tables, batch)
            for index, state in enumerate(states):
                primal = state.primal[batch]
                z[batch, :, index] = np.dstack(
                    [basis.stress(state.stress[batch]), basis.electric_field(primal)]
                )
                u[batch, :, index] = basis.displacement(primal)
                gaps = u[batch, :, index] - basis.normal_displacement(primal)
                slips[batch, :, index] = self._normals[batch] @ transposed(gaps)
        z[..., self._count :] *= self._problem.materials.electric[:, None, None, None]
        return z, u, slips

    def _from_neighbours(self, values: Floats) -> Floats:
        """Less the mean at each node over the cells of the same material and side."""
        result = values.copy()
        for weights, sharing in zip(self._weights, self._sharing, strict=True):
            sums = self._nodes.sum_columns(values * weights[..., None, None])
            result[weights > 0] -= sums[weights > 0] / sharing[..., None, None]
        return result

    def _unbalanced(self, sides: Mask, values: Floats, is_shear: bool) -> Floats:
        """Of a flux [cell, node, state, ..., i] through these sides, what is left at each node."""
        sums = np.zeros((*values.shape[:3], values.shape[3]))
        for facet, nodes in enumerate(self._on_facet):
            normals = self._normals[cells := np.flatnonzero(sides[:, facet]), facet]
            through = np.einsum("cqsji,ci->cqsj", values[np.ix_(cells, nodes)], normals)
            if is_shear:
                through -= dot(through, normals[:, None, None])[..., None] * normals[:, None, None]
            sums[np.ix_(cells, nodes)] += through
        touching = sides @ self._on_facet.astype(float)
        shares = (touching > 0) / self._nodes.sum_over_cells(touching).clip(1)
        return self._nodes.sum_columns(sums) * shares[..., None, None]

    def energy(self, rough: Roughness) -> float:
        """Of stress and field. Collective."""
        own = -self.volumes * dot(times(self.hessian, rough.mean), rough.mean)
        return float(
            total(
                self._problem.part.comm,
                (own - product(rough.variation @ self.hessian, rough.variation)).sum(),
            )
        )

    def _energies(self, z: Floats) -> Floats:
        parts = z[..., : self._count] @ self._compliant, z[..., self._count :] @ self._permittive
        return dot(parts[0], parts[0]) + dot(parts[1], parts[1])

    def _spread(self, values: Floats) -> Floats:
        """Values [cell, node, i], so that their squares add up to the integral."""
        return self._scale * (self._spreading @ values)

    def __call__(
        self, states: list[State], remanent: list[Floats] | None = None
    ) -> list[Roughness]:
        """`remanent` has each state's dh/dz at z = 0, by cell."""
        count, dim, problem = self._count, self._problem.part.dim, self._problem
        z, u, slips = self._at_nodes(states)
        fixed = np.stack(remanent, axis=1)[:, None] if remanent else np.zeros((len(z), 1, 1, 1))
        flat = z.reshape(len(z), z.shape[1] * z.shape[2], z.shape[3])
        flux = (flat @ self.hessian[..., count:]).reshape(*z.shape[:3], dim) + (
            fixed[..., count:] if remanent else 0
        )
        entries = [
            [COMPONENTS.index((min(i, j), max(i, j))) for j in range(dim)] for i in range(dim)
        ]
        jumps, shear = self._from_neighbours(z), self._unbalanced(self._free, z[..., entries], True)
        charges = self._unbalanced(self._bare, flux[..., None, :], False)
        missed = (
            self._from_neighbours(np.broadcast_to(fixed, z.shape))
            if remanent
            else np.zeros((*z.shape[:3], 0))
        )
        soft = np.sqrt(-self.hessian[:, 3, 3])[:, None, None]
        permittivity = -np.trace(self.hessian[:, count:, count:], axis1=1, axis2=2) / dim
        stiff = (problem.materials.electric / np.sqrt(permittivity.clip(1e-100)))[:, None, None]
        heavy = (
            np.sqrt(problem.materials.of_cells("density", 1.0))[:, None, None] * problem.part.unit
        )
        results, warping = [], np.zeros((len(z), 0, len(states)))
        if self._warping:
            warping = self._warping([each.primal for each in states])
        for index in range(len(states)):
            own, mean = z[:, :, index], self._averaging @ z[:, :, index]
            start, end, middle = (own[:, each] for each in self._edges.T)
            first, second = map(self._energies, (end - start, start + end - 2 * middle))
            slip = dot(slips[:, :, index], self._facet_means)[..., None]
            results.append(
                Roughness(
                    stress=self._spread(jumps[:, :, index, :count] @ self._compliant),
                    traction=self._spread(shear[:, :, index]) * soft,
                    warping=warping[..., index],
                    field=self._spread(jumps[:, :, index, count:] @ self._permittive),
                    flux=self._spread(charges[:, :, index]) * stiff,
                    motion=slip * self._scale * heavy / np.sqrt(4 * problem.spaces.order + 6),
                    remanent=self._spread(missed[:, :, index]),
                    variation=self._spread(own - mean[:, None]),
                    mean=mean,
                    conjugates=times(self.hessian, mean) + (remanent[index] if remanent else 0),
                    mean_motion=(self._averaging @ u[:, :, index])[:, None] * self._scale * heavy,
                    curvature=np.sqrt(second * (first + second)),
                )
            )
        return results
