"""A whole run: solve each step, and keep its results and checkpoint."""

import json
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ferrofenics.analyses.accuracy.files import write_error_map, write_refined_mesh
from ferrofenics.analyses.driver.interruption import Interruption
from ferrofenics.analyses.driver.simulation import Row, Simulation
from ferrofenics.analyses.heat.figures import Heating
from ferrofenics.analyses.heat.files import write_heating
from ferrofenics.analyses.results import summary
from ferrofenics.analyses.results.fields import FieldSeries, stored_polarization
from ferrofenics.analyses.results.folder import RunFolder
from ferrofenics.analyses.results.identity import (
    StageLog,
    require_same,
    require_same_place,
    setup_identity,
)
from ferrofenics.analyses.results.measurements import Measurements
from ferrofenics.analyses.results.setup import describe_layout
from ferrofenics.analyses.results.states import StageStates
from ferrofenics.analyses.results.timing import sine_warnings, stage_figures
from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import anywhere, held_on_root, on_root
from ferrofenics.core.problem.device.small_signal import StageEnd, measured_ends
from ferrofenics.data.case.load import CaseSource
from ferrofenics.data.case.schema import Case
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.storage import SMALL_SIGNAL_TABLES, checkpoint, layout
from ferrofenics.data.storage.checkpoint import Checkpoint, DamagedCheckpoint
from ferrofenics.data.storage.files import write_atomically
from ferrofenics.data.storage.history import csv_line, read_history
from ferrofenics.data.storage.output import require_one_of
from ferrofenics.errors import (
    ConvergenceError,
    FerrofenicsError,
    InputError,
    OutputError,
    Runaway,
    Stopped,
    Unstable,
)


class Runner:
    def __init__(
        self,
        simulation: Simulation,
        output: Path,
        warn: Callable[[str], None],
        tell: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._simulation, self._output, self._warn = simulation, output, warn
        problem, self._tell = simulation.problem, tell
        self._comm = problem.part.comm
        self._folder = RunFolder(output, [*problem.case.origin.own, *problem.inputs])
        self._bind()
        self._stages = StageLog(self._problem.case.ramps)
        self.accuracy: dict[str, Any] = {}
        self._earlier_effort: dict[str, Any] = {}
        self._saved_step = -1
        self._is_whole = False  # a finished run stays as it is until new results are ready
        self._peak_memory = 0
        self._small_signal: dict[str, Any] = {}  # by stage
        self._heating: Heating | None = None
        self._timed: dict[str, Any] = {}  # figures by stage
        self._columns: list[str] = []  # of the history
        self._moved_before: list[str] = []
        self._refined_notes: list[str] = []
        self._unrepeatable_error = 0.0  # of a run whose checkpoint holds no peak

    def _bind(self) -> None:
        self._problem, self._part = self._simulation.problem, self._simulation.problem.part
        self._fields = FieldSeries(self._output, self._problem)
        self._states = StageStates(self._output, self._problem)
        self._identity = setup_identity(self._problem)
        self._setup = summary.describe_setup(self._problem)

    def _note(self, warning: str) -> None:
        self._simulation.warnings.append(warning)
        self._warn(warning)

    def _load(self, folder: Path) -> tuple[Checkpoint, bytes]:
        manifest = on_root(self._comm, lambda: checkpoint.read_manifest(folder))
        place = on_root(self._comm, lambda: checkpoint.stored_place(self._output, manifest))
        require_same(manifest, self._identity, self._problem.case.ramps)
        require_same_place(place, self._part)
        arrays = checkpoint.read_arrays(folder, manifest, self._part)
        stored, materials = arrays["initial_p"], self._problem.materials
        # An uncompensated run of format 1 holds no poling direction for its linear materials.
        compared = materials.ferroelectric | stored.any(axis=1)
        if anywhere(self._comm, abs(stored - materials.initial_p)[compared] > 1e-9):
            raise InputError(
                "cannot resume: the materials changed: their initial polarization differs. "
                "Start anew with --overwrite or another --output."
            )
        history = on_root(self._comm, lambda: self._folder.history_at(manifest["history"]))
        return Checkpoint(manifest, arrays), history

    def _resume(self) -> bool:
        """Continue from the newest sound checkpoint. False if nothing was finished yet."""
        damage: list[str] = []
        for folder in on_root(self._comm, lambda: checkpoint.saved_steps(self._output)):
            try:
                saved, history = self._load(folder)
            except DamagedCheckpoint as error:
                damage.append(str(error))
                continue
            self._simulation.restore(saved)
            self._earlier_effort, self._saved_step = saved.info["effort"], saved.info["step"]
            self._moved_before = saved.info["moved"]
            for message in damage:
                self._note(f"{message}; resuming from step {self._saved_step} instead")
            self._roll_back(folder, history)
            earlier = on_root(self._comm, self._folder.earlier_summary)
            self._small_signal = earlier.get("small_signal", {})
            self._is_whole = self._simulation.finished and earlier.get("status") == "done"
            self._refined_notes = saved.info.get("refined_notes", [])
            self._setup["notes"] += self._refined_notes
            if saved.info["format"] < 4:
                self._unrepeatable_error = earlier.get("estimated_error", 0.0)
            return True
        has_results = on_root(self._comm, self._folder.has_more_than_a_start)
        if damage or has_results:
            raise InputError(
                f"cannot resume: {'; '.join(damage) or f'{self._output} has no checkpoint'}. "
                "The results are untouched. Start anew with another --output, or --overwrite."
            )
        return False

    def _roll_back(self, folder: Path, history: bytes) -> None:
        def on_disk() -> None:
            for later in self._output.glob("checkpoint/step-*"):
                if later.name > folder.name:
                    checkpoint.discard(later)
            self._folder.restore_history(history)

        on_root(self._comm, on_disk)
        self._columns = on_root(self._comm, lambda: list(read_history(self._output)))
        self._fields.keep_until(self._saved_step)

    def _open(self, resume: bool, overwrite: bool, interruption: Interruption) -> None:
        if resume:
            on_root(self._comm, lambda: self._folder.spare_inputs(is_resumed=True))
            if self._resume():
                return
        on_root(self._comm, lambda: self._folder.spare_inputs(is_resumed=False))
        if not (resume or overwrite) and on_root(self._comm, self._folder.found):
            raise InputError(
                f"{self._output} holds earlier results. Continue them with --resume, replace them "
                "with --overwrite, or choose another --output."
            )
        simulation, coarse, refined = self._simulation, self._part, None
        if simulation.must_refine:
            refined = simulation.meet_tolerance(self._tell, interruption.check)
            self._bind()
        simulation.check_options()
        on_root(self._comm, self._folder.start_afresh)
        if refined and refined.is_new:
            note = write_refined_mesh(self._folder, self._part, refined.raw, coarse)
            self._refined_notes = [note]
            self._setup["notes"].append(note)
        self._fields.keep_until(-1)

    @property
    def small_signal(self) -> dict[str, Any]:
        return self._small_signal

    @property
    def figures(self) -> dict[str, Any]:
        """Those of stages with time and of the heat, by the keys of summary.json."""
        found = {"stages": self._timed, "heat": self._heating and self._heating.figures}
        return {key: each for key, each in found.items() if each}

    def _effort(self) -> dict[str, Any]:
        return summary.total_effort(self._simulation.spent(), self._earlier_effort)

    def _adopt_columns(self, row: Row) -> bool:
        """An appended stage may move a further group, which had no force so far."""
        if not (new := {name.rpartition(".")[0] for name in row if name not in self._columns}):
            return False
        if not new & {*self._problem.case.supports, *self._moved_before}:
            self._columns = list(row)
            return True
        note = "history.csv has no forces, since an earlier release began it"
        self._setup["notes"] += [note] * (note not in self._setup["notes"])
        return False

    def _keep(self, row: Row) -> None:
        """The checkpoint comes last: a step counts as finished once its manifest exists."""
        simulation, every = self._simulation, self._problem.case.output.fields_every
        if simulation.at_end_of_stage or (every and simulation.step % every == 0):
            self._fields.write(simulation.step, simulation.field_sections())
        self._states.keep(simulation.step, simulation.moment.state)
        self._columns = self._columns or list(row)
        widens = self._adopt_columns(row)
        lines = b"" if simulation.step else csv_line(self._columns)
        lines += csv_line(row[column] for column in self._columns)
        state = simulation.checkpoint()
        write = (
            partial(
                self._folder.widen_history,
                self._columns,
                {k[0]: x for k, x in simulation.ambient.items()},
            )
            if widens
            else self._folder.add_history
        )
        info = state.info | {
            "history": on_root(self._comm, lambda: write(lines)),
            "identity": self._identity,
            "scheme": asdict(self._problem.scheme),
            "stages": self._stages.through(simulation.ramps_begun),
            "effort": self._effort(),
            "refined_notes": self._refined_notes,
        }
        checkpoint.save(self._output, simulation.step, self._part, Checkpoint(info, state.arrays))
        self._saved_step = simulation.step
        if widens:
            on_root(self._comm, self._folder.settle_history)

    def _summarise(self, status: str, message: str | None = None) -> None:
        self._peak_memory = summary.peak_memory(self._comm)
        on_root(self._comm, lambda: self._write_summary(status, message))

    def _write_summary(self, status: str, message: str | None) -> None:
        simulation = self._simulation
        content = {
            "status": status,
            "message": message,
            "last_step": self._saved_step,
            **self._effort(),
            "largest_form_mismatch": simulation.form_mismatch,
            "seconds": {name: round(x, 3) for name, x in simulation.stopwatch.seconds.items()},
            "peak_memory_bytes": self._peak_memory,
            "warnings": simulation.warnings,
            **self.accuracy,
            **self._setup,
            "small_signal": self._small_signal,
            **self.figures,
        }
        text = json.dumps(content, indent=2, ensure_ascii=False).encode(errors="replace")
        write_atomically(self._output / "summary.json", text)

    def _stored_poling(self, end: StageEnd) -> Floats:
        saturation = self._problem.materials.at(end.temperature).saturation_polarization
        return (
            stored_polarization(self._output, end.step, self._part)
            / saturation.clip(1e-300)[:, None]
        )

    def _measure(self, interruption: Interruption) -> None:
        """After all steps, so that their factors are gone, and a finished run is measured alike."""
        simulation, ends = self._simulation, measured_ends(self._problem.case)
        states = [
            (simulation.moment.p, simulation.moment.state)
            if end.step == simulation.step
            else (self._stored_poling(end), self._states.read(end.step))
            for end in ends
        ]
        simulation.release_solver()
        files, results = Measurements(self._output), {}
        try:
            on_root(self._comm, files.begin)
            for end, state in zip(ends, states, strict=True):
                results[end.stage] = simulation.measure(
                    end, *state, interruption.check, files.draft
                )
            for name in SMALL_SIGNAL_TABLES:
                tables = {stage: getattr(result, name) for stage, result in results.items()}
                on_root(self._comm, partial(files.write_by_stage, name, tables))
            on_root(self._comm, files.publish)
        finally:
            if self._comm.rank == 0:
                files.discard()
        self._small_signal = {e.stage: {"step": e.step} | results[e.stage].figures for e in ends}
        for warning in dict.fromkeys(w for result in results.values() for w in result.warnings):
            if warning not in simulation.warnings:
                self._note(warning)
        if (heat := self._problem.case.heat) and heat.stage is None:
            cold = results[ends[-1].stage]
            self._heating = simulation.heat_of_vibration(
                ends[-1], *states[-1], cold, interruption.check
            )

    def _solve(self, on_step: Callable[[Row], None], interruption: Interruption) -> None:
        simulation = self._simulation
        simulation.call_between_iterations(interruption.check)
        if not self._is_whole:
            self._summarise("running")
        pieces = describe_layout(self._problem)
        path = self._output / layout.FILE_NAME
        on_root(self._comm, lambda: write_atomically(path, pieces.to_bytes(), durable=False))
        for row in simulation.steps():
            with simulation.stopwatch.phase("output"):
                self._keep(row)
            on_step(row)
            if not simulation.finished:
                interruption.check()
        simulation.judge_stages()
        if (case := self._problem.case).has_time or case.changes_temperature:
            self._timed = on_root(
                self._comm, lambda: stage_figures(case, read_history(self._output))
            )
        if case.heat and case.heat.stage is not None:
            self._heating = simulation.heat_of_sine(interruption.check)
        if case.small_signal:
            self._measure(interruption)
        elif self._small_signal:
            self._setup["notes"].append(
                f"the small signals after {', '.join(self._small_signal)} are those of an earlier "
                "start of this run"
            )
        write_heating(self._output, self._problem, self._heating)
        self.accuracy = simulation.error_summary()
        write_error_map(self._output, simulation.estimate)
        of_heat = self._heating.warnings if self._heating else []
        for warning in simulation.error_warnings() + sine_warnings(case, self._timed) + of_heat:
            self._note(warning)
        if self._unrepeatable_error > 1.05 * simulation.estimate.largest:
            self._note(
                "estimated_error leaves out the steps that an earlier release solved, for which "
                f"it was {self._unrepeatable_error:.2%}. A new run covers all."
            )
        if unused := simulation.unused_options():
            self._note(f"PETSc did not use {' '.join(unused)}; check the spelling")

    def run(self, resume: bool, overwrite: bool, on_step: Callable[[Row], None]) -> Interruption:
        """The result knows of a signal that came too late to stop this run."""
        require_one_of(resume, overwrite)
        with (
            held_on_root(self._comm, self._folder.locked()) as doubts,
            Interruption(self._comm) as interruption,
        ):
            for warning in doubts:
                self._note(warning)
            self._open(resume, overwrite, interruption)
            try:
                self._solve(on_step, interruption)
            except FerrofenicsError as error:
                self._record_failure(error)
                raise
            self._summarise("done")
        return interruption

    def _record_failure(self, error: FerrofenicsError) -> None:
        statuses = {Stopped: "stopped", ConvergenceError: "no convergence", Unstable: "buckles"}
        statuses[Runaway] = "too hot"
        if type(error) in (Stopped, ConvergenceError) and self._saved_step >= 0:
            kept = f" Steps up to {self._saved_step} are kept in {self._output}; "
            if isinstance(error, ConvergenceError) and not self._simulation.finished:
                kept += "raise solver.max_iterations or solver.max_bisections, and "
            kept += "continue with --resume."
            error.args = (error.args[0] + kept, *error.args[1:])
        if self._comm.rank == 0 and not self._is_whole:  # the error may be of this rank alone
            with suppress(OutputError):
                self._write_summary(statuses.get(type(error), "failed"), str(error))


def run(
    case: Case | CaseSource,
    output: str | PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    part: Part | None = None,
    resume: bool = False,
    overwrite: bool = False,
    petsc: str = "",
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> dict[str, Any]:
    """Solve a case and write its results, as `ferrofenics run` does.

    Args:
        case: A path, a dictionary with the keys of a case file, or the result of `load_case`.
        output: The folder for the results.
        overrides: Values by dotted key, as `--set` takes them.
        part: A mesh that takes the place of the case's `[mesh]`.
        resume: Continue what the folder holds.
        overwrite: Replace what the folder holds.
        petsc: Options for PETSc, such as "-snes_monitor".
        comm: The ranks that take part. All of them must make this call.

    Returns:
        The columns of history.csv as arrays. Warnings go through Python's `warnings`.
    """
    simulation = Simulation(
        case,
        overrides=overrides,
        part=part,
        petsc=petsc,
        comm=comm,
        _resumed=Path(output) if resume else None,
    )
    comm = simulation.problem.part.comm

    def warn(message: str) -> None:
        if comm.rank == 0:
            warnings.warn(message, stacklevel=3)

    for message in simulation.warnings:
        warn(message)
    Runner(simulation, Path(output), warn).run(resume, overwrite, lambda _: None).check()
    return on_root(comm, lambda: read_history(output))
