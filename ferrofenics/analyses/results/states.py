"""The stress and deflection at the ends of stages, for small signals that are measured later."""

from dataclasses import replace
from pathlib import Path

from ferrofenics.base.parallel import on_root
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.device.small_signal import measured_ends, stage_ends
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.storage import checkpoint
from ferrofenics.data.storage.checkpoint import Checkpoint, DamagedCheckpoint
from ferrofenics.errors import InputError


class StageStates:
    def __init__(self, run: Path, problem: Problem) -> None:
        self._run, self._problem, case = run, problem, problem.case
        self._is_needed = case.has_prestress or case.stiffens
        ends = stage_ends(case).values() if self._is_needed else measured_ends(case)
        last = sum(ramp.steps for ramp in case.ramps)
        self._steps = {end.step for end in ends if self._is_needed or end.step < last} - {0}

    def _folder(self, step: int) -> Path:
        return self._run / "states" / f"step-{step:07d}"

    def keep(self, step: int, state: State) -> None:
        if step in self._steps:
            primal = self._problem.spaces.reorient("Tt_apply", state.primal)
            arrays = Checkpoint({}, {"primal": primal, "stress": state.stress})
            checkpoint.write(self._folder(step), self._problem.part, arrays)

    def read(self, step: int) -> State | None:
        """None if the case can do without one that is missing."""
        problem, folder = self._problem, self._folder(step)
        try:
            manifest = on_root(problem.part.comm, lambda: checkpoint.read_manifest(folder))
            arrays = checkpoint.read_arrays(folder, manifest, problem.part)
        except DamagedCheckpoint as error:
            if not (self._is_needed and step):
                return None
            raise InputError(
                f"small_signal.after: the stress of step {step} is not stored in {self._run}. "
                "Measure after the last stage, or run again with --overwrite."
            ) from error
        primal = problem.spaces.reorient("Tt_inv_apply", arrays["primal"])
        return replace(problem.zero(), primal=primal, stress=arrays["stress"])
