"""The linear part:  (K + i L - w^2 M) x = f, with given voltages on its ports."""

from collections.abc import Callable

import numpy as np

from ferrofenics.analyses.small_signal.admissible import Admissible
from ferrofenics.analyses.small_signal.matrices import Matrices
from ferrofenics.analyses.small_signal.refinement import correction
from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.base.timing import Stopwatch
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.mechanics.rigid import Gauge
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.system.condensation import Inertia
from ferrofenics.core.system.operator import Operator
from ferrofenics.core.system.options import PetscOptions
from ferrofenics.data.case.device.wiring import Wiring
from ferrofenics.data.mesh.checks.quality import why_ill_conditioned
from ferrofenics.errors import ConvergenceError

_ACCURACY = 1e-8
_MOST_REFINEMENTS = 12


class Dynamics:
    def __init__(
        self,
        problem: Problem,
        moved: frozenset[str],
        options: PetscOptions,
        stopwatch: Stopwatch,
        pause: Callable[[], None] = lambda: None,
    ) -> None:
        """`pause` is called on all ranks before each solve, and may raise."""
        self.pause = pause
        assert problem.case.small_signal is not None
        self._problem, self._spaces, self.comm = problem, problem.spaces, problem.part.comm
        self.wiring = Wiring(problem.case.small_signal, problem.case.electrodes)
        self._floating, self._moved = self.wiring.tied, moved
        self._operator = Operator(problem, self._floating, options, stopwatch, direct=True)
        self._equations = self._operator.equations
        self._zero = problem.zero()
        self._at_rest = self._equations.at_rest(self._zero)
        self.hessian = self._at_rest.hessian
        self.matrices = Matrices(problem, self._equations, self.hessian)
        self.has_losses = anywhere(self.comm, self.matrices.is_lossy)
        self._u = self.matrices.u
        self._free = free = problem.supports.free_motions(moved)
        is_free = any(each.size for each in free)
        moments = self.matrices.inertia_of(problem.motions.dofs) if is_free else None
        self._gauge = Gauge(problem.motions, free, moments)
        self._refinements, self._is_slender = 0, False
        self.factorise(0.0)
        held = self._operator.conditions.held(self._floating, moved)
        self._admissible = Admissible(problem, self._operator, held)
        self._calibrate()
        ports, size = self.wiring.ports, self._vector(self._zero).size
        # The responses to 1 V on each port.
        self.statics = np.reshape([*map(self._static_response, ports)], (len(ports), size))
        self.capacitances = -total(
            self.comm, self.statics @ self.matrices.products(self.statics)[0].T
        )
        sizes, axes = self.comm.bcast(np.linalg.eigh(self.capacitances))
        kept = sizes > 1e-12 * sizes.max(initial=0)
        # Independent patterns of the ports' voltages, each with a capacitance of 1.
        self.patterns = (axes[:, kept] / np.sqrt(sizes[kept])).T
        self.joules = problem.joules

    def of_motion(self, mechanical: Floats) -> Floats:
        """The vector that has only these [cell, dof], which begin with u and normal u."""
        width = self._spaces.primal_size + self._spaces.stress_size
        return np.pad(mechanical, ((0, 0), (0, width - mechanical.shape[1]))).ravel()

    def by_cell(self, vectors: Floats) -> Floats:
        """A view as [vector, cell, unknown]."""
        width = self._spaces.primal_size + self._spaces.stress_size
        return vectors.reshape(len(vectors), self._problem.part.cell_count, width)

    def rigid_motions(self) -> list[Floats]:
        motions = self._problem.motions
        return [
            self.of_motion((each @ motions.dofs) * (motions.body == body)[:, None])
            for body, free in enumerate(self._free)
            for each in free.T
        ]

    def loads(self) -> Floats:
        """f. The part moves relative to a shaken base, whose acceleration acts as a weight."""
        problem, shaking = self._problem, self._problem.shaking
        rows = self.of_motion(shaking.surface_loads())
        if shaking.acceleration.any():
            shift = problem.motions.translation(shaking.acceleration / problem.part.unit)
            rows -= self.of_motion(
                self.matrices.inertia_of((shift @ problem.motions.dofs)[:, None])[:, 0]
            )
        return rows

    def state(self, vector: Floats) -> State:
        """A view."""
        rows = vector.reshape(-1, self._spaces.primal_size + self._spaces.stress_size)
        primal, stress = np.split(rows, [self._spaces.primal_size], axis=1)
        return State(primal, stress, self._zero.switching, self._zero.multipliers)

    @staticmethod
    def _vector(state: State) -> Floats:
        return np.hstack([state.primal, state.stress]).ravel()

    def admissible(self, vector: Floats) -> Floats:
        """The nearest vector of the kind that a solve returns."""
        state = self._admissible.nearest(self.state(vector))
        self._gauge.remove_from(state.primal)
        return self._vector(state)

    def work(self, vector: Floats, rows: Floats) -> float:
        return float(total(self.comm, vector @ rows))

    def quality_of(self, shape: Floats) -> float:
        """Of a mode: its energy over what the materials lose per radian. NaN if they lose none."""
        stiffness, loss, _ = total(self.comm, self.matrices.products(shape[None])[:, 0] @ shape)
        return float(stiffness / loss) if loss > 1e-12 * stiffness else np.nan

    def _diagonal(self) -> Floats:
        blocks = self._equations.blocks
        return np.hstack([blocks.primal_diagonal, blocks.compliance_diagonal])

    def weights(self, typical: Floats) -> Floats:
        """Of a norm in which displacement, and stress and field, count alike in `typical`."""
        weights, mechanical = self._diagonal(), self._spaces.mechanical
        squares = (weights * typical.reshape(weights.shape) ** 2).sum(axis=0)
        moving, rest = total(
            self.comm, [squares[mechanical].sum(), squares[mechanical.stop :].sum()]
        )
        weights[:, mechanical] *= min(1.0, rest / moving) if moving else 1.0
        return weights.ravel()

    def factorise(self, shift: float) -> None:
        """Later solves are with K - shift M."""
        self.shift = shift
        self._operator.hold(
            self._floating,
            self._moved,
            Inertia(self.matrices.mass, self.matrices.attached, shift) if shift else None,
        )
        self._operator.linearise(self._at_rest, frozen=True)
        if self._is_slender:
            self._operator.stiffen()

    def approximate_solve(self, rows: Floats) -> Floats:
        """With the ports grounded, and without the free rigid motions."""
        x = self._with_factors(rows)
        if not self._is_slender:
            return x

        def preconditioned(y: Floats) -> Floats:
            stiffness, _, mass = self.matrices.products(y[None])[:, 0]
            return self._with_factors(stiffness - self.shift * mass)

        return correction(self.comm, preconditioned, x, self._diagonal().ravel())

    def _with_factors(self, rows: Floats) -> Floats:
        self.pause()
        loads, scaling = self.state(rows.copy()), self._operator.scaling
        self._gauge.balance(loads.primal)
        change = scaling.change(self._operator.solve(scaling.residual_vector(loads), 0.0))
        self._gauge.remove_from(change.primal)
        if not np.isfinite(total(self.comm, change.stress.sum())):
            raise ConvergenceError(
                "small_signal: the linear system is singular, or its solver failed."
            )
        return self._vector(change)

    def solve(self, rows: Floats) -> Floats:
        """The static response, refined as often as a slender part needs it."""
        loads = rows.copy()
        self._gauge.balance(self.state(loads).primal)
        x = self.approximate_solve(loads)
        for _ in range(self._refinements):
            x += self.approximate_solve(loads - self.matrices.stiffness(x))
        return x

    def generic_momenta(self, seed: int) -> Floats:
        """Scattered values that do not depend on the partition's numbering of the cells."""
        serial = self._problem.part.cell_ids[:, None] * self._u.stop + np.arange(self._u.stop)
        scattered = np.sin((serial + 1.0) ** 1.5 * (1.7 + seed)).ravel()
        return np.pad(scattered, (0, self.matrices.attached.size))

    def _calibrate(self) -> None:
        if not self._settles():
            self._is_slender = True
            self.factorise(0.0)
            if not self._settles():
                raise ConvergenceError(f"small_signal: {why_ill_conditioned(self._problem.part)}.")

    def _settles(self) -> bool:
        """Count the refinements that the softest modes need."""
        loads = self.matrices.force_of(self.generic_momenta(0))
        self._gauge.balance(self.state(loads).primal)
        x = self.approximate_solve(loads)
        for self._refinements in range(_MOST_REFINEMENTS):
            step = self.approximate_solve(loads - self.matrices.stiffness(x))
            change, whole = map(self.matrices.momenta, (step, x))
            if self.work(change, change) <= _ACCURACY**2 * self.work(whole, whole):
                return True
            x += step
        return False

    def _static_response(self, port: str) -> Floats:
        x = self._vector(self._zero)
        self.state(x).primal[self._operator.conditions.electrodes.dofs(port)] = (
            1 / self._problem.part.unit
        )
        for _ in range(2 + self._refinements):
            x -= self.approximate_solve(self.matrices.stiffness(x))
        return x
