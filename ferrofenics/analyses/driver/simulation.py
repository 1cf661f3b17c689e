"""A simulation that is stepped through from Python."""

import gc
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from ferrofenics.analyses.accuracy.deflection import deflection_warnings
from ferrofenics.analyses.accuracy.estimate import Estimate
from ferrofenics.analyses.accuracy.inertia import inertia_warnings
from ferrofenics.analyses.accuracy.signals import SignalErrors
from ferrofenics.analyses.accuracy.stages import Influences, add_stages
from ferrofenics.analyses.driver.heating import Cycling, Vibrating
from ferrofenics.analyses.driver.measurement import Measurement
from ferrofenics.analyses.driver.measuring import Analyser
from ferrofenics.analyses.driver.preparation import Prepared, prepare, prepare_trial
from ferrofenics.analyses.driver.refining import Refined, refine
from ferrofenics.analyses.driver.timeline import Timeline
from ferrofenics.analyses.heat.figures import Heating, find_heating
from ferrofenics.analyses.results.fields import FieldGrid
from ferrofenics.analyses.results.reactions import Reactions
from ferrofenics.analyses.results.sampling import Origin, Snapshot
from ferrofenics.analyses.results.vibrating.vibrations import Vibrations
from ferrofenics.analyses.small_signal.dynamics import Dynamics
from ferrofenics.base.arrays import Floats
from ferrofenics.base.timing import Stopwatch
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.device.small_signal import StageEnd, measured_ends
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.solver import restart
from ferrofenics.core.solver.stability import buckling_words
from ferrofenics.core.solver.stepping import Moment, Peak, Stepper
from ferrofenics.core.system.options import PetscOptions
from ferrofenics.core.system.verification import FormCheck
from ferrofenics.data.case.device.small_signal import SmallSignal
from ferrofenics.data.case.load import CaseSource
from ferrofenics.data.case.schedule import TEMPERATURE, TIME, Ramp
from ferrofenics.data.case.schema import Case
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.storage import SMALL_SIGNAL_TABLES
from ferrofenics.data.storage.checkpoint import Checkpoint
from ferrofenics.data.storage.vtk_files import Arrays
from ferrofenics.errors import FerrofenicsError, InputError, Unstable

type Row = dict[str, Any]

_LARGEST_MISMATCH = 1e-7


class Simulation:
    """A case on its mesh. Nothing is solved until `steps` is iterated, and no file is written.

    All ranks must call each method. `warnings` is a list of messages about doubtful input.

    Args:
        case: A path, a dictionary with the keys of a case file, or the result of `load_case`.
        overrides: Values by dotted key, as `--set` takes them.
        part: A mesh that takes the place of the case's `[mesh]`.
        petsc: Options for PETSc, such as "-snes_monitor".
        comm: The ranks that take part. All of them must make this call.
    """

    def __init__(
        self,
        case: Case | CaseSource | Prepared,
        *,
        overrides: Mapping[str, Any] | None = None,
        part: Part | None = None,
        petsc: str = "",
        comm: MPI.Comm = MPI.COMM_WORLD,
        _resumed: Path | None = None,
    ) -> None:
        self.stopwatch, self._options = Stopwatch(), PetscOptions(petsc)
        with self.stopwatch.phase("mesh and checks"):
            comm = part.comm if part else comm
            if comm.size > 1:  # earlier meshes hold communicators, of which MPI has few
                gc.collect()
            prepared = (
                case
                if isinstance(case, Prepared)
                else prepare(case, overrides, part, comm, _resumed)
            )
        self._take(prepared)
        self._shortfall = "a resumed run keeps its mesh. Start anew with --overwrite"
        self.step = -1  # the last finished one
        self.ramps_begun, self._steps_left = 0, 0
        self.form_mismatch: float | None = None
        self._moment: Moment | None = None
        self._spent: dict[str, Any] = {}
        self._peak: Peak | None = None
        self._doubts: list[str] = []
        own = self.problem.case
        self._timeline, self._has_prestress = Timeline(own), own.has_prestress
        # The columns of time and temperature, as they are before a stage changes them.
        self.ambient = {TIME: 0.0} if own.has_time else {}
        self.ambient |= {TEMPERATURE: own.model.first_temperature} if own.has_temperature else {}

    def _take(self, prepared: Prepared) -> None:
        self.problem, self._probes = prepared.problem, prepared.probes
        self.warnings, self.estimate = self.problem.warnings, Estimate(self.problem.part)
        mesh = self.problem.case.mesh
        self.must_refine = bool(mesh and mesh.tolerance and not prepared.keeps_mesh)

    def meet_tolerance(self, tell: Callable[[str], None], pause: Callable[[], None]) -> Refined:
        """Take the mesh that `mesh.tolerance` asks for."""

        def judge(problem: Problem) -> Estimate:
            trial = Simulation(prepare_trial(problem))
            trial._options = self._options
            trial.call_between_iterations(pause)
            ends = {end.step: end for end in measured_ends(problem.case)}
            states = {
                row["step"]: (trial.moment.p, trial.moment.state)
                for row in trial.steps()
                if row["step"] in ends
            }
            trial.judge_stages()
            trial.release_solver()
            for step, (p, state) in states.items():
                trial.measure(ends[step], p, state, pause, None)
            return trial.estimate

        with self.stopwatch.phase("refinement"):
            refined = refine(self.problem, judge, tell)
        self._take(prepare_trial(refined.problem))
        self._shortfall = refined.shortfall or "its last mesh met it only just. Lower it"
        self.__dict__.pop("stepper", None)
        return refined

    def error_warnings(self) -> list[str]:
        return self._doubts + self._mesh_warnings() + self._timeline.errors.warnings()

    def _mesh_warnings(self) -> list[str]:
        mesh, error = self.problem.case.mesh, self.estimate.largest
        if mesh and mesh.tolerance and error > 1.05 * mesh.tolerance:
            return [
                f"mesh.tolerance: is not met; the estimated error is {error:.2%}. "
                f"The cause: {self._shortfall}."
            ]
        return self.estimate.warnings(mesh)

    def estimated_error(self) -> dict[str, Any]:
        """That of the steps and small signals so far, by the keys of summary.json."""
        self.judge_stages()
        return self.error_summary()

    def error_summary(self) -> dict[str, Any]:
        return self.estimate.summary() | self._timeline.errors.summary()

    @cached_property
    def stepper(self) -> Stepper:
        with self.stopwatch.phase("set-up"):
            # In parallel, petsc4py frees the objects of earlier simulations only when asked to.
            PETSc.garbage_cleanup(self.problem.part.comm)
            return Stepper(self.problem, self._options, self.stopwatch)

    @property
    def moment(self) -> Moment:
        assert self._moment is not None
        return self._moment

    @property
    def finished(self) -> bool:
        return self.ramps_begun == len(self.problem.case.ramps) and not self._steps_left

    @property
    def at_end_of_stage(self) -> bool:
        ramps = self.problem.case.ramps
        return not self.step or (not self._steps_left and ramps[self.ramps_begun - 1].ends_stage)

    def check_options(self) -> None:
        self.stepper.check_options()

    def call_between_iterations(self, callback: Callable[[], None]) -> None:
        self.stepper.call_between_iterations(callback)

    def spent(self) -> dict[str, Any]:
        return self._spent or self.stepper.spent()

    def unused_options(self) -> list[str]:
        return self._options.unused() if self.spent()["solves"] else []

    def _begin(self) -> None:
        if self.must_refine:
            self.meet_tolerance(lambda _: None, lambda: None)
        if self._moment is None and self.step < 0:
            self._moment = self.stepper.start()

    def _require_state(self, caller: str) -> None:
        """Without stages there is only one."""
        if not self.problem.case.ramps:
            self._begin()
        elif self._moment is None:
            raise FerrofenicsError(
                f"{caller} needs a state, and no step is solved yet. Iterate steps() first, to the "
                "end or to the step that is meant."
            )

    def steps(self) -> Iterator[Row]:
        """Solve the remaining steps one by one, and yield the row of history.csv for each."""
        self._begin()
        stepper, ramps = self.stepper, self.problem.case.ramps
        if self.step < 0:
            self.step = 0
            yield self._row("initial", stepper.effort.iterations)
        while not self.finished:
            begun = self.ramps_begun + (not self._steps_left)
            ramp, before, spent = ramps[begun - 1], self.moment, stepper.effort.iterations
            steps_left = self._steps_left or ramp.steps
            where = f'in step {self.step + 1} (stage "{ramp.stage}")'
            moment = stepper.advance(before, ramp, steps_left, where)
            if steps_left == 1 and self._has_prestress:
                self._require_stable(moment, ramp, where)
            self._timeline.add(stepper, before, moment, begun - 1, steps_left == 1)
            self._moment = moment
            self.step, self.ramps_begun, self._steps_left = self.step + 1, begun, steps_left - 1
            if not self._steps_left:
                self._peak = stepper.peak_after(self._peak, self._moment)
            if self.problem.case.solver.verify:
                self._verify(before, where)
            yield self._row(ramp.stage, stepper.effort.iterations - spent)

    def _require_stable(self, moment: Moment, ramp: Ramp, where: str) -> None:
        """At a stage's end, and at a table's new peaks. Between stable states a ramp is stable."""
        is_peak = self.stepper.peak_after(self._peak, moment) is not self._peak
        if (ramp.ends_stage or is_peak) and (share := self.stepper.buckling_share(moment)):
            raise Unstable(buckling_words(share, where))

    @cached_property
    def form_check(self) -> FormCheck:
        return FormCheck(self.stepper.operator)

    def _verify(self, before: Moment, where: str) -> None:
        with self.stopwatch.phase("verification"):
            q_old = self.problem.materials.populations.variables(before.state.switching)
            mismatch = self.form_check.mismatch(self.moment.state, q_old, self.moment.loads)
        self.form_mismatch = max(self.form_mismatch or 0.0, mismatch)
        if not mismatch < _LARGEST_MISMATCH:
            raise FerrofenicsError(
                f"solver.verify: {where} the solver's residual differs from the UFL form by "
                f"{mismatch:.1e}. This is a fault of ferrofenics; please report the case."
            )

    def _snapshot(self) -> Snapshot:
        return Snapshot.of(self.stepper.equations, self.moment.evaluation, self._origin)

    @cached_property
    def _origin(self) -> Origin:
        stepper = self.stepper
        return Origin(
            stepper.origin, stepper.origin_moduli, stepper.equations.sample(stepper.origin).mean
        )

    def _row(self, stage: str, iterations: int) -> Row:
        row: Row = {"step": self.step, "stage": stage, "iterations": iterations}
        row["dissipation"] = self.moment.dissipation
        row |= {
            key[0]: float(self.moment.loads.values.get(key, x)) for key, x in self.ambient.items()
        }
        for name in self.problem.electrodes.dofs:
            for kind in ("voltage", "charge"):
                row[f"{name}.{kind}"] = float(self.moment.loads.values[kind, name])
        values = self.moment.loads.values
        for name in self.problem.prestress.bolts:  # 0 until it is first tightened
            row[f"{name}.preload"] = (
                values["preload", name] if ("shortening", name) in values else 0.0
            )
        with self.stopwatch.phase("output"):
            snapshot = self._snapshot()
            for name, probe in self._probes.items():
                row |= {f"{name}.{column}": x for column, x in probe.measure(snapshot).items()}
                row[f"{name}.u_{'xyz'[self.problem.part.dim - 1]}"] *= self.problem.layers
            moment, origin = self.moment, self.stepper.origin.primal
            return row | self._reactions.measure(moment.evaluation, moment.loads, origin)

    @cached_property
    def _reactions(self) -> Reactions:
        return Reactions(self.problem)

    @cached_property
    def _grid(self) -> FieldGrid:
        return FieldGrid(self.problem)

    def field_sections(self) -> dict[str, Arrays]:
        return self._grid.sections(self._snapshot())

    def fields(self) -> Any:
        """This rank's cells with the current fields, as a `pyvista.UnstructuredGrid` in SI."""
        import pyvista  # slow to import, and a plain run does not need it

        self._require_state("fields()")
        sections = self.field_sections()
        types, points = sections["Cells"]["types"], sections["Points"]["points"]
        nodes = np.arange(len(points)).reshape(len(types), len(points) // max(len(types), 1))
        cells = np.column_stack([np.full(len(types), nodes.shape[1]), nodes])
        grid = pyvista.UnstructuredGrid(cells.ravel(), types, points.copy())
        grid.point_data.update({k: np.squeeze(v) for k, v in sections["PointData"].items()})
        grid.cell_data.update(dict(sections["CellData"]))
        return grid

    def judge_stages(self) -> None:
        """Add the errors of the steps so far to `estimate`."""
        if self.step > 0:
            problem, stepper, moment = self.problem, self.stepper, self.moment
            with self.stopwatch.phase("error estimate", whole=True), stepper.operator.uncounted():
                stepper.return_to(moment)
                influences = Influences(problem, stepper, moment)
                add_stages(
                    self.estimate, problem, self._probes, stepper, moment, self._peak, influences
                )
                moved = (self._peak or moment).state.primal - stepper.origin.primal
                self._doubts = inertia_warnings(problem, moved, influences.to_loads)
                self._doubts += deflection_warnings(
                    problem, stepper, self._probes, moment, self._peak, influences
                )

    def release_solver(self) -> None:
        """Free the factors and matrices of the steps. No step or field can follow."""
        self._spent, self._moment, self._peak = self.spent(), None, None
        for name in ("stepper", "form_check", "_origin"):
            self.__dict__.pop(name, None)
        gc.collect()
        PETSc.garbage_cleanup(self.problem.part.comm)

    def measure(
        self,
        end: StageEnd,
        p: Floats,
        state: State | None,
        pause: Callable[[], None],
        folder: Path | None,
    ) -> Measurement:
        """Small signals about `p` and the stress of `state`. Their field files go into `folder`."""
        with self.stopwatch.phase("small signals"):
            PETSc.garbage_cleanup(self.problem.part.comm)
            problem = self.problem.linearised(p, state, end.temperature)
            dynamics = Dynamics(problem, end.moved, self._options, self.stopwatch, pause)
            writer = Vibrations(problem, self._grid, folder, end.step) if folder else None
            errors = SignalErrors(self.estimate, problem, dynamics, self.stopwatch)
            return Analyser(problem, dynamics, self._probes, errors, writer, state).measure()

    def _now(self, caller: str) -> tuple[StageEnd, Floats, State]:
        self._require_state(caller)
        loads, first = self.moment.loads, self.problem.case.model.first_temperature
        end = StageEnd("", self.step, loads.moved, loads.values.get(TEMPERATURE, first))
        return end, self.moment.p, self.moment.state

    def small_signal(self) -> dict[str, Any]:
        """Measure what the case's `[small_signal]` asks for, about the current state.

        Gives the figures of summary.json, and the columns of each table under its name, such as
        "admittance", "modes" or "transient".
        """
        if self.problem.case.small_signal is None:
            raise InputError('small_signal: is missing; add it, with drive = "ELECTRODE"')
        result = self.measure(*self._now("small_signal()"), lambda: None, None)
        self.warnings += result.warnings + self.error_warnings()
        return result.figures | {name: getattr(result, name) for name in SMALL_SIGNAL_TABLES}

    def _heated_by(self, source: Vibrating | Cycling, pause: Callable[[], None]) -> Heating:
        with self.stopwatch.phase("heat", whole=True):
            heating = find_heating(self.problem, source, pause)
        return replace(heating, figures=heating.figures | source.figures())

    def heat_of_sine(self, pause: Callable[[], None]) -> Heating:
        with self.stepper.operator.uncounted():
            heating = self._heated_by(Cycling(self.problem, self.stepper, self._timeline), pause)
        self.stepper.return_to(self.moment)
        return heating

    def heat_of_vibration(
        self,
        end: StageEnd,
        p: Floats,
        state: State | None,
        cold: Measurement,
        pause: Callable[[], None],
    ) -> Heating:
        def measure(settings: SmallSignal, temperatures: Floats) -> Measurement:
            gc.collect()
            PETSc.garbage_cleanup(self.problem.part.comm)
            problem = self.problem.linearised(p, state, temperatures)
            problem.case = problem.case.model_copy(update={"small_signal": settings})
            dynamics = Dynamics(problem, end.moved, self._options, self.stopwatch, pause)
            return Analyser(problem, dynamics, self._probes, None, None, state).measure()

        return self._heated_by(Vibrating(self.problem, cold, end.temperature, measure), pause)

    def heat(self) -> dict[str, Any]:
        """Find what the case's `[heat]` asks for, about the current state.

        Gives the figures of summary.json, and under "warming" the columns against time.
        """
        if (heat := self.problem.case.heat) is None:
            raise InputError("heat: is missing; add it, with its cooling")
        now = self._now("heat()")
        if heat.stage is None:
            heating = self.heat_of_vibration(
                *now, self.measure(*now, lambda: None, None), lambda: None
            )
        elif not self.finished:
            raise FerrofenicsError("heat() needs the whole sine. Iterate steps() to the end first.")
        else:
            heating = self.heat_of_sine(lambda: None)
        self.warnings += heating.warnings
        return heating.figures | {"warming": heating.warming}

    def checkpoint(self) -> Checkpoint:
        packed = restart.pack(self.stepper, self.moment, self._peak)
        position = {
            "step": self.step,
            "ramps_begun": self.ramps_begun,
            "steps_left": self._steps_left,
            "form_mismatch": self.form_mismatch,
            "shortfall": self._shortfall,
        }
        timed = self._timeline.packed(self.stepper)
        info = packed.info | timed.info | position | {"finished": self.finished}
        return Checkpoint(info, packed.arrays | timed.arrays)

    def restore(self, checkpoint: Checkpoint) -> None:
        self._timeline.restore(self.stepper, checkpoint)
        (self._moment, self._peak), info = restart.unpack(self.stepper, checkpoint), checkpoint.info
        self.form_mismatch = info.get("form_mismatch")
        self._shortfall = info.get("shortfall", self._shortfall)
        self.step, self.ramps_begun, self._steps_left = (
            info["step"],
            info["ramps_begun"],
            info["steps_left"],
        )
