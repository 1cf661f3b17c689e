"""The residual of `fem/form.py` and its derivative, from constant blocks and the law's kernels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ferrofenics.base import native
from ferrofenics.base.arrays import Floats, Ints, dot, times, transposed, with_rows
from ferrofenics.base.parallel import on_root, together
from ferrofenics.core.fem.faces import FaceMatrix
from ferrofenics.core.fem.kernels import (
    compile_kernels,
    moduli_rate_kernel,
    stress_count,
)
from ferrofenics.core.fem.layers import across_flat_cells
from ferrofenics.core.fem.stretching import Stretching
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.system import switching
from ferrofenics.core.system.blocks import ConstantBlocks
from ferrofenics.data.case.schedule import Increment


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
    q: Floats  # the totals of the inner variables, or a fixed poling
    gradient: Floats  # of the enthalpy by z, at z = 0
    hessian: Floats
    residual: State  # by cell, without loads; the switching rows are cell means
    switching_jacobian: switching.Jacobian


@dataclass(frozen=True)
class Drag:
    """A force that holds the totals q of the cells that switch back at `anchor`."""

    stiffness: Floats
    anchor: Floats


class Equations:
    def __init__(self, problem: Problem) -> None:
        self.spaces, self.materials = problem.spaces, problem.materials
        # Rank 0 compiles, and the others load. Every rank fails if one cannot.
        comm, laws = problem.part.comm, self.materials.laws

        def compile_all() -> None:
            compile_kernels(laws, problem.part.dim)
            native.compile_all()

        on_root(comm, compile_all)
        with together(comm):
            compile_all()
        self.deflects, bends = problem.deflects, bool(problem.case.model.large_deflection)
        self.blocks = ConstantBlocks(self.spaces, self.materials, problem.layered, bends)
        cells, dim = problem.part.cell_count, problem.part.dim
        self.eigenstrain = np.zeros((cells, stress_count(dim) + dim))
        # Of leakage: dt / resistivity, and the potential whose field is the charge that has flowed.
        self.conductance = np.zeros(cells)
        self.leaked = np.zeros((cells, self.spaces.potential.element.dim))
        self.revision = 0  # rises when the blocks change
        self._blocks_dt = 0.0
        self.stress_stiffness: Floats | None = None
        if problem.bias and bends:
            self.blocks.bend(self.stretching.strain_work(problem.bias))
        self.springs = problem.attachments.stiffness
        self.springs.add_diagonal(self.blocks.primal_diagonal)
        self._constraints, self._screened = problem.supports.constraints, problem.screened
        self.dim, self.stress_count = problem.part.dim, stress_count(problem.part.dim)
        self.populations = layout = self.materials.populations
        self.volumes = self.blocks.weights.sum(axis=1)
        self._take_energies()
        # The same for each of a population's unknowns.
        self.switching_weights = np.repeat(self.switching_energy, layout.width // layout.count, 1)
        self.set_reference(self.materials.initial_p)
        is_stress = np.arange(self.stress_count + self.dim) < self.stress_count
        hessian = self.materials.moduli(self.materials.with_only(self.materials.initial_p))[1]
        self._uncoupled = -hessian * (is_stress[:, None] == is_stress)
        if bias := problem.bias:
            self.stress_stiffness = self.stretching.stress_stiffness(bias, self.spared(bias))
            del self.stretching

    def _take_energies(self) -> None:
        layout = self.populations
        self.switching_energy = layout.dissipating(self.volumes)
        self._unit_of_slope = np.ones_like(self.volumes)
        self._unit_of_slope[layout.cells] = self.volumes[layout.cells] * layout.energy

    def enter(self, increment: Increment) -> None:
        """Take the constants of a step with this time and temperature."""
        materials, count = self.materials, self.stress_count
        if is_warmed := materials.enter(increment):
            self._take_energies()
        self.conductance = increment.dt * materials.conductivity
        if is_warmed or (materials.leaks and increment.dt != self._blocks_dt):
            hessian = materials.moduli(materials.with_only(materials.initial_p))[1]
            hessian[:, count:, count:] -= self.conductance[:, None, None] * np.eye(self.dim)
            self.blocks.renew(hessian, is_warmed)
            self.revision, self._blocks_dt = self.revision + 1, increment.dt

    @cached_property
    def stretching(self) -> Stretching:
        return Stretching(self.spaces)

    def spared(self, state: State) -> Floats:
        """The directions in which this state's stress must not soften its cells. Collective."""
        count = self.stress_count
        stress, compliance = self.sample(state).mean[:, :count], self._uncoupled[:, :count, :count]
        return across_flat_cells(self.spaces.part, stress, compliance)

    def bend(self, state: State) -> None:
        """Make the blocks' tangent that of this deflection."""
        self.blocks.bend(self.stretching.strain_work(state))
        self.stress_stiffness = self.stretching.stress_stiffness(state)

    def restricted(self, cells: Ints) -> "Equations":
        """Those of some cells alone, without the springs and mean constraints."""
        names = ("volumes", "switching_energy", "switching_weights", "offset", "eigenstrain")
        part = with_rows(
            self, cells, *names, "conductance", "leaked", "_unit_of_slope", "_uncoupled"
        )
        part.blocks, part.materials = (
            self.blocks.restricted(cells),
            self.materials.restricted(cells),
        )
        if self.deflects:
            part.stretching = self.stretching.restricted(cells)
        part.populations, part.springs, part._constraints = (
            part.materials.populations,
            FaceMatrix(),
            [],
        )
        return part

    def set_reference(self, p: Floats) -> None:
        """With this polarization, and the present temperature, the mesh is free of stress.

        If it is screened, it is free of field too.
        """
        self.offset = self.materials.moduli(self.materials.with_only(p))[0]
        self.offset[:, self.stress_count :] *= self._screened

    def totals(self, state: State) -> Floats:
        """q of the ferroelectric cells, and the fixed poling of the others."""
        materials = self.materials
        fixed = materials.with_only(materials.initial_p)
        return np.where(
            materials.ferroelectric[:, None], self.populations.totals(state.switching), fixed
        )

    def at_rest(self, state: State) -> Evaluation:
        """At a state that is its own past."""
        return self.evaluate(state, self.populations.variables(state.switching))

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

    def slope(
        self, state: State, samples: Samples, drag: Drag | None, derived: bool = True
    ) -> switching.Slope:
        found = switching.slope_of(
            self.materials, state.switching, samples.mean, samples.mean_products, derived
        )
        if drag is None:
            return found
        moved = self.populations.totals(state.switching)[self.populations.cells] - drag.anchor
        return found.stiffened(drag.stiffness, drag.stiffness * moved)

    def leaked_after(self, state: State) -> Floats:
        return (
            self.leaked + self.conductance[:, None] * state.primal[:, self.spaces.potential.columns]
        )

    def _subtract_flow(self, conjugates: Floats, potential: Floats) -> None:
        """As `fem/terms/conduction.py`."""
        flowed = self.blocks.field_at_points.times(potential)
        conjugates[..., self.stress_count :] -= flowed.reshape(*conjugates.shape[:2], self.dim)

    def _field_rows(self, state: State, conjugates: Floats, own: Floats) -> State:
        mechanical, work = self.spaces.mechanical, self.blocks.strain_work
        stress, potential = self._integrate(conjugates)
        strains, forces = work.both_ways(state.primal[:, mechanical], state.stress)
        stress += strains
        primal = np.hstack([forces, potential])
        self.springs.add_product(state.primal, primal)
        multipliers = np.zeros_like(state.multipliers)  # this rank's share
        for constraint in self._constraints:
            primal[constraint.cells, mechanical] += (
                state.multipliers[constraint.multipliers] @ constraint.rows
            )
            multipliers[constraint.multipliers] += times(
                constraint.rows, state.primal[constraint.cells, mechanical]
            ).sum(0)
        return State(primal, stress, own, multipliers)

    def evaluate(
        self, state: State, q_old: Floats, samples: Samples | None = None, drag: Drag | None = None
    ) -> Evaluation:
        samples, q = samples or self.sample(state), self.totals(state)
        gradient, hessian = self.materials.moduli(q)
        gradient -= self.eigenstrain
        conjugates = samples.z @ hessian
        conjugates += (gradient - self.offset)[:, None]
        if self.materials.leaks:
            self._subtract_flow(conjugates, self.leaked_after(state))
        slope = self.slope(state, samples, drag)
        rows, jacobian = switching.evaluate(
            self.populations, state.switching, q_old, slope, self.materials.increment
        )
        residual = self._field_rows(state, conjugates, rows)
        if self.deflects:
            self.stretching.add_rows(state, residual)
        return Evaluation(state, samples, q, gradient, hessian, residual, jacobian)

    def rates(self, at: Evaluation) -> tuple[Floats, Floats]:
        """The derivatives [cell, component of q, dof] of the stress and potential rows by q."""
        blocks, materials, size = self.blocks, self.materials, self.populations.size
        tables = blocks.stress_at_points.stored, blocks.field_at_points.stored
        rates = [np.zeros((len(at.q), size, each.shape[2])) for each in tables]
        for law, members in materials.laws.items():
            if law.switching and len(cells := np.flatnonzero(members)):
                slots, kernel = self.populations.slots_of(law), moduli_rate_kernel(law, self.dim)
                found = map(
                    np.ascontiguousarray, kernel(materials.given(law), at.q[cells][:, slots])
                )
                is_all = len(cells) == len(at.q) and len(slots) == size
                own = (
                    rates
                    if is_all
                    else [np.empty((len(cells), len(slots), x.shape[2])) for x in rates]
                )
                native.function("cells", "rates")(
                    *blocks.layout(cells),
                    len(slots),
                    blocks.weights,
                    at.samples.z,
                    *tables,
                    *found,
                    *own,
                )
                for whole, each in zip(rates, own, strict=True) if not is_all else ():
                    whole[cells[:, None], slots] = each
        return rates[0], rates[1]

    def slope_from(self, work: Floats) -> Floats:
        """Turn cell integrals [cell, ...] of dh/dq into the unit of the slope."""
        return work / self._unit_of_slope.reshape(-1, *[1] * (work.ndim - 1))

    def derivative(self, at: Evaluation, change: State) -> State:
        """The Jacobian times a change of the state."""
        on_stress, on_potential = self.rates(at)
        potential, q = self.spaces.potential.columns, self.populations.totals(change.switching)
        work = times(on_stress, change.stress) + times(on_potential, change.primal[:, potential])
        own = at.switching_jacobian.times(change.switching, self.slope_from(work))
        rows = replace(self.frozen_rows(at, change), switching=own)
        rows.stress += times(transposed(on_stress), q)
        rows.primal[:, potential] += times(transposed(on_potential), q)
        return rows

    def frozen_rows(self, at: Evaluation, change: State) -> State:
        """As `derivative`, if q stays."""
        conjugates = self._at_points(change) @ at.hessian
        if self.materials.leaks:
            potential = change.primal[:, self.spaces.potential.columns]
            self._subtract_flow(conjugates, self.conductance[:, None] * potential)
        rows = self._field_rows(change, conjugates, 0 * change.switching)
        if self.deflects:
            self.stretching.add_derivative(at.state, change, rows)
        return rows

    def strain_rows(self, eigenstrain: Floats) -> Floats:
        """The work [cell, stress dof] of a strain that is uniform in each cell."""
        return self._integrate(eigenstrain[:, None] + 0 * self.blocks.weights[..., None])[0]

    def energy(self, z: Floats) -> float:
        """This rank's integral of sigma:S:sigma + E.eps.E, which measures a field or its change."""
        return float(np.vdot(dot(z @ self._uncoupled, z), self.blocks.weights))

    def leaked_size(self, state: State) -> float:
        """This rank's squared norm of the charge that has flowed, which has its own round-off."""
        if not self.materials.leaks:
            return 0.0
        permittivity = self._uncoupled[:, -1, -1, None].clip(1e-30)
        diagonal = self.blocks.primal_diagonal[:, self.spaces.potential.columns]
        return float(np.vdot((self.leaked_after(state) / permittivity) ** 2, diagonal))

    def dissipated(self, at: Evaluation) -> Floats:
        """By cell, in the step that ends here. In this form, round-off cannot make it negative."""
        layout, own = self.populations, self.populations.view(at.state.switching)
        driving, field = own[..., layout.driving], at.samples.z[..., self.stress_count :]
        work = np.maximum(own[..., layout.lambda_p], 0) * dot(driving, driving)
        joule = self.conductance * dot(self.blocks.weights, dot(field, field))
        return dot(self.switching_energy, work) + joule
