"""The shapes of a run's resonances, in a form that other meshes and sizes can be compared with."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from ferrofenics.base.arrays import Complexes, Floats


def shapes_file(step: int) -> str:
    return f"vibrations/step-{step:07d}-resonances.npz"


@dataclass(frozen=True)
class Shapes:
    """The part is scaled into a unit box, and cut into pieces by a grid."""

    centres: Floats
    masses: Floats
    motions: Complexes  # [resonance, piece, i]

    def to_bytes(self) -> bytes:
        motions = self.motions.astype(np.complex64)
        np.savez(file := io.BytesIO(), centres=self.centres, masses=self.masses, motions=motions)
        return file.getvalue()

    @classmethod
    def read(cls, path: Path) -> Self:
        with np.load(path) as arrays:
            return cls(arrays["centres"], arrays["masses"], arrays["motions"].astype(complex))

    def likeness(self, other: "Shapes") -> Floats:
        """The modal assurance criterion [ours, theirs]: 1 for one shape, 0 for two unlike modes."""
        from scipy.spatial import KDTree  # slow to import

        nearest, roots = KDTree(other.centres).query(self.centres)[1], np.sqrt(self.masses)[:, None]
        ours, theirs = (
            (each * roots).reshape(len(each), self.centres.size)
            for each in (self.motions, other.motions[:, nearest])
        )
        sizes = np.outer(*(np.linalg.norm(each, axis=1) for each in (ours, theirs)))
        return (np.abs(ours.conj() @ theirs.T) / sizes.clip(1e-300)) ** 2
