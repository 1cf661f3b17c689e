"""Least squares of the law on all loops at once.

Each constant is also drawn weakly towards a usual value. Where the loops show it, that has no
effect. Where they do not, it stays there, and its uncertainty is about 100%.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import least_squares

from ferrofenics.base.arrays import Floats
from ferrofenics.base.residuals import independent_count
from ferrofenics.data.case.materials.kinds import Ferroelectric
from ferrofenics.tools.fitting.traces import Artefacts, Trace
from ferrofenics.tools.fitting.unknowns import (
    LARGEST_COUPLING,
    Point,
    material_at,
    poled_sheet,
    squared_coupling,
)

type Signal = tuple[int, str]  # a trace's index, and a quantity

_SPREADS = {"bias": 0.1, "youngs_modulus": 0.5}  # of the usual values; others have 1
# How far each may go from its usual value; others by 9. Under a constant load, a far softer
# ceramic would pass for one that yields.
_REACHES = {"bias": 0.5, "youngs_modulus": 0.3, "rate_sensitivity": 2.99}
_EXACT = 1e-7


@dataclass(frozen=True)
class Match:
    """One signal against the law."""

    fitted: Floats
    errors: Floats  # of the law, without the artefacts
    artefacts: dict[str, Floats]
    leaks: Floats
    half_range: float

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)) / self.half_range)


@dataclass(frozen=True)
class Estimate:
    traces: list[Trace]
    base: Ferroelectric
    scale: float  # the largest field
    point: Point
    usual: Point
    signs: dict[Signal, float]
    virgin: frozenset[int] = frozenset()  # the traces whose sample was not cycled before
    held: frozenset[str] = frozenset()
    steep: bool = True  # whether leakage may grow faster than the field
    _artefacts: dict[tuple[int, str, bool], Artefacts] = field(default_factory=dict)

    def on(self, traces: list[Trace]) -> Self:
        return replace(self, traces=traces, _artefacts={})

    def having(self, more: Point) -> Self:
        """With further constants, which are usual at these values."""
        return replace(self, point=self.point | more, usual=self.usual | more)

    def without(self, key: str) -> Self:
        return replace(self, point={k: x for k, x in self.point.items() if k != key})

    @cached_property
    def material(self) -> Ferroelectric:
        return material_at(self.point, self.base)

    @property
    def bias(self) -> float:
        return self.point.get("bias", 0.0) * self.scale

    @cached_property
    def matches(self) -> dict[Signal, Match]:
        found = {}
        for index, trace in enumerate(self.traces):
            response = trace.response(self.material, self.bias, index not in self.virgin)
            for quantity, values in trace.signals.items():
                if (key := (index, quantity, self.steep)) not in self._artefacts:
                    self._artefacts[key] = Artefacts(trace, quantity, self.steep)
                gap = self.signs[index, quantity] * values - response[quantity]
                curves, leaks = self._artefacts[key].of(gap, response["p"])
                errors = sum(curves.values(), -gap)
                found[index, quantity] = Match(
                    response[quantity], errors, curves, leaks, np.ptp(values) / 2
                )
        return found

    @cached_property
    def _sizes(self) -> dict[str, float]:
        ascending = sorted(self.matches.items(), key=lambda each: each[1].half_range)
        return {quantity: match.half_range for (_, quantity), match in ascending}

    @cached_property
    def levels(self) -> dict[str, float]:
        """The rms error of each quantity, over its largest half range. A sensor's error is not
        smaller in a small loop.
        """
        squares: dict[str, list[float]] = {}
        for (_, quantity), match in self.matches.items():
            squares.setdefault(quantity, []).append(
                np.mean(match.errors**2) / self._sizes[quantity] ** 2
            )
        return {name: float(np.sqrt(np.mean(each))) + _EXACT for name, each in squares.items()}

    @property
    def misfit(self) -> float:
        """Their geometric mean, so that one quantity that fits badly does not bend the others."""
        return float(np.exp(np.mean([np.log(self.levels[name]) for _, name in self.matches])))

    @cached_property
    def independent_points(self) -> float:
        """Of a signal, on average."""
        return float(np.mean([independent_count(each.errors) for each in self.matches.values()]))

    @property
    def free(self) -> list[str]:
        return [key for key in self.point if key not in self.held]

    def _moved(self, x: Floats) -> Self:
        return replace(self, point=self.point | dict(zip(self.free, x.tolist(), strict=True)))

    def _residuals(self, x: Floats) -> Floats:
        """In standard deviations, as the errors of this estimate give them."""
        moved, root = self._moved(x), np.sqrt(self.independent_points)
        rows = [
            root * each.errors / self._sizes[name] / self.levels[name] / np.sqrt(len(each.errors))
            for (_, name), each in moved.matches.items()
        ]
        rows.append(
            np.array([(moved.point[k] - self.usual[k]) / _SPREADS.get(k, 1) for k in self.free])
        )
        if "youngs_modulus" in self.point:  # it cannot give way afterwards
            coupling = squared_coupling(moved.material, poled_sheet(moved.material, self.base))
            rows.append(np.array([300 * max(np.log(coupling / (0.98 * LARGEST_COUPLING) ** 2), 0)]))
        return np.concatenate(rows)

    def _jacobian(self, x: Floats) -> Floats:
        here = self._residuals(x)
        return (
            np.column_stack([self._residuals(x + 1e-5 * e) - here for e in np.eye(len(x))]) / 1e-5
        )

    def refined(self, iterations: int) -> Self:
        start, usual = (
            np.array([each[key] for key in self.free]) for each in (self.point, self.usual)
        )
        reach = np.array([_REACHES.get(key, 9.0) for key in self.free])
        start = start.clip(usual - 0.99 * reach, usual + 0.99 * reach)
        # From zero, the first step is at most of unit size.
        result = least_squares(
            lambda step: self._residuals(start + step),
            np.zeros(len(start)),
            lambda step: self._jacobian(start + step),
            (usual - reach - start, usual + reach - start),
            max_nfev=iterations,
            ftol=1e-4,
        )
        return self._moved(start + result.x)

    def with_best_states(self) -> Self:
        """Each trace's sample as cycled or not, whichever fits clearly better."""

        def costs(estimate: Estimate) -> Floats:
            sums = np.zeros(len(self.traces))
            for (index, _), match in estimate.matches.items():
                sums[index] += match.rms**2
            return sums

        everything = frozenset(range(len(self.traces)))
        cycled, virgin = (costs(replace(self, virgin=each)) for each in (frozenset(), everything))
        return replace(self, virgin=frozenset(np.flatnonzero(virgin < 0.8 * cycled).tolist()))

    def covariance(self) -> Floats:
        jacobian = self._jacobian(np.array([self.point[key] for key in self.free]))
        return np.linalg.inv(jacobian.T @ jacobian)
