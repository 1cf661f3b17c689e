"""Values on mesh entities or unknowns that several ranks share."""

from mpi4py import MPI

import numpy as np
from dolfinx.common import IndexMap
from petsc4py import PETSc
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ferrofenics.base.arrays import Floats, Ints, Mask
from ferrofenics.base.parallel import anywhere


class Shared:
    """The entities of one kind in each cell, and the combination of values across cells."""

    def __init__(self, comm: MPI.Comm, index_map: IndexMap, of_cell: Ints) -> None:
        self.comm, self.index_map, self.of_cell = comm, index_map, of_cell
        self.owned: int = index_map.size_local
        self.count: int = self.owned + index_map.num_ghosts
        self._vector = PETSc.Vec().createGhost(
            index_map.ghosts.astype(PETSc.IntType), (self.owned, index_map.size_global), comm=comm
        )

    def _exchange(self, values: Floats, mode: PETSc.InsertMode) -> Floats:
        with self._vector.localForm() as local:
            local.array[:] = values
        self._vector.ghostUpdate(mode, PETSc.ScatterMode.REVERSE)
        self._vector.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        with self._vector.localForm() as local:
            return local.array_r.copy()

    def largest(self, values: Floats) -> Floats:
        """The largest value that any rank holds, per entity."""
        return self._exchange(values, PETSc.InsertMode.MAX)

    def sum_over_cells(self, values: Floats | Mask) -> Floats:
        """Add values [cell, entity] over all cells that share an entity; same shape."""
        weights = np.broadcast_to(values, self.of_cell.shape).astype(float).ravel()
        local = np.bincount(self.of_cell.ravel(), weights, minlength=self.count).astype(float)
        return self._exchange(local, PETSc.InsertMode.ADD)[self.of_cell]

    def sum_columns(self, values: Floats) -> Floats:
        """As `sum_over_cells`, for values [cell, entity, ...]."""
        places, width = self.of_cell.ravel(), int(np.prod(values.shape[2:]))
        adding = coo_array(
            (np.ones(len(places)), (places, np.arange(len(places)))), (self.count, len(places))
        )
        sums = adding.tocsr() @ values.reshape(len(places), width)
        if self.comm.size > 1:
            sums = np.column_stack([self._exchange(each, PETSc.InsertMode.ADD) for each in sums.T])
        return sums[places].reshape(values.shape)

    def max_over_cells(self, values: Floats | Ints | Mask) -> Floats:
        local = np.full(self.count, -np.inf)
        np.maximum.at(
            local, self.of_cell, np.broadcast_to(values, self.of_cell.shape).astype(float)
        )
        return self.largest(local)[self.of_cell]

    def components(self, cell_ids: Ints, among: Mask) -> tuple[Ints, int]:
        """Number the sets of cells that are linked by shared entities; -1 outside `among`."""
        cells = len(self.of_cell)
        rows = np.repeat(np.flatnonzero(among), self.of_cell.shape[1])
        links = (np.ones(len(rows), dtype=np.int8), (rows, cells + self.of_cell[among].ravel()))
        pieces, piece = connected_components(
            coo_array(links, shape=(cells + self.count,) * 2), False
        )
        # Each piece takes the largest cell number it can reach, on any rank.
        label = np.full(pieces, -1.0)
        np.maximum.at(label, piece[:cells][among], cell_ids[among])
        while True:
            before = label.copy()
            np.maximum.at(label, piece[cells:], self.largest(label[piece[cells:]]))
            if not anywhere(self.comm, label != before):
                break
        found = label[piece[:cells]]
        labels = np.unique(np.concatenate(self.comm.allgather(np.unique(found[among]))))
        return np.where(among, np.searchsorted(labels, found), -1), len(labels)
