"""The dynamics projected onto a few real vectors, the first of which is the static response.

That one has the coefficient 1, and all others have no voltage on the drive. A real basis keeps the
losses positive, and gives the charge with the square of the solution's error.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import schur

from ferrofenics.arrays import Complexes, Floats
from ferrofenics.parallel import total
from ferrofenics.small_signal.dynamics import Dynamics
from ferrofenics.small_signal.resonances import Spectrum

_NEGLIGIBLE = 1e-9


class ReducedModel:
    def __init__(self, dynamics: Dynamics, outputs: Callable[[Floats], Floats]) -> None:
        """`outputs` gives the linear functions of a vector that are wanted at each frequency."""
        self._dynamics, self._outputs_of = dynamics, outputs
        self._weights = dynamics.weights(dynamics.static)
        self._chunks: list[Floats] = []  # of the basis, so that it grows without being copied
        self.size = 0
        self._matrices = np.zeros((3, 0, 0))  # K, L and M
        self.outputs: list[Floats] = []
        self._scale = self._norms(dynamics.static[None])[0]  # of all vectors
        self._append(dynamics.static[None])

    def _norms(self, vectors: Floats) -> Floats:
        return np.sqrt(total(self._dynamics.comm, vectors**2 @ self._weights))

    def _work_of(self, rows: Floats) -> Floats:
        """[row, vector of the basis]"""
        return total(self._dynamics.comm, np.hstack([rows @ chunk.T for chunk in self._chunks]))

    def _expand(self, coefficients: Floats) -> Floats:
        vectors, start = np.zeros((len(coefficients), len(self._weights))), 0
        for chunk in self._chunks:
            vectors += coefficients[:, start : start + len(chunk)] @ chunk
            start += len(chunk)
        return vectors

    def _append(self, vectors: Floats) -> None:
        count = len(vectors)
        self._chunks.append(vectors)
        self._schur: tuple[float, Complexes, Complexes, Complexes] | None = None
        self.size += count
        self._matrices = np.pad(self._matrices, ((0, 0), (0, count), (0, count)))
        for matrix, rows in zip(
            self._matrices, self._dynamics.matrices.products(vectors), strict=True
        ):
            matrix[-count:] = self._work_of(rows)
            matrix[:, -count:] = matrix[-count:].T
        self.outputs += map(self._outputs_of, vectors)

    def add(self, vectors: Floats) -> None:
        """Add what is new in these. The second pass removes the round-off of the first."""
        comm, floor = self._dynamics.comm, _NEGLIGIBLE**2
        vectors = vectors / np.maximum(self._norms(vectors), 1e-300)[:, None]
        for is_second in (False, True):
            if is_second:
                # Magnified round-off would part the cells, and so soften the model.
                vectors = np.array([self._dynamics.admissible(each) for each in vectors])
            shares = self._work_of(vectors * self._weights) / self._scale**2
            shares[:, 0] = 0
            vectors = vectors - self._expand(shares)
            sizes, axes = comm.bcast(
                np.linalg.eigh(total(comm, (vectors * self._weights) @ vectors.T))
            )
            kept = sizes > max(floor, 1e-13 * sizes[-1])
            if not kept.any():
                return
            vectors, floor = (axes[:, kept] / np.sqrt(sizes[kept])).T @ vectors, 0.25
        self._append(vectors * self._scale)

    def _system(self, square: float) -> Complexes:
        return self._matrices[0] + 1j * self._matrices[1] - square * self._matrices[2]

    def solve(self, squares: Floats) -> Complexes:
        """[frequency, vector]. One Schur form serves all frequencies."""
        coefficients = np.ones((len(squares), self.size), dtype=complex)
        if self.size == 1:
            return coefficients
        if self._schur is None:
            centre = -float(np.median(squares))  # no resonance lies there
            system, mass = self._system(centre), self._matrices[2]
            solved = np.linalg.solve(system[1:, 1:], np.column_stack([system[1:, 0], mass[1:]]))
            triangle, unitary = schur(solved[:, 2:], output="complex")
            self._schur = centre, triangle, unitary, unitary.conj().T @ solved[:, :2]
        centre, triangle, unitary, right = self._schur
        steps = squares - centre
        y = np.outer(right[:, 1], steps) - right[:, :1]
        for row in reversed(range(len(y))):
            y[row] += steps * (triangle[row, row + 1 :] @ y[row + 1 :])
            y[row] /= 1 - steps * triangle[row, row]
        coefficients[:, 1:] = (unitary @ y).T
        return coefficients

    def correct(self, squares: Floats) -> float:
        """Add what the last factors make of the true residuals. Returns its relative size."""
        dynamics, coefficients, count = self._dynamics, self.solve(squares), len(squares)
        parts = np.vstack([coefficients.real, coefficients.imag][: 1 + dynamics.has_losses])
        solutions = self._expand(parts)
        stiffness, loss, mass = dynamics.matrices.products(solutions)
        residuals = stiffness - np.resize(squares, len(parts))[:, None] * mass
        if dynamics.has_losses:
            residuals += np.vstack([-loss[count:], loss[:count]])
        steps = np.array([dynamics.approximate_solve(each) for each in residuals])
        step_sizes, sizes = (
            self._norms(x).reshape(-1, count).max(axis=0) for x in (steps, solutions)
        )
        if (relative := float((step_sizes / sizes).max())) > _NEGLIGIBLE:
            self.add(steps)
        return relative

    def capacitances(self, squares: Floats, coefficients: Complexes) -> Complexes:
        """Charge over voltage. From the energies, so that its loss has the right sign."""
        stiffness, loss, mass = (
            ((coefficients.conj() @ matrix) * coefficients).sum(axis=1).real
            for matrix in self._matrices
        )
        return squares * mass - stiffness - 1j * loss

    def admittance(self, hertz: Floats) -> Complexes:
        angular = 2 * np.pi * hertz
        capacitances = self.capacitances(angular**2, self.solve(angular**2))
        return capacitances * (1j * self._dynamics.farads) * angular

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
