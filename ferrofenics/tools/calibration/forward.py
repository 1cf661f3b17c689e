"""A case's impedance, and its derivatives by the varied keys. All of this is collective."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from ferrofenics.analyses.accuracy.estimate import Estimate
from ferrofenics.analyses.accuracy.signals import SignalErrors
from ferrofenics.analyses.driver.simulation import Simulation
from ferrofenics.analyses.small_signal.dynamics import Dynamics
from ferrofenics.analyses.small_signal.loads import media_of
from ferrofenics.analyses.small_signal.loads.circuit import Circuit
from ferrofenics.analyses.small_signal.loads.projected import real_times
from ferrofenics.analyses.small_signal.matrices import Matrices
from ferrofenics.analyses.small_signal.reduction.projection import Projection
from ferrofenics.analyses.small_signal.reduction.reduced import ReducedModel, Response
from ferrofenics.analyses.small_signal.reduction.sweep import reduce
from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.base.inputs import Inputs, require_unchanged
from ferrofenics.base.parallel import on_root
from ferrofenics.base.timing import Stopwatch
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.device.small_signal import measured_ends
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.system.equations import Equations
from ferrofenics.core.system.options import PetscOptions
from ferrofenics.data.case.load import CaseSource, load_case
from ferrofenics.data.case.materials.tensors import normalised
from ferrofenics.data.case.schema import Case
from ferrofenics.errors import Faults, FerrofenicsError, InputError
from ferrofenics.tools.calibration.keys import changes_poling, keeps_basis

# Relative steps for derivatives: on one basis, and between solves that have errors of their own.
_SMALL_STEP, _LARGE_STEP = 1e-6, 2e-4
_COARSE = 0.01


class ChangedInput(FerrofenicsError):
    exit_status = InputError.exit_status


@dataclass(frozen=True)
class Solved:
    x: Floats
    projection: Projection
    model: ReducedModel
    hertz: Floats  # at which the model holds


def _stationary(matrices: Floats, circuit: Circuit, joules: float, at: Response) -> Complexes:
    """The admittance without the media. An error of the response changes it only by its square."""
    stiffness, loss, mass = (
        (real_times(at.coefficients, m) * at.coefficients).sum(1) for m in matrices
    )
    own = -1j * joules * at.angular * (stiffness + 1j * loss - at.angular**2 * mass)
    return own + (circuit.admittances(at.angular) * (at.voltages @ circuit.incidence.T) ** 2).sum(1)


class Forward:
    """x has the logarithm of each key's value over its start."""

    def __init__(
        self,
        source: CaseSource,
        overrides: Mapping[str, Any],
        starts: Mapping[str, float],
        comm: MPI.Comm,
        pause: Callable[[], None],
    ) -> None:
        self._source, self._overrides, self._starts = source, overrides, starts
        self._comm, self._pause, self.polings = comm, pause, 0
        self.inputs: Inputs = {}
        start = self.case_at(np.zeros(len(starts)))
        self._poles = np.array([changes_poling(start, key) for key in starts])
        self._meshes = np.array([key.startswith(("mesh.", "groups.")) for key in starts])
        self._keeps_basis = np.array([keeps_basis(key) for key in starts])
        self._poled = lru_cache(maxsize=3)(self._pole)

    def values_at(self, x: Floats) -> dict[str, float]:
        return {
            key: float(start * np.exp(each))
            for (key, start), each in zip(self._starts.items(), x, strict=True)
        }

    def case_at(self, x: Floats) -> Case:
        overrides = {**self._overrides, **self.values_at(x)}
        case = on_root(self._comm, lambda: load_case(self._source, overrides))
        self._keep_to(case.origin.named)
        return case

    def _keep_to(self, inputs: Inputs) -> None:
        try:
            require_unchanged(self.inputs, inputs)
        except InputError as error:  # which the search would take for values that are not physical
            raise ChangedInput(str(error)) from error
        self.inputs |= inputs

    def margins(self, x: Floats) -> Floats:
        """They reach 0 where a material's losses begin to create energy."""
        found = [np.zeros(0)]
        for material in self.case_at(x).materials.values():
            if material.losses:
                rates = -material.complex_matrix().imag
                lossy = np.ix_(*[np.diagonal(rates) > 0] * 2)
                found.append(np.linalg.eigvalsh(normalised(rates[lossy], rates[lossy])))
        return self._comm.bcast(np.concatenate(found))

    def _pole(self, x: tuple[float, ...]) -> tuple[Problem, Floats, State | None]:
        simulation = Simulation(self.case_at(np.array(x)), comm=self._comm)
        self._keep_to(simulation.problem.part.inputs)
        if simulation.must_refine:
            simulation.meet_tolerance(lambda _: None, self._pause)
        problem, last = simulation.problem, measured_ends(simulation.problem.case)[-1].step
        if problem.is_linear and not problem.case.stiffens:
            return problem, problem.materials.initial_p, None
        self.polings += 1
        simulation.call_between_iterations(self._pause)
        next(row for row in simulation.steps() if row["step"] == last)
        return problem, simulation.moment.p, simulation.moment.state

    def problem_at(self, x: Floats) -> Problem:
        """That of small signals."""
        poled, p, state = self._poled(tuple(x * (self._poles | self._meshes)))
        problem = Problem(self.case_at(x), poled.part, poled.scheme, faults := Faults())
        faults.raise_any()
        return problem.linearised(p, state, measured_ends(problem.case)[-1].temperature)

    def solve(self, x: Floats, hertz: Floats) -> Solved:
        """Raises InputError if these values are not physical."""
        problem = self.problem_at(x)
        assert problem.case.small_signal is not None
        PETSc.garbage_cleanup(self._comm)
        moved = measured_ends(problem.case)[-1].moved
        dynamics = Dynamics(problem, moved, PetscOptions(""), Stopwatch(), self._pause)
        circuit = Circuit(dynamics.wiring, problem.case.small_signal.circuit)
        media = media_of(problem, dynamics.matrices, 2 * np.pi * hertz.max())
        projection = Projection(dynamics, circuit, media, lambda _: np.zeros(0, complex))
        return Solved(x, projection, reduce(projection, hertz), hertz)

    def warnings(self, solved: Solved) -> list[str]:
        """The mesh's error goes into the constants, so a large one is named."""
        problem, projection = self.problem_at(solved.x), solved.projection
        errors = SignalErrors(
            estimate := Estimate(problem.part), problem, projection.dynamics, Stopwatch()
        )
        x = solved.model.solve(2 * np.pi * solved.hertz[-1:]).coefficients
        errors.add_response(
            "admittance",
            solved.hertz[-1],
            projection.expand(projection.parts(projection.elastic(x))),
        )
        return problem.warnings + [
            f"the mesh's error of about {estimate.largest:.1%} goes into these values. Set "
            "mesh.tolerance, or mesh.refine."
        ] * (estimate.largest > _COARSE)

    def log_impedance(self, solved: Solved, hertz: Floats | Complexes) -> Complexes:
        # All ranks have to take the same turns, whatever their round-off.
        return self._comm.bcast(-np.log(solved.model.admittance(hertz)))

    def _change(self, solved: Solved, at: Response, index: int, sign: int) -> Complexes:
        """The admittance's derivative by one x."""
        is_near = self._keeps_basis[index]
        step = sign * (_SMALL_STEP if is_near and not self._poles[index] else _LARGE_STEP)
        x, model = solved.x + step * np.eye(len(solved.x))[index], solved.model
        if not is_near:
            moved = self.solve(x, solved.hertz).model.admittance(at.angular / (2 * np.pi))
            return (moved - model.admittance_of(at)) / step
        problem = self.problem_at(x)
        assert problem.case.small_signal is not None
        equations = Equations(problem)
        matrices = Matrices(problem, equations, equations.at_rest(problem.zero()).hessian)
        circuit = Circuit(solved.projection.dynamics.wiring, problem.case.small_signal.circuit)
        after = _stationary(solved.projection.projected(matrices), circuit, model.joules, at)
        return (after - _stationary(model.matrices, model.circuit, model.joules, at)) / step

    def derivatives(self, solved: Solved, hertz: Complexes, indices: list[int]) -> Complexes:
        """Of the logarithm of the impedance, as [frequency, key]."""
        at, changes = solved.model.solve(2 * np.pi * hertz), []
        for index in indices:
            self._pause()
            for sign in (1, -1):
                try:
                    changes.append(self._change(solved, at, index, sign))
                    break
                except InputError:  # at the edge of what is physical
                    continue
            else:
                changes.append(0 * hertz)
        rates = -np.reshape(changes, (len(indices), len(hertz))) / solved.model.admittance_of(at)
        return self._comm.bcast(rates.T)
