"""Quadratic forms of the displacement of some facets, such as the energy of a spring."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ferrofenics.base.arrays import Floats, Ints, times, transposed
from ferrofenics.core.fem.basis import sides_of
from ferrofenics.core.fem.kernels import term_derivatives
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.fem.terms.term import Applied


@dataclass(frozen=True)
class FaceMatrix:
    """R^T R. Its arguments are [..., cell, dof], and begin with the dofs of u and normal u."""

    roots: tuple[tuple[Ints, Floats], ...] = ()  # distinct cells, and R as [cell, row, dof]

    @classmethod
    def of(cls, spaces: Spaces, applied: Applied) -> Self:
        """The second derivative of a term."""
        roots, value = [], np.atleast_1d(applied.value)
        for each in sides_of(spaces, applied.members):
            hessians = term_derivatives(applied.term, value, each.points, each.normals)[1]
            sizes, axes = np.linalg.eigh(hessians * each.weights[..., None, None])
            resisted = (sizes > 1e-12 * sizes[..., -1:]).any(axis=(0, 1))
            scaled = axes[..., resisted] * np.sqrt(sizes[..., None, resisted].clip(0))
            values = transposed(scaled) @ each.motions()
            roots.append((each.cells, values.reshape(len(values), -1, values.shape[-1])))
        return cls(tuple(roots))

    @classmethod
    def sum_of(cls, matrices: Iterable[Self]) -> Self:
        return cls(tuple(root for each in matrices for root in each.roots))

    @property
    def size(self) -> int:
        return sum(root[..., 0].size for _, root in self.roots)

    def coordinates(self, x: Floats) -> Floats:
        """R x, as [..., coordinate]."""
        pieces = (times(root, x[..., cells, : root.shape[2]]) for cells, root in self.roots)
        flat = [each.reshape(*x.shape[:-2], each.shape[-2] * each.shape[-1]) for each in pieces]
        return np.concatenate([np.zeros((*x.shape[:-2], 0)), *flat], axis=-1)

    def add_forces(self, coordinates: Floats, rows: Floats) -> None:
        """Add R^T times `coordinates` to the rows."""
        start = 0
        for cells, root in self.roots:
            own = coordinates[..., start : (start := start + root[..., 0].size)]
            own = own.reshape(*rows.shape[:-2], *root.shape[:2])
            rows[..., cells, : root.shape[2]] += times(transposed(root), own)

    def add_product(self, x: Floats, rows: Floats) -> None:
        if self.roots:
            self.add_forces(self.coordinates(x), rows)

    def add_diagonal(self, diagonal: Floats) -> None:
        for cells, root in self.roots:
            diagonal[cells, : root.shape[2]] += (root**2).sum(axis=1)

    def among(self, cells: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Places in `cells`, and matrices of those."""
        for own, root in self.roots:
            _, places, rows = np.intersect1d(cells, own, True, True)
            yield places, transposed(root[rows]) @ root[rows]
