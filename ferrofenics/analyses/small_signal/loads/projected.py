"""A medium on the vectors of a reduced model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import numpy as np

from ferrofenics.analyses.small_signal.loads.medium import Medium
from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.base.parallel import total

_TOGETHER = 8  # frequencies for which the terms are read once


def real_times(values: Complexes, matrix: Floats) -> Complexes:
    """Without making the matrix complex."""
    return np.ascontiguousarray(values.real) @ matrix + 1j * (
        np.ascontiguousarray(values.imag) @ matrix
    )


def _times(matrix: Floats, values: Complexes) -> Complexes:
    """In one real product."""
    return (matrix @ np.ascontiguousarray(values).view(float)).view(complex)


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

    @cached_property
    def _thin(self) -> tuple[Floats, Floats]:
        """`_channels` as a product. The face has far fewer independent motions than channels."""
        scales = np.abs(self._channels).max(axis=1, initial=1e-300)[:, None]
        left, sizes, right = np.linalg.svd(self._channels / scales, full_matrices=False)
        kept = sizes > 1e-7 * sizes.max(initial=0)
        return scales * left[:, kept] * sizes[kept], right[kept]

    def rows(self, angular: Complexes, rows: slice) -> Iterator[Complexes]:
        """Its part of these rows of the whole system, for one frequency after another."""
        dense, thin = self._coefficients(angular)
        left, right = self._thin if thin.size else (np.zeros(0), np.zeros(0))
        shape = self.terms[0, rows].shape
        terms = self.terms[:, rows].reshape(len(self.terms), shape[0] * shape[1])
        for start in range(0, len(angular), _TOGETHER):
            some = slice(start, start + _TOGETHER)
            sums = np.vstack([dense[some].real, dense[some].imag]) @ terms
            for real, imaginary, each in zip(*np.split(sums, 2), thin[some], strict=True):
                own = np.zeros(shape, dtype=complex)
                if each.size:
                    halves = _times(left, _times(right, each[:, None] * right.T))
                    own = _times(left[rows], halves.T)
                own.real += real.reshape(shape)
                own.imag += imaginary.reshape(shape)
                yield own

    def port_rows(self, angular: Complexes, ports: int) -> Complexes:
        """The first few rows, as [frequency, row, column]."""
        (dense, thin), channels = self._coefficients(angular), self._channels
        return (
            np.tensordot(dense, self.terms[:, :ports], 1)
            + (thin[:, None] * channels[:ports]) @ channels.T
        )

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
