"""Matrices that cells share when they differ only by a translation."""

import numpy as np

from ferrofenics.arrays import Floats, Ints, flatten
from ferrofenics.mesh.part import Part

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


class CellMatrices:
    """One matrix per cell, stored once per family."""

    def __init__(self, congruence: Congruence, rows: int, columns: int) -> None:
        self._congruence = congruence
        self.stored = np.zeros((len(congruence.representatives), rows, columns))

    def __getitem__(self, cells: Ints) -> Floats:
        return self.stored[self._congruence.of_cell[cells]]

    def diagonal(self) -> Floats:
        return np.diagonal(self.stored, axis1=1, axis2=2)[self._congruence.of_cell]

    def _multiply(self, vectors: Floats, matrices: Floats) -> Floats:
        families, singles = self._congruence.families, self._congruence.singles
        rows = vectors if vectors.ndim == 3 else vectors[:, None]
        if not families:
            return rows @ matrices if vectors.ndim == 3 else (rows @ matrices)[:, 0]
        result = np.empty((*rows.shape[:2], matrices.shape[2]))
        if len(families) == 1 and not len(singles):
            return (vectors.reshape(-1, rows.shape[2]) @ matrices[0]).reshape(
                *vectors.shape[:-1], -1
            )
        for matrix, cells in zip(matrices, families, strict=False):
            product = rows[cells].reshape(-1, rows.shape[2]) @ matrix
            result[cells] = product.reshape(len(cells), *result.shape[1:])
        result[singles] = rows[singles] @ matrices[len(families) :]
        return result if vectors.ndim == 3 else result[:, 0]

    def times(self, vectors: Floats) -> Floats:
        """Multiply vectors [cell, column] or [cell, vector, column]."""
        return self._multiply(vectors, np.swapaxes(self.stored, 1, 2))

    def transposed_times(self, vectors: Floats) -> Floats:
        return self._multiply(vectors, self.stored)
