"""A pressure in proportion to the normal velocity."""

from dataclasses import dataclass

from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.core.fem.faces import FaceMatrix


@dataclass
class Impedance:
    damping: FaceMatrix
    has_listeners: bool = False
    channels: Floats | None = None

    def coefficients(self, angular: Complexes) -> Complexes:
        return 1j * angular[:, None]

    def motions(self, vectors: Floats) -> Floats:
        return self.damping.coordinates(vectors)

    def pushes(self, motions: Floats) -> Floats:
        return motions[None]

    def add_forces(self, pushes: Floats, rows: Floats) -> None:
        self.damping.add_forces(pushes, rows)

    def pressures(self, angular: Complexes, motions: Complexes) -> dict[str, Complexes]:
        return {}
