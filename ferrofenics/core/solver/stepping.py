"""Load stepping: the initial state, a predictor for each step, and bisection."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

from mpi4py import MPI

import numpy as np

from ferrofenics.base.arrays import Floats, length
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.base.timing import Stopwatch
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.electrodes import floating_after
from ferrofenics.core.problem.loads import Key, Loads
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.solver.newton import Newton, Outcome, Task
from ferrofenics.core.solver.patches import Patches
from ferrofenics.core.solver.relaxation import relax
from ferrofenics.core.solver.stability import buckling_share, is_slender_for
from ferrofenics.core.solver.tightening import Bolts
from ferrofenics.core.system.conditions.condition import Move
from ferrofenics.core.system.equations import Evaluation
from ferrofenics.core.system.operator import Operator
from ferrofenics.core.system.options import PetscOptions
from ferrofenics.data.case.schedule import TEMPERATURE, TIME, Increment, Ramp, Target
from ferrofenics.data.mesh.checks.quality import bad_cell_warnings
from ferrofenics.errors import ConvergenceError

# An uncompensated initial polarization is raised in this many steps.
_RAISING_STEPS = 20


@dataclass(frozen=True)
class Trend:
    """What the last step changed, from which the next is extrapolated."""

    loads: dict[Key, Floats]
    state: State

    def multiple(self, changes: dict[Key, Floats]) -> float | None:
        """The factor by which `changes` continue this trend, if they do."""
        if changes.keys() != self.loads.keys() or not changes:
            return None
        new, old = (np.hstack([each[key] for key in changes]) for each in (changes, self.loads))
        if not old.any():
            return None
        largest = np.abs(old).argmax()
        factor = float(new[largest] / old[largest])
        return factor if 0 < factor < 4 and np.allclose(new, factor * old, 1e-6, 0) else None


@dataclass(frozen=True)
class Moment:
    """A converged state, with all that the next step depends on."""

    evaluation: Evaluation
    loads: Loads
    trend: Trend | None = None
    dissipation: float = 0.0  # in J, or J/m in a plane model without a depth
    heat: Any = 0.0  # dissipated by each cell in its step, in the equations' unit
    leaked: Floats | None = None  # as `Equations.leaked`

    @property
    def p(self) -> Floats:
        return self.evaluation.q[:, : self.evaluation.switching_jacobian.layout.dim]

    @property
    def state(self) -> State:
        return self.evaluation.state


@dataclass(frozen=True)
class Peak:
    """The end of a ramp with the most energy in its fields, where the mesh's error is judged."""

    energy: float
    state: State
    loads: Loads


@dataclass
class Effort:
    iterations: int = 0
    relaxations: int = 0
    bisections: int = 0
    largest_kkt_defect: float = 0.0


class Stepper:
    def __init__(self, problem: Problem, options: PetscOptions, stopwatch: Stopwatch) -> None:
        self._problem, self._comm, self._spaces = problem, problem.part.comm, problem.spaces
        may_float = frozenset[str]().union(
            *(floating_after(ramp, frozenset()) for ramp in problem.case.ramps)
        )
        self._options, self._stopwatch = options, stopwatch
        self.operator = operator = Operator(problem, may_float, options, stopwatch)
        self.equations, self._conditions = operator.equations, operator.conditions
        self._patches = Patches(stopwatch)
        self.newton = Newton(problem, operator, options, stopwatch, self._patches)
        self.effort, self._layout = Effort(), problem.materials.populations
        self._variables = self._layout.variables
        self._origin, self._bolts = self._conditions.origin, Bolts(problem, operator)

    @property
    def origin(self) -> State:
        return self._origin.state

    @property
    def origin_moduli(self) -> tuple[Floats, Floats]:
        return self._origin.moduli[0], self._origin.moduli[1]

    def _hold(self, loads: Loads) -> None:
        self.operator.hold(loads.floating, loads.moved)
        self.newton.set_up()

    def call_between_iterations(self, callback: Callable[[], None]) -> None:
        self.newton.between_iterations = callback

    def spent(self) -> dict[str, Any]:
        """The effort so far, by the keys of summary.json."""
        figures = asdict(self.operator.effort) | asdict(self.effort)
        del figures["iterations"]
        return figures | {"patch_iterations": self._patches.iterations}

    def check_options(self) -> None:
        """Have PETSc read its options, so that a wrong one is refused before any output."""
        ramps = self._problem.case.ramps
        self._hold(Loads().entering(ramps[0]) if ramps and self._problem.screened else Loads())

    def _charges(self, at: Evaluation) -> dict[str, float]:
        reactions = at.residual.primal[:, self._spaces.potential.columns]
        charges = self._problem.electrodes.charges(reactions)
        unit = self._conditions.electrodes.charge_unit
        return {name: charge * unit for name, charge in charges.items()}

    def _measured(self, at: Evaluation, loads: Loads) -> Loads:
        potential = at.state.primal[:, self._spaces.potential.columns] * self._problem.part.unit
        voltages, values = self._problem.electrodes.voltages(potential), dict(loads.values)
        for name, charge in self._charges(at).items():
            if name in loads.floating:
                values["voltage", name] = voltages[name]
            else:
                values["charge", name] = charge - self._origin.charges[name]
        if bolts := [*self._problem.prestress.bolts]:
            forces = self._bolts.forces(at.state, bolts).tolist()
            values |= {("preload", name): x for name, x in zip(bolts, forces, strict=True)}
        return replace(loads, values=values)

    def _enter(self, loads: Loads, dt: float, leaked: Floats | None) -> None:
        equations, first = self.equations, self._problem.materials.initial_temperature
        equations.enter(Increment(dt, loads.values.get(TEMPERATURE, first) - first))
        equations.eigenstrain = self._conditions.eigenstrain(loads)
        equations.leaked = 0 * equations.leaked if leaked is None else leaked

    def at_rest(self, state: State, loads: Loads, leaked: Floats | None = None) -> Evaluation:
        """The equations are those of this state afterwards, and of a step that takes no time."""
        self._enter(loads, 0.0, leaked)
        return self.equations.at_rest(state)

    def return_to(self, moment: Moment) -> None:
        self._enter(moment.loads, 0.0, moment.leaked)

    def buckling_share(self, moment: Moment) -> float | None:
        """Of its stress, if the state is unstable."""
        if not is_slender_for(self._problem, self.equations, moment.evaluation):
            return None
        self._hold(moment.loads)
        with self._stopwatch.phase("stability", whole=True), self.operator.uncounted():
            return buckling_share(self._problem, self.operator, moment.evaluation)

    def set_origin(self, state: State) -> Evaluation:
        self._origin.state = state
        at = self.at_rest(state, Loads())
        self._origin.charges, self._origin.moduli = self._charges(at), (at.gradient, at.hessian)
        return at

    def start(self) -> Moment:
        """The state at step 0."""
        materials, equations = self._problem.materials, self.equations
        initial = materials.initial_p * materials.ferroelectric[:, None]
        kinds = ("voltage", "charge")
        loads = Loads({(kind, name): 0.0 for name in self._origin.charges for kind in kinds})
        state = self.origin.copy()
        if self._problem.screened or not anywhere(self._comm, initial):
            self._variables(state.switching)[:] = self._layout.at_remanence(initial)
        elif self._problem.attachments.springs:  # they are slack at step 0
            loose = (
                Stepper(self._problem.unattached(), self._options, self._stopwatch).start().state
            )
            kept = int(self._problem.supports.multipliers_in_force(None).sum())
            state = replace(
                loose,
                multipliers=np.pad(loose.multipliers[:kept], (0, len(state.multipliers) - kept)),
            )
        else:
            moment = Moment(equations.at_rest(state), loads)
            for step in range(_RAISING_STEPS):
                moment = self._raise(moment, initial, step / _RAISING_STEPS, 1 / _RAISING_STEPS, 0)
            state = moment.state
        return Moment(self.set_origin(state), loads)

    def _raise(
        self, moment: Moment, initial: Floats, done: float, share: float, depth: int
    ) -> Moment:
        self.equations.set_reference((done + share) * initial)
        guess = moment.state.copy()
        q = self._variables(guess.switching)
        q += share * self._layout.at_remanence(initial)
        q /= np.maximum(length(q), 1)[..., None]
        outcome = self._solve(moment, guess, q.copy(), moment.loads, linear_start=True)
        if outcome.failure is None:
            return Moment(outcome.evaluation, moment.loads)
        self._require_room_to_bisect(depth, outcome, "while the initial polarization was raised")
        half = self._raise(moment, initial, done, share / 2, depth + 1)
        return self._raise(half, initial, done + share / 2, share / 2, depth + 1)

    def _solve(
        self,
        moment: Moment,
        guess: State,
        q_old: Floats,
        loads: Loads,
        linear_start: bool,
        dt: float = 0.0,
    ) -> Outcome:
        self._hold(loads)
        self._enter(loads, dt, moment.leaked)
        guess.multipliers[self.operator.scaling.multipliers == 0] = 0
        newton, solves = self.newton, self.operator.effort.solves
        task = Task(moment.evaluation, q_old, self._conditions.vector(loads))
        start = newton.respond_linearly(guess, task) if linear_start else guess
        snaps, outcome = self._patches.relaxations, newton.solve(start, task)
        needs_drag = outcome.failure is not None and not self._problem.materials.is_linear
        if needs_drag:
            task = replace(task, first_residual=outcome.first_residual)
            self._variables(guess.switching)[:] = q_old
            outcome = relax(newton, newton.respond_linearly(guess, task), task)
        self.effort.relaxations += needs_drag or self._patches.relaxations > snaps
        self.effort.iterations += self.operator.effort.solves - solves
        if outcome.failure is None:
            at = outcome.evaluation
            self.operator.settle(at.state.primal)
            defect = self._comm.allreduce(np.abs(at.residual.switching).max(initial=0), MPI.MAX)
            self.effort.largest_kkt_defect = max(self.effort.largest_kkt_defect, float(defect))
        return outcome

    def _require_room_to_bisect(self, depth: int, outcome: Outcome, where: str) -> None:
        if depth < self._problem.case.solver.max_bisections and not self._problem.is_linear:
            self.effort.bisections += 1
            return
        defects = np.nan_to_num(np.abs(outcome.evaluation.residual.switching).max(axis=1))
        worst = self._comm.allreduce(defects.max(initial=0), MPI.MAX)
        place = (
            f", worst in the cell at {self._problem.part.place(defects == worst)}" if worst else ""
        )
        raise ConvergenceError(
            f"no convergence {where}, after {depth} bisections: {outcome.failure}{place}."
            + " Perhaps the part buckles or snaps through there; move it by a displacement instead."
            * self._problem.deflects
            + "".join(f" Note that {each}" for each in bad_cell_warnings(self._problem.part))
        )

    def peak_after(self, earlier: Peak | None, moment: Moment) -> Peak:
        energy = float(total(self._comm, self.equations.energy(moment.evaluation.samples.z)))
        if earlier and earlier.energy > energy * (1 + 1e-6):
            return earlier
        return Peak(energy, moment.state, moment.loads)

    def advance(self, moment: Moment, ramp: Ramp, steps_left: int, where: str) -> Moment:
        """One requested step of a ramp."""
        loads, targets = moment.loads.entering(ramp), ramp.targets
        if (loads.floating, loads.moved) != (moment.loads.floating, moment.loads.moved):
            moment = replace(moment, loads=loads, trend=None)
        if ramp.temperature:
            targets = targets | {TEMPERATURE: ramp.temperature}
            first = {TEMPERATURE: self._problem.materials.initial_temperature}
            moment = replace(moment, loads=replace(loads, values=first | loads.values))
        fraction, dt = ramp.share(steps_left, steps_left), ramp.share(steps_left, ramp.steps)
        return self._advance(moment, targets, fraction, dt * ramp.duration, where, 0)

    def _advance(
        self,
        moment: Moment,
        targets: dict[Key, Target],
        fraction: float,
        dt: float,
        where: str,
        depth: int,
    ) -> Moment:
        now, trend = moment.state, moment.trend
        loads, changes = (
            moment.loads.towards(targets, fraction),
            moment.loads.changes(targets, fraction),
        )
        if dt:
            loads.values[TIME] = loads.values.get(TIME, 0.0) + dt
            changes = changes or {TIME: np.ones(())}  # in a hold, each step creeps about as far
        multiple = trend.multiple(changes) if trend else None
        guess = now.plus(multiple, trend.state) if trend and multiple else now.copy()
        self._conditions.prescribe(guess.primal, loads, Move(now.primal, targets, fraction))
        q_old = self._variables(now.switching)
        outcome = self._solve(moment, guess, q_old, loads, multiple is None, dt)
        if bolts := sorted(name for kind, name in targets if kind == "preload"):
            outcome, loads = self._bolts.tighten(
                bolts,
                loads,
                outcome,
                lambda at, new: self._solve(moment, at, q_old, new, False, dt),
            )
        if outcome.failure is not None:
            self._require_room_to_bisect(depth, outcome, where)
            half = self._advance(moment, targets, fraction / 2, dt / 2, where, depth + 1)
            end = self._advance(half, targets, fraction / (2 - fraction), dt / 2, where, depth + 1)
            return replace(end, heat=half.heat + end.heat)

        at, equations = outcome.evaluation, self.equations
        heat = equations.dissipated(at)
        return Moment(
            at,
            self._measured(at, loads),
            None if self._problem.is_linear or bolts else Trend(changes, at.state.plus(-1.0, now)),
            moment.dissipation + float(total(self._comm, heat.sum())) * self._problem.joules,
            heat,
            equations.leaked_after(at.state) if equations.materials.leaks else None,
        )
