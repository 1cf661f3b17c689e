"""The discrete problem as one value: evaluate it, linearise it, and solve with that."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from ferrofenics.base.arrays import Floats, Ints
from ferrofenics.base.parallel import total
from ferrofenics.base.timing import Stopwatch
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.linear_method import Method, linear_methods
from ferrofenics.core.problem.mechanics.rigid import Gauge
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.system.condensation import Condensation, Inertia
from ferrofenics.core.system.conditions import Conditions
from ferrofenics.core.system.equations import Equations, Evaluation
from ferrofenics.core.system.linear.chooser import LinearSolver
from ferrofenics.core.system.linear.factors import Context, LinearEffort
from ferrofenics.core.system.numbering import Numbering, Scaling
from ferrofenics.core.system.options import PetscOptions


class Operator:
    """`hold` comes first, then `linearise`, then any number of `solve`s."""

    scaling: Scaling
    _linearised: Evaluation
    _frozen: bool
    _gauge: Gauge
    _inertia: Inertia | None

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
        self._numbering = Numbering.of(
            problem.spaces,
            self.conditions.held(may_float, frozenset()),
            self.conditions.tied(may_float),
            problem.supports.multiplier_count,
        )
        self._condensation = Condensation(self.equations)
        # In a linear case, only an electrode that starts or stops floating changes the matrix.
        known_rank = 2 * len(may_float) if problem.is_linear else 0
        self.effort = LinearEffort()
        context = Context(options, stopwatch, self.effort)
        # Options for a preconditioner need the assembled matrix.
        is_asked = options.sets("pc_", "mat_") or options.value("ksp_type") == "preonly"
        direct |= problem.case.solver.linear == "auto" and is_asked
        methods: list[Method] = ["direct"] if direct else linear_methods(problem)
        self._linear = LinearSolver(problem, self._numbering, context, methods, known_rank)
        self._held_for: tuple[object, ...] = ()

    def hold(
        self, floating: frozenset[str], moved: frozenset[str], inertia: Inertia | None = None
    ) -> None:
        """Choose the unknowns that stay as they are, and the constraints that apply.

        With `inertia`, the mass holds the free motions.
        """
        if self._held_for == (floating, moved, inertia):
            return
        stiffness_changes = self._held_for[1:] != (moved, inertia)
        self._held_for, self._inertia = (floating, moved, inertia), inertia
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
        self._linear.rescale(self.scaling, stiffness_changes)
        self._restart_condensation()

    def restricted(self, cells: Ints) -> "Operator":
        """That of a patch of cells, with the rest of the part held. It cannot `hold` others."""
        patch = copy.copy(self)
        patch.equations, patch.scaling = (
            self.equations.restricted(cells),
            self.scaling.restricted(cells),
        )
        patch.effort, patch._condensation = LinearEffort(), Condensation(patch.equations)
        patch._linear = self._linear.restricted(patch.scaling.numbering, patch.effort)
        patch._restart_condensation()
        return patch

    def view(self, viewer: PETSc.Viewer) -> None:
        self._linear.view(viewer)

    def destroy(self) -> None:
        self._linear.destroy()

    def _restart_condensation(self) -> None:
        self._revision = self.equations.revision
        self._condensation.rescale(self.scaling, self._inertia, self._linear.matrix)

    def linearise(self, at: Evaluation, frozen: bool) -> None:
        """`frozen` holds p."""
        self._linearised, self._frozen = at, frozen
        with self._stopwatch.phase("condensation"):
            if self._revision != self.equations.revision:
                self._restart_condensation()
            while self._linear.needs_stiffness:
                self._condensation.linearise(at, frozen=True)
                self._linear.take_stiffness(self.scaling, self._condensation.matrices)
                if self._linear.matrix:
                    self._restart_condensation()
            if self._condensation.linearise(at, frozen):
                self._linear.matrix_changed()

    def stiffen(self) -> None:
        """Make the factors a sound preconditioner where round-off swamps the softest modes."""
        if self._linear.matrix and self._linear.matrix.stiffen():
            self._linear.matrix_changed()

    def times(self, change: Floats) -> Floats:
        """The Jacobian times a scaled vector."""
        rows = self.equations.derivative(self._linearised, self.scaling.change(change))
        return self.scaling.residual_vector(rows)

    def solve(self, residual: Floats, tolerance: float) -> Floats:
        """Eliminate, solve and recover. A `tolerance` of 0 asks for a direct solve."""
        with self._stopwatch.phase("condensation"):
            self.effort.solves += 1
            right = self._condensation.eliminate(residual)
            while (solution := self._linear.solve(right, tolerance)) is None:
                self._restart_condensation()
                self.linearise(self._linearised, self._frozen)
                if not tolerance:
                    self.stiffen()
            return self._condensation.recover(solution)

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """For solves that are not Newton's."""
        effort = replace(self.effort)
        yield
        vars(self.effort).update(vars(effort) | {"linear_solver": self.effort.linear_solver})

    def respond(self, rows: State, reduction: float) -> State:
        """The change that loads cause, less any part of them that would move the part rigidly."""
        self._gauge.balance(rows.primal)
        right = self.scaling.residual_vector(replace(rows, switching=0 * rows.switching))
        size = float(np.sqrt(total(self._problem.part.comm, right @ right)))
        change = self.scaling.change(self.solve(right, max(reduction * size, 1e-300)))
        self._gauge.remove_from(change.primal)
        return change

    def settle(self, primal: Floats) -> None:
        """Take the free rigid motions and the round-off between copies out of a solution."""
        self._gauge.remove_from(primal)
        primal[:] = self._spaces.conforming(primal)
