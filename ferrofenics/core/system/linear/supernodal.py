"""Factors for preconditioning, on a few ranks: quick to renew and to apply, but without pivoting.

This is kept in place of a library since whole runs take about a quarter longer with MUMPS, as
`benchmarks/speed.py own-factors` shows. MUMPS solves for one vector by products of matrices, and
gains little from a second rank.

Here each rank eliminates its own unknowns alone. What remains is the root: the unknowns that ranks
share, multipliers, and enough others to hold a free body. It is dense, and gets LAPACK's LU.
"""

import warnings
import weakref
from functools import partial

import numpy as np
from petsc4py import PETSc
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve
from scipy.sparse import coo_array, csr_array

from ferrofenics.base import native
from ferrofenics.base.arrays import Ints
from ferrofenics.base.environment import return_freed_memory
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.core.system.linear.by_cell import Block
from ferrofenics.core.system.linear.factors import Context
from ferrofenics.core.system.numbering import Numbering
from ferrofenics.core.system.shell import python_context

_MOST_RANKS, _LARGEST_ROOT = 4, 4000
_HOLDING = 30  # unknowns that stay in the root


def _shared(numbering: Numbering) -> Ints:
    extras = numbering.start + np.arange(numbering.owned - numbering.owned_extras, numbering.owned)
    own = np.append(numbering.local_to_global[numbering.owned :], extras)
    return np.unique(np.concatenate(numbering.comm.allgather(own)))


def suits(block: Block, context: Context, prefix: str) -> bool:
    """A user's options are meant for MUMPS."""
    numbering = block.numbering
    if numbering.comm.size > _MOST_RANKS or context.options.sets(prefix):
        return False
    return bool(PETSc.Sys.hasExternalPackage("metis")) and len(_shared(numbering)) <= _LARGEST_ROOT


def _dissection(pattern: csr_array) -> Ints:
    if pattern.shape[0] < 2 * _HOLDING:
        return np.arange(pattern.shape[0])
    arrays = (
        pattern.indptr.astype(PETSc.IntType),
        pattern.indices.astype(PETSc.IntType),
        np.ones(pattern.nnz),
    )
    matrix = PETSc.Mat().createAIJWithArrays(pattern.shape, arrays, comm=PETSc.COMM_SELF)
    matrix.setOption(PETSc.Mat.Option.STRUCTURALLY_SYMMETRIC, True)
    return np.array(matrix.getOrdering("metisnd")[0].array)


class Supernodal:
    def __init__(self, block: Block, context: Context, single: bool) -> None:
        self._block, self._context, self._comm = block, context, block.numbering.comm
        self._single, self._kind = single, np.float32 if single else np.float64
        with context.stopwatch.phase("factorisation"):
            self._analyse()
            return_freed_memory()
        shell = python_context(
            f"supernodal L D L^T without pivoting, in {self._panels.dtype}",
            apply=partial(Supernodal._apply, weakref.proxy(self)),
        )
        self.pc = PETSc.PC().createPython(shell, self._comm)
        self.pc.setOperators(block.matrix)

    def _triangles(self, entries: csr_array, order: Ints) -> tuple[csr_array, csr_array]:
        """The upper and the lower one, in this order of the global numbers."""
        place = np.zeros(entries.shape[1], dtype=np.int32)
        place[order] = np.arange(len(order))
        upper = entries[order[: self._inner] - self._block.numbering.start]
        rows = np.repeat(np.arange(self._inner, dtype=np.int32), np.diff(upper.indptr))
        kept = (columns := place[upper.indices]) >= rows
        starts = np.append(0, np.cumsum(np.bincount(rows[kept], minlength=len(order)))).astype(
            np.int32
        )
        upper = csr_array((upper.data[kept], columns[kept], starts), (len(order), len(order)))
        return upper, upper.T.tocsr()

    def _parents(self, lower: csr_array) -> Ints:
        parents = np.empty(lower.shape[0], dtype=int)
        native.function("supernodal", "tree")(
            len(parents), self._inner, lower.indptr, lower.indices, parents
        )
        return parents

    def _analyse(self) -> None:
        numbering, (starts, columns) = self._block.numbering, self._block.matrix.getValuesCSR()[:2]
        places = np.arange(len(columns), dtype=np.int32)
        entries = csr_array(
            (places, columns.astype(np.int32, copy=False), starts.astype(np.int32)),
            (numbering.owned, numbering.size),
        )
        root = _shared(numbering)
        own = np.setdiff1d(numbering.start + np.arange(numbering.owned), root)
        own = own[_dissection(entries[own - numbering.start][:, own])]
        root = np.union1d(root, np.concatenate(self._comm.allgather(own[-_HOLDING:])))
        order = np.append(own[:-_HOLDING], root)
        self._inner = inner = len(order) - len(root)
        moved = np.empty(inner, dtype=int)
        native.function("supernodal", "postorder")(
            inner, self._parents(self._triangles(entries, order)[1]), moved
        )
        order[moved] = order[:inner].copy()
        self._upper, lower = self._triangles(entries, order)
        self._find_panels(lower)
        self._places = np.flatnonzero(numbering.is_owned(order))
        self._own = order[self._places] - numbering.start
        is_mine = numbering.is_owned(root)
        within = entries[root[is_mine] - numbering.start][:, root].tocoo()
        self._root = coo_array(
            (within.data, (np.flatnonzero(is_mine)[within.row], within.col)), (len(root),) * 2
        )

    def _find_panels(self, lower: csr_array) -> None:
        size, inner = lower.shape[0], self._inner
        pattern = (size, inner, lower.indptr, lower.indices, self._parents(lower))
        self._supernodes, counts = np.empty((2, size), dtype=int)
        native.function("supernodal", "join")(*pattern, self._supernodes, counts)
        self._count = int(self._supernodes[-1])
        self._firsts = np.searchsorted(self._supernodes, np.arange(self._count + 2))
        widths = np.diff(self._firsts)
        heights = counts[self._firsts[1:] - 1] + widths - 1
        self._row_starts, self._panel_starts = (
            np.append(0, np.cumsum(x)) for x in (heights, heights * widths)
        )
        self._rows = np.empty(self._row_starts[-1], dtype=np.int32)
        native.function("supernodal", "list_rows")(
            *pattern, self._supernodes, self._firsts, self._row_starts.copy(), self._rows
        )
        self._panels = np.empty(self._panel_starts[-1], dtype=self._kind)
        sums = total(self._comm, [self._panels.nbytes, (heights**2.0 @ widths)])
        effort = self._context.effort
        effort.factor_memory_bytes = max(effort.factor_memory_bytes, int(sums[0]))
        effort.factor_flops = max(effort.factor_flops, float(sums[1]))

    def renew(self) -> bool:
        """False if a pivot is lost in round-off, or the root is singular."""
        with self._context.stopwatch.phase("factorisation"):
            values, pivot, upper = self._block.matrix.getValuesCSR()[2], np.zeros(1), self._upper
            native.function("supernodal", "factorise")(
                *(self._single, native.gemm(self._single)),
                *(upper.shape[0], self._count, self._firsts, self._supernodes),
                *(self._row_starts, self._rows, self._panel_starts, self._panels),
                *(upper.indptr, upper.indices, upper.data, values, pivot),
            )
            root = np.triu(self._panels[self._panel_starts[-2] :].reshape(self._root.shape)).astype(
                float
            )
            root += np.triu(root, 1).T
            root[self._root.row, self._root.col] += values[self._root.data]
            root = total(self._comm, root)
            if (
                anywhere(self._comm, not pivot[0] > 100 * np.finfo(self._kind).eps)
                or not np.isfinite(root).all()
            ):
                return False
            with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
                self._root_factors = lu_factor(root, overwrite_a=True, check_finite=False)
            return bool(np.diagonal(self._root_factors[0]).all())

    def _apply(self, _: PETSc.PC, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        x, scale = np.zeros(self._upper.shape[0], dtype=self._kind), right.norm() or 1.0
        x[self._places] = right.array_r[self._own] / scale  # single precision has a narrow range
        substitute = native.function("supernodal", "substitute")
        factors = (
            self._single,
            len(x),
            self._count,
            self._firsts,
            self._row_starts,
            self._rows,
            self._panel_starts,
            self._panels,
        )
        substitute(*factors, 0, x)
        x[self._inner :] = lu_solve(
            self._root_factors, total(self._comm, x[self._inner :]), check_finite=False
        )
        substitute(*factors, 1, x)
        solution.array[self._own] = scale * x[self._places].astype(float)

    def destroy(self) -> None:
        self.pc.destroy()
        self._panels = self._panels[:0].copy()
