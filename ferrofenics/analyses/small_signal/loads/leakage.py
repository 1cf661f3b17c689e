"""Conduction inside the part: the permittivity gains 1 / (i w resistivity)."""

from dataclasses import dataclass

from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.core.fem.congruence import CellMatrices

# Its name among the media, which no group can have. Its power counts as the part's own.
LEAKAGE = ""


@dataclass
class Leakage:
    conduction: CellMatrices
    columns: slice  # of the potential
    has_listeners: bool = False
    channels: Floats | None = None

    def coefficients(self, angular: Complexes) -> Complexes:
        return 1j / angular[:, None]

    def motions(self, vectors: Floats) -> Floats:
        own = vectors[..., self.columns]
        return own.reshape(len(own), own.shape[1] * own.shape[2])

    def _by_cell(self, motions: Floats) -> Floats:
        width = self.conduction.stored.shape[1]
        return motions.reshape(len(motions), motions.shape[1] // width, width)

    def pushes(self, motions: Floats) -> Floats:
        pushed = self.conduction.times(self._by_cell(motions).swapaxes(0, 1)).swapaxes(0, 1)
        return pushed.reshape(1, *motions.shape)

    def add_forces(self, pushes: Floats, rows: Floats) -> None:
        rows[..., self.columns] += self._by_cell(pushes)

    def pressures(self, angular: Complexes, motions: Complexes) -> dict[str, Complexes]:
        return {}
