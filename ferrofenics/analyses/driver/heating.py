"""The losses that heat a part: those of its operating point, or of a stage's sine."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np

from ferrofenics.analyses.driver.measurement import Measurement
from ferrofenics.analyses.driver.timeline import Timeline
from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import total
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.solver.stepping import Stepper
from ferrofenics.data.case.device.small_signal import FrequencyRange, SmallSignal
from ferrofenics.data.case.schedule import TEMPERATURE
from ferrofenics.data.storage.history import main_resonance
from ferrofenics.errors import InputError

_MARGIN = 1.06  # by which a resonance may drift from one round to the next
_WIDER_MARGIN = 1.4
_SPACING = 20.0  # in K, of the temperatures at which a sine is run again
_UNITS = {"voltage": "V", "current": "A", "power": "W"}


class Vibrating:
    """`measure` takes settings and temperatures by cell.

    `cold` is the run's own measurement, at the temperature `kelvins`.
    """

    def __init__(
        self,
        problem: Problem,
        cold: Measurement,
        kelvins: float,
        measure: Callable[[SmallSignal, Floats], Measurement],
    ) -> None:
        assert problem.case.small_signal is not None
        self._settings, self._varies = problem.case.small_signal, problem.materials.varies
        self._cold, self._kelvins, self._measure, self._latest = cold, kelvins, measure, cold

    def _near_the_last(self, margin: float) -> SmallSignal:
        """Only what the operating point needs, and the resonance if the run has one."""
        bare: dict[str, Any] = {"modes": 0, "fields_at": [], "frequencies": []}
        if main := main_resonance(self._latest.figures):
            low, high = main["resonance"] / margin, main["antiresonance"] * margin
            span = FrequencyRange(start=low, stop=high, points=2)
            bare |= {"frequencies": span, "resonance": main["resonance"]}
        return self._settings.model_copy(update=bare | {"pulse": None, "beam": None})

    def losses(self, temperatures: Floats) -> Floats:
        if self._varies:
            try:
                self._latest = self._measure(self._near_the_last(_MARGIN), temperatures)
            except InputError:
                self._latest = self._measure(self._near_the_last(_WIDER_MARGIN), temperatures)
        assert self._latest.losses is not None
        return self._latest.losses

    def lowered(self, share: float) -> str:
        point = self._settings.operating_point
        assert point is not None
        for name, level in point.levels.items():
            lowered = level * share ** (1 if name == "power" else 0.5)
            return f"{float(f'{lowered:.2g}'):g} {_UNITS[name]}"
        return f"{np.sqrt(share):.2g} times the drive"

    def figures(self) -> dict[str, Any]:
        cold, warm = (main_resonance(each.figures) for each in (self._cold, self._latest))
        figures = {"operating_point": self._latest.figures["operating_point"]}
        if cold and warm and self._varies:
            shift = warm["resonance"] - cold["resonance"]
            figures |= {"resonance": warm["resonance"], "resonance_shift": shift}
            figures["shift_from"] = self._kelvins
        return figures


class Cycling:
    """Where constants depend on it, a cell loses what it would if all were at its temperature."""

    def __init__(self, problem: Problem, stepper: Stepper, timeline: Timeline) -> None:
        assert problem.case.heat is not None
        own = [
            ramp
            for ramp in problem.case.ramps
            if ramp.stage == problem.case.heat.stage and ramp.period
        ]
        self._cycle, self._stepper = own[-own[-1].period :], stepper
        self._comm, self._varies, self._start = (
            problem.part.comm,
            problem.materials.varies,
            timeline.cycled,
        )
        if self._varies and self._start is None:
            raise InputError(
                f'heat.source: the state at the end of "{own[-1].stage}" is not stored, since the '
                "run began without this [heat]. Run it again with --overwrite."
            )
        self._per_joule = 1 / (own[-1].period * own[-1].duration * stepper.equations.volumes)
        self._by_level = {0: timeline.cycle_heat[own[-1].key] * self._per_joule}
        values = self._start.loads.values if self._start else {}
        self._first = values.get(TEMPERATURE, problem.materials.initial_temperature)

    def _at_level(self, level: int) -> Floats:
        """The second cycle after the whole part has been warmed."""
        if level not in self._by_level:
            moment = self._start
            assert moment is not None
            kelvins, where = self._first + level * _SPACING, "while the sine was run warmer"
            still = replace(self._cycle[0], steps=2, targets={}, duration=0.0, temperature=kelvins)
            for left in (2, 1):
                moment = self._stepper.advance(moment, still, left, where)
            for _ in range(2):
                heat = 0 * self._per_joule
                for ramp in self._cycle:
                    moment = self._stepper.advance(
                        moment, replace(ramp, temperature=None), 1, where
                    )
                    heat += moment.heat
            self._by_level[level] = heat * self._per_joule
        return self._by_level[level]

    def losses(self, temperatures: Floats) -> Floats:
        if not self._varies:
            return self._by_level[0]
        places = ((temperatures - self._first) / _SPACING).round(6)
        high, low = total(self._comm, [x.max(initial=-np.inf) for x in (places, -places)], MPI.MAX)
        levels = range(int(np.floor(-low)), int(np.ceil(high)) + 1)
        return np.sum(
            [self._at_level(k) * (1 - np.abs(places - k)).clip(0) for k in levels], axis=0
        )

    def lowered(self, share: float) -> str:
        return f"{share:.2g} times the frequency or the duty"

    def figures(self) -> dict[str, Any]:
        return {}
