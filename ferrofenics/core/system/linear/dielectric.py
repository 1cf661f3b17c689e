"""An approximate inverse of the potential's block: multigrid where that pays, or else factors."""

from petsc4py import PETSc

from ferrofenics.core.system.linear.by_cell import Block
from ferrofenics.core.system.linear.factors import Context, Factors
from ferrofenics.core.system.linear.supernodal import Supernodal, suits

# In compact parts, multigrid takes the time of MUMPS at about this many unknowns, and that of our
# own factors at ten times as many.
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

    def __init__(self, block: Block, context: Context, may_iterate: bool) -> None:
        self._block, self._context = block, context
        self._quick: Supernodal | None = None
        self._pivoted: Factors | None = None
        self._suits = suits(block, context, "potential_")
        self._multigrid: PETSc.PC | None = None
        if may_iterate and block.numbering.size > _LARGE * (10 if self._suits else 1):
            self._multigrid = PETSc.PC().create(block.matrix.comm)
            self._multigrid.setOperators(block.matrix)

    def serve(self, ksp: PETSc.KSP) -> None:
        """Take charge of the field split's solver for this block."""
        self._ksp = ksp

    def _factorise(self) -> bool:
        block, context = self._block, self._context
        context.effort.potential_factorisations += 1
        self._ksp.setType("preonly")
        self._ksp.setNormType(PETSc.KSP.NormType.NONE)
        if self._suits:
            self._quick = self._quick or Supernodal(block, context, single=True)
            if self._quick.renew():
                self._ksp.setPC(self._quick.pc)
                return True
        self._pivoted = self._pivoted or Factors(block.matrix, context, "potential_", single=True)
        is_regular = self._pivoted.renew()
        self._ksp.setPC(self._pivoted.pc)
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
        for each in (self._multigrid, self._quick, self._pivoted):
            if each is not None:
                each.destroy()
