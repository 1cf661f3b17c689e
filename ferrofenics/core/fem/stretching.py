"""The derivatives of `terms/stretching.py`, from tables of the basis."""

from collections.abc import Iterator

import numpy as np

from ferrofenics.base.arrays import Floats, Ints, batches, transposed, with_rows
from ferrofenics.core.fem.basis import Basis, ReferenceTables
from ferrofenics.core.fem.congruence import CellMatrices, Congruence
from ferrofenics.core.fem.kernels import COMPONENTS, stress_count
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.fem.unknowns import State
from ferrofenics.data.mesh.geometry import cell_rule


class Stretching:
    """With H the gradient of u, this is the integral of sigma : H^T H / 2."""

    def __init__(self, spaces: Spaces) -> None:
        part, geometry, dim = spaces.part, spaces.part.geometry, spaces.part.dim
        rule = cell_rule(geometry.cell_type, spaces.quadrature.stretching_degree)
        radii = np.log(spaces.section.weight(geometry.centres)).round(10)
        self._families = families = Congruence(part, radii[:, None])
        self._u, self._points = spaces.displacement.columns, len(rule.weights)
        self._size = size = 3 if spaces.section.is_revolved else dim
        # The tensor of each component of the stress.
        self._units = np.zeros((stress_count(dim), size, size))
        for unit, (i, j) in zip(self._units, COMPONENTS, strict=False):
            unit[i : i + 1, j : j + 1] = unit[j : j + 1, i : i + 1] = 1
        self._gradient = CellMatrices(families, self._points * size**2, self._u.stop)
        self._stress = CellMatrices(families, self._points * len(self._units), spaces.stress_size)
        tables = ReferenceTables(spaces, rule.points)
        for batch in batches(len(families.representatives), 6 * tables.stress.size):
            basis = Basis(tables, cells := families.representatives[batch])
            points = geometry.points(rule.points, cells)
            gradient = np.zeros((len(cells), self._points, size, size, self._u.stop))
            gradient[:, :, :dim, :dim] = basis.displacement_gradient()
            if size > dim:
                gradient[:, :, 2, 2] = basis.displacement()[:, :, 0] / points[..., :1]
            weights = geometry.measures(rule, cells) * spaces.section.weight(points)
            weighted = basis.stress() * weights[..., None, None]
            self._gradient.stored[batch] = gradient.reshape(len(cells), -1, self._u.stop)
            self._stress.stored[batch] = weighted.reshape(len(cells), -1, spaces.stress_size)

    def restricted(self, cells: Ints) -> "Stretching":
        part = with_rows(self, cells)
        part._families = families = self._families.restricted(cells)
        part._gradient = self._gradient.restricted(cells, families)
        part._stress = self._stress.restricted(cells, families)
        return part

    def _at_points(self, state: State) -> tuple[Floats, Floats]:
        """H, and the weighted stress, as [cell, point, i, j]."""
        shape = (len(state.primal), self._points, self._size, self._size)
        stress = self._stress.times(state.stress).reshape(*shape[:2], len(self._units))
        gradient = self._gradient.times(state.primal[:, self._u]).reshape(shape)
        return gradient, np.tensordot(stress, self._units, 1)

    def rotations(self, state: State) -> Floats:
        """The mean angle by which each cell has turned, if its strain is small."""
        traces = np.trace(self._at_points(state)[0], axis1=2, axis2=3).mean(axis=1)
        return np.arccos(np.clip(1 + traces / 2, -1, 1))

    def _add(self, strains: Floats, forces: Floats, rows: State) -> None:
        cells, components = len(strains), np.tensordot(strains, self._units, ((2, 3), (1, 2)))
        rows.stress += self._stress.transposed_times(
            components.reshape(cells, self._stress.stored.shape[1])
        )
        rows.primal[:, self._u] += self._gradient.transposed_times(
            forces.reshape(cells, self._gradient.stored.shape[1])
        )

    def add_rows(self, state: State, rows: State) -> None:
        gradient, stress = self._at_points(state)
        self._add(transposed(gradient) @ gradient / 2, gradient @ stress, rows)

    def add_derivative(self, state: State, change: State, rows: State) -> None:
        (gradient, stress), (steeper, more) = self._at_points(state), self._at_points(change)
        self._add(transposed(gradient) @ steeper, steeper @ stress + gradient @ more, rows)

    def _without(self, stress: Floats, spared: Floats | None) -> Floats:
        """Less the normal stress along these directions [cell, direction, i]."""
        if spared is None or not spared.any():
            return stress
        n = np.pad(spared, ((0, 0), (0, 0), (0, self._size - spared.shape[2])))
        dyads = n[..., None] * n[:, :, None]
        return stress - np.einsum("cqij,caij,cakl->cqkl", stress, dyads, dyads, optimize=True)

    def stress_forces(self, stress: Floats, primal: Floats, spared: Floats | None = None) -> Floats:
        """The stiffness of this stress times a motion, as [cell, primal dof]."""
        state = State(primal, stress, stress[:, :0], np.zeros(0))
        (gradient, tensors), rows = self._at_points(state), np.zeros_like(primal)
        forces = gradient @ self._without(tensors, spared)
        forces = forces.reshape(len(primal), self._gradient.stored.shape[1])
        rows[:, self._u] = self._gradient.transposed_times(forces)
        return rows

    def _tables(self) -> Iterator[tuple[Ints, Floats]]:
        """Some cells, and their gradients as [cell, point, i, j, dof]."""
        count = len(self._families.of_cell)
        for batch in batches(count, 4 * int(np.prod(self._gradient.stored.shape[1:]))):
            cells = np.arange(count)[batch]
            yield (
                cells,
                self._gradient[cells].reshape(len(cells), self._points, self._size, self._size, -1),
            )

    def stress_stiffness(self, state: State, spared: Floats | None = None) -> Floats:
        """The second derivative by u, as [cell, dof, dof]."""
        stress = self._without(self._at_points(state)[1], spared)
        matrices = np.zeros((len(stress), self._u.stop, self._u.stop))
        for cells, table in self._tables():
            pulled = (stress[cells, :, None] @ table).reshape(len(cells), -1, self._u.stop)
            matrices[cells] = transposed(table.reshape(pulled.shape)) @ pulled
        return matrices

    def strain_work(self, state: State) -> Floats:
        """The derivative by stress and u, as [cell, stress dof, dof of u]."""
        gradient = self._at_points(state)[0]
        matrices = np.zeros((len(gradient), self._stress.stored.shape[2], self._u.stop))
        for cells, table in self._tables():
            turned = transposed(gradient[cells]) @ table.reshape(*table.shape[:3], -1)
            strains = self._units.reshape(len(self._units), -1) @ turned.reshape(
                *table.shape[:2], -1, self._u.stop
            )
            matrices[cells] = transposed(self._stress[cells]) @ strains.reshape(
                len(cells), -1, self._u.stop
            )
        return matrices
