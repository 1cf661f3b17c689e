"""Radiation from a plane face in a baffle: p = -w^2 rho / (2 pi) times the integral of
u_n exp(-i k R) / R.

The part 1 / R does not depend on frequency. Its singularity is subtracted, and integrated in closed
form. The rest is smooth, and a short Chebyshev series in R whose coefficients depend on k.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev

from ferrofenics.analyses.small_signal.loads.patches import Patches
from ferrofenics.base.arrays import Complexes, Floats, batches
from ferrofenics.base.parallel import total
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.problem.device.baffle import Baffle, mapped

# What a sum over a square lattice of spacing 1 misses of the integral of R, at its tip.
_LATTICE_TIP = 0.2289
_STORED_BYTES = 2**27


class Radiation:
    def __init__(self, spaces: Spaces, baffle: Baffle, highest: float) -> None:
        self._baffle, self._comm, unit = baffle, spaces.part.comm, spaces.part.unit
        self.has_listeners = bool(baffle.listeners)
        self._slowness = unit / baffle.fluid.sound_speed
        self._inertia = baffle.fluid.density * unit**2 / (2 * np.pi)
        self._patches = patches = Patches(spaces, baffle, 2 * np.pi / (highest * self._slowness))
        self._is_revolved = spaces.section.is_revolved
        if self._is_revolved:
            count = max(48, int(highest * self._slowness * baffle.diameter * 3))
            turns = np.exp(1j * np.pi * (np.arange(count) + 0.5) / count)
            self._sources, self._share = np.outer(turns, patches.centres), 1 / count
        else:
            self._sources = np.array([mapped(each, patches.centres) for each in baffle.images])
            self._share = 1.0
        self._reach = 1.03 * baffle.diameter
        half_turns = highest * self._slowness * self._reach / 2
        self._degree = int(half_turns + 5 * half_turns ** (1 / 3)) + 5
        self._rows = np.array_split(np.arange(len(patches.areas)), self._comm.size)[self._comm.rank]
        is_small = 8 * (self._degree + 3) * len(patches.areas) ** 2 < _STORED_BYTES
        self._stored = list(self._kernels()) if is_small else None

    def _kernels(self) -> Iterator[tuple[int, np.ndarray, Floats]]:
        """Term, some of this rank's rows, and those of that term's matrix."""
        patches = self._patches
        for batch in batches(len(self._rows), 8 * self._sources.size):
            rows = self._rows[batch]
            own = (np.arange(len(rows)), rows)
            distances = np.abs(patches.centres[rows, None] - self._sources[:, None])
            # This gives back what a wavy motion loses by being averaged over each patch.
            blur = (patches.spreads[rows, None] + patches.spreads) / 2 + 1e-6 * patches.spacing**2
            static = self._share * (1 / np.sqrt(distances**2 + blur)).sum(axis=0)
            static[own] = 0
            static[own] = (patches.mean_potentials[rows] - static @ patches.areas) / patches.areas[
                rows
            ]
            yield 0, rows, static
            x = 4 * distances / self._reach - 2
            before, now = x / 2, np.ones_like(x)
            for term in range(1, self._degree + 2):
                yield term, rows, now[0] if len(now) == 1 else self._share * now.sum(axis=0)
                before, now = now, x * now - before

    def coefficients(self, angular: Complexes) -> Complexes:
        waves, nodes = angular[:, None] * self._slowness, chebyshev.chebpts1(self._degree + 1)
        radii = (nodes + 1) * self._reach / 2
        series = np.linalg.solve(
            chebyshev.chebvander(nodes, self._degree), (np.expm1(-1j * waves * radii) / radii).T
        )
        terms = np.hstack(
            [np.ones_like(waves), series.T, -(waves**2) / 2 * (not self._is_revolved)]
        )
        return -self._inertia * angular[:, None] ** 2 * terms

    def motions(self, vectors: Floats) -> Floats:
        flat = vectors.reshape(len(vectors), self._patches.volumes.shape[1])
        return total(self._comm, [self._patches.volumes @ each for each in flat])

    def pushes(self, motions: Floats) -> Floats:
        result, rows = np.zeros((self._degree + 3, *motions.shape)), self._rows
        result[-1][:, rows] = _LATTICE_TIP * np.sqrt(self._patches.areas[rows]) * motions[:, rows]
        for term, rows, kernel in self._stored or self._kernels():
            result[term][:, rows] = motions @ kernel.T
        return result

    def add_forces(self, pushes: Floats, rows: Floats) -> None:
        for own, each in zip(rows, total(self._comm, pushes), strict=True):
            own += (each @ self._patches.volumes).reshape(own.shape)

    def _pressure(
        self, angular: Complexes, motions: Complexes, place: complex, height: float
    ) -> Complexes:
        patches = self._patches
        distances = np.hypot(np.abs(place - self._sources), height).clip(1e-3 * patches.spacing)
        sums = np.zeros(len(angular), dtype=complex)
        for batch in batches(len(angular), 2 * distances.size):
            waves = angular[batch, None, None] * self._slowness
            kernel = self._share * (np.exp(-1j * waves * distances) / distances).sum(axis=1)
            sums[batch] = (kernel * motions[batch]).sum(axis=1)
        if distances.min() < 0.1 * self._reach:  # the nearest patches are no points from here
            nearest = distances.min(axis=0).argmin()
            exact = patches.potential(np.array([place]), height)[0]
            missed = exact - self._share * (1 / distances).sum(axis=0) @ patches.areas
            sums += missed * motions[:, nearest] / patches.areas[nearest]
        sums *= -self._inertia * angular**2
        return sums

    def pressures(self, angular: Complexes, motions: Complexes) -> dict[str, Complexes]:
        listeners = self._baffle.listeners
        return {name: self._pressure(angular, motions, *each) for name, each in listeners.items()}
