"""Runs cases side by side. One that fails is recorded, and the others go on."""

import json
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, dataclass, field, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ferrofenics.base.inputs import Inputs, require_unchanged
from ferrofenics.base.launcher import unlaunched_environment
from ferrofenics.base.lifeline import Child, take_task
from ferrofenics.data.case.load import CaseSource
from ferrofenics.errors import ConvergenceError, FerrofenicsError, InputError, Stopped

_TEAMS = MPI.Comm.Create_keyval()
_STATUSES = {0: "done", 2: "refused", 3: "no convergence"}


@dataclass(frozen=True)
class Job:
    case: CaseSource
    overrides: Mapping[str, Any]
    folder: Path
    resume: bool
    inputs: Inputs  # as the study's earlier runs read them; all its jobs share this


@dataclass(frozen=True)
class Outcome:
    status: str
    message: str = ""
    warnings: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)

    def error(self, message: str) -> FerrofenicsError:
        """With the exit status that such a run has."""
        kinds = {"refused": InputError, "no convergence": ConvergenceError}
        return kinds.get(self.status, FerrofenicsError)(message)


def _run_here(job: Job, comm: MPI.Comm) -> Outcome:
    # The process that starts others needs no DOLFINx.
    from ferrofenics.analyses.driver.runner import Runner
    from ferrofenics.analyses.driver.simulation import Simulation

    try:
        resumed = job.folder if job.resume else None
        simulation = Simulation(job.case, overrides=job.overrides, comm=comm, _resumed=resumed)
        require_unchanged(job.inputs, inputs := simulation.problem.inputs)
        runner = Runner(simulation, job.folder, lambda _: None)
        runner.run(job.resume, not job.resume, lambda _: None).check()
    except Stopped:
        raise
    except FerrofenicsError as error:
        return Outcome(_STATUSES.get(error.exit_status, "failed"), str(error))
    return Outcome("done", "", simulation.warnings, {str(k): v for k, v in inputs.items()})


def _learn(job: Job, outcome: Outcome) -> Outcome:
    """Only a run finds the files that its mesh includes."""
    job.inputs.update({Path(path): digest for path, digest in outcome.inputs.items()})
    return outcome


class _Processes:
    """One for each run, so that even a crash ends only that run."""

    def __init__(self) -> None:
        self._started: list[Child] = []
        threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        self._environment = threads | unlaunched_environment()

    def run(self, job: Job) -> Outcome:
        task = replace(job, inputs=job.inputs.copy())  # which other threads add to
        self._started.append(child := Child(__name__, task, self._environment))
        status, answer, last_line = child.wait()
        if status == 0:
            return Outcome(*json.loads(answer))
        return Outcome(
            "failed", f"it ended with status {status}, perhaps out of memory. {last_line}"
        )

    def stop(self) -> None:
        for child in self._started:
            child.stop()


def _team(comm: MPI.Comm, count: int) -> MPI.Comm:
    """Kept with `comm`, since PETSc does not let go of a communicator that it has seen."""
    if count == 1:
        return comm
    if comm.Get_attr(_TEAMS) is None:
        comm.Set_attr(_TEAMS, {})
    teams: Any = comm.Get_attr(_TEAMS)
    if count not in teams:
        teams[count] = comm.Split(comm.rank * count // comm.size)
    return teams[count]


def run_all(
    jobs: list[Job], side_by_side: int, comm: MPI.Comm, on_end: Callable[[Job, Outcome], None]
) -> list[Outcome]:
    """Under MPI the ranks form so many teams. Collective."""
    if side_by_side < 1 or 1 < comm.size < side_by_side:
        raise InputError("--jobs: must be at least 1 and, under MPI, at most the number of ranks")
    if comm.size > 1:
        team, outcomes = comm.rank * side_by_side // comm.size, {}
        ranks = _team(comm, side_by_side)
        for index in range(team, len(jobs), side_by_side):
            outcomes[index] = _learn(jobs[index], _run_here(jobs[index], ranks))
            if ranks.rank == 0:
                on_end(jobs[index], outcomes[index])
        merged = {
            index: outcome for each in comm.allgather(outcomes) for index, outcome in each.items()
        }
        return [merged[index] for index in range(len(jobs))]

    def run_one(job: Job) -> Outcome:
        on_end(job, outcome := _learn(job, processes.run(job)))
        return outcome

    processes, pool = _Processes(), ThreadPoolExecutor(side_by_side)
    try:
        return list(pool.map(run_one, jobs))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        processes.stop()


def warn_in_python(message: str) -> None:
    warnings.warn(message, stacklevel=4)


if __name__ == "__main__":
    from ferrofenics.analyses.driver import interruption, runner  # noqa: F401  (loads PETSc)

    interruption.take_signals_from_petsc()
    result = _run_here(take_task(), MPI.COMM_WORLD)
    print(json.dumps(astuple(result)))
