"""Radiation from a face in a baffle: p = -w^2 rho / (2 pi) times the integral of
u_n exp(-i k R) / R.

The part 1 / R does not depend on frequency. Its singularity is subtracted, and integrated in closed
form. The rest is bounded, and a sum of `Waves` whose coefficients depend on k.
"""

import numpy as np
from scipy.special import ellipkm1, j0

from ferrofenics.analyses.small_signal.loads.patches import Patches
from ferrofenics.analyses.small_signal.loads.waves import Waves
from ferrofenics.base.arrays import Complexes, Floats, batches
from ferrofenics.base.parallel import total
from ferrofenics.base.timing import activity
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.problem.device.baffle import Baffle, mapped


class Radiation:
    def __init__(self, spaces: Spaces, baffle: Baffle, highest: float) -> None:
        self.baffle, self._comm, self._unit = baffle, spaces.part.comm, spaces.part.unit
        self.has_listeners, self.is_revolved = bool(baffle.listeners), spaces.section.is_revolved
        self.slowness = self._unit / baffle.fluid.sound_speed
        self._inertia = baffle.fluid.density * self._unit**2 / (2 * np.pi)
        with activity("setting up the sound of a face"):
            wavenumber = highest * self.slowness
            self.patches = patches = Patches(spaces, baffle, 2 * np.pi / wavenumber)
            self.sources = np.array([mapped(each, patches.centres) for each in baffle.images])
            self._waves = Waves(self._comm, patches, baffle, wavenumber, self.is_revolved)
            self.channels = self._waves.rings
            self._rows = np.array_split(np.arange(len(patches.areas)), self._comm.size)[
                self._comm.rank
            ]
            self._static = np.zeros((len(self._rows), len(patches.areas)))
            for batch in batches(len(self._rows), 4 * self.sources.size):
                self._static[batch] = self._static_rows(self._rows[batch])

    def _static_rows(self, rows: np.ndarray) -> Floats:
        patches, own = self.patches, (np.arange(len(rows)), rows)
        # This gives back what a wavy motion loses by being averaged over each patch.
        blur = (patches.spreads[rows, None] + patches.spreads) / 2 + 1e-6 * patches.spacing**2
        squares = np.abs(patches.centres[rows, None] - self.sources[:, None]) ** 2 + blur
        if self.is_revolved:  # the mean around a ring
            across = np.abs(patches.centres[rows, None] + patches.centres) ** 2 + blur
            static = 2 / np.pi * ellipkm1(squares[0] / across) / np.sqrt(across)
        else:
            static = (squares**-0.5).sum(axis=0)
        static[own] = 0
        static[own] = (patches.mean_potentials[rows] - static @ patches.areas) / patches.areas[rows]
        return static

    def coefficients(self, angular: Complexes) -> Complexes:
        radii = self._waves.radii
        series = self._waves.series(
            np.expm1(-1j * self.slowness * angular[:, None] * radii) / radii
        )
        return (
            -self._inertia
            * angular[:, None] ** 2
            * np.pad(series, ((0, 0), (1, 0)), constant_values=1)
        )

    def motions(self, vectors: Floats) -> Floats:
        flat = vectors.reshape(len(vectors), self.patches.volumes.shape[1])
        return total(self._comm, [self.patches.volumes @ each for each in flat])

    def pushes(self, motions: Floats) -> Floats:
        result = np.zeros((1 + len(self._waves.kappas) * (not self.is_revolved), *motions.shape))
        result[0][:, self._rows] = motions @ self._static.T
        for index, pushed in self._waves.pushes(motions):
            result[1 + index] = pushed
        return result

    def add_forces(self, pushes: Floats, rows: Floats) -> None:
        for own, each in zip(rows, total(self._comm, pushes), strict=True):
            own += (each @ self.patches.volumes).reshape(own.shape)

    def echo(self, angular: Complexes, motions: Complexes) -> Complexes:
        """The forces on the patches from the face's image in the reflector. Collective."""
        reflector, patches = self.baffle.reflector, self.patches
        assert reflector is not None
        waves = self.slowness * angular[:, None]
        distances = np.hypot(self._waves.radii, 2 * reflector.distance / self._unit)
        series = self._waves.series(np.exp(-1j * waves * distances) / distances)
        # A bowl's sound leaves along its normal, and has that much further to go.
        delays = np.exp(1j * waves * patches.heights * patches.cosines)
        pushed = self._comm.allreduce(self._waves.apply(series, motions * delays)) * delays
        return 2 * reflector.coefficient * self._inertia * angular[:, None] ** 2 * pushed

    def ring_points(self, wavenumber: float, radius: float, height: float) -> Complexes:
        """The sources [copy, patch] as finely around the axis as a listener there needs them."""
        if not self.is_revolved:
            return self.sources
        rim = self.baffle.diameter / 2
        swing = min(radius, rim, radius * rim / max(height, 1e-100))  # of the distance
        count = int(0.6 * wavenumber * swing + min(8 * swing / (height + 1e-100), 200)) + 6
        count = count if radius else 1
        return np.outer(np.exp(1j * np.pi * (np.arange(count) + 0.5) / count), self.patches.centres)

    def pressure(
        self, angular: Complexes, motions: Complexes, place: complex, height: float
    ) -> Complexes:
        """At one point, for the motions [frequency, patch]."""
        patches = self.patches
        place = abs(place) if self.is_revolved else place
        sources = self.ring_points(np.abs(angular).max() * self.slowness, abs(place), height)
        share = 1 / len(sources) if self.is_revolved else 1.0
        distances = np.hypot(np.abs(place - sources), height - patches.heights).clip(
            1e-3 * patches.spacing
        )
        sums = np.zeros(len(angular), dtype=complex)
        for batch in batches(len(angular), 2 * distances.size):
            waves = angular[batch, None, None] * self.slowness
            kernel = share * (np.exp(-1j * waves * distances) / distances).sum(axis=1)
            sums[batch] = (kernel * motions[batch]).sum(axis=1)
        if distances.min() < min(0.1 * self.baffle.diameter, 6 * patches.spacing):
            # The nearest patches are no points from here.
            nearest = distances.min(axis=0).argmin()
            gap = height - patches.heights[nearest]
            flat = np.hypot(np.abs(place - sources), gap).clip(1e-3 * patches.spacing)
            missed = (
                patches.potential(np.array([place]), gap)[0]
                - share * (1 / flat).sum(axis=0) @ patches.areas
            )
            sums += missed * motions[:, nearest] / patches.areas[nearest]
        return -self._inertia * angular**2 * sums

    def far_field(self, angular: float, motion: Complexes, directions: Complexes) -> Complexes:
        """Pressure times distance, up to its phase. A direction is its part along the plane."""
        wavenumber, patches = angular * self.slowness, self.patches
        rising = np.sqrt((1 - np.abs(directions) ** 2).clip(0))[:, None]
        if self.is_revolved:
            along = j0(wavenumber * np.abs(directions)[:, None] * patches.centres.real)
        else:
            along = sum(
                np.exp(1j * wavenumber * (directions.conj()[:, None] * each).real)
                for each in self.sources
            )
        return (
            self._inertia
            * angular**2
            * (along * np.exp(1j * wavenumber * rising * patches.heights))
            @ motion
        )

    def pressures(self, angular: Complexes, motions: Complexes) -> dict[str, Complexes]:
        listeners = self.baffle.listeners
        return {name: self.pressure(angular, motions, *each) for name, each in listeners.items()}

    def reflected(self, angular: Complexes, motions: Complexes) -> dict[str, Complexes]:
        """At the listeners: the sound of the face's image, on its way back and off the baffle."""
        reflector = self.baffle.reflector
        assert reflector is not None
        image = 2 * reflector.distance / self._unit
        return {
            name: reflector.coefficient
            * np.sum(
                [self.pressure(angular, motions, place, image + x) for x in (-height, height)],
                axis=0,
            )
            for name, (place, height) in self.baffle.listeners.items()
        }
