"""The dynamics projected onto a few real vectors.

The first are the static responses to 1 V on each port; no other has a voltage on a port. The free
rigid motions follow, if a load or a medium can stir them. A real basis keeps the losses positive,
and gives the charge with the square of the solution's error.
"""

import copy
from collections.abc import Callable, Mapping
from typing import Self

import numpy as np

from ferrofenics.analyses.small_signal.dynamics import Dynamics
from ferrofenics.analyses.small_signal.loads.circuit import Circuit
from ferrofenics.analyses.small_signal.loads.medium import Medium
from ferrofenics.analyses.small_signal.loads.projected import Projected, bordered
from ferrofenics.analyses.small_signal.matrices import Matrices
from ferrofenics.analyses.small_signal.reduction.reduced import ReducedModel, Response
from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.base.parallel import anywhere, total

_NEGLIGIBLE = 1e-9
# Products with many vectors together are faster, but take several times the vectors' room.
_BYTES_TOGETHER, _FEWEST_TOGETHER = 2**25, 4


class Projection:
    def __init__(
        self,
        dynamics: Dynamics,
        circuit: Circuit,
        media: Mapping[str, Medium],
        outputs: Callable[[Floats], Complexes],
    ) -> None:
        """`outputs` gives the linear functions of a vector that are wanted at each frequency."""
        self.dynamics, self._circuit, self._media = dynamics, circuit, media
        self._outputs_of, self._comm, self._loads = outputs, dynamics.comm, dynamics.loads()
        is_loaded = anywhere(self._comm, self._loads)
        self.is_complex = bool(
            dynamics.has_losses or media or circuit.has_losses or circuit.given.imag.any()
        )
        self.sources = [*dynamics.statics, *([dynamics.solve(self._loads)] if is_loaded else [])]
        self._weights = dynamics.weights(self.sources[-1 if is_loaded else 0])
        self._scale = self._norms(self.sources[0][None])[0] or 1.0  # of all vectors
        vector_bytes = total(self._comm, self._weights.nbytes) / self._comm.size
        self._together = max(_FEWEST_TOGETHER, int(_BYTES_TOGETHER / vector_bytes))
        self._chunks: list[Floats] = []  # of the basis, so that it grows without being copied
        self._matrices, self._forces = np.zeros((3, 0, 0)), np.zeros(0)
        self._projected: dict[str, Projected] = {}
        self.outputs: list[Complexes] = []
        rigid = np.array(dynamics.rigid_motions() if is_loaded or media else [])
        self._rigid = slice(len(dynamics.statics), len(dynamics.statics) + len(rigid))
        if len(dynamics.statics):
            self._append(dynamics.statics)
        if len(rigid):
            self._append(rigid * (self._scale / self._norms(rigid))[:, None])
        if is_loaded:
            self.add(self.sources[-1][None].copy())

    @property
    def size(self) -> int:
        return len(self._forces)

    def branch(self, circuit: Circuit | None = None) -> Self:
        """One that grows on its own from here. With a `circuit`, that alone drives it."""
        other = copy.copy(self)
        other._chunks, other.outputs = [*self._chunks], [*self.outputs]
        other._projected = {**self._projected}
        if circuit:
            other._circuit, other._loads, other._forces = circuit, 0 * self._loads, 0 * self._forces
            other.sources = [*self.dynamics.statics]
        return other

    def model(self, centre: float) -> ReducedModel:
        matrices, dynamics = self._without_round_off(self._matrices.copy()), self.dynamics
        return ReducedModel(
            matrices,
            self._forces,
            dict(self._projected),
            self._circuit,
            dynamics.patterns,
            dynamics.joules,
            centre,
            dynamics.pause if self._comm.size == 1 else lambda: None,
        )

    def projected(self, matrices: Matrices) -> Floats:
        """K, L and M of another problem on the same mesh."""
        rows = [self._rows(matrices, chunk) for chunk in self._chunks]
        return self._without_round_off(np.concatenate(rows, axis=1))

    def _rows(self, matrices: Matrices, vectors: Floats) -> Floats:
        """[matrix, vector, vector of the basis]"""
        groups = np.split(vectors, range(self._together, len(vectors), self._together))
        return np.concatenate(
            [[*map(self.work_of, matrices.products(each))] for each in groups], axis=1
        )

    def _without_round_off(self, matrices: Floats) -> Floats:
        matrices[:2, self._rigid] = matrices[:2, :, self._rigid] = 0
        return matrices

    def elastic(self, coefficients: Complexes) -> Complexes:
        """Without the rigid motions, which can be far larger and need no more vectors."""
        result = coefficients.copy()
        result[:, self._rigid] = 0
        return result

    def _norms(self, vectors: Floats) -> Floats:
        return np.sqrt(total(self._comm, np.einsum("vi,vi,i->v", vectors, vectors, self._weights)))

    def work_of(self, rows: Floats) -> Floats:
        """[row, vector of the basis]"""
        pieces = [np.zeros((len(rows), 0)), *(rows @ chunk.T for chunk in self._chunks)]
        return total(self._comm, np.hstack(pieces))

    def expand(self, coefficients: Floats) -> Floats:
        vectors, start = np.zeros((len(coefficients), len(self._weights))), 0
        for chunk in self._chunks:
            vectors += coefficients[:, start : start + len(chunk)] @ chunk
            start += len(chunk)
        return vectors

    def _append(self, vectors: Floats) -> None:
        self._chunks.append(vectors)
        self._matrices = bordered(self._matrices, self._rows(self.dynamics.matrices, vectors))
        self._forces = np.append(self._forces, total(self._comm, vectors @ self._loads))
        for name, medium in self._media.items():
            old, new = self._projected.get(name), self.dynamics.by_cell(vectors)
            self._projected[name] = Projected.grown(self._comm, old, medium, new)
        self.outputs += map(self._outputs_of, vectors)

    def add(self, vectors: Floats) -> None:
        """Add what is new in these, which are overwritten."""
        if not len(vectors):
            return
        comm, floor = self._comm, _NEGLIGIBLE**2
        vectors /= np.maximum(self._norms(vectors), 1e-300)[:, None]
        for is_second in (False, True):  # the second pass removes the round-off of the first
            if is_second:
                # Magnified round-off would part the cells, and so soften the model.
                for each in vectors:
                    each[:] = self.dynamics.admissible(each)
            shares = self.work_of(vectors * self._weights) / self._scale**2
            shares[:, : self._rigid.stop] = 0
            vectors -= self.expand(shares)
            sizes, axes = comm.bcast(
                np.linalg.eigh(total(comm, (vectors * self._weights) @ vectors.T))
            )
            kept = sizes > max(floor, 1e-13 * sizes[-1])
            if not kept.any():
                return
            turn, floor = (axes[:, kept] / np.sqrt(sizes[kept])).T, 0.25
            vectors[: len(turn)] = turn @ vectors
            vectors = vectors[: len(turn)]
        self._append(vectors * self._scale)

    def parts(self, values: Complexes) -> Floats:
        return np.vstack([values.real, values.imag][: 1 + self.is_complex])

    def _residuals(self, angular: Complexes, coefficients: Complexes) -> tuple[Floats, Floats]:
        """In `parts`, and the norms of the solutions' parts."""
        dynamics, count = self.dynamics, len(angular)
        solutions = self.expand(self.parts(self.elastic(coefficients)))
        stiffness, loss, mass = dynamics.matrices.products(solutions)
        residuals = stiffness - np.resize(angular.real**2, len(solutions))[:, None] * mass
        residuals[:count] -= self._loads
        if self.is_complex:
            residuals[:count] -= loss[count:]
            residuals[count:] += loss[:count]
        for each in self._projected.values():
            pushes = each.pushes(angular, coefficients, self._comm.rank == 0)
            each.medium.add_forces(self.parts(pushes), dynamics.by_cell(residuals))
        return residuals, self._norms(solutions)

    def correct(self, response: Response) -> float:
        """Add what the last factors make of the true residuals. Returns its relative size."""
        count, parts, relative = len(response.angular), 1 + self.is_complex, 0.0
        steps, group = np.zeros((parts * count, len(self._weights))), self._together // parts
        for start in range(0, count, group):
            some = slice(start, start + group)
            residuals, sizes = self._residuals(response.angular[some], response.coefficients[some])
            own = steps[parts * start :][: len(residuals)]
            for step, residual in zip(own, residuals, strict=True):
                step[:] = self.dynamics.approximate_solve(residual)
            moved, whole = (x.reshape(parts, -1).max(axis=0) for x in (self._norms(own), sizes))
            relative = max(relative, float((moved / whole.clip(1e-300)).max()))
        if relative > _NEGLIGIBLE:
            self.add(steps)
        return relative
