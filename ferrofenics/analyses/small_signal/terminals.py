"""The resonances that a model's sources see."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ferrofenics.analyses.small_signal.motional import data_sheet
from ferrofenics.analyses.small_signal.reduction.projection import Projection
from ferrofenics.analyses.small_signal.reduction.reduced import ReducedModel
from ferrofenics.analyses.small_signal.resonances import Pair, gathered, pair_modes, pair_peaks
from ferrofenics.base.arrays import Complexes, Floats

type Span = tuple[float, float]

# Lets the peaks of a circuit without any loss be found.
_TRACE_OF_LOSS = 1e-7
# So that resonances between the points of a coarse range are found too.
_BACKGROUND_POINTS = 200


def merged(spans: Sequence[Span]) -> list[Span]:
    result: list[Span] = []
    for low, high in sorted(spans):
        if result and low <= result[-1][1]:
            result[-1] = result[-1][0], max(high, result[-1][1])
        else:
            result.append((low, high))
    return result


def background(spans: Sequence[Span]) -> Floats:
    return np.concatenate([[], *(np.linspace(*each, _BACKGROUND_POINTS) for each in spans)])


@dataclass(frozen=True)
class Terminals:
    """Several sources count as one, with the voltage of the largest. There is no other load."""

    projection: Projection
    model: ReducedModel

    @property
    def has_losses(self) -> bool:
        model = self.model
        return bool(self.projection.dynamics.has_losses or model.circuit.has_losses or model.media)

    @property
    def is_bare(self) -> bool:
        """Whether the resonances are those of the part's own modes."""
        return self.model.is_bare and len(self.model.circuit.nodes) == 1

    def rates(self, hertz: Floats) -> Complexes:
        loss = _TRACE_OF_LOSS * (not self.has_losses)
        return np.asarray(2 * np.pi * hertz * (1 - 1j * loss), complex)

    def admittance(self, hertz: Floats) -> Complexes:
        voltage = np.abs(self.model.circuit.given).max()
        return self.model.admittance(self.rates(hertz) / (2 * np.pi)) / voltage**2

    def pairs(self, low: float, high: float) -> tuple[list[Pair], list[float]]:
        """Also the resonances that matter, but whose antiresonance lies above the span."""
        if self.model.size < 2:
            return [], []
        if self.is_bare and not self.has_losses:
            found = pair_modes(*gathered(*self.model.spectra()), low, high)
            whole = [each for each in found if each["antiresonance"] <= high]
            return whole, [] if whole else [each["resonance"] for each in found]
        spectra, narrowest = self.model.spectra(), self.model.least_loss(high)
        found, cut_off = pair_peaks(self.admittance, spectra, low, high, self.is_bare, narrowest)
        if found and cut_off:  # every span ends somewhere, which matters at its strongest resonance
            strongest = self.admittance(np.array([each["resonance"] for each in found])).real.max()
            heights = self.admittance(np.array(cut_off)).real
            cut_off = [f for f, g in zip(cut_off, heights, strict=True) if g > 3 * strongest]
        if self.has_losses:
            found = [each | data_sheet(self.admittance, each) for each in found]
        return found, cut_off

    def shape(self, hertz: float) -> Floats:
        """The real and the imaginary part of the vibration."""
        x = self.projection.elastic(self.model.solve(self.rates(np.array([hertz]))).coefficients)
        return self.projection.expand(np.vstack([x.real, x.imag]))
