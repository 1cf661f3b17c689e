"""When a Newton iteration has converged or failed, and how exactly to solve for its next step."""

import numpy as np
from petsc4py import PETSc

from ferrofenics.base.parallel import anywhere, total
from ferrofenics.core.system.equations import Equations, Evaluation

_Reason = PETSc.SNES.ConvergedReason
_EPS = float(np.finfo(float).eps)
# Past this estimate of a direct solve's relative error, a small residual proves nothing.
_ILL_CONDITIONED = 1e-5
_ROUGH_REDUCTION = 0.1
_LOOSEST_LINEAR_SOLVE = 0.03
_LEAP = 2.0
_PROGRESS = 0.9  # a cycle's residual creeps down too, but by less
# The damping grows by the first factor when the residual rises, and eases by the second.
_SETBACK, _EASING = 6.0, 0.7


class Monitor:
    """Judges the iterates of one solve. All norms are square roots of energies."""

    def __init__(
        self,
        equations: Equations,
        before: Evaluation,
        tolerance: float,
        rough: bool,
        start: float,
        enough: float,
    ) -> None:
        """A `rough` solve stops early, since its result is only a guess for another.

        `start` is the first residual of the failed solve that this one follows, or 0.
        """
        self._start, self._enough = start, enough
        self._equations, self._comm = equations, equations.spaces.part.comm
        self._tolerance, self._rough = tolerance, rough
        self._z_before = self._z_last = before.samples.z
        materials = equations.materials
        energies = materials.saturation_polarization**2 / materials.of_cells("permittivity", 1.0)
        remanent = equations.volumes @ energies
        self._remanent = float(np.sqrt(total(self._comm, remanent)))
        self._last_primal = before.state.primal
        primal_before = np.vdot(self._last_primal**2, equations.blocks.primal_diagonal)
        self._primal_before = float(np.sqrt(total(self._comm, primal_before)))
        self.residuals: list[float] = []
        self.linear_tolerance = self._target = self._latest = 0.0
        self._caution = 1.0
        self.ill_conditioned = False

    @property
    def first(self) -> float:
        return max([self._start, *self.residuals[:1]])

    @property
    def share_left(self) -> float:
        """Of the first residual."""
        first, last = (self.first, self._latest) if self.residuals else (0, 0)
        return last / first if last < first else 1.0

    @property
    def doubt(self) -> float:
        """The residual as a share of the norm of a saturated polarization; more after setbacks."""
        return (
            self._caution * self._latest / self._remanent
            if self.residuals and self._remanent
            else 0.0
        )

    def overshoots(self, residual: float) -> bool:
        """Semismooth Newton is not monotone, so only a leap counts."""
        if self.ill_conditioned or not (self._remanent and self.residuals):
            return False
        return residual > _LEAP * max(self.residuals[-2:]) + 1e-6 * self._remanent

    def judge(self, at: Evaluation, residual: float) -> int:
        if not np.isfinite(residual):
            return _Reason.DIVERGED_FUNCTION_NANORINF
        z, equations = at.samples.z, self._equations
        squares = [equations.energy(x) for x in (z, z - self._z_before, z - self._z_last)]
        for values in (at.state.primal, at.state.primal - self._last_primal):
            squares.append(float(np.vdot(values, values * equations.blocks.primal_diagonal)))
        squares.append(equations.leaked_size(at.state))
        size, change, correction, primal, primal_step, leaked = np.sqrt(total(self._comm, squares))
        self._z_last, self._last_primal = z, at.state.primal
        earlier, self.residuals = self.residuals, [*self.residuals, residual]

        if len(earlier) > 1:
            factor = _SETBACK if residual > earlier[-1] else _EASING
            self._caution = max(1.0, factor * self._caution)

        noise = 20 * _EPS * (primal + leaked) + 1e-13 * (size + self._remanent)
        target = self._tolerance * change + noise
        was_ill_conditioned = self.ill_conditioned
        if not was_ill_conditioned and (not earlier or residual <= target):
            self.ill_conditioned = self._is_slender(at)
        # Then the size of the last step has to show that the solution has settled.
        settled = not self.ill_conditioned or (
            was_ill_conditioned
            and correction <= 10 * target
            and primal_step <= 10 * self._tolerance * max(primal, self._primal_before)
        )
        # Small cells weigh little in the norm, so their equations are checked on their own.
        locally = np.abs(at.residual.switching) > 10 * self._tolerance + 1e-9
        if residual <= target and settled and not anywhere(self._comm, locally):
            return _Reason.CONVERGED_FNORM_ABS
        if earlier and residual < max(self._enough, _ROUGH_REDUCTION * earlier[0] * self._rough):
            return _Reason.CONVERGED_FNORM_RELATIVE
        if earlier and residual > target and self._is_lost(earlier, residual):
            return _Reason.DIVERGED_DTOL
        self._target = target
        self.go_on_from(residual)
        return _Reason.ITERATING

    def go_on_from(self, residual: float) -> None:
        """The next linear solve is the more exact, the faster the residual falls."""
        self._latest, earlier = residual, self.residuals[:-1]
        progress = residual / max(earlier[-1], self._target) if earlier else 1.0
        self.linear_tolerance = max(
            0.3 * min(self._target, residual), min(_LOOSEST_LINEAR_SOLVE, progress**2) * residual
        )

    def _is_slender(self, at: Evaluation) -> bool:
        """Whether the displacement's strain energy drowns in the round-off of the stiffness."""
        blocks, mechanical = self._equations.blocks, self._equations.spaces.mechanical
        displacement = at.state.primal[:, mechanical]
        work = blocks.strain_work.times(displacement)
        energies = [
            np.vdot(work, blocks.inverse_compliance.times(work)),
            np.vdot(displacement**2, blocks.primal_diagonal[:, mechanical]),
        ]
        if self._equations.eigenstrain.any():  # a part that is held under it may not move at all
            energies[0] += self._equations.energy(at.samples.z)
        strain_energy, diagonal_energy = total(self._comm, energies)
        return bool(_EPS * diagonal_energy > _ILL_CONDITIONED * strain_energy)

    def _is_lost(self, earlier: list[float], residual: float) -> bool:
        """Semismooth Newton is not monotone, so only a lasting lack of progress counts."""
        patience = 3 if self._rough else 6
        older, recent = earlier[1 : -patience + 1], self.residuals[-patience:]
        stalled = bool(older) and min(recent) > _PROGRESS * min(older)
        return stalled or residual > max(30 * max(earlier[:2]), 0.1 * self._start)
