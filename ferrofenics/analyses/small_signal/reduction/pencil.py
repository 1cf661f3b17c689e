"""Solves with a matrix that is a polynomial in t. One Schur form serves every t."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import schur

from ferrofenics.base.arrays import Complexes, Floats

_BLOCK = 32  # rows of a triangle that are solved together


class Pencil:
    """The first unknowns are given, as the ports' voltages. The matrix at t = 0 must be regular."""

    def __init__(self, by_power: Sequence[Complexes | Floats], ports: int, forces: Floats) -> None:
        first, inner = by_power[0][ports:, ports:], len(forces) - ports
        solved = np.linalg.solve(first, np.hstack([-each[ports:] for each in by_power]))
        parts = np.split(solved, len(by_power), axis=1)
        # The companion matrix acts on x, t x and so on.
        top = np.hstack([each[:, ports:] for each in parts[1:]])
        companion = np.vstack([top, np.eye(top.shape[1] - inner, top.shape[1])])
        self._triangle, unitary = schur(companion, output="complex")
        self._unitary = unitary[:inner]
        right = np.zeros((len(parts), inner, ports + forces.any()), dtype=complex)
        right[..., :ports] = [each[:, :ports] for each in parts]
        right[0, :, ports:] = np.linalg.solve(first, forces[ports:, None])
        self._right = self._unitary.conj().T @ right

    def solve(self, t: Complexes) -> Complexes:
        """As [t, unknown, cause]: for 1 on each port, and then for the forces."""
        triangle, (powers, size, causes) = self._triangle, self._right.shape
        y = np.einsum("fp,pnc->nfc", t[:, None] ** np.arange(powers), self._right)
        y, steps = y.reshape(size, -1), np.repeat(t, causes)
        for stop in range(size, 0, -_BLOCK):
            start = max(stop - _BLOCK, 0)
            y[start:stop] += steps * (triangle[start:stop, stop:] @ y[stop:])
            for row in reversed(range(start, stop)):
                y[row] += steps * (triangle[row, row + 1 : stop] @ y[row + 1 : stop])
                y[row] /= 1 - steps * triangle[row, row]
        return (self._unitary @ y).reshape(len(self._unitary), len(t), causes).transpose(1, 0, 2)
