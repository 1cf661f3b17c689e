"""Resonances with their antiresonances, paired as the admittance shows them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ferrofenics.base.arrays import Complexes, Floats

type Pair = dict[str, Any]

_WEAKEST = 0.03  # coupling
_CROWD, _MANY = 4e-3, 8  # so many modes within this share of their frequency
_GRID_POINTS = 1000


class Peak(NamedTuple):
    hertz: float
    height: float


@dataclass(frozen=True)
class Spectrum:
    frequencies: Floats  # rising, in Hz
    # Shorted: the root of the motional over the free capacitance. Open: its like for impedance.
    couplings: Floats

    @classmethod
    def of(cls, flexibilities: Floats, drives: Floats) -> Self:
        """From 1 / w^2, and the share [mode, pattern] of each mode in the static responses."""
        angular = flexibilities**-0.5
        return cls(angular / (2 * np.pi), np.linalg.norm(drives, axis=1) * angular)


def gathered(short: Spectrum, opened: Spectrum) -> tuple[Spectrum, Spectrum]:
    """Round-off can split a wide plate's resonance into a crowd of modes, which counts as one."""
    hertz, squares = short.frequencies.copy(), short.couplings**2
    for index in np.argsort(-squares):
        near = np.abs(hertz / hertz[index] - 1) < _CROWD
        own, whole = squares[near], squares[near].sum()
        if whole >= _WEAKEST**2 and own.max() < 0.8 * whole and sum(own > 1e-3 * whole) >= _MANY:
            hertz[index] = centre = own @ hertz[near] / whole
            squares[near], squares[index] = 0, whole
            # The antiresonance is where the crowd cancels the capacitance that the others leave.
            far = np.abs(hertz / centre - 1) > 5 * _CROWD
            left = 1 - whole + squares[far] @ (1 / ((hertz[far] / centre) ** 2 - 1))
            stop = centre * np.sqrt(1 + whole / max(left, 1e-3))
            opened = Spectrum(np.append(opened.frequencies, stop), np.append(opened.couplings, 1))
    order = np.argsort(hertz)
    return Spectrum(hertz[order], np.sqrt(squares[order])), opened


def _pair(start: float, stop: float, coupling: float) -> Pair:
    return {
        "resonance": float(start),
        "antiresonance": float(stop),
        "k_eff": float(np.sqrt(1 - (start / stop) ** 2)),
        "coupling": float(coupling),
    }


def coupled_span(short: Spectrum, opened: Spectrum) -> tuple[float, float] | None:
    """A range that holds the resonances of these modes."""
    coupled = short.frequencies[short.couplings >= _WEAKEST]
    return (0.8 * coupled[0], 1.02 * opened.frequencies[-1]) if len(coupled) else None


def pair_modes(short: Spectrum, opened: Spectrum, low: float, high: float) -> list[Pair]:
    """Without loss, one strong open mode lies between two coupled shorted ones."""
    coupled = short.couplings >= _WEAKEST
    starts, pairs = short.frequencies[coupled], []
    for start, end, coupling in zip(
        starts, [*starts[1:], np.inf], short.couplings[coupled], strict=False
    ):
        between = (opened.frequencies > start) & (opened.frequencies < end)
        strengths = opened.couplings * between
        if low <= start <= high and strengths.max() > 0.1 * coupling:
            pairs.append(_pair(start, opened.frequencies[strengths.argmax()], coupling))
    return pairs


def peaks_of(values_at: Callable[[Floats], Floats], grid: Floats, values: Floats) -> list[Peak]:
    """Each local maximum of the grid, narrowed down between its neighbours."""
    rises = np.diff(values) > 0
    tops = 1 + np.flatnonzero(rises[:-1] & ~rises[1:])
    low, high, rows = grid[tops - 1], grid[tops + 1], np.arange(len(tops))
    places, heights = grid[tops], values[tops]
    for _ in range(7 * bool(len(tops))):
        trials = np.linspace(low, high, 9, axis=1)
        found = values_at(trials.ravel()).reshape(trials.shape)
        best = found[:, 1:-1].argmax(axis=1) + 1
        low, high = trials[rows, best - 1], trials[rows, best + 1]
        places, heights = trials[rows, best], found[rows, best]
    return list(map(Peak, places.tolist(), heights.tolist()))


def fine_grid(
    seeds: Floats, low: float, high: float, narrowest: float, points: int = _GRID_POINTS
) -> Floats:
    """Fine enough near each seed for a peak of this relative width, which may be 0."""
    offsets = np.outer([-1, 1], 10 ** np.arange(-8, -1.9, 0.5)).ravel()
    near = np.outer(seeds[(seeds > low) & (seeds < high)], 1 + offsets).ravel()
    if (spacing := narrowest / 4) > 1e-7:
        near = np.exp(np.unique(np.round(np.log(near) / spacing)) * spacing)
    even = [spaced(low, high, points) for spaced in (np.linspace, np.geomspace)]
    grid = np.unique(np.concatenate([near, *even]).clip(low, high))
    return grid[np.diff(grid, prepend=0) > 5e-9 * grid]  # closer ones differ by round-off


def _coupling_near(short: Spectrum, low: float, start: float, stop: float) -> tuple[float, float]:
    """That of the strongest mode there, and the k_eff that all modes there could give."""
    reach = (stop - start) / 2 + 0.01 * start
    below = short.frequencies < max(low, start - reach)
    near = ~below & (short.frequencies <= start + reach)
    left = 1 - (short.couplings[below] ** 2).sum()
    squares = short.couplings[near] ** 2
    return float(np.sqrt(squares.max(initial=0))), float(np.sqrt(squares.sum() / max(left, 1e-3)))


def pair_peaks(
    admittance: Callable[[Floats], Complexes],
    spectra: tuple[Spectrum, Spectrum],
    low: float,
    high: float,
    is_bare: bool = True,
    narrowest: float = 0.0,
) -> tuple[list[Pair], list[float]]:
    """As IEEE 176 has it: at the peaks of conductance and of resistance.

    A peak of conductance gets the highest peak of resistance before the next higher peak of
    conductance. If a higher one has taken that, it is a ripple on that resonance. Also returns
    the resonances whose antiresonance lies above the range. `is_bare` says that no circuit or
    medium has moved the resonances away from `spectra`.
    """
    grid = fine_grid(np.concatenate([each.frequencies for each in spectra]), low, high, narrowest)
    values = admittance(grid)
    conductances = peaks_of(lambda f: admittance(f).real, grid, values.real)
    resistances = peaks_of(lambda f: (1 / admittance(f)).real, grid, (1 / values).real)
    # The ends stand for peaks outside the range, where the curve rises towards them.
    first, last = Peak(low, values[0].real), Peak(high, (1 / values[-1]).real)
    conductances += [first] * bool(values[0].real > values[1].real)
    resistances += [last] * bool(last.height > (1 / values[-2]).real)
    pairs, cut_off, taken = [], [], set()
    for peak in sorted(conductances, key=lambda each: -each.height):
        higher = (e.hertz for e in conductances if e.hertz > peak.hertz and e.height > peak.height)
        end = min(higher, default=np.inf)
        between = [each for each in resistances if peak.hertz < each.hertz < end]
        if not between or (partner := max(between, key=lambda each: each.height)) in taken:
            continue
        coupling, possible = _coupling_near(spectra[0], low, peak.hertz, partner.hertz)
        found = _pair(peak.hertz, partner.hertz, coupling)
        if not is_bare:
            found["coupling"] = coupling = found["k_eff"]
        # A ripple whose own peak of resistance is hidden must not take that of another mode.
        if is_bare and peak is not first and found["k_eff"] > 2 * possible:
            continue
        taken.add(partner)
        if peak is not first and partner is last:
            cut_off += [peak.hertz] * (coupling >= _WEAKEST)
        elif peak is not first and found["k_eff"] >= _WEAKEST:
            pairs.append(found)
    return sorted(pairs, key=lambda each: each["resonance"]), cut_off


def with_main(pairs: list[Pair], named: float | None) -> list[Pair]:
    """Marks the one nearest to the named frequency, or else the best coupled one."""

    def merit(pair: Pair) -> float:
        return -abs(np.log(pair["resonance"] / named)) if named else pair["k_eff"]

    main = max(pairs, key=merit, default=None)
    return [each | {"main": each is main} for each in pairs]
