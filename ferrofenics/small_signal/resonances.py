"""Resonances with their antiresonances, paired as the admittance shows them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ferrofenics.arrays import Floats

_WEAKEST = 0.03  # coupling


@dataclass(frozen=True)
class Spectrum:
    frequencies: Floats  # rising, in Hz
    # Shorted: the root of the motional over the free capacitance. Open: its like for impedance.
    couplings: Floats

    @classmethod
    def of(cls, flexibilities: Floats, drives: Floats, capacitance: float) -> Self:
        """From 1 / w^2, and the share of each mode in the static response."""
        angular = flexibilities**-0.5
        return cls(angular / (2 * np.pi), np.abs(drives) * angular / np.sqrt(capacitance))


def pair(short: Spectrum, opened: Spectrum, low: float, high: float) -> list[dict[str, float]]:
    """One strong open mode lies between two coupled shorted ones; uncoupled ones lie anywhere."""
    coupled = short.couplings >= _WEAKEST
    starts, pairs = short.frequencies[coupled], []
    for start, end, coupling in zip(
        starts, [*starts[1:], np.inf], short.couplings[coupled], strict=False
    ):
        between = (opened.frequencies > start) & (opened.frequencies < end)
        strengths = opened.couplings * between
        if low <= start <= high and strengths.max() > 0.1 * coupling:
            stop = opened.frequencies[strengths.argmax()]
            pairs.append(
                {
                    "resonance": float(start),
                    "antiresonance": float(stop),
                    "k_eff": float(np.sqrt(1 - (start / stop) ** 2)),
                    "coupling": float(coupling),
                }
            )
    return pairs
