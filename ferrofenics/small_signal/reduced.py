"""The dynamics projected onto a few real vectors, the first of which is the static response.

That one has the coefficient 1, and all others have no voltage on the drive. A real basis keeps the
losses positive, and gives the charge with the square of the solution's error.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import schur

from ferrofenics.arrays import Floats
from ferrofenics.parallel import total
from ferrofenics.small_signal.dynamics import Dynamics
from ferrofenics.small_signal.resonances import Spectrum

type Complexes = NDArray[np.complex128]

_NEGLIGIBLE = 1e-11
_CHUNK = 16  # vectors per array, so that the basis grows without being copied


class ReducedModel:
    def __init__(self, dynamics: Dynamics, outputs: Callable[[Floats], Floats]) -> None:
        """`outputs` gives the linear functions of a vector that are wanted at each frequency."""
        self._dynamics, self._outputs_of = dynamics, outputs
        self._weights = dynamics.weights(dynamics.static)
        self._chunks: list[Floats] = []
        self.size = 0
        self._matrices = np.zeros((3, 0, 0))  # K, L and M
        self.outputs: list[Floats] = []
        self._scale = self.norm(dynamics.static)  # of all vectors
        self._append(dynamics.static)

    def norm(self, x: Floats) -> float:
        return float(np.sqrt(self._dynamics.work(x, self._weights * x)))

    def _products(self, rows: Floats) -> Floats:
        """[vector, ...] for rows [..., entry]"""
        local = np.concatenate([chunk @ rows.T for chunk in self._chunks])
        return total(self._dynamics.comm, local[: self.size])

    def expand(self, coefficients: Floats) -> Floats:
        """[..., entry] for coefficients [..., vector]"""
        pieces = np.split(coefficients, range(_CHUNK, self.size, _CHUNK), axis=-1)
        return np.sum(
            [p @ c[: p.shape[-1]] for p, c in zip(pieces, self._chunks, strict=True)], axis=0
        )

    def _append(self, x: Floats) -> None:
        dynamics = self._dynamics
        if self.size % _CHUNK == 0:
            self._chunks.append(np.zeros((_CHUNK, len(x))))
        self._chunks[-1][self.size % _CHUNK] = x
        self.size += 1
        columns = self._products(
            np.array([dynamics.stiffness(x), dynamics.loss(x), dynamics.mass(x)])
        )
        self._matrices = np.pad(self._matrices, ((0, 0), (0, 1), (0, 1)))
        self._matrices[:, -1] = self._matrices[:, :, -1] = columns.T
        self.outputs.append(self._outputs_of(x))

    def add(self, x: Floats) -> None:
        before = self.norm(x)
        for _ in range(2):
            shares = self._products(self._weights * x) / self._scale**2
            shares[0] = 0
            x = x - self.expand(shares)
        if (after := self.norm(x)) > _NEGLIGIBLE * before:
            self._append(x * (self._scale / after))

    def _system(self, square: float) -> Complexes:
        return self._matrices[0] + 1j * self._matrices[1] - square * self._matrices[2]

    def solve_at(self, square: float) -> Complexes:
        """The coefficients at one squared angular frequency."""
        system = self._system(square)
        return np.append(1, np.linalg.solve(system[1:, 1:], -system[1:, 0]))

    def solve(self, squares: Floats) -> Complexes:
        """[frequency, vector]. One Schur form serves all frequencies."""
        coefficients = np.ones((len(squares), self.size), dtype=complex)
        if self.size == 1:
            return coefficients
        centre = -np.median(squares)  # no resonance lies there
        system, mass = self._system(centre), self._matrices[2]
        solved = np.linalg.solve(system[1:, 1:], np.column_stack([system[1:, 0], mass[1:]]))
        triangle, unitary = schur(solved[:, 2:], output="complex")
        steps = squares - centre
        y = unitary.conj().T @ (np.outer(solved[:, 1], steps) - solved[:, :1])
        for row in reversed(range(len(y))):
            y[row] += steps * (triangle[row, row + 1 :] @ y[row + 1 :])
            y[row] /= 1 - steps * triangle[row, row]
        coefficients[:, 1:] = (unitary @ y).T
        return coefficients

    def correction(self, square: float) -> tuple[list[Floats], float]:
        """What the last factorisation makes of the true residual, and its relative size."""
        dynamics, coefficients = self._dynamics, self.solve_at(square)
        real, imaginary = self.expand(np.array([coefficients.real, coefficients.imag]))
        residuals = [dynamics.stiffness(real) - square * dynamics.mass(real)]
        if dynamics.has_losses:
            residuals[0] -= dynamics.loss(imaginary)
            residuals.append(
                dynamics.stiffness(imaginary)
                - square * dynamics.mass(imaginary)
                + dynamics.loss(real)
            )
        steps = [dynamics.approximate_solve(each) for each in residuals]
        return steps, max(map(self.norm, steps)) / max(self.norm(real), self.norm(imaginary))

    def capacitances(self, squares: Floats, coefficients: Complexes) -> Complexes:
        """Charge over voltage. From the energies, so that its loss has the right sign."""
        stiffness, loss, mass = (
            ((coefficients.conj() @ matrix) * coefficients).sum(axis=1).real
            for matrix in self._matrices
        )
        return squares * mass - stiffness - 1j * loss

    def spectra(self) -> tuple[Spectrum, Spectrum]:
        """The shorted and the open modes without loss; right only where the model is."""
        sizes, axes = np.linalg.eigh(self._matrices[2])
        root = np.sqrt(np.maximum(sizes, 0))[:, None] * axes.T
        driven, capacitance = root[:, 0], self._dynamics.capacitance
        shorted = root[:, 1:] @ np.linalg.solve(self._matrices[0, 1:, 1:], root[:, 1:].T)
        spectra = []
        for flexibility in (shorted, shorted - np.outer(driven, driven) / capacitance):
            values, vectors = (each[..., ::-1] for each in np.linalg.eigh(flexibility))
            real = values > 1e-14 * abs(values[0])
            spectra.append(Spectrum.of(values[real], driven @ vectors[:, real], capacitance))
        return spectra[0], spectra[1]
