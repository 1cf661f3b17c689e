"""A Newton step in three parts: eliminate the cell's own unknowns, solve, and recover them.

With s the stress, v the primal unknowns and y the switching unknowns, a cell's system is

    -A ds + Q dv + U_s dq = r_s          Q = [B, C(p)]
    Q^T ds + K dv + U_v dq = r_v
    J dy + (U_s^T ds + U_v^T dv) / energy = r_y     (the last term through the slope of h)

q are the totals of the inner variables in y.

Stress goes first, since A is constant; then y; then the interior part of v.
"""

from dataclasses import dataclass

import numpy as np

from ferrofenics.arrays import Floats, Ints, batches, flatten, inverses, times, transposed
from ferrofenics.fem.congruence import CellMatrices
from ferrofenics.fem.faces import FaceMatrix
from ferrofenics.parallel import anywhere
from ferrofenics.system.blocks import weighted_product
from ferrofenics.system.equations import Equations, Evaluation
from ferrofenics.system.matrix import CondensedMatrix
from ferrofenics.system.numbering import Scaling
from ferrofenics.system.switching import Elimination

# A cell keeps its matrix while p and the response of q stay within this. Only the Jacobian lags.
_LAG = 1e-5


@dataclass(frozen=True)
class Inertia:
    mass: CellMatrices  # of u
    attached: FaceMatrix
    shift: float  # the squared angular frequency


class Condensation:
    def __init__(self, equations: Equations) -> None:
        self._equations, self._blocks = equations, equations.blocks
        self._spaces = spaces = equations.spaces
        self._totals = equations.populations.totals
        cells, inner, outer = spaces.part.cell_count, len(spaces.interior), len(spaces.skeleton)
        potentials = spaces.primal_size - spaces.mechanical.stop
        self._stress_per_potential = np.zeros((cells, spaces.stress_size, potentials))  # A^-1 C
        self._interior_inverse = np.zeros((cells, inner, inner))
        self._extension = np.zeros((cells, inner, outer))
        self.matrices = np.zeros((cells, outer, outer))
        self._outer_block = spaces.primal_size * spaces.skeleton[:, None] + spaces.skeleton

    def rescale(
        self, scaling: Scaling, inertia: Inertia | None, matrix: CondensedMatrix | None
    ) -> None:
        """Start over with another set of held unknowns. `matrix` is kept assembled."""
        self._scaling, self._inertia, self._matrix = scaling, inertia, matrix
        self._is_reset = False  # PETSc refuses to zero a matrix that awaits its assembly
        self.matrices[:] = 0
        self._assembled_p = np.full((len(self.matrices), self._equations.dim), np.inf)
        self._was_switching = np.zeros(len(self.matrices), dtype=bool)

    def linearise(self, at: Evaluation, frozen: bool) -> bool:
        """Prepare for steps from `at`; `frozen` holds q. Returns whether the matrix changed."""
        equations, blocks = self._equations, self._blocks
        if self._matrix and not self._is_reset:
            self._matrix.reset(self._scaling, self._scaling.owned_held)
            self._is_reset = True
        self._stress_rate, potential_rate = equations.rates(at)
        self._stress_per_q = blocks.inverse_compliance.times(self._stress_rate)
        curvature = equations.slope_from(self._stress_rate @ transposed(self._stress_per_q))
        is_idle = frozen or not len(equations.populations.cells)
        self._elimination = None if is_idle else Elimination(at.switching_jacobian, curvature)
        response = self._elimination.response if self._elimination else np.zeros_like(curvature)
        p = at.q[:, : equations.dim]
        switching = ~(flatten(np.abs(response)).max(axis=1) <= _LAG)
        moved = np.abs(p - self._assembled_p).max(axis=1) > _LAG
        changed = np.flatnonzero(moved | switching | self._was_switching)
        self._was_switching, self._assembled_p[changed] = switching, p[changed]
        mechanical_rate = blocks.strain_work.transposed_times(self._stress_per_q)
        self._primal_rate = np.dstack([mechanical_rate, potential_rate])
        potential, response = self._spaces.potential.columns, equations.slope_from(response)
        self._primal_rate[:, :, potential] += self._stress_rate @ self._stress_per_potential
        for batch in batches(len(changed), 3 * self._spaces.primal_size**2):
            cells = changed[batch]
            matrices = self._without_stress(cells, at.hessian[cells])
            rate = self._primal_rate[cells]
            rate[:, :, potential] = potential_rate[cells]
            rate[:, :, potential] += self._stress_rate[cells] @ self._stress_per_potential[cells]
            self._primal_rate[cells] = rate
            matrices -= transposed(rate) @ (
                (response[cells] + transposed(response[cells])) / 2 @ rate
            )
            self._eliminate_interior(cells, matrices)
        if not anywhere(self._spaces.part.comm, len(changed)):
            return False
        if self._matrix:
            self._matrix.petsc.assemble()
        return True

    def _without_stress(self, cells: Ints, hessian: Floats) -> Floats:
        """K + Q^T A^-1 Q"""
        blocks, spaces, count = self._blocks, self._spaces, self._equations.stress_count
        mechanical, potential = spaces.mechanical, spaces.potential.columns
        weights = blocks.weights[cells]
        stress = blocks.stress_at_points[cells].reshape(*weights.shape, count, -1)
        field = blocks.field_at_points[cells].reshape(*weights.shape, self._equations.dim, -1)
        coupling = weighted_product(stress, weights, hessian[:, :count, count:], field)
        self._stress_per_potential[cells] = response = blocks.inverse_compliance[cells] @ coupling
        matrices = np.empty((len(cells), spaces.primal_size, spaces.primal_size))
        matrices[:, mechanical, mechanical] = blocks.stiffness[cells]
        for places, springs in self._equations.springs.among(cells):
            matrices[places, mechanical, mechanical] += springs
        if self._inertia:
            for places, masses in self._inertia.attached.among(cells):
                matrices[places, mechanical, mechanical] -= self._inertia.shift * masses
            u = spaces.displacement.columns
            matrices[:, u, u] -= self._inertia.shift * self._inertia.mass[cells]
        matrices[:, mechanical, potential] = mixed = (
            transposed(blocks.strain_work[cells]) @ response
        )
        matrices[:, potential, mechanical] = transposed(mixed)
        matrices[:, potential, potential] = (
            blocks.dielectric[cells] + transposed(coupling) @ response
        )
        return matrices

    def _eliminate_interior(self, cells: Ints, matrices: Floats) -> None:
        inner, outer = self._spaces.interior, self._spaces.skeleton
        scale = self._scaling.primal[cells]
        matrices *= scale[:, :, None]
        matrices *= scale[:, None, :]
        condensed = matrices
        if len(inner):
            matrices[:, inner, inner] += scale[:, inner] == 0
            across = matrices[:, inner][:, :, outer]
            within = matrices[:, inner][:, :, inner]
            self._interior_inverse[cells] = inverse = inverses(within)
            extension = inverse @ across
            # An inverse is not backward stable, and its error would stiffen a thin part's bending.
            extension += inverse @ (across - within @ extension)
            self._extension[cells] = extension
            condensed = flatten(matrices).take(self._outer_block, axis=1)
            condensed -= transposed(across) @ extension
        if self._matrix:
            self._matrix.add_cells(cells, condensed - self.matrices[cells])
        self.matrices[cells] = condensed

    def _switching_step(self, rows: Floats | None, work: Floats) -> Floats:
        if self._elimination is None:
            return np.zeros((len(work), self._equations.populations.width))
        return self._elimination.solve(rows, self._equations.slope_from(work))

    def eliminate(self, residual: Floats) -> Floats:
        """The right-hand side of the condensed system."""
        scaling, spaces, blocks = self._scaling, self._spaces, self._blocks
        shared, interior, stress, switching = scaling.split(residual)
        stress_rows = stress / scaling.stress
        self._own_stress = -blocks.inverse_compliance.times(stress_rows)
        work = times(self._stress_rate, self._own_stress)
        self._own_switching = self._switching_step(switching * scaling.switching, work)
        rows = np.hstack(
            [
                -blocks.strain_work.transposed_times(self._own_stress),
                times(transposed(self._stress_per_potential), stress_rows),
            ]
        )
        rows -= times(transposed(self._primal_rate), self._totals(self._own_switching))
        rows *= scaling.primal
        self._interior_rows = interior + rows[:, spaces.interior]
        on_skeleton = rows[:, spaces.skeleton] - times(
            transposed(self._extension), self._interior_rows
        )
        return shared + scaling.numbering.assemble(on_skeleton)

    def recover(self, solution: Floats) -> Floats:
        """The whole step, from the solution for the last residual that was eliminated."""
        scaling, spaces, blocks = self._scaling, self._spaces, self._blocks
        primal = np.empty_like(scaling.primal)
        primal[:, spaces.skeleton] = skeleton = scaling.numbering.distribute(solution)[0]
        interior = times(self._interior_inverse, self._interior_rows) - times(
            self._extension, skeleton
        )
        primal[:, spaces.interior] = interior
        primal *= scaling.primal
        switching = self._own_switching + self._switching_step(
            None, times(self._primal_rate, primal)
        )
        stress = (
            self._own_stress
            + blocks.inverse_compliance.times(
                blocks.strain_work.times(primal[:, spaces.mechanical])
            )
            + times(self._stress_per_potential, primal[:, spaces.potential.columns])
            + times(transposed(self._stress_per_q), self._totals(switching))
        )
        parts = (solution, interior, stress / scaling.stress, scaling.switching_part(switching))
        return np.concatenate([part.ravel() for part in parts])
