"""The distributed matrix of the condensed system."""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from ferrofenics.base.arrays import Floats, Ints, Mask
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.problem.mechanics.supports import MeanConstraint
from ferrofenics.core.system.numbering import Numbering, Scaling

_ADD = PETSc.InsertMode.ADD
_ABOVE_ROUND_OFF = 3e-14  # the diagonal is scaled to about 1


def _row_lengths(numbering: Numbering, constraints: list[MeanConstraint]) -> tuple[Ints, Ints]:
    """Upper bounds on each owned row's entries inside and outside the diagonal block."""
    local, count = numbering.local_of_cell, len(numbering.local_to_global)
    cells, columns = np.nonzero(local < count)
    links: list[tuple[Ints, Ints]] = [(cells, local[cells, columns])]
    for constraint in constraints:
        for multiplier in numbering.local_multipliers[constraint.multipliers]:
            links.append((constraint.cells, np.full(len(constraint.cells), multiplier)))
    rows, columns = map(np.concatenate, zip(*links, strict=True))
    incidence = csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), (len(local), count))
    by_unknown = incidence.T.tocsr()
    inside, outside = (
        np.diff((by_unknown @ incidence[:, columns]).indptr)
        for columns in (slice(numbering.owned), slice(numbering.owned, None))
    )
    # What this rank adds to another's row may fall in either block there.
    ghosts = slice(numbering.owned, None)
    inside[ghosts] = outside[ghosts] = inside[ghosts] + outside[ghosts]
    return (
        np.minimum(numbering.accumulate(inside) + 1, numbering.owned).astype(PETSc.IntType),
        np.minimum(numbering.accumulate(outside), numbering.size - numbering.owned).astype(
            PETSc.IntType
        ),
    )


def scaled_constraints(
    spaces: Spaces, constraints: list[MeanConstraint], scaling: Scaling
) -> list[MeanConstraint]:
    """With rows for the mechanical unknowns of the skeleton."""
    columns = spaces.skeleton[spaces.skeleton < spaces.mechanical.stop]
    return [
        replace(
            each,
            rows=each.rows[..., columns]
            * scaling.primal[each.cells][:, None, columns]
            * scaling.multipliers[each.multipliers, None],
        )
        for each in constraints
    ]


class CondensedMatrix:
    """Its pattern never changes, so that the factorisation's analysis is done once."""

    def __init__(
        self, spaces: Spaces, numbering: Numbering, constraints: list[MeanConstraint]
    ) -> None:
        self._spaces, self._numbering, self._constraints = spaces, numbering, constraints
        sizes = (numbering.owned, numbering.size)
        lengths = _row_lengths(numbering, constraints)
        self.petsc = PETSc.Mat().createAIJ((sizes, sizes), nnz=lengths, comm=numbering.comm)
        # Preallocation sets this only on ranks that own rows; if ranks differ, assembly hangs.
        self.petsc.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        self.petsc.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self.petsc.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._filled = self._stiffened = False

    def reset(self, scaling: Scaling, held: Mask) -> None:
        """Leave only the mean constraints, and a 1 on the diagonal of each held unknown.

        All cells have to be added before the next assembly, which fixes the pattern.
        """
        numbering, spaces = self._numbering, self._spaces
        if self._filled:
            self.petsc.zeroEntries()
        self._filled, self._stiffened = True, False
        own = (numbering.start + np.arange(numbering.owned, dtype=PETSc.IntType))[:, None]
        self._add(own, own, held.astype(float))
        for constraint in scaled_constraints(spaces, self._constraints, scaling):
            rows = constraint.rows
            dofs = numbering.of_cell[constraint.cells, : rows.shape[2]]
            multipliers = np.tile(numbering.multipliers[constraint.multipliers], (len(dofs), 1))
            self._add(multipliers, dofs, rows)
            self._add(dofs, multipliers, np.swapaxes(rows, 1, 2))

    def stiffen(self) -> bool:
        """Lift the eigenvalues that round-off has swamped. Returns whether that was still to do."""
        if self._stiffened:
            return False
        self.petsc.shift(_ABOVE_ROUND_OFF)
        self._stiffened = True
        return True

    def _add(self, rows: Ints, columns: Ints, values: Floats) -> None:
        if values.size:
            arrays = (rows, columns, values.reshape(len(rows), -1))
            self.petsc.setValuesRCV(*map(np.ascontiguousarray, arrays), _ADD)

    def add_cells(self, cells: Ints, matrices: Floats, dofs: slice = slice(None)) -> None:
        """Add symmetric matrices. PETSc skips the negative numbers of fixed unknowns."""
        numbers = self._numbering.of_cell[cells, dofs]
        order = np.argsort(numbers, axis=1)  # sorted columns go in three times as fast
        by_column = matrices[np.arange(len(cells))[:, None], order]
        self._add(numbers, np.take_along_axis(numbers, order, 1), np.swapaxes(by_column, 1, 2))
