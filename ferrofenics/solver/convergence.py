"""When a Newton iteration has converged or failed, and how exactly to solve for its next step."""

import numpy as np
from petsc4py import PETSc

from ferrofenics.parallel import anywhere, total
from ferrofenics.solver.equations import Equations, Evaluation

_Reason = PETSc.SNES.ConvergedReason
_EPS = float(np.finfo(float).eps)
# Past this estimate of a direct solve's relative error, a small residual proves nothing.
_ILL_CONDITIONED = 1e-5


class Monitor:
    """Judges the iterates of one solve. All norms are square roots of energies."""

    def __init__(
        self, equations: Equations, before: Evaluation, tolerance: float, rough: bool
    ) -> None:
        """A `rough` solve stops early, since its result is only a guess for another."""
        self._equations, self._comm = equations, equations.spaces.part.comm
        self._tolerance, self._rough = tolerance, rough
        self._z_before = self._z_last = before.samples.z
        ceramic, cells = equations.materials.ceramic, equations.materials.ferroelectric
        remanent = equations.volumes[cells] @ (ceramic.saturation_polarization**2 / ceramic.permittivity)
        self._remanent = float(np.sqrt(total(self._comm, remanent)))
        self.residuals: list[float] = []
        self.linear_tolerance = 0.0
        self.ill_conditioned = False

    def judge(self, at: Evaluation, residual: float) -> int:
        if not np.isfinite(residual):
            return _Reason.DIVERGED_FUNCTION_NANORINF
        z, equations = at.samples.z, self._equations
        squares = [equations.energy(x, at.hessian) for x in (z, z - self._z_before, z - self._z_last)]
        squares.append(float((at.state.primal**2 * equations.blocks.primal_diagonal).sum()))
        size, change, correction, primal = np.sqrt(total(self._comm, squares))
        self._z_last = z
        earlier, self.residuals = self.residuals, [*self.residuals, residual]

        noise = 20 * _EPS * primal + 1e-13 * (size + self._remanent)
        target = self._tolerance * change + noise
        self.ill_conditioned = _EPS * primal**2 > _ILL_CONDITIONED * (size + self._remanent) ** 2
        settled = not self.ill_conditioned or (bool(earlier) and correction <= 10 * target)
        # Small cells weigh little in the norm, so their equations are checked on their own.
        locally = np.abs(at.residual.switching) > 10 * self._tolerance + 1e-9
        if residual <= target and settled and not anywhere(self._comm, locally):
            return _Reason.CONVERGED_FNORM_ABS
        if earlier and self._rough and residual < ROUGH * earlier[0]:
            return _Reason.CONVERGED_FNORM_RELATIVE
        if earlier and residual > target and self._is_lost(earlier, residual):
            return _Reason.DIVERGED_DTOL
        progress = residual / max(earlier[-1], target) if earlier else 1.0
        self.linear_tolerance = max(0.3 * min(target, residual), min(ETA, progress**2) * residual)
        return _Reason.ITERATING

    def _is_lost(self, earlier: list[float], residual: float) -> bool:
        """Semismooth Newton is not monotone, so only a lasting lack of progress counts."""
        patience = 3 if self._rough else 6
        stalled = len(earlier) - int(np.argmin(self.residuals[1:])) > patience
        return stalled or residual > 30 * max(earlier[:2])
import os
ETA=float(os.environ.get("ETA",0.03)); ROUGH=float(os.environ.get("ROUGH",0.05))
