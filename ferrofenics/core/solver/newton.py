"""PETSc's SNES on all unknowns, with the condensation as its linear solver."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from petsc4py import PETSc

from ferrofenics.base.arrays import Floats, Ints
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.base.timing import Stopwatch
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.solver.convergence import Monitor
from ferrofenics.core.solver.damping import damped
from ferrofenics.core.solver.projection import project, surrounding_stiffness
from ferrofenics.core.system.equations import Drag, Evaluation
from ferrofenics.core.system.numbering import Scaling
from ferrofenics.core.system.operator import Operator
from ferrofenics.core.system.options import PetscOptions
from ferrofenics.core.system.shell import python_context
from ferrofenics.data.mesh.checks.quality import why_ill_conditioned
from ferrofenics.errors import InputError

_Reason = PETSc.SNES.ConvergedReason
_LONGEST_CORRECTION = 40
_SHORTENINGS = (1.0, 0.3, 0.3)  # applied in turn to a step that overshoots
# In large deflection the residual is that of stretching, which would hide any error in bending.
_BENDING = 1e-5
_TINY = 1e-300  # a tolerance of 0 would ask for a direct solve


@dataclass(frozen=True)
class Task:
    """The equations of one load step."""

    before: Evaluation  # the last converged state
    q_old: Floats  # [cell, population, variable]
    loads: Floats  # [cell, primal dof]
    # A drag on q away from the guess, as a multiple of the stiffness of a cell's surroundings.
    viscosity: float = 0.0
    first_residual: float = 0.0  # of the solve that failed, if this one follows it
    enough: float = 0.0  # a residual at which to stop early, if the result is only a guess


@dataclass(frozen=True)
class Outcome:
    evaluation: Evaluation
    iterations: int
    failure: str | None
    first_residual: float
    share_left: float  # of that


type Correction = Callable[["Newton", Evaluation, Task], State | None]


class Newton:
    """SNES works on the scaled change from `_start`. `_current` is the state at `_evaluated_x`."""

    _task: Task
    _monitor: Monitor
    _drag: Drag | None
    _start: State
    _current: Evaluation
    _evaluated_x: Floats
    _judged: Evaluation | None
    _verdict: int

    def __init__(
        self,
        problem: Problem,
        operator: Operator,
        options: PetscOptions,
        stopwatch: Stopwatch,
        correction: Correction | None = None,
        prefix: str = "",
    ) -> None:
        """`correction` is the nonlinear preconditioner. It gives a better state, or None."""
        self._problem, self.operator, self._equations = problem, operator, operator.equations
        self._correction = correction
        self._comm, self._settings = problem.part.comm, problem.case.solver
        self._options, self._stopwatch = options, stopwatch
        self._layout = operator.equations.populations
        # Called on all ranks between iterations; it may raise to abandon the step.
        self.between_iterations: Callable[[], None] = lambda: None
        self._stiffness = surrounding_stiffness(self._layout)
        self._snes = PETSc.SNES().create(self._comm)
        self._snes.setOptionsPrefix(prefix)
        self._x: PETSc.Vec | None = None

    @property
    def max_iterations(self) -> int:
        return self._snes.getTolerances()[3]

    @property
    def residuals(self) -> list[float]:
        """Of the running solve's iterates."""
        return self._monitor.residuals

    def restricted(self, cells: Ints, correction: Correction) -> "Newton":
        """The same method on a patch of cells."""
        operator = self.operator.restricted(cells)
        patch = Newton(
            self._problem, operator, self._options, self._stopwatch, correction, "patch_"
        )
        patch.between_iterations = self.between_iterations
        patch.set_up()
        return patch

    def destroy(self) -> None:
        self._snes.destroy()
        self.operator.destroy()

    @property
    def _scaling(self) -> Scaling:
        return self.operator.scaling

    def set_up(self) -> None:
        """Needs the operator's scaling. PETSc reads its options here."""
        if self._x is not None:
            return
        snes, sizes = self._snes, (self._scaling.local_size, PETSc.DECIDE)
        # PETSc would keep this object, and with it the factors, alive for ever.
        this = weakref.proxy(self)
        product = python_context("the Jacobian, cell by cell", mult=partial(Newton._mult, this))
        jacobian = PETSc.Mat().createPython((sizes, sizes), product, self._comm)
        jacobian.setUp()
        self._x, residual = jacobian.createVecs()
        snes.setType("newtonls")
        snes.setFunction(partial(Newton._function, this), residual)
        snes.setJacobian(partial(Newton._jacobian, this), jacobian)
        snes.setTolerances(max_it=self._settings.max_iterations)
        snes.getLineSearch().setType("none")
        snes.setLineSearchPreCheck(partial(Newton._precheck, this))
        ksp = snes.getKSP()
        ksp.appendOptionsPrefix("condensation_")  # the plain options are for the condensed system
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(
            python_context(
                "eliminates the cells' own unknowns, and solves for the shared ones by",
                apply=partial(Newton._apply, this),
                inner=lambda viewer: this.operator.view(viewer),
            )
        )
        if self._correction and not self._problem.materials.is_linear:
            snes.getNPC().setType("python")
            snes.getNPC().setPythonContext(
                python_context(
                    "solves patches around the worst cells, with the options -patch_",
                    solve=partial(Newton._precondition, this),
                )
            )
        self._options.apply(snes)
        if snes.getType() not in ("newtonls", "ksponly"):
            raise InputError(
                f"--petsc: -snes_type {snes.getType()} cannot take the cells' projected steps. "
                "Remove it, or choose newtonls."
            )
        snes.setConvergenceTest(partial(Newton._test, this))

    def _residual_vector(self, rows: State) -> Floats:
        return self._scaling.residual_vector(replace(rows, primal=rows.primal - self._task.loads))

    def _residual_norm(self) -> float:
        residual = self._residual_vector(self._current.residual)
        return float(np.sqrt(total(self._comm, residual @ residual)))

    def _evaluate_projected(self, state: State) -> Evaluation:
        """Replace the switching unknowns of `state` by ones that fulfil the KKT conditions."""
        equations, q_old = self._equations, self._task.q_old
        with self._stopwatch.phase("residual"):
            samples = equations.sample(state)
        with self._stopwatch.phase("cell equations"), np.errstate(all="ignore"):
            slope = equations.slope(state, samples, self._drag, derived=False).value
            stiffness = (1 + self._task.viscosity) * self._stiffness
            project(
                self._layout,
                state.switching,
                slope,
                stiffness,
                q_old,
                equations.materials.increment,
            )
        with self._stopwatch.phase("residual"):
            return equations.evaluate(state, q_old, samples, self._drag)

    def _evaluate_at(self, x: Floats) -> Evaluation:
        if anywhere(self._comm, not np.array_equal(x, self._evaluated_x)):
            with self._stopwatch.phase("residual"):
                state = self._start.plus(1.0, self._scaling.change(x))
                self._current = self._equations.evaluate(state, self._task.q_old, drag=self._drag)
            self._evaluated_x = x.copy()
        return self._current

    def _function(self, _: PETSc.SNES, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        residual.array[:] = self._residual_vector(self._evaluate_at(x.array_r).residual)

    def _precondition(self, inner: PETSc.SNES, _: PETSc.Vec, x: PETSc.Vec) -> None:
        assert self._correction is not None
        at, task = self._evaluate_at(x.array_r), self._task
        is_usual = not (task.viscosity or self._monitor.ill_conditioned)
        if is_usual and (state := self._correction(self, at, task)):
            x.array[:] += self._scaling.vector_of(state.plus(-1.0, at.state))
            with self._stopwatch.phase("residual"):
                self._current = self._equations.evaluate(state, task.q_old)
            self._evaluated_x = x.array_r.copy()
            self._function(inner, x, inner.getFunction()[0])
            self._monitor.go_on_from(inner.getFunction()[0].norm())
        else:
            self._snes.getFunction()[0].copy(inner.getFunction()[0])
        inner.setConvergedReason(_Reason.CONVERGED_ITS)

    def _jacobian(self, _: PETSc.SNES, x: PETSc.Vec, *__: PETSc.Mat) -> None:
        at, monitor = self._evaluate_at(x.array_r), self._monitor
        at = damped(at, self._stiffness, monitor.share_left, monitor.doubt)
        self.operator.linearise(at, frozen=False)
        if monitor.ill_conditioned:
            self._iterate_on_whole_system()

    def _iterate_on_whole_system(self) -> None:
        """Eliminating the stress squares the condition number; a very thin part cannot bear that.

        The condensed factors are then wrong in a few bending modes, and GMRES corrects those.
        """
        self.operator.stiffen()
        ksp = self._snes.getKSP()
        if ksp.getType() != "gmres":
            ksp.setType("gmres")
            ksp.setNormType(PETSc.KSP.NormType.PRECONDITIONED)
            ksp.setGMRESRestart(_LONGEST_CORRECTION)
            ksp.setTolerances(rtol=1e-4, max_it=_LONGEST_CORRECTION)

    def _mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.operator.times(x.array_r)

    def _apply(self, _: PETSc.PC, residual: PETSc.Vec, step: PETSc.Vec) -> None:
        exact = self._snes.getKSP().getType() == "gmres"
        loose = self._monitor.linear_tolerance * (_BENDING if self._problem.deflects else 1)
        tolerance = 0.0 if exact else max(loose, _TINY)
        step.array[:] = self.operator.solve(residual.array_r, tolerance)

    def _precheck(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        """SNES goes on to x - step. Alter the step so that it lands on the projected point."""
        for shortening in _SHORTENINGS:
            step.scale(shortening)
            state = self._start.plus(1.0, self._scaling.change(x.array_r - step.array_r))
            self._current = self._evaluate_projected(state)
            if not self._monitor.overshoots(self._residual_norm()):
                break
        landing = self._scaling.switching_part(state.switching - self._start.switching)
        self._scaling.split(step.array)[3][:] = self._scaling.split(x.array_r)[3] - landing
        self._evaluated_x = x.array_r - step.array_r
        return True

    def _test(self, _: PETSc.SNES, __: int, norms: tuple[float, float, float]) -> int:
        self.between_iterations()
        self._verdict = self._monitor.judge(self._current, norms[2])
        self._judged = self._current
        return self._verdict

    def respond_linearly(self, guess: State, task: Task) -> State:
        """The fields under the task's loads if q stays as it is. This takes one linear solve."""
        self._task = task
        with self._stopwatch.phase("residual"):
            at = self._equations.evaluate(guess, task.q_old)
        self.operator.linearise(at, frozen=True)
        residual = self._residual_vector(replace(at.residual, switching=0 * guess.switching))
        size = float(np.sqrt(total(self._comm, residual @ residual)))
        accuracy = 1e-3 * self._settings.tolerance if self._problem.materials.is_linear else 1e-4
        return guess.plus(
            -1.0, self._scaling.change(self.operator.solve(residual, max(accuracy * size, _TINY)))
        )

    def solve(self, guess: State, task: Task) -> Outcome:
        assert self._x is not None, "set_up() comes first"
        self._task, self._drag = task, None
        if task.viscosity:
            anchor = self._layout.totals(guess.switching)[self._layout.cells]
            self._drag = Drag(task.viscosity * self._stiffness, anchor)
        self._monitor = Monitor(
            self._equations,
            task.before,
            self._settings.tolerance,
            task.viscosity > 0,
            task.first_residual,
            task.enough,
        )
        self._current = self._evaluate_projected(guess.copy())
        self._start = self._current.state
        self._x.zeroEntries()
        self._snes.getKSP().setType("preonly")
        self._evaluated_x = self._x.array_r.copy()
        self._judged, iterations = None, 0
        while True:
            with self._options.active():
                self._snes.solve(None, self._x)
            iterations += max(self._snes.getIterationNumber(), 1)
            reason = self._own_verdict(self._x, iterations)
            if reason != _Reason.ITERATING:
                monitor, failure = self._monitor, self._failure(reason)
                return Outcome(
                    self._current, iterations, failure, monitor.first, monitor.share_left
                )

    def _own_verdict(self, x: PETSc.Vec, iterations: int) -> int:
        """Options can make SNES stop without asking our test, which alone may accept a step."""
        if (reason := self._snes.getConvergedReason()) < 0:
            return reason
        if self._judged is not self._evaluate_at(x.array_r):
            self._test(self._snes, 0, (0, 0, self._residual_norm()))
        if self._verdict == _Reason.ITERATING and iterations >= self.max_iterations:
            return _Reason.DIVERGED_MAX_IT
        return self._verdict

    @cached_property
    def _why_ill_conditioned(self) -> str:
        return why_ill_conditioned(self._problem.part)

    def _failure(self, reason: int) -> str | None:
        residuals = self._monitor.residuals
        if reason > 0:
            return None
        if self._monitor.ill_conditioned:
            return self._why_ill_conditioned
        if reason == _Reason.DIVERGED_MAX_IT:
            return f"Newton's method reached its limit of {self.max_iterations} iterations"
        if reason == _Reason.DIVERGED_DTOL:
            return (
                f"the residual stalled or grew, to {residuals[-1] / residuals[0]:.1e} of its start"
            )
        return f"the linear system is singular or its solver failed (SNES reason {reason})"
