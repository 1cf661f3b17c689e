"""Reduces a vibration to the mean motions of pieces of the part."""

from collections.abc import Sequence

import numpy as np

from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.base.parallel import total
from ferrofenics.core.fem.basis import Basis, ReferenceTables
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.storage.shapes import Shapes

_PIECES = {2: 29, 3: 11}  # along each axis; primes, so that cells seldom end where they do


class ShapeSampler:
    def __init__(self, problem: Problem) -> None:
        spaces, part, cells = problem.spaces, problem.part, np.arange(problem.part.cell_count)
        self._comm, self._count = part.comm, _PIECES[part.dim] ** part.dim
        self._basis = Basis(ReferenceTables(spaces, spaces.rule.points), cells)
        low, high = part.bounds
        points = (part.geometry.points(spaces.rule.points) - low) / (high - low)
        indices = ((points + 1e-7) * _PIECES[part.dim]).astype(int).reshape(-1, part.dim)
        self._pieces = np.ravel_multi_index([*indices.T], [_PIECES[part.dim]] * part.dim, "clip")
        density = problem.materials.of_cells("density", 1.0)
        self._weights = (spaces.measures(cells) * density[:, None]).ravel()
        masses = self._sums(np.ones((*points.shape[:2], 1)))[:, 0]
        self._filled = masses > 0
        self._masses = masses[self._filled]
        self._centres = self._means(points)

    def _sums(self, values: Floats) -> Floats:
        columns = values.reshape(-1, values.shape[2]).T
        sums = [np.bincount(self._pieces, self._weights * each, self._count) for each in columns]
        return total(self._comm, sums).T

    def _means(self, values: Floats) -> Floats:
        return self._sums(values)[self._filled] / self._masses[:, None]

    def __call__(self, real: Floats, imaginary: Floats | None = None) -> Complexes:
        """From primal unknowns. The result has a size of 1, and a phase that round-off keeps."""
        motion = self._means(self._basis.displacement(real)) + 0j
        if imaginary is not None:
            motion += 1j * self._means(self._basis.displacement(imaginary))
        generic = np.vdot(np.cos(np.arange(motion.size) ** 1.5), motion)
        return motion * np.exp(-1j * np.angle(generic)) / max(np.linalg.norm(motion), 1e-300)

    def shapes(self, motions: Sequence[Complexes]) -> Shapes:
        return Shapes(self._centres, self._masses / self._masses.sum(), np.array(motions))
