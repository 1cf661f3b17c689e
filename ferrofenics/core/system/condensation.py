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

from ferrofenics.base import native
from ferrofenics.base.arrays import Floats, Ints, batches, flatten, times, transposed
from ferrofenics.base.parallel import anywhere
from ferrofenics.core.fem.congruence import CellMatrices
from ferrofenics.core.fem.faces import FaceMatrix
from ferrofenics.core.system.equations import Equations, Evaluation
from ferrofenics.core.system.linear.matrix import CondensedMatrix
from ferrofenics.core.system.numbering import Scaling
from ferrofenics.core.system.switching import Elimination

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
        cells, inner, outer = len(equations.volumes), len(spaces.interior), len(spaces.skeleton)
        potentials = spaces.primal_size - spaces.mechanical.stop
        self._stress_per_potential = np.zeros((cells, spaces.stress_size, potentials))  # A^-1 C
        self._interior_inverse = np.zeros((cells, inner, inner))
        self._extension = np.zeros((cells, inner, outer))
        self.matrices = np.zeros((cells, outer, outer))
        self._order = np.concatenate([spaces.interior, spaces.skeleton])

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
        if equations.deflects:
            equations.bend(at.state)
        self._stress_rate, potential_rate = equations.rates(at)
        self._stress_per_q = blocks.inverse_compliance.times(self._stress_rate)
        curvature = equations.slope_from(self._stress_rate @ transposed(self._stress_per_q))
        is_idle = frozen or not len(equations.populations.cells)
        self._elimination = None if is_idle else Elimination(at.switching_jacobian, curvature)
        response = self._elimination.response if self._elimination else np.zeros_like(curvature)
        p = at.q[:, : equations.dim]
        switching = ~(flatten(np.abs(response)).max(axis=1) <= _LAG)
        moved = np.abs(p - self._assembled_p).max(axis=1) > _LAG
        moved |= equations.deflects
        changed = np.flatnonzero(moved | switching | self._was_switching)
        self._was_switching, self._assembled_p[changed] = switching, p[changed]
        mechanical_rate = blocks.tangent_work.transposed_times(self._stress_per_q)
        self._primal_rate = np.concatenate([mechanical_rate, potential_rate], axis=2)
        potential, response = self._spaces.potential.columns, equations.slope_from(response)
        # Too early for the cells that change, but `_condense` writes theirs anew.
        self._primal_rate[..., potential] += self._stress_rate @ self._stress_per_potential
        response = (response + transposed(response)) / 2
        for batch in batches(len(changed), self._spaces.primal_size**2):
            self._condense(changed[batch], at.hessian, potential_rate, response)
        if not anywhere(self._spaces.part.comm, len(changed)):
            return False
        if self._matrix:
            self._matrix.petsc.assemble()
        return True

    def _added(self, cells: Ints) -> Floats | None:
        """What the stress, springs and masses add to the stiffness."""
        stiffening, u = self._equations.stress_stiffness, self._spaces.displacement.columns
        if not (self._inertia or self._equations.springs.roots or stiffening is not None):
            return None
        added = np.zeros((len(cells), *self._blocks.stiffness.stored.shape[1:]))
        if stiffening is not None:
            added[:, u, u] = stiffening[cells]
        for places, springs in self._equations.springs.among(cells):
            added[places] += springs
        if self._inertia:
            for places, masses in self._inertia.attached.among(cells):
                added[places] -= self._inertia.shift * masses
            added[:, u, u] -= self._inertia.shift * self._inertia.mass[cells]
        return added

    def _condense(
        self, cells: Ints, hessian: Floats, potential_rate: Floats, response: Floats
    ) -> None:
        blocks, spaces = self._blocks, self._spaces
        constant = (
            *(blocks.stress_at_points, blocks.field_at_points, blocks.inverse_compliance),
            *(blocks.tangent_work, blocks.stiffness, blocks.dielectric),
        )
        changes = np.empty((len(cells), *self.matrices.shape[1:])) if self._matrix else None
        native.function("cells", "condense")(
            *blocks.layout(cells),
            *(response.shape[1], spaces.mechanical.stop, len(spaces.interior), self._order),
            *(blocks.weights, hessian, *(each.stored for each in constant), self._added(cells)),
            *(self._stress_rate, potential_rate, response, self._scaling.primal),
            *(self._primal_rate, self._stress_per_potential),
            *(self._interior_inverse, self._extension, self.matrices, changes),
        )
        if self._matrix and changes is not None:
            self._matrix.add_cells(cells, changes)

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
                -blocks.tangent_work.transposed_times(self._own_stress),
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
                blocks.tangent_work.times(primal[:, spaces.mechanical])
            )
            + times(self._stress_per_potential, primal[:, spaces.potential.columns])
            + times(transposed(self._stress_per_q), self._totals(switching))
        )
        parts = (solution, interior, stress / scaling.stress, scaling.switching_part(switching))
        return np.concatenate([part.ravel() for part in parts])
