"""A medium on the vectors of a reduced model."""

from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import numpy as np

from ferrofenics.analyses.small_signal.loads.medium import Medium
from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.base.parallel import total


def real_times(values: Complexes, matrix: Floats) -> Complexes:
    """Without making the matrix complex."""
    return np.ascontiguousarray(values.real) @ matrix + 1j * (
        np.ascontiguousarray(values.imag) @ matrix
    )


def energies(coefficients: Complexes, matrix: Floats) -> Floats:
    parts = (np.ascontiguousarray(x) for x in (coefficients.real, coefficients.imag))
    return sum(np.einsum("fn,fn->f", x @ matrix, x) for x in parts) + np.zeros(len(coefficients))


def bordered(matrices: Floats, rows: Floats) -> Floats:
    """Symmetric matrices [..., i, j] with these further rows and columns."""
    count = rows.shape[-2]
    result = np.pad(matrices, ((0, 0), (0, count), (0, count)))
    result[:, -count:], result[:, :, -count:] = rows, np.swapaxes(rows, 1, 2)
    return result


@dataclass(frozen=True)
class Projected:
    medium: Medium
    motions: Floats  # [vector of the basis, coordinate]
    terms: Floats  # [term, vector, vector]

    @classmethod
    def grown(
        cls, comm: MPI.Comm, old: "Projected | None", medium: Medium, vectors: Floats
    ) -> "Projected":
        """With these further vectors [vector, cell, unknown]."""
        pushes = medium.pushes(new := medium.motions(vectors))
        old = old or cls(medium, new[:0], np.zeros((len(pushes), 0, 0)))
        motions = np.vstack([old.motions, new])
        return cls(medium, motions, bordered(old.terms, total(comm, pushes @ motions.T)))

    @cached_property
    def _channels(self) -> Floats:
        """[vector, channel]"""
        channels = self.medium.channels
        return self.motions[:, :0] if channels is None else self.motions @ channels.T

    def _coefficients(self, angular: Complexes) -> list[Complexes]:
        return np.split(self.medium.coefficients(angular), [len(self.terms)], axis=1)

    def add_rows(self, system: Complexes, angular: Complexes, rows: slice) -> None:
        """To those of the whole system, which are [frequency, row, column]."""
        dense, thin = self._coefficients(angular)
        terms = self.terms[:, rows].reshape(len(self.terms), system[0].size)
        system += real_times(dense, terms).reshape(system.shape)
        for own, each in zip(system, thin, strict=True) if thin.size else ():
            own += real_times(self._channels[rows] * each, self._channels.T)

    def energy(self, angular: Complexes, x: Complexes) -> Complexes:
        dense, thin = self._coefficients(angular)
        by_term = np.column_stack([energies(x, term) for term in self.terms])
        return (dense * by_term).sum(axis=1) + (
            thin * np.abs(real_times(x, self._channels)) ** 2
        ).sum(axis=1)

    def pushes(self, angular: Complexes, x: Complexes, is_first_rank: bool) -> Complexes:
        """This rank's share of the forces [frequency, coordinate]."""
        dense, thin = self._coefficients(angular)
        parts = self.medium.pushes(np.vstack([x.real, x.imag]) @ self.motions)
        pushes = np.einsum("ft,tfn->fn", dense, parts[:, : len(x)] + 1j * parts[:, len(x) :])
        if self.medium.channels is not None and is_first_rank:
            pushes += real_times(thin * real_times(x, self._channels), self.medium.channels)
        return pushes
