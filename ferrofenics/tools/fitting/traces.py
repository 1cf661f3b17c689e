"""Loops as the fit sees them, and what a tester adds to each of their signals."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import nnls

from ferrofenics.base.arrays import Floats, Ints
from ferrofenics.data.case.materials.kinds import Ferroelectric
from ferrofenics.errors import InputError
from ferrofenics.tools.fitting.bar import follow

_EARLIER_CYCLES, _POINTS_OF_AN_EARLIER_CYCLE = 2, 24
# Of the field, in a current that grows faster than it. Each sign of the field has its own.
_STEEP_POWERS = (3, 5, 7, 11)


def noise_of(values: Floats) -> float:
    return float(np.median(np.abs(np.diff(values, 2))) / 0.6745 / np.sqrt(6))


def _outline(field: Floats, count: int) -> Ints:
    """The rows of about so many points, among them those at which the field turns."""
    stretches = np.array_split(np.arange(len(field)), min(max(count // 2, 1), len(field)))
    turns = [rows[pick(field[rows])] for rows in stretches for pick in (np.argmin, np.argmax)]
    return np.unique([0, *turns, len(field) - 1])


@dataclass(frozen=True)
class Trace:
    label: str
    file: str
    field: Floats
    time: Floats | None
    signals: dict[str, Floats]  # by quantity of `bar.follow`
    names: dict[str, str]  # what the file calls each of them
    preload: float = 0.0
    poled: bool = False
    zeroed: bool = False
    predict: bool = False
    seconds: Floats | None = None  # as `time`, but never a mere count of rows

    def checked(self) -> "Trace":
        field, steps = self.field, np.diff(self.field)
        is_timed = self.time is not None and (np.diff(self.time) >= 0).all() and np.ptp(self.time)
        is_driven = np.ptp(field) or (is_timed and field.any())  # a record may start after its step
        if len(field) < 20 or not is_driven or not any(map(np.ptp, self.signals.values())):
            raise InputError(f"{self.label} has under 20 rows, or no signal. Fit a whole loop.")
        is_sorted = (steps >= 0).all() or (steps <= 0).all()
        if (is_sorted and self.is_bipolar) or np.abs(steps).mean() > 0.25 * np.abs(
            [np.ptp(field), *field]
        ).max():
            raise InputError(
                f"the points of {self.label} are sorted by field, or otherwise not in the order "
                "of measurement, so its branches cannot be told apart. Put them in that order."
            )
        time = self.time if is_timed else None
        is_creep = replace(self, seconds=time).held_from is not None
        if not (self.is_bipolar or self.poled or self.predict or is_creep):
            raise InputError(
                f"{self.label} is unipolar, so it does not show the coercive field. Fit a loop "
                "that goes to both signs or, if the sample is poled, give --poled (poled = true)."
            )
        signals = {name: values for name, values in self.signals.items() if np.ptp(values)}
        return replace(self, time=time, seconds=time, signals=signals)

    def at_frequency(self, hertz: float) -> "Trace":
        """Its rows are taken to be evenly spaced in time. Points from a picture go by field."""
        smooth = self.field[_outline(self.field, 8 * int(np.ceil(self._cycles)))]
        cycles = max(np.abs(np.diff(smooth)).sum() / np.ptp(self.field) / 2, 0.5)
        travelled = np.append(0, np.cumsum(np.abs(np.diff(self.field))))
        progress = travelled / travelled[-1] if self.progress is None else self.progress
        return replace(self, seconds=progress * cycles / hertz)

    @cached_property
    def held_from(self) -> int | None:
        """The row from which the field of a creep record stays as it is."""
        moving = np.abs(self.field - self.field[-1]) > 0.02 * np.abs(self.field).max()
        row = int(np.flatnonzero(moving)[-1]) + 1 if moving.any() else 0
        if self.seconds is None or not self.field[-1] or len(self.field) - row < 10:
            return None
        return row if np.ptp(self.seconds[row:]) > 0.8 * np.ptp(self.seconds) else None

    @property
    def frequency(self) -> float | None:
        return None if self.seconds is None else self._cycles / float(np.ptp(self.seconds))

    @property
    def is_bipolar(self) -> bool:
        high, low = self.field.max(), self.field.min()
        return bool(min(high, -low) >= 0.25 * max(high, -low))

    @property
    def poling(self) -> float:
        """A sample that is driven to one side only is poled that way."""
        return float(self.poled) * (1 if self.is_bipolar or self.field.mean() > 0 else -1)

    @cached_property
    def progress(self) -> Floats | None:
        """From 0 to 1. None for points that no clock has spaced, as from a picture."""
        time, steps = self.time, np.abs(np.diff(self.field))
        if time is None and np.median(np.abs(np.diff(steps))) < 0.1 * np.median(steps):
            time = np.arange(len(self.field), dtype=float)
        return None if time is None else (time - time[0]) / (time[-1] - time[0])

    def thinned(self, most: int) -> "Trace":
        if len(self.field) <= most:
            return self
        rows = np.union1d(np.arange(0, len(self.field), -(-len(self.field) // most)), self._turns)
        if (start := self.held_from) is not None:  # creep shows on a logarithmic scale
            later = start + np.geomspace(1, len(self.field) - start, most // 2).astype(int) - 1
            rows = np.union1d(rows[::2], [*range(max(start - 10, 0), start), *later, *self._turns])
        time = self.progress if self.time is None else self.time
        seconds = None if self.seconds is None else self.seconds[rows]
        signals = {name: values[rows] for name, values in self.signals.items()}
        return replace(
            self,
            field=self.field[rows],
            time=None if time is None else time[rows],
            signals=signals,
            seconds=seconds,
        )

    @cached_property
    def _cycles(self) -> float:
        travelled = np.abs(np.diff(self.field[:: 1 + len(self.field) // 400])).sum()
        return float(travelled / (np.ptp(self.field) or 1) / 2)

    @cached_property
    def _turns(self) -> Ints:
        return _outline(self.field, int(_POINTS_OF_AN_EARLIER_CYCLE * np.clip(self._cycles, 1, 8)))

    def _durations(self, rows: Ints) -> Floats:
        """Of the steps to these rows. The first counts from time 0, if the record starts there."""
        if self.seconds is None:
            return np.zeros(len(rows))
        steps = np.diff(self.seconds[rows]).clip(1e-9 * np.ptp(self.seconds))
        is_after_step = self.held_from == 0 and self.seconds[0] > 0
        return np.append(self.seconds[0] if is_after_step else steps[0], steps)

    def response(self, material: Ferroelectric, bias: float, is_cycled: bool) -> dict[str, Floats]:
        """The preload comes first and then, if the sample was cycled, the same path."""
        earlier = _EARLIER_CYCLES * (is_cycled and self.held_from is None)
        paths = [*[self._turns] * earlier, np.arange(len(self.field))]
        field = np.concatenate([[0.0], *(self.field[rows] for rows in paths)]) - bias
        durations = (
            np.concatenate([[0.0], *map(self._durations, paths)])
            if material.rate_sensitivity
            else 0.0
        )
        found = follow(material, field, np.full(len(field), -self.preload), self.poling, durations)
        return {name: values[-len(self.field) :] for name, values in found.items()}


class Artefacts:
    """Terms that are linear in their sizes, so those follow from the law's error at once."""

    def __init__(self, trace: Trace, quantity: str, steep: bool) -> None:
        field, values = trace.field / np.abs(trace.field).max(), trace.signals[quantity]
        progress, is_flux = None if trace.predict else trace.progress, quantity == "polarization"
        self._free = {} if trace.zeroed and not is_flux else {"offset": np.ones(len(field))}
        self._leaks = np.zeros((len(field), 0))
        is_closed = abs(field[-1] - field[0]) < 0.01 and abs(values[-1] - values[0]) <= noise_of(
            values
        )
        if progress is not None and not is_closed:
            self._free["drift"] = progress
        if progress is not None and is_flux and trace.held_from is None:  # else it is the drift
            halves = [field.clip(0) ** n for n in _STEEP_POWERS * steep]
            halves += [field.clip(max=0) ** n for n in _STEEP_POWERS * steep]
            self._leaks = cumulative_trapezoid([field, *halves], progress, initial=0).T
        # A share of the polarization that is pinned makes a butterfly's wings unequal.
        is_butterfly = trace.is_bipolar and abs(np.corrcoef(field, values)[0, 1]) < 0.8
        self._has_wings = is_butterfly and not (is_flux or trace.predict)
        self._field = field

    def _terms(self, p: Floats) -> dict[str, Floats]:
        return self._free | ({"wing": self._field, "pinned": p} if self._has_wings else {})

    def design(self, p: Floats, with_leaks: bool) -> Floats:
        return np.reshape(
            [*self._terms(p).values(), *(self._leaks.T if with_leaks else ())], (-1, len(p))
        ).T

    def of(self, error: Floats, p: Floats) -> tuple[dict[str, Floats], Floats]:
        """Each artefact's curve in an error, and the sizes of the leaks."""
        free, design = self._terms(p), self.design(p, False)
        both = np.column_stack([error, self._leaks])
        sizes = np.linalg.lstsq(design, both)[0]
        rest = both - design @ sizes
        leaks = nnls(rest[:, 1:], rest[:, 0])[0] if self._leaks.size else np.zeros(0)
        amounts = sizes[:, 0] - sizes[:, 1:] @ leaks
        curves = dict(zip(free, (design * amounts).T, strict=True))
        if self._has_wings:
            curves["wings"] = curves.pop("wing") + curves.pop("pinned")
        return curves | {"leakage": self._leaks @ leaks}, leaks
