"""An approximate inverse of the potential's block: multigrid where that pays, or else factors."""

from petsc4py import PETSc

from ferrofenics.core.system.linear.factors import Context, Factors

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

    _ksp: PETSc.KSP

    def __init__(self, block: PETSc.Mat, context: Context, may_iterate: bool) -> None:
        self._block, self._context = block, context
        self._factors: Factors | None = None
        self._multigrid: PETSc.PC | None = None
        if may_iterate and block.getSize()[0] > _LARGE:
            self._multigrid = PETSc.PC().create(block.comm)
            self._multigrid.setOperators(block)

    def serve(self, ksp: PETSc.KSP) -> None:
        """Take charge of the field split's solver for this block."""
        self._ksp = ksp

    def _factorise(self) -> bool:
        self._context.effort.potential_factorisations += 1
        self._factors = self._factors or Factors(self._block, self._context, "potential_", True)
        is_regular = self._factors.renew()
        self._ksp.setType("preonly")
        self._ksp.setNormType(PETSc.KSP.NormType.NONE)
        self._ksp.setPC(self._factors.pc)
        return is_regular

    def renew(self) -> bool:
        """Follow a change of the matrix. False if it is singular."""
        if self._multigrid is None:
            return self._factorise()
        with self._context.options.active(_DEFAULTS):
            if self._ksp.getPC() != self._multigrid:
                self._ksp.setPC(self._multigrid)
                self._ksp.setOptionsPrefix(_PREFIX)
                self._ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
                self._ksp.setFromOptions()
            self._multigrid.setReusePreconditioner(False)
            self._multigrid.setUp()
        return True

    def watch(self, _: PETSc.KSP, iteration: int, __: float) -> None:
        """A monitor of the outer solver."""
        if (
            iteration
            and self._ksp.getPC() == self._multigrid
            and self._ksp.getConvergedReason() < 0
        ):
            self._factorise()

    def destroy(self) -> None:
        for each in (self._multigrid, self._factors):
            if each is not None:
                each.destroy()
