"""A kernel that depends on the distance between patches, as a sum of waves along the face.

Beyond the face's diameter the kernel is faded out, and what is left is a Fourier-Bessel series in
J0(kappa R). Each of those is a product of waves at the two patches, so the cost grows with the
number of patches, and not with that of their pairs.
"""

from collections.abc import Iterator

from mpi4py import MPI

import numpy as np
from scipy.special import erfc, j0, j1, jn_zeros, roots_legendre

from ferrofenics.analyses.small_signal.loads.patches import Patches
from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.core.problem.device.baffle import Baffle, mapped

_REACH = 1.4  # of the diameter, at which the kernel has faded
# The largest kappa: times the sound's, and a margin over the diameter for the fading.
_SLOWER, _MARGIN = 1.3, 60.0


class Waves:
    def __init__(
        self, comm: MPI.Comm, patches: Patches, baffle: Baffle, wavenumber: float, is_revolved: bool
    ) -> None:
        """It holds up to this wavenumber of the sound."""
        diameter, reach = baffle.diameter, _REACH * baffle.diameter
        largest = _SLOWER * wavenumber + _MARGIN / diameter
        roots = jn_zeros(0, int(largest * reach / np.pi) + 1)
        self.kappas: Floats = roots / reach
        nodes, weights = roots_legendre(int((largest + wavenumber) * reach / 3) + 40)
        self.radii: Floats = (nodes + 1) * reach / 2
        fading = erfc((self.radii - (reach + diameter) / 2) * 6 / (reach - diameter)) / 2
        measure = weights * self.radii * fading / reach
        self._transform = measure[:, None] * j0(np.outer(self.radii, self.kappas)) / j1(roots) ** 2
        # This gives back what a wavy motion loses by being averaged over each patch.
        spreads = patches.spreads / (2 if is_revolved else 4)
        gains = np.exp(np.minimum(np.outer(self.kappas**2, spreads), 0.5))
        # A ring has one wave for each kappa, which all ranks hold. In 3D they share them out.
        self.rings = (
            j0(np.outer(self.kappas, patches.centres.real)) * gains if is_revolved else None
        )
        sources = np.array([mapped(each, patches.centres) for each in baffle.images])
        own = range(comm.rank, len(roots) * (not is_revolved), comm.size)
        self._plane = {
            m: self._plane_waves(self.kappas[m], sources, diameter, gains[m]) for m in own
        }
        self._is_first = comm.rank == 0

    @staticmethod
    def _plane_waves(
        kappa: float, sources: Complexes, diameter: float, gains: Floats
    ) -> np.ndarray:
        """[wave, patch]. They are stored in single precision, for their memory's sake."""
        count = int(kappa * diameter / 2 + 2 * (kappa * diameter) ** (1 / 3)) + 3
        directions = np.exp(1j * np.pi * (np.arange(count) + 0.5) / count)
        phases = (kappa * (directions[:, None, None] * (sources - sources.mean())).real).astype(
            np.float32
        )
        waves = np.vstack([np.cos(phases).sum(axis=1), np.sin(phases).sum(axis=1)])
        waves = waves[np.abs(waves).max(axis=1) > 1e-4]  # mirrors cancel some
        return (waves * (gains / np.sqrt(count * len(sources)))).astype(np.float32)

    def series(self, kernel: np.ndarray) -> Complexes:
        """[frequency, kappa], of a kernel [frequency, radius] at `radii`."""
        return kernel.real @ self._transform + 1j * (kernel.imag @ self._transform)

    def pushes(
        self, motions: Floats, wanted: np.ndarray | None = None
    ) -> Iterator[tuple[int, Floats]]:
        """In 3D, this rank's J0(kappa R) times [vector, patch], each with its number."""
        for index, stored in self._plane.items():
            if wanted is None or wanted[index]:
                waves = stored.astype(float)  # rough products would keep the model from settling
                yield index, (motions @ waves.T) @ waves

    def apply(self, series: Complexes, motions: Complexes) -> Complexes:
        """This rank's share of each frequency's kernel times its motion."""
        if self.rings is not None:
            return (series * (motions @ self.rings.T)) @ self.rings * self._is_first
        sizes, result = np.abs(series).max(axis=0), np.zeros_like(motions)
        parts = np.vstack([motions.real, motions.imag])
        for index, pushed in self.pushes(parts, sizes > 1e-5 * sizes.max()):
            result += series[:, index, None] * (
                pushed[: len(motions)] + 1j * pushed[len(motions) :]
            )
        return result
