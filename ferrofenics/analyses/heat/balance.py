"""The temperature at which losses and conduction agree, and the way there in time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

from mpi4py import MPI

import numpy as np

from ferrofenics.analyses.heat.conduction import Conduction
from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.case.materials.kinds import Material
from ferrofenics.data.case.materials.warming import why_unsound
from ferrofenics.data.case.units import celsius
from ferrofenics.errors import ConvergenceError, Runaway

_TOLERANCE = 2e-3  # of the rise
_MOST_ROUNDS = 25
_FIRST_RISE, _HOTTEST = 60.0, 2000.0  # in K
_GAMMA = 1 - np.sqrt(0.5)  # of Alexander's L-stable method of second order
_STEPS = 3  # in each stretch of time, which at most doubles it


class Source(Protocol):
    def losses(self, temperatures: Floats) -> Floats:
        """In W/m^3, at these temperatures. Both are by cell."""

    def lowered(self, share: float) -> str:
        """In words, the level that makes this share of the heat."""


@dataclass(frozen=True)
class Round:
    given: Floats  # the temperatures at which the constants were taken
    source: Floats
    field: Floats
    reached: Floats  # by cell


def _ceiling(material: Material, start: float) -> tuple[float, str]:
    """The highest temperature at which its constants hold, and what ends them."""
    top = material.curie_temperature or _HOTTEST
    for kelvins in (
        np.arange(start + 5, top, 5).tolist() if material.temperature_coefficients else ()
    ):
        if why_unsound(material, kelvins):
            return kelvins - 5, "where its temperature_coefficients make it unstable"
    return top, "its Curie temperature" if material.curie_temperature else "which no solid bears"


class Balance:
    def __init__(self, problem: Problem, conduction: Conduction, pause: Callable[[], None]) -> None:
        assert problem.case.heat is not None
        self._problem, self._conduction, self._heat = problem, conduction, problem.case.heat
        self._materials, self._comm, self._pause = problem.materials, problem.part.comm, pause
        self.rounds: list[Round] = []

    def _largest(self, values: Floats) -> float:
        return float(total(self._comm, np.abs(values).max(initial=0), MPI.MAX))

    def _round(self, source: Source, temperatures: Floats) -> Round:
        self._pause()
        losses = self._heat.duty * source.losses(temperatures)
        if self._materials.varies:
            self._conduction.prepare(self._materials.at(temperatures))
        field = self._conduction.solve(losses)
        self.rounds.append(Round(temperatures, losses, field, self._conduction.by_cell(field)))
        return self.rounds[-1]

    def _gain(self) -> float:
        """The kelvins that a further kelvin brings about, between the last two rounds."""
        if len(self.rounds) < 2:
            return 0.0
        (old, new), mean = self.rounds[-2:], self._conduction.mean
        step = new.given - old.given
        return mean((new.reached - old.reached) * step) / (mean(step**2) or 1.0)

    def _next(self) -> Floats:
        """By Anderson's acceleration, unless that would lead to an unstable balance."""
        last = self.rounds[-3:]
        if len(last) < 2 or self._gain() >= 1:
            return last[-1].reached
        gaps = np.array([each.reached - each.given for each in last])
        steps, volumes = np.diff(gaps, axis=0), self._conduction.volumes
        products = total(self._comm, (steps * volumes) @ np.vstack([steps, gaps[-1]]).T)
        weights = self._comm.bcast(np.linalg.lstsq(products[:, :-1], products[:, -1], 1e-4)[0])
        return last[-1].reached - weights @ np.diff([each.reached for each in last], axis=0)

    def _failure(self, source: Source, base: Floats, limit: str) -> Runaway:
        mean = self._conduction.mean
        share = max(mean(e.given - base) / (mean(e.reached - base) or 1.0) for e in self.rounds)
        cause = (
            "thermal runaway: the losses grow faster with the temperature than the cooling does"
            if self._gain() >= 1
            else f"the losses and the temperature find no balance before {limit}, as in a runaway"
        )
        return Runaway(
            f"heat: {cause}. It holds up to about {source.lowered(share)}. Lower the drive or the "
            "duty, or cool it better."
        )

    def steady(self, source: Source) -> Round:
        """From the cold, in steps small enough to find the first balance."""
        conduction, case = self._conduction, self._problem.case
        conduction.prepare(self._materials.at(self._heat.ambient))
        base = conduction.by_cell(conduction.solve(0 * conduction.volumes))
        now = self._round(source, base)
        if not self._materials.varies:
            return now
        ceilings = {name: _ceiling(m, self._heat.ambient) for name, m in case.materials.items()}
        room = np.array([top for top, _ in ceilings.values()])[self._materials.index] - base
        was_at_ceiling = False
        while len(self.rounds) < _MOST_ROUNDS:
            if (
                self._largest(now.reached - now.given)
                <= _TOLERANCE * self._largest(now.reached - base) + 1e-6
            ):
                return now
            rise = np.maximum(self._next() - base, 0)
            excess = self._largest(rise / room.clip(1e-9))
            if was_at_ceiling and anywhere(self._comm, over := now.reached - base > room):
                index = int(total(self._comm, self._materials.index[over].max(initial=0), MPI.MAX))
                name, (top, why) = [*ceilings.items()][index]
                raise self._failure(source, base, f"{name} is at {celsius(top)}, {why}")
            leap = self._largest(rise) / max(2 * self._largest(now.given - base), _FIRST_RISE)
            was_at_ceiling = excess > max(leap, 1)
            now = self._round(source, base + rise / max(excess, leap, 1))
        raise ConvergenceError(
            "heat: losses and temperature do not settle, as when a resonance drifts through "
            'a fixed frequency. Follow it, with operating_point.frequency = "resonance".'
        )

    def _source_at(self, kelvins: float) -> Floats:
        """Between those of the rounds, by the mean temperature."""
        means = [self._conduction.mean(each.given) for each in self.rounds]
        order = np.argsort(means)
        weights = [np.interp(kelvins, np.sort(means), order == i) for i in range(len(means))]
        return np.array(weights) @ [each.source for each in self.rounds]

    def warming(self, times: Sequence[float]) -> Iterator[tuple[float, Floats, Floats, float]]:
        """Time, source, field and a bound on it, at the given times and between. After `steady`.

        No place warms faster than the strongest source alone would warm it. The field overshoots
        that at first, beside a cold face, where the heat has not yet crossed a cell.
        """
        conduction, knots, prepared = self._conduction, [0.0], 0.0
        for start, stop in pairwise([times[0] / 32, *times]):
            count = int(np.ceil(np.log2(stop / start) - 1e-9))
            knots += [*np.geomspace(start, stop, count + 1).tolist()[len(knots) > 1 : -1], stop]
        field, slope = conduction.uniform(self._heat.ambient), 0.0
        mean = self._heat.ambient
        bound = max([mean, *self._heat.temperature.values()])
        capacity = np.prod(
            [self._materials.of_cells(k, 0) for k in ("density", "specific_heat")], 0
        )
        yield 0.0, self._source_at(mean), field, bound
        for start, stop in pairwise(knots):
            self._pause()
            dt = (stop - start) / _STEPS
            if self._materials.varies or not np.isclose(dt, prepared, 1e-9, 0):
                conduction.prepare(self._materials.at(conduction.by_cell(field)), 1 / (_GAMMA * dt))
                prepared = dt
            for _ in range(_STEPS):
                first, second = (self._source_at(mean + x * slope * dt) for x in (_GAMMA, 1))
                stage = conduction.solve(first, field)
                field = conduction.solve(second, field + (stage - field) * (1 / _GAMMA - 1))
                bound += dt * self._largest(((1 - _GAMMA) * first + _GAMMA * second) / capacity)
                before, mean = mean, conduction.mean(conduction.by_cell(field))
                slope = (mean - before) / dt
            yield stop, self._source_at(mean), field, bound
