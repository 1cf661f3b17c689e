"""The residual of `fem/form.py` and its derivative, from constant blocks and the law's kernels."""

from dataclasses import dataclass

import numpy as np

from ferrofenics.arrays import Floats, times, transposed
from ferrofenics.fem.kernels import (
    compile_kernels,
    moduli_rate_kernel,
    stress_count,
    switching_kernel,
)
from ferrofenics.fem.unknowns import State
from ferrofenics.parallel import on_root, together
from ferrofenics.problem.problem import Problem
from ferrofenics.system.blocks import ConstantBlocks


@dataclass(frozen=True)
class Samples:
    """Stress and field at the quadrature points, and what the law needs of them."""

    z: Floats  # [cell, point, stress components and E]
    mean: Floats
    mean_products: Floats  # of stress and field


@dataclass(frozen=True)
class Evaluation:
    state: State
    samples: Samples
    hessian: Floats  # of the enthalpy by z
    residual: State  # by cell, without loads; the switching rows are cell means
    switching_jacobian: Floats


class Equations:
    def __init__(self, problem: Problem) -> None:
        self.spaces, self.materials = problem.spaces, problem.materials
        # Rank 0 compiles, and the others load. Every rank fails if one cannot.
        comm, laws = problem.part.comm, self.materials.laws
        on_root(comm, lambda: compile_kernels(laws, problem.part.dim))
        with together(comm):
            compile_kernels(laws, problem.part.dim)
        self.blocks = ConstantBlocks(self.spaces, self.materials, problem.layered)
        self._constraints, self._screened = problem.supports.constraints, problem.screened
        self.dim, self.stress_count = problem.part.dim, stress_count(problem.part.dim)
        self._switching = np.flatnonzero(self.materials.ferroelectric)
        self._constants = self.materials.constants[self._switching]
        self.volumes = self.blocks.weights.sum(axis=1)
        # The energy that reversing half of a cell's saturation polarization dissipates.
        self.switching_energy = (
            self.volumes * self.materials.coercive_field * self.materials.saturation_polarization
        )
        self.set_reference(self.materials.initial_p)
        is_stress = np.arange(self.stress_count + self.dim) < self.stress_count
        hessian = self.materials.moduli(self.materials.initial_p)[1]
        self._uncoupled = -hessian * (is_stress[:, None] == is_stress)

    def set_reference(self, p: Floats) -> None:
        """The polarization at which the mesh is free of stress and, if screened, of field."""
        self.reference_p = p
        self.offset = self.materials.moduli(p)[0]
        self.offset[:, self.stress_count :] *= self._screened

    def polarization(self, state: State) -> Floats:
        """p of the ferroelectric cells, and the fixed poling of the others."""
        return np.where(self.materials.ferroelectric[:, None], state.p, self.materials.initial_p)

    def _at_points(self, state: State) -> Floats:
        shape, blocks = self.blocks.weights.shape, self.blocks
        stress = blocks.stress_at_points.times(state.stress)
        field = blocks.field_at_points.times(state.primal[:, self.spaces.potential.columns])
        return np.dstack(
            [stress.reshape(*shape, self.stress_count), field.reshape(*shape, self.dim)]
        )

    def _integrate(self, conjugates: Floats) -> tuple[Floats, Floats]:
        """Test values [cell, ..., point, z] against the stress and the potential."""
        blocks, count = self.blocks, self.stress_count
        *leading, points, _ = conjugates.shape
        weighted = conjugates * blocks.weights.reshape(-1, *[1] * (len(leading) - 1), points, 1)
        stress = weighted[..., :count].reshape(*leading, points * count)
        field = weighted[..., count:].reshape(*leading, points * self.dim)
        return (
            blocks.stress_at_points.transposed_times(stress),
            blocks.field_at_points.transposed_times(field),
        )

    def sample(self, state: State) -> Samples:
        z, count = self._at_points(state), self.stress_count
        weighted = z * (self.blocks.weights / self.volumes[:, None])[..., None]
        products = transposed(weighted[..., :count]) @ z[..., count:]
        return Samples(z, np.einsum("cqz->cz", weighted), products)

    def switching(self, unknowns: Floats, p_old: Floats, samples: Samples) -> tuple[Floats, Floats]:
        """The switching equations and their Jacobian; y = 0 where nothing can switch."""
        size, cells = unknowns.shape[1], self._switching
        residual, jacobian = np.zeros_like(unknowns), np.tile(np.eye(size), (len(unknowns), 1, 1))
        if len(cells):
            inputs = (unknowns, p_old, samples.mean, samples.mean_products)
            residual[cells], jacobian[cells] = switching_kernel(self.dim)(
                self._constants, *(each[cells] for each in inputs)
            )
        return residual, jacobian

    def _field_rows(self, state: State, conjugates: Floats, switching: Floats) -> State:
        mechanical, work = self.spaces.mechanical, self.blocks.strain_work
        stress, potential = self._integrate(conjugates)
        stress += work.times(state.primal[:, mechanical])
        primal = np.hstack([work.transposed_times(state.stress), potential])
        multipliers = np.zeros_like(state.multipliers)  # this rank's share
        for constraint in self._constraints:
            primal[constraint.cells, mechanical] += (
                state.multipliers[constraint.multipliers] @ constraint.rows
            )
            multipliers[constraint.multipliers] += times(
                constraint.rows, state.primal[constraint.cells, mechanical]
            ).sum(0)
        return State(primal, stress, switching, multipliers)

    def evaluate(self, state: State, p_old: Floats, samples: Samples | None = None) -> Evaluation:
        samples = samples or self.sample(state)
        gradient, hessian = self.materials.moduli(self.polarization(state))
        conjugates = (gradient - self.offset)[:, None] + samples.z @ hessian
        switching, jacobian = self.switching(state.switching, p_old, samples)
        residual = self._field_rows(state, conjugates, switching)
        return Evaluation(state, samples, hessian, residual, jacobian)

    def rates(self, at: Evaluation) -> tuple[Floats, Floats]:
        """The derivatives [cell, component of p, dof] of the stress and potential rows by p."""
        z, count, cells = at.samples.z, self.stress_count, self._switching
        size = z.shape[2]
        gradient, hessian = (
            np.zeros((len(z), self.dim, 1, size)),
            np.zeros((len(z), self.dim, size, size)),
        )
        if len(cells):
            by_p, coupling = moduli_rate_kernel(self.dim)(self._constants, at.state.p[cells])
            gradient[cells, :, 0] = transposed(by_p)
            hessian[cells, :, :count, count:] = coupling.transpose(0, 3, 1, 2)
            hessian[cells, :, count:, :count] = coupling.transpose(0, 3, 2, 1)
        return self._integrate(gradient + z[:, None] @ hessian)

    def force_of(self, work: Floats) -> Floats:
        """Turn cell integrals [cell, ...] of dh/dp into the unit of the Ehat equation."""
        energy = np.where(self.materials.ferroelectric, self.switching_energy, 1.0)
        return work / energy.reshape(-1, *[1] * (work.ndim - 1))

    def derivative(self, at: Evaluation, change: State) -> State:
        """The Jacobian times a change of the state."""
        on_stress, on_potential = self.rates(at)
        potential = self.spaces.potential.columns
        switching = times(at.switching_jacobian, change.switching)
        switching[:, self.spaces.slots.force] += self.force_of(
            times(on_stress, change.stress) + times(on_potential, change.primal[:, potential])
        )
        rows = self._field_rows(change, self._at_points(change) @ at.hessian, switching)
        rows.stress += times(transposed(on_stress), change.p)
        rows.primal[:, potential] += times(transposed(on_potential), change.p)
        return rows

    def energy(self, z: Floats) -> float:
        """This rank's integral of sigma:S:sigma + E.eps.E, which measures a field or its change."""
        return float(np.vdot(z @ self._uncoupled, z * self.blocks.weights[..., None]))
