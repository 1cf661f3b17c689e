"""Basis functions and fields at reference points of many cells."""

from collections.abc import Callable, Iterator
from functools import cached_property

import basix
import numpy as np

from ferrofenics.base.arrays import Floats, Ints, Mask, batches, dot
from ferrofenics.base.parallel import total
from ferrofenics.core.fem.kernels import COMPONENTS, stress_count
from ferrofenics.core.fem.spaces import Space, Spaces
from ferrofenics.data.mesh.geometry import Cells, Rule, determinant, facet_rule, inverse


def reference_table(element: basix.finite_element.FiniteElement, points: Floats) -> Floats:
    """[point, component, dof]"""
    return element.tabulate(0, points)[0].transpose(0, 2, 1)


class ReferenceTables:
    """The reference basis functions at a set of points, tabulated on first use."""

    def __init__(self, spaces: Spaces, points: Floats) -> None:
        self.spaces, self.points = spaces, points

    @cached_property
    def stress(self) -> Floats:
        """A last component holds sigma_zz, where the section has one."""
        elements = self.spaces.elements
        in_plane = reference_table(elements.stress, self.points)
        table = np.zeros((len(self.points), in_plane.shape[1] + 1, self.spaces.stress_size))
        table[:, :-1, : elements.stress.dim] = in_plane
        if elements.third_stress:
            third = reference_table(elements.third_stress.basix_element, self.points)
            table[:, -1:, elements.stress.dim :] = third
        return table

    @cached_property
    def displacement(self) -> Floats:
        return reference_table(self.spaces.displacement.element, self.points)

    @cached_property
    def normal(self) -> Floats:
        return reference_table(self.spaces.normal.element, self.points)

    @cached_property
    def potential(self) -> Floats:
        return reference_table(self.spaces.potential.element, self.points)

    @cached_property
    def potential_gradient(self) -> Floats:
        return self.spaces.potential.element.tabulate(1, self.points)[1:, ..., 0].transpose(1, 0, 2)


class Basis:
    """Each method gives [cell, point, component, dof].

    Given the cells' rows of a state it gives the field itself, as [cell, point, component].
    """

    def __init__(self, tables: ReferenceTables, cells: Cells) -> None:
        self._tables, self._cells, self._spaces = tables, cells, tables.spaces
        self._jacobians = self._spaces.part.geometry.jacobians(tables.points, cells)
        self._determinants = determinant(self._jacobians)[..., None, None]
        self._covariant = np.swapaxes(inverse(self._jacobians), -1, -2)

    @cached_property
    def _double_contravariant(self) -> Floats:
        dim, scaled = self._spaces.part.dim, self._jacobians / self._determinants
        if self._spaces.has_extruded_cells:
            stretches = self._spaces.stress_stretches(self._determinants[..., 0, 0], self._cells)
            scaled = scaled * stretches[:, :, None]
        maps = np.zeros((*scaled.shape[:2], stress_count(dim), dim * dim + 1))
        for row, (i, j) in enumerate(COMPONENTS[: stress_count(dim)]):
            if i < dim:
                products = scaled[..., i, :, None] * scaled[..., j, None, :]
                maps[..., row, :-1] = products.reshape(*scaled.shape[:2], dim * dim)
            else:
                maps[..., row, -1] = 1
        return maps

    @staticmethod
    def _field(maps: Floats, table: Floats, dofs: Floats) -> Floats:
        reference = (dofs @ table.reshape(-1, table.shape[2]).T).reshape(
            len(dofs), *table.shape[:2]
        )
        return np.einsum("cqij,cqj->cqi", maps, reference)

    def _mapped(self, space: Space, maps: Floats, table: Floats, primal: Floats | None) -> Floats:
        if primal is not None:
            dofs = space.reorient("Tt_apply", primal[:, space.columns], self._cells)
            return self._field(maps, table, dofs)
        by_dof = space.reorient("T_apply", np.moveaxis(maps @ table, 3, 1), self._cells)
        return np.moveaxis(by_dof, 1, 3)

    def stress(self, dofs: Floats | None = None) -> Floats:
        maps, table = self._double_contravariant, self._tables.stress
        return maps @ table if dofs is None else self._field(maps, table, dofs)

    def displacement(self, primal: Floats | None = None) -> Floats:
        space, table = self._spaces.displacement, self._tables.displacement
        return self._mapped(space, self._covariant, table, primal)

    def displacement_gradient(self) -> Floats:
        """du_i/dx_j as [cell, point, i, j, dof]"""
        geometry, space, points = (
            self._spaces.part.geometry,
            self._spaces.displacement,
            self._tables.points,
        )
        inverses, dim = np.swapaxes(self._covariant, -1, -2), geometry.dim
        table = space.element.tabulate(1, points)[1:].transpose(1, 3, 0, 2)
        christoffel = np.swapaxes(inverses @ geometry.hessians(points, self._cells), -1, -2)
        reference = (
            table.reshape(len(points), dim * dim, -1) - christoffel @ self._tables.displacement
        )
        both = np.einsum("cqai,cqbj->cqijab", inverses, inverses)
        values = both.reshape(*both.shape[:2], dim * dim, dim * dim) @ reference
        by_dof = space.reorient("T_apply", np.moveaxis(values, 3, 1), self._cells)
        return np.moveaxis(by_dof, 1, 3).reshape(*values.shape[:2], dim, dim, -1)

    def normal_displacement(self, primal: Floats | None = None) -> Floats:
        """A vector of which only the normal component, on a facet, has a meaning."""
        maps = self._jacobians / self._determinants
        return self._mapped(self._spaces.normal, maps, self._tables.normal, primal)

    def potential(self, primal: Floats | None = None) -> Floats:
        maps = np.ones_like(self._determinants)
        return self._mapped(self._spaces.potential, maps, self._tables.potential, primal)

    def electric_field(self, primal: Floats | None = None) -> Floats:
        table = self._tables.potential_gradient
        return self._mapped(self._spaces.potential, -self._covariant, table, primal)


class Sides:
    """Quadrature on the same local facet of some cells. An interior facet has two sides."""

    def __init__(self, tables: ReferenceTables, facet: int, rule: Rule, cells: Ints) -> None:
        part = tables.spaces.part
        self.cells, self.facet, self.basis = cells, facet, Basis(tables, cells)
        self._first_normal = tables.spaces.normal.columns.start
        self.points = part.geometry.points(rule.points, cells)
        self.normals, weights = part.geometry.surface(facet, rule, cells)
        weights = weights * tables.spaces.section.weight(self.points)
        self.weights = weights / part.cells_at_facet[cells, facet, None]

    def work(self, tractions: Floats) -> Floats:
        """The work [cell, load, dof] of tractions [cell, point, load, i] on u and normal u."""
        weighted, normals = tractions * self.weights[..., None, None], self.normals[:, :, None]
        normal = dot(weighted, normals)[..., None] * normals
        pairs = (
            (weighted - normal, self.basis.displacement()),
            (normal, self.basis.normal_displacement()),
        )
        return np.concatenate([np.einsum("cqli,cqin->cln", *pair) for pair in pairs], axis=2)

    def normal_motions(self) -> Floats:
        """The outward displacement [cell, point, dof] by each unknown of u and normal u."""
        own = np.einsum("cqi,cqin->cqn", self.normals, self.basis.normal_displacement())
        return np.pad(own, ((0, 0), (0, 0), (self._first_normal, 0)))

    def motions(self) -> Floats:
        """As `displacement`, but [cell, point, i, dof]."""
        inside, normals = self.basis.displacement(), self.normals[..., None]
        result = normals * self.normal_motions()[:, :, None]
        result[..., : self._first_normal] = inside - normals * (normals * inside).sum(2)[:, :, None]
        return result

    def displacement(self, primal: Floats) -> Floats:
        """The tangential part from u, and the normal part from its own unknown."""
        inside = self.basis.displacement(primal)
        jump = dot(self.basis.normal_displacement(primal) - inside, self.normals)
        return inside + jump[..., None] * self.normals


def sides_of(spaces: Spaces, members: Mask, degree: int = 0) -> Iterator[Sides]:
    for facet in np.flatnonzero(members.any(axis=0)).tolist():
        rule = facet_rule(spaces.part.geometry.cell_type, facet, max(degree, spaces.degree))
        yield Sides(
            ReferenceTables(spaces, rule.points), facet, rule, np.flatnonzero(members[:, facet])
        )


def extent(spaces: Spaces, members: Mask) -> float:
    """The volume of some cells, or the area of some sides."""
    if members.ndim == 1:
        return float(total(spaces.part.comm, spaces.measures(np.flatnonzero(members)).sum()))
    return float(total(spaces.part.comm, sum(s.weights.sum() for s in sides_of(spaces, members))))


def volume_work(spaces: Spaces, cells: Ints, forces: Callable[[Floats, Ints], Floats]) -> Floats:
    """The work [cell, load, dof] of `forces(points, cells)`, as [cell, point, load, i], on u."""
    geometry, tables = spaces.part.geometry, ReferenceTables(spaces, spaces.rule.points)
    parts = []
    for batch in list(batches(len(cells), tables.displacement.size)) or [slice(0)]:
        some = cells[batch]
        weighted = forces(geometry.points(tables.points, some), some)
        weighted = weighted * spaces.measures(some)[..., None, None]
        work = np.einsum(
            "cqli,cqin->cln", weighted, Basis(tables, some).displacement(), optimize=True
        )
        parts.append(np.pad(work, ((0, 0), (0, 0), (0, spaces.normal.element.dim))))
    return np.concatenate(parts)


def interpolate(spaces: Spaces, vectors: Callable[[Floats, Ints], Floats], cells: Ints) -> Floats:
    """The unknowns [cell, field, dof] of u and normal u for `vectors(points, cells)`."""
    points = spaces.part.geometry.points
    return interpolate_from_reference(spaces, lambda at, c: vectors(points(at, c), c), cells)


def interpolate_from_reference(
    spaces: Spaces, vectors: Callable[[Floats, Ints], Floats], cells: Ints
) -> Floats:
    """As `interpolate`, but `vectors` takes points of the reference cell."""
    geometry, parts = spaces.part.geometry, []
    for space in (spaces.displacement, spaces.normal):
        points = space.element.points
        jacobians = geometry.jacobians(points, cells)
        if space is spaces.normal:
            pull = np.swapaxes(inverse(jacobians), -1, -2) * determinant(jacobians)[..., None, None]
        else:
            pull = jacobians
        reference = (vectors(points, cells) @ pull).transpose(0, 3, 1, 2)
        matrix = space.element.interpolation_matrix
        dofs = matrix @ reference.reshape(len(cells), matrix.shape[1], reference.shape[3])
        parts.append(space.reorient("Tt_inv_apply", dofs, cells))
    return np.concatenate(parts, axis=1).transpose(0, 2, 1)
