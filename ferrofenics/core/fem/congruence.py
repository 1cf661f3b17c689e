"""Matrices that cells share when they differ only by a translation."""

import copy

import numpy as np

from ferrofenics.base import native
from ferrofenics.base.arrays import Floats, Ints, flatten
from ferrofenics.data.mesh.part import Part

# Smaller families gain nothing from a matrix product of their own.
_SMALLEST_FAMILY = 4
# Nodes count as equal within this fraction of the shortest edge, which covers gmsh's round-off.
_RESOLUTION = 2.0**-27


class Congruence:
    """Families of cells with equal shape, orientation of their unknowns and `traits`."""

    def __init__(self, part: Part, traits: Floats) -> None:
        geometry = part.geometry
        shortest = np.linalg.norm(geometry.jacobians(geometry.vertices), axis=2).min(axis=(1, 2))
        # The odd factor keeps round sizes away from the jumps of the exponent.
        exponent = np.floor(np.log2(1.37 * shortest))[:, None]
        keys = np.column_stack(
            [
                np.rint(flatten(geometry.offsets) / (_RESOLUTION * 2**exponent)),
                exponent,
                part.orientations,
                traits,
            ]
        )
        rows = np.ascontiguousarray(keys + 0.0).view(np.dtype((np.void, 8 * keys.shape[1])))
        _, family, sizes = np.unique(rows.ravel(), return_inverse=True, return_counts=True)
        members = np.split(np.argsort(family, kind="stable"), np.cumsum(sizes)[:-1])
        self.families: list[Ints] = [each for each in members if len(each) >= _SMALLEST_FAMILY]
        self.singles: Ints = np.flatnonzero(sizes[family] < _SMALLEST_FAMILY)
        firsts = np.array([cells[0] for cells in self.families], dtype=int)
        self.representatives: Ints = np.concatenate([firsts, self.singles])
        self.of_cell: Ints = np.zeros(part.cell_count, dtype=int)
        for index, cells in enumerate(self.families):
            self.of_cell[cells] = index
        self.of_cell[self.singles] = len(self.families) + np.arange(len(self.singles))

    def restricted(self, cells: Ints) -> "Congruence":
        """Of these cells, each as a family of its own."""
        alone = copy.copy(self)
        alone.families = []
        alone.singles = alone.representatives = alone.of_cell = np.arange(len(cells))
        return alone


class CellMatrices:
    """One matrix per cell, stored once per family."""

    def __init__(self, congruence: Congruence, rows: int, columns: int) -> None:
        self._congruence = congruence
        self.stored = np.zeros((len(congruence.representatives), rows, columns))

    def __getitem__(self, cells: Ints) -> Floats:
        return self.stored[self._congruence.of_cell[cells]]

    def restricted(self, cells: Ints, congruence: Congruence) -> "CellMatrices":
        part = copy.copy(self)
        part._congruence, part.stored = congruence, self[cells]
        return part

    def diagonal(self) -> Floats:
        return np.diagonal(self.stored, axis1=1, axis2=2)[self._congruence.of_cell]

    def _of_singles(self, x: Floats | None, u: Floats | None) -> list[Floats | None]:
        """A x and A^T u, for [single cell, vector, entry]. Each matrix is read once."""
        matrices = self.stored[len(self._congruence.families) :]
        count = next(each.shape[1] for each in (x, u) if each is not None)
        arguments: list[Floats | None] = []
        for given, size in zip((x, u), matrices.shape[1:], strict=True):
            is_given = given is not None
            arguments += (
                [np.ascontiguousarray(given), np.empty((len(matrices), count, size))]
                if is_given
                else [None] * 2
            )
        native.function("cells", "multiply")(*matrices.shape, count, matrices, *arguments)
        return arguments[1::2]

    def _multiply(self, vectors: Floats, transposed: bool) -> Floats:
        families, singles = self._congruence.families, self._congruence.singles
        matrices = self.stored if transposed else np.swapaxes(self.stored, 1, 2)
        rows = vectors if vectors.ndim == 3 else vectors[:, None]
        shape = (*vectors.shape[:-1], matrices.shape[2])
        if len(families) == 1 and not len(singles):
            return (vectors.reshape(-1, rows.shape[2]) @ matrices[0]).reshape(shape)
        alone = rows[singles] if families else rows
        if rows.shape[1] > 1:  # BLAS is quicker on several
            alone = alone @ matrices[len(families) :]
        else:
            alone = np.asarray(
                self._of_singles(*(None, alone) if transposed else (alone, None))[transposed]
            )
        if not families:
            return alone.reshape(shape)
        result = np.empty((*rows.shape[:2], matrices.shape[2]))
        for matrix, cells in zip(matrices, families, strict=False):
            product = rows[cells].reshape(-1, rows.shape[2]) @ matrix
            result[cells] = product.reshape(len(cells), *result.shape[1:])
        result[singles] = alone
        return result.reshape(shape)

    def times(self, vectors: Floats) -> Floats:
        """Multiply vectors [cell, column] or [cell, vector, column]."""
        return self._multiply(vectors, False)

    def transposed_times(self, vectors: Floats) -> Floats:
        return self._multiply(vectors, True)

    def both_ways(self, x: Floats, u: Floats) -> tuple[Floats, Floats]:
        """`times` x and `transposed_times` u, for one vector each."""
        if self._congruence.families:
            return self.times(x), self.transposed_times(u)
        y, v = (np.asarray(each)[:, 0] for each in self._of_singles(x[:, None], u[:, None]))
        return y, v
