"""An approximate inverse of the stiffness: a smoother, and continuous elements as coarse space."""

import basix.ufl
import numpy as np
from petsc4py import PETSc
from scipy.sparse import coo_array

from ferrofenics.base.arrays import Floats, Ints, Mask, batches
from ferrofenics.base.parallel import anywhere
from ferrofenics.core.fem.basis import interpolate_from_reference
from ferrofenics.core.fem.spaces import Space, Spaces
from ferrofenics.core.system.linear.factors import Context, Factors
from ferrofenics.core.system.numbering import Scaling

_ROUND_OFF = 1e-10


def _entries(spaces: Spaces, scaling: Scaling, coarse: Space) -> tuple[Ints, Ints, Floats]:
    """Owned rows, local coarse unknowns and values. One cell speaks for each row."""
    numbering, dim = scaling.numbering, spaces.part.dim
    columns = spaces.skeleton[spaces.skeleton < spaces.mechanical.stop]
    local = numbering.local_of_cell[:, : len(columns)]
    rows, firsts = np.unique(local, return_index=True)
    speaks = np.zeros(local.shape, dtype=bool)
    speaks.flat[firsts[rows < numbering.owned - numbering.owned_extras]] = True
    speaks &= scaling.primal[:, columns] != 0

    def shapes(reference: Floats, _: Ints) -> Floats:
        values = coarse.element.tabulate(0, reference)[0, :, :, 0]
        return np.kron(values[..., None], np.eye(dim))[None]

    parts: list[tuple[Ints, Ints, Floats]] = [(rows[:0], rows[:0], np.zeros(0))]
    for batch in batches(len(local), 10 * coarse.element.dim * spaces.primal_size):
        cells = np.arange(len(local))[batch]
        dofs = interpolate_from_reference(spaces, shapes, cells)[..., columns]
        sizes = np.abs(dofs)
        matter = speaks[cells, None] & (sizes > _ROUND_OFF * sizes.max(axis=1, keepdims=True))
        cell, shape, dof = np.nonzero(matter)
        cell = cells[cell]
        unknowns = coarse.dofs.of_cell[cell, shape // dim] * dim + shape % dim
        parts.append(
            (local[cell, dof], unknowns, dofs[matter] / scaling.primal[cell, columns[dof]])
        )
    rows, unknowns, values = map(np.concatenate, zip(*parts, strict=True))
    return rows, unknowns, values


def _prolongation(spaces: Spaces, scaling: Scaling, is_mechanical: Mask) -> PETSc.Mat:
    """Plane faces and multipliers, which come last, are coarse unknowns of their own."""
    part, numbering = spaces.part, scaling.numbering
    coarse = Space(part, basix.ufl.element("Lagrange", part.shape, spaces.order), 0)
    index_map, dim = coarse.dofs.index_map, part.dim
    nodes = index_map.local_to_global(np.arange(coarse.dofs.count, dtype=np.int32))
    rows, unknowns, values = _entries(spaces, scaling, coarse)
    extras = np.flatnonzero(is_mechanical)
    extras = extras[extras >= numbering.owned - numbering.owned_extras]
    rows = (np.cumsum(is_mechanical) - 1)[np.concatenate([rows, extras])]
    columns = np.concatenate(
        [
            nodes[unknowns // dim] * dim + unknowns % dim,
            dim * index_map.size_global + np.arange(len(extras)),
        ]
    )
    own_rows, own_columns = int(is_mechanical.sum()), dim * coarse.dofs.owned + len(extras)
    shape = (own_rows, part.comm.allreduce(own_columns))
    local = coo_array((np.append(values, np.ones(len(extras))), (rows, columns)), shape).tocsr()
    return PETSc.Mat().createAIJ(
        ((own_rows, PETSc.DECIDE), (own_columns, shape[1])),
        csr=(local.indptr.astype(PETSc.IntType), local.indices.astype(PETSc.IntType), local.data),
        comm=part.comm,
    )


def _coarse_matrix(stiffness: PETSc.Mat, prolongation: PETSc.Mat) -> PETSc.Mat:
    """Scaled to a unit diagonal; so is the prolongation, in place."""
    coarse = stiffness.ptap(prolongation)
    diagonal, scale = coarse.createVecs()
    coarse.getDiagonal(diagonal)
    sizes = np.abs(diagonal.array_r)
    scale.array[:] = np.where(sizes > 0, sizes, 1.0) ** -0.5
    coarse.diagonalScale(scale, scale)
    prolongation.diagonalScale(None, scale)
    # Supports leave some coarse unknowns without effect, or alike in it.
    coarse.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    coarse.shift(1e-14)
    return coarse


def _coupling_to_other_ranks(matrix: PETSc.Mat) -> Floats:
    """The sum of each owned row's absolute entries outside the rank's own block."""
    start, end = matrix.getOwnershipRange()
    if matrix.comm.size == 1:
        return np.zeros(end - start)
    offsets, columns, values = matrix.getValuesCSR()
    outside = np.flatnonzero((columns < start) | (columns >= end))
    rows = np.searchsorted(offsets, outside, side="right") - 1
    return np.bincount(rows, np.abs(values[outside]), end - start)


def _for_smoothing(stiffness: PETSc.Mat) -> PETSc.Mat:
    """Ranks sweep at once, which diverges where they meet unless the diagonal is raised there.

    The diagonal of multipliers is zero, so the smoother has to leave them to the coarse space.
    """
    diagonal = stiffness.getDiagonal()
    raised = np.where(diagonal.array_r == 0, 1e30, _coupling_to_other_ranks(stiffness) / 2)
    if not anywhere(stiffness.comm.tompi4py(), raised):
        return stiffness
    diagonal.array[:] += raised
    smoothed = stiffness.copy()
    smoothed.setDiagonal(diagonal)
    return smoothed


class TwoLevel:
    """One V-cycle of PETSc's multigrid."""

    def __init__(
        self,
        stiffness: PETSc.Mat,
        spaces: Spaces,
        scaling: Scaling,
        is_mechanical: Mask,
        context: Context,
    ) -> None:
        prolongation = _prolongation(spaces, scaling, is_mechanical)
        coarse = _coarse_matrix(stiffness, prolongation)
        self._factors = Factors(coarse, context, "coarse_")
        self._factors.renew()
        self.pc = pc = PETSc.PC().create(stiffness.comm)
        pc.setOptionsPrefix("stiffness_")
        pc.setOperators(stiffness)
        pc.setType("mg")
        pc.setUseAmat(False)
        pc.setMGLevels(2)
        pc.setMGInterpolation(1, prolongation)
        pc.getMGCoarseSolve().setPC(self._factors.pc)
        smoother, smoothed = pc.getMGSmoother(1), _for_smoothing(stiffness)
        smoother.setOptionsPrefix("smoother_")
        smoother.setOperators(stiffness, smoothed)
        defaults = {"ksp_type": "richardson", "ksp_max_it": "1", "pc_type": "sor"}
        if smoothed is not stiffness:  # at a scale of 1, PETSc would sweep on the raised matrix
            defaults["ksp_richardson_scale"] = "0.999"
        with context.options.active({f"smoother_{k}": v for k, v in defaults.items()}):
            smoother.setFromOptions()
            pc.setUp()
        pc.setReusePreconditioner(True)

    def destroy(self) -> None:
        self.pc.destroy()
        self._factors.destroy()
