"""A drive's waveform in time, with its spectrum."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from ferrofenics.base.arrays import Complexes, Floats, batches
from ferrofenics.base.limits import MAX_FRAMES, MAX_PULSE_POINTS, MAX_WAVEFORM_ROWS
from ferrofenics.data.case.fields import (
    CasePath,
    Count,
    Number,
    Seconds,
    Section,
    at_most,
    si,
    within,
)
from ferrofenics.data.case.tables import Advice, Table
from ferrofenics.data.case.tables.headers import is_unit

_KEYS = {"burst": {"frequency", "cycles", "window"}, "square": {"width"}, "step": set[str]()}
_ADVICE = Advice(
    unit='Write its unit into the header, as in "time (us)".',
    decimal="Write its numbers with a decimal point.",
)
_TAIL = 1e-3  # of the integral of a spectrum's size, that its band may leave out


def _gate(angular: Complexes, middle: Floats | float, width: Floats | float) -> Complexes:
    """The spectrum of a rectangle with the area 1."""
    return np.exp(-1j * angular * middle) * np.sinc(angular * width / (2 * np.pi))


class Waveform(Section):
    shape: Literal["burst", "step", "square"] | None = None
    frequency: Annotated[float, si("Hz"), within(1e-6, 1e12, "Hz")] | None = None
    cycles: Annotated[Number, within(0.1, 1e4, "", "Give fewer or more.")] | None = None
    window: Literal["hann", "none"] | None = None
    width: Seconds | None = None
    table: CasePath | None = None
    _rows: tuple[list[float], list[float]] = PrivateAttr(default=([0.0], [1.0]))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.shape) == bool(self.table):
            raise ValueError('needs either a shape, such as shape = "step", or table = "FILE.csv"')
        given, own = self.model_fields_set - {"shape", "table"}, _KEYS.get(str(self.shape), set())
        if surplus := sorted(given - own):
            raise ValueError(f"a {self.shape or 'table'} has no {' or '.join(surplus)}. Remove it.")
        if missing := sorted(own - given - {"window"}):
            raise ValueError(f"a {self.shape} needs its {' and '.join(missing)}")
        return self

    def read(self, notes: list[str], warnings: list[str]) -> None:
        """The table's first column is the time, and its second the factor on the drive."""
        if self.table is None:
            return
        table = Table(self.table, warnings, None, _ADVICE)
        block, indices = table.find([1, 2], None)
        unit = "V" if is_unit(table.stated_unit(block, indices[1], "V") or "?", "V") else ""
        times, values = (
            table.series(block, i, u) for i, u in zip(indices, ("s", unit), strict=True)
        )
        notes += [times.description, values.description]
        if block.width > 2:
            warnings.append(f"{self.table.name}: only its first two columns are the waveform")
        if len(times.values) > MAX_WAVEFORM_ROWS:
            raise table.fault(f"is over the limit of {MAX_WAVEFORM_ROWS:,} rows. Thin it out.")
        if times.values[0] < 0 or (np.diff(times.values) <= 0).any():
            raise table.fault("has times that are negative or do not rise. Sort them, from 0 on.")
        if not any(values.values):
            raise table.fault("has only zeros in its second column, and so drives nothing.")
        self._rows = times.values, values.values

    @property
    def length(self) -> float:
        """The time after which it changes no more."""
        if self.cycles and self.frequency:
            return self.cycles / self.frequency
        return self.width or self._rows[0][-1]

    @property
    def last_value(self) -> float:
        return 0.0 if self.shape in ("burst", "square") else self._rows[1][-1]

    def at(self, times: Floats) -> Floats:
        is_on = (times >= 0) & (times < self.length * (1 - 1e-12))
        if self.frequency:
            window = np.sin(np.pi * times / self.length) ** 2 if self.window == "hann" else 1
            return np.sin(2 * np.pi * self.frequency * times) * window * is_on
        return is_on.astype(float) if self.width else np.interp(times, *self._rows, left=0)

    def spectrum(self, angular: np.ndarray) -> np.ndarray:
        """Its Fourier transform, on or below the real axis."""
        length = self.length
        if self.frequency:
            sine, window = 2 * np.pi * self.frequency, 2 * np.pi / length
            lines = {0.0: 0.5, window: -0.25, -window: -0.25} if self.window == "hann" else {0.0: 1}
            gates = [
                share * sign * _gate(angular - sign * sine - shift, length / 2, length)
                for shift, share in lines.items()
                for sign in (1, -1)
            ]
            return np.sum(gates, axis=0) * length / 2j
        if self.width:
            return length * _gate(angular, length / 2, length)
        times, values = map(np.array, self._rows)
        middles, widths = (
            np.append(times[0], (times[1:] + times[:-1]) / 2),
            np.diff(times, prepend=times[0]),
        )
        slopes = [
            _gate(angular[batch, None], middles, widths) @ np.diff(values, prepend=0)
            for batch in batches(len(angular), len(times))
        ]
        return np.concatenate(slopes) / (1j * angular)


class Pulse(Section):
    duration: Seconds
    points: Annotated[Count, Field(ge=3), at_most(MAX_PULSE_POINTS)] = 2001
    waveform: Waveform
    frames: Annotated[int, Field(strict=True, ge=0), at_most(MAX_FRAMES)] = 0

    @property
    def nyquist(self) -> float:
        return (self.points - 1) / self.duration / 2

    @cached_property
    def sizes(self) -> tuple[Floats, Floats]:
        """Frequencies up to far beyond the points', and the size of the waveform's spectrum."""
        waveform = self.waveform
        top = 4 * max(self.nyquist, 10 * (waveform.frequency or 1 / (waveform.length or np.inf)))
        hertz = np.geomspace(0.1 / max(self.duration, waveform.length), top, 4000)
        hertz = np.union1d(hertz, [waveform.frequency] if waveform.frequency else [])
        return hertz, np.abs(waveform.spectrum(2 * np.pi * hertz + 0j))

    def edge(self, share: float) -> float:
        """The highest frequency at which the spectrum has this share of its largest size."""
        hertz, sizes = self.sizes
        return float(hertz[sizes >= share * sizes.max()][-1])

    @property
    def band(self) -> float | None:
        """The frequency below which the whole waveform lies. None if it has sharp corners."""
        hertz, sizes = self.sizes
        integral = np.cumsum(sizes * np.gradient(hertz))
        band = float(hertz[np.searchsorted(integral, (1 - _TAIL) * integral[-1])])
        return band if band < 8 * self.edge(0.5) and not self.waveform.last_value else None

    def check_points(self) -> str | None:
        """A fault."""
        waveform = self.waveform
        needed = 2 * (
            waveform.frequency or (0.5 / waveform.width if waveform.width else self.edge(0.5) / 1.5)
        )
        if waveform.shape == "step" or self.nyquist >= needed:
            return None
        return (
            f"{self.points} are too few for the waveform. Give at least "
            f"{int(np.ceil(2 * needed * self.duration - 1e-9)) + 1}, or a shorter duration; "
            "five times as many draw it well."
        )
