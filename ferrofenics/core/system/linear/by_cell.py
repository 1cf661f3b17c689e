"""The condensed matrix as the sum of its cells, which is applied without being assembled."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from ferrofenics.base import native
from ferrofenics.base.arrays import Floats, Mask, batches, times
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.problem.mechanics.supports import MeanConstraint
from ferrofenics.core.system.linear.matrix import CondensedMatrix, scaled_constraints
from ferrofenics.core.system.numbering import Numbering, Scaling


@dataclass(frozen=True)
class Block:
    matrix: PETSc.Mat
    numbering: Numbering


class CellSum:
    """`matrices` [cell, dof, dof] belongs to the condensation, which updates it in place."""

    def __init__(
        self, spaces: Spaces, constraints: list[MeanConstraint], scaling: Scaling, matrices: Floats
    ) -> None:
        self._spaces, self._unscaled = spaces, constraints
        self.numbering, self._matrices = scaling.numbering, matrices
        count = int((spaces.skeleton < spaces.mechanical.stop).sum())
        self._mechanical, self._electric = slice(count), slice(count, None)
        marks = np.zeros(matrices.shape[:2])
        marks[:, self._electric] = 1
        self.is_potential: Mask = self.numbering.assemble(marks) > 0
        self.rescale(scaling)

    def rescale(self, scaling: Scaling) -> None:
        self.scaling = scaling
        self._constraints = scaled_constraints(self._spaces, self._unscaled, scaling)

    def _product(self, x: Floats, rows: slice, columns: slice, transposed: bool) -> Floats:
        """Both vectors have ghosts."""
        (count, size, _), y = self._matrices.shape, np.zeros_like(x)
        block = (*rows.indices(size)[:2], *columns.indices(size)[:2], int(transposed))
        places = self.numbering.local_of_cell
        native.function("cells", "apply")(count, size, *block, places, self._matrices, x, y)
        return y

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        numbering, values = self.numbering, self.numbering.with_ghosts(x.array_r)
        rows = self._product(values, slice(None), slice(None), True)
        for each in self._constraints:
            dofs = numbering.local_of_cell[each.cells, self._mechanical]
            multipliers = numbering.local_multipliers[each.multipliers]
            np.add.at(rows, dofs, values[multipliers] @ each.rows)
            rows[multipliers] += times(each.rows, values[dofs]).sum(axis=0)
        y.array[:] = numbering.accumulate(rows[:-1]) + self.scaling.owned_held * x.array_r

    def view(self, _: PETSc.Mat, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII("the sum of the cells' condensed matrices\n")

    def coupled(self, x: Floats, gives_forces: bool) -> Floats:
        """The matrices are symmetric, and the potential's rows lie together in memory."""
        given = self.is_potential == gives_forces
        whole = np.zeros(len(given))
        whole[given] = x
        rows = self._product(
            self.numbering.with_ghosts(whole), self._electric, self._mechanical, gives_forces
        )
        return self.numbering.accumulate(rows[:-1])[~given]

    def stiffness(self) -> Block:
        """The block of all unknowns but the potential."""
        dofs, constraints = self._mechanical, self._unscaled
        numbering = self.numbering.subset(
            ~self.is_potential, multipliers=len(self.numbering.multipliers)
        )
        block = CondensedMatrix(self._spaces, numbering, constraints)
        block.reset(self.scaling, self.scaling.owned_held[~self.is_potential])
        cells, matrices = np.arange(len(self._matrices)), self._matrices[:, dofs, dofs]
        for batch in batches(len(cells), 2 * matrices.shape[1] ** 2):
            block.add_cells(cells[batch], matrices[batch], dofs)
        block.petsc.assemble()
        return Block(block.petsc, numbering)

    def dielectric(self) -> Block:
        """An empty block for the potential. It is filled often, so PETSc notes where entries go."""
        numbering = self.numbering.subset(self.is_potential)
        numbers, own = (
            numbering.of_cell[:, self._electric],
            numbering.start + np.arange(numbering.owned),
        )
        places = np.broadcast_arrays(numbers[:, :, None], numbers[:, None])
        block = PETSc.Mat().create(numbering.comm)
        block.setSizes([(numbering.owned, numbering.size)] * 2)
        block.setType("aij")
        block.setPreallocationCOO(*(np.append(each, own).astype(PETSc.IntType) for each in places))
        block.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        block.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        return Block(block, numbering)

    def fill_dielectric(self, block: PETSc.Mat) -> None:
        own = self._matrices[:, self._electric, self._electric]
        values = np.empty(own.size + block.getLocalSize()[0])
        values[: own.size].reshape(own.shape)[:] = own
        values[own.size :] = self.scaling.owned_held[self.is_potential]
        block.setValuesCOO(values, PETSc.InsertMode.INSERT)
