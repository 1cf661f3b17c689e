"""The discrete problem as one value: evaluate it, linearise it, and solve with that."""

from ferrofenics.arrays import Floats
from ferrofenics.problem.problem import Problem
from ferrofenics.problem.rigid import Gauge
from ferrofenics.system.condensation import Condensation, Inertia
from ferrofenics.system.conditions import Conditions
from ferrofenics.system.equations import Equations, Evaluation
from ferrofenics.system.linear import LinearSolver
from ferrofenics.system.matrix import CondensedMatrix
from ferrofenics.system.numbering import Numbering, Scaling
from ferrofenics.system.options import PetscOptions
from ferrofenics.timing import Stopwatch


class Operator:
    """`hold` comes first, then `linearise`, then any number of `solve`s."""

    scaling: Scaling
    _linearised: Evaluation
    _gauge: Gauge

    def __init__(
        self,
        problem: Problem,
        may_float: frozenset[str],
        options: PetscOptions,
        stopwatch: Stopwatch,
        direct: bool = False,
    ) -> None:
        self._problem, self._spaces, self._stopwatch = problem, problem.spaces, stopwatch
        self.equations, self.conditions = Equations(problem), Conditions(problem)
        self._numbering = Numbering(
            problem.spaces,
            self.conditions.held(may_float, frozenset()),
            self.conditions.tied(may_float),
            problem.supports.multiplier_count,
        )
        self._matrix = CondensedMatrix(problem.spaces, self._numbering, problem.supports)
        self._condensation = Condensation(self.equations, self._matrix)
        # In a linear case, only an electrode that starts or stops floating changes the matrix.
        known_rank = 2 * len(may_float) if problem.materials.is_linear else 0
        self._linear = LinearSolver(self._matrix.petsc, options, stopwatch, known_rank)
        self.effort = self._linear.effort
        self._held_for: tuple[object, ...] = ()

    def hold(
        self, floating: frozenset[str], moved: frozenset[str], inertia: Inertia | None = None
    ) -> None:
        """Choose the unknowns that stay as they are, and the constraints that apply.

        With `inertia`, the mass holds the free motions.
        """
        if self._held_for == (floating, moved, inertia):
            return
        self._held_for = (floating, moved, inertia)
        held, mechanical = self.conditions.held(floating, moved), self._spaces.mechanical
        supports = self._problem.supports
        free = [] if supports.constrains_free_motions or inertia else supports.free_motions(moved)
        self._gauge = Gauge(self._problem.motions, free)
        candidates = ~held
        candidates[:, self._spaces.interior] = False
        for plane in supports.planes:
            candidates[:, mechanical] &= ~plane.dofs
        stiffness = self.equations.blocks.primal_diagonal[:, mechanical]
        held[:, mechanical] |= self._gauge.pins(stiffness, candidates[:, mechanical])
        in_force = supports.multipliers_in_force(None if inertia else moved)
        self.scaling = Scaling(self.equations, self._numbering, supports, held, in_force)
        self._condensation.rescale(self.scaling, inertia)

    def linearise(self, at: Evaluation, frozen: bool) -> None:
        """`frozen` holds p."""
        self._linearised = at
        with self._stopwatch.phase("condensation"):
            if self._condensation.linearise(at, frozen):
                self._linear.matrix_changed()

    def stiffen(self) -> None:
        """Make the factors a sound preconditioner where round-off swamps the softest modes."""
        if self._matrix.stiffen():
            self._linear.matrix_changed()

    def times(self, change: Floats) -> Floats:
        """The Jacobian times a scaled vector."""
        rows = self.equations.derivative(self._linearised, self.scaling.change(change))
        return self.scaling.residual_vector(rows)

    def solve(self, residual: Floats, tolerance: float) -> Floats:
        """Eliminate, solve and recover. A `tolerance` of 0 asks for a direct solve."""
        with self._stopwatch.phase("condensation"):
            right = self._condensation.eliminate(residual)
            return self._condensation.recover(self._linear.solve(right, tolerance))

    def settle(self, primal: Floats) -> None:
        """Take the free rigid motions and the round-off between copies out of a solution."""
        self._gauge.remove_from(primal)
        primal[:] = self._spaces.conforming(primal)
