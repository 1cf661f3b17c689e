"""Stiffness, loss and mass by cell, applied to many vectors at once."""

import numpy as np

from ferrofenics.base.arrays import Floats, batches, transposed
from ferrofenics.core.fem.basis import Basis, ReferenceTables
from ferrofenics.core.fem.congruence import CellMatrices
from ferrofenics.core.fem.layers import without_own_bending
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.system.blocks import weighted_product
from ferrofenics.core.system.equations import Equations


class Matrices:
    """A vector is [cell, primal and stress unknown], flattened. Its rows are not assembled, so
    the plain product of a vector and rows, summed over the ranks, is their work.
    """

    def __init__(self, problem: Problem, equations: Equations, hessian: Floats) -> None:
        blocks, self.stiffening = equations.blocks, equations.stress_stiffness
        spaces, materials, families = problem.spaces, problem.materials, blocks.families
        self._spaces, self._blocks = spaces, blocks
        self._width = spaces.primal_size + spaces.stress_size
        self.attached = problem.attachments.mass
        self._springs = problem.attachments.stiffness
        self.u, self._stress = spaces.displacement.columns, slice(spaces.primal_size, None)
        self._stress_loss = 1 / materials.of_cells("quality_factor", np.inf)[:, None, None]
        self._field_loss = materials.of_cells("loss_tangent", 0.0)[:, None, None]
        # On this rank.
        self.is_lossy = self._stress_loss.any() or self._field_loss.any() or bool(materials.losses)
        stresses, count = spaces.stress_size, hessian.shape[1] - spaces.part.dim
        # Where single constants have their own: the loss of the potential and the stress together.
        self._loss, both = None, self._width - spaces.potential.columns.start
        if materials.losses:
            self._loss = CellMatrices(families, both, both)
            rates = -materials.moduli(materials.with_only(materials.initial_p), materials.losses)[1]
        self._compliance = CellMatrices(families, stresses, stresses)
        self._coupling = CellMatrices(families, stresses, spaces.potential.element.dim)
        potentials, conductivity = (
            spaces.potential.element.dim,
            1 / materials.of_cells("resistivity", np.inf),
        )
        self.conduction = (
            CellMatrices(families, potentials, potentials) if materials.leaks else None
        )
        self.mass, self._mass_root = (
            CellMatrices(families, self.u.stop, self.u.stop) for _ in "12"
        )
        # Without a density, only static results are asked for.
        density = materials.of_cells("density", 1.0) * spaces.part.unit**2
        tables = ReferenceTables(spaces, spaces.rule.points)
        for batch in batches(len(families.representatives), 3 * tables.stress.size):
            cells = families.representatives[batch]
            weights, moduli = blocks.weights[cells], hessian[cells, :count]
            stress = blocks.stress_at_points[cells].reshape(*weights.shape, count, -1)
            field = blocks.field_at_points[cells].reshape(*weights.shape, spaces.part.dim, -1)
            self._compliance.stored[batch] = weighted_product(
                stress, weights, -moduli[..., :count], stress
            )
            self._coupling.stored[batch] = weighted_product(
                stress, weights, moduli[..., count:], field
            )
            if self.conduction:
                isotropic = conductivity[cells, None, None] * np.eye(spaces.part.dim)
                self.conduction.stored[batch] = weighted_product(field, weights, isotropic, field)
            if self._loss:
                z = np.zeros((*weights.shape, hessian.shape[1], both))
                z[..., count:, :-stresses], z[..., :count, -stresses:] = field, stress
                self._loss.stored[batch] = weighted_product(z, weights, rates[cells], z)
            roots = np.sqrt(spaces.measures(cells) * density[cells, None])[..., None, None]
            values = Basis(tables, cells).displacement() * roots
            if (some := problem.layered[cells]).any():
                values[some] = without_own_bending(spaces, roots[some, :, 0, 0], values[some])
            values = values.reshape(len(cells), -1, self.u.stop)
            self.mass.stored[batch] = transposed(values) @ values
            self._mass_root.stored[batch] = np.linalg.qr(values, "r")

    def products(self, vectors: Floats) -> Floats:
        """K, L and M times vectors [vector, entry], as [matrix, vector, entry]."""
        spaces, blocks = self._spaces, self._blocks
        shape = (len(vectors), spaces.part.cell_count, self._width)
        x, result = vectors.reshape(shape).transpose(1, 0, 2), np.zeros((3, *shape))
        stiffness, loss, mass = result.transpose(0, 2, 1, 3)
        stress, potential = x[..., self._stress], x[..., spaces.potential.columns]
        strain, flux = self._compliance.times(stress), blocks.dielectric.times(potential)
        stiffness[..., self._stress] = blocks.tangent_work.times(x[..., spaces.mechanical])
        stiffness[..., self._stress] += self._coupling.times(potential) - strain
        stiffness[..., spaces.mechanical] = blocks.tangent_work.transposed_times(stress)
        stiffness[..., spaces.potential.columns] = self._coupling.transposed_times(stress) + flux
        if self._loss:
            loss[..., spaces.mechanical.stop :] = self._loss.times(x[..., spaces.mechanical.stop :])
        else:
            loss[..., self._stress] = self._stress_loss * strain
            loss[..., spaces.potential.columns] = -self._field_loss * flux
        if self.stiffening is not None:
            stiffness[..., self.u] += x[..., self.u] @ self.stiffening
        mass[..., self.u] = self.mass.times(x[..., self.u])
        self._springs.add_product(vectors.reshape(shape), result[0])
        self.attached.add_product(vectors.reshape(shape), result[2])
        return result.reshape(3, *vectors.shape)

    def leaking(self, x: Floats) -> Floats:
        """The rows of the conduction."""
        rows, own = (
            np.zeros((self._spaces.part.cell_count, self._width)),
            self._spaces.potential.columns,
        )
        if self.conduction:
            rows[:, own] = self.conduction.times(x.reshape(rows.shape)[:, own])
        return rows.ravel()

    def lost_power(self, parts: Floats, angular: float) -> Floats:
        """By cell and volume, of a vibration with this real and imaginary part."""
        rows = angular * self.products(parts)[1] + [*map(self.leaking, parts)]
        by_cell = (parts * rows).sum(axis=0).reshape(-1, self._width).sum(axis=1)
        return by_cell / 2 / self._blocks.weights.sum(axis=1)

    def stiffness(self, x: Floats) -> Floats:
        return self.products(x[None])[0, 0]

    def momenta(self, x: Floats) -> Floats:
        """Coordinates in which the mass is the identity."""
        by_cell = x.reshape(-1, self._width)
        own = self._mass_root.times(by_cell[:, self.u]).ravel()
        return np.append(own, self.attached.coordinates(by_cell))

    def force_of(self, momenta: Floats) -> Floats:
        rows = np.zeros((self._spaces.part.cell_count, self._width))
        own, attached = np.split(momenta, [len(rows) * self.u.stop])
        rows[:, self.u] = self._mass_root.transposed_times(own.reshape(-1, self.u.stop))
        self.attached.add_forces(attached, rows)
        return rows.ravel()

    def inertia_of(self, motions: Floats) -> Floats:
        """M times [cell, motion, dof of u and normal u]."""
        rows = np.zeros_like(motions)
        rows[..., self.u] = self.mass.times(motions[..., self.u])
        self.attached.add_product(np.swapaxes(motions, 0, 1), np.swapaxes(rows, 0, 1))
        return rows
