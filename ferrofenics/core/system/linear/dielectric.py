"""An approximate inverse of the potential's block: multigrid where that pays, or else factors."""

import numpy as np
from petsc4py import PETSc

from ferrofenics.core.system.linear.factors import Context, Factors
from ferrofenics.core.system.linear.supernodal import Block, Supernodal, suits

# In compact parts, multigrid and factors take the same time at about this many unknowns.
_LARGE = 20_000
_PREFIX = "multigrid_"
_DEFAULTS = {
    _PREFIX + name: value
    for name, value in {
        "ksp_type": "gmres",
        "ksp_pc_side": "right",
        "ksp_rtol": "0.02",
        "ksp_max_it": "25",
        "pc_type": "gamg",
        "pc_gamg_reuse_interpolation": "true",
        "mg_levels_ksp_type": "richardson",
        "mg_levels_ksp_max_it": "1",
        "mg_levels_pc_type": "sor",
    }.items()
}


class Dielectric:
    """Cells that are not convex can make the block indefinite. Multigrid then stalls."""

    def __init__(self, block: Block, context: Context, may_iterate: bool) -> None:
        self._block, self._context, matrix = block, context, block.matrix
        self._quick: Supernodal | None = None
        self._pivoted: Factors | None = None
        self._factors: Factors | Supernodal | None = None  # the one in use
        self._suits = bool(matrix.getSize()[0]) and suits(block, context, "potential_")
        self._is_factorised = False
        self._multigrid: PETSc.KSP | None = None
        if may_iterate and matrix.getSize()[0] > _LARGE:
            self._multigrid = ksp = PETSc.KSP().create(matrix.comm)
            ksp.setOptionsPrefix(_PREFIX)
            ksp.setOperators(matrix)
            with context.options.active(_DEFAULTS):
                ksp.setFromOptions()

    def _factorise(self) -> bool:
        self._context.effort.potential_factorisations += 1
        if self._suits:
            self._factors = self._quick = self._quick or Supernodal(
                self._block, self._context, True
            )
            self._is_factorised = self._quick.renew()
        if not (self._suits and self._is_factorised):
            self._factors = self._pivoted = self._pivoted or Factors(
                self._block.matrix, self._context, "potential_"
            )
            self._is_factorised = self._pivoted.renew()
        return self._is_factorised

    def renew(self) -> bool:
        """Follow a change of the matrix. False if it is singular."""
        if self._multigrid is None:
            return self._factorise()
        context, self._is_factorised = self._context, False
        with context.stopwatch.phase("factorisation"), context.options.active(_DEFAULTS):
            self._multigrid.setUp()
        return True

    def apply(self, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        if self._multigrid is not None and not self._is_factorised:
            self._multigrid.solve(right, solution)
            if self._multigrid.getConvergedReason() > 0:
                return
            self._factorise()
        if self._factors and self._is_factorised:
            self._factors.apply(right, solution)
        else:
            solution.array[:] = np.nan

    def destroy(self) -> None:
        for each in (self._multigrid, self._quick, self._pivoted):
            if each is not None:
                each.destroy()
