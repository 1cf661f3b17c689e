"""The stages of a case, written out as linear ramps."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from ferrofenics.base.limits import MAX_STEPS
from ferrofenics.data.case.stages import SI_UNITS, Column, Sine, Stage, TableFile
from ferrofenics.data.case.tables import Advice, Table
from ferrofenics.data.case.units import KELVINS_APART, to_kelvins, to_si
from ferrofenics.errors import Faults, InputError

type Target = float | tuple[float, ...]

# Their keys among the loads.
TIME, TEMPERATURE = ("time", ""), ("temperature", "")

_ADVICE = Advice(
    unit="Set unit beside column.",
    decimal='Name the decimal mark: table = { file = "...", decimal = "," }.',
)


class Increment(NamedTuple):
    """What a step hands to every law."""

    dt: Any = 0.0  # in s; 0 in a stage without a duration
    warming: Any = 0.0  # at its end, in K above `model.initial_temperature`


@dataclass(frozen=True)
class Ramp:
    """A stage, or one row of its table: targets that are reached linearly in `steps` steps."""

    stage: str
    key: str  # where the stage stands in the case, for messages
    steps: int
    targets: dict[tuple[str, str], Target]  # by kind of load and group, in SI
    floating: tuple[str, ...]
    ends_stage: bool
    held: tuple[str, ...] = ()  # groups that stay where they are
    duration: float = 0.0
    growth: float = 1.0  # of each step's length over the last one's
    temperature: float | None = None
    period: int = 0  # the steps of a cycle, if it is part of a sine
    has_implied_time: bool = False  # from a table's column that the case does not name

    def share(self, steps_left: int, of_steps: int) -> float:
        """Of the last `of_steps` steps' time and load, that which the next step takes."""
        if self.growth == 1:
            return 1 / of_steps
        rate = math.log(self.growth)
        return (
            math.exp((of_steps - steps_left) * rate)
            * math.expm1(rate)
            / math.expm1(of_steps * rate)
        )

    def groups(self, kind: str) -> list[str]:
        """Sorted, since each process orders a set of names in its own way."""
        named = [group for load, group in self.targets if load == kind]
        return sorted([*named, *self.held * (kind == "displacement")])


def _require_few_steps(count: int, key: str) -> None:
    if count > MAX_STEPS:
        raise InputError(
            f"{key}: the run would have at least {count:,} steps, over the limit of "
            f"{MAX_STEPS:,}. Lower steps or repeat, or thin out the table."
        )


@dataclass(frozen=True)
class Reading:
    """What reading a case has to tell."""

    warnings: list[str]
    notes: list[str]
    needs_time: bool = False  # whether a material depends on it


class _StageTable:
    """The one block of a table that has all the columns which a stage names."""

    def __init__(self, stage: Stage, source: TableFile, reading: Reading) -> None:
        self._table = Table(source.file, reading.warnings, source.decimal, _ADVICE)
        self._source, self._reading = source, reading
        targets = [target for kind in SI_UNITS for target in getattr(stage, kind).values()]
        scalars = [each for t in targets for each in (t if isinstance(t, list) else [t])]
        scalars += [stage.temperature, source.time]
        self._columns = [each.column for each in scalars if isinstance(each, Column)]
        if self._columns:
            self._block, indices = self._table.find(self._columns, source.block)
            self._indices = dict(zip(self._columns, indices, strict=True))

    def values(self, source: Column, si_unit: str) -> list[float]:
        series = self._table.series(self._block, self._indices[source.column], si_unit, source.unit)
        if series.description not in self._reading.notes:
            self._reading.notes.append(series.description)
        return series.values

    def _durations(self, column: Column) -> list[float]:
        times = [0.0, *self.values(column, "s")]
        for row, (before, time) in enumerate(pairwise(times), start=1):
            if time < before:
                raise self._table.fault(
                    f"has a time of {time:g} s in row {row}, after {before:g} s. Times count from "
                    "the stage's start, and must not be negative or fall."
                )
        return [time - before for before, time in pairwise(times)]

    def durations(self) -> list[float] | None:
        """Of each row, by the column that is named as the time, or else is called so."""
        if self._source.time:
            return self._durations(self._source.time)
        try:
            _, indices = self._table.find([*self._columns, "time"], self._source.block)
        except InputError:
            return None
        self._indices["time"] = indices[-1]
        try:
            return self._durations(Column(column="time"))
        except InputError as error:
            if self._reading.needs_time:
                raise
            self._reading.warnings.append(f"{error} The stage is run without its times.")
            return None


def _sine(load: Sine, unit: str, stage: Stage) -> list[float]:
    if not (stage.frequency and stage.steps):
        raise ValueError('is a sine, but the stage has no frequency; add frequency = "100 Hz"')
    if unit == "K":
        offset, amplitude = to_kelvins(load.offset), to_si(load.amplitude, KELVINS_APART)
    else:
        offset, amplitude = to_si(load.offset, unit), to_si(load.amplitude, unit)
    angles = (2 * math.pi * step / stage.steps + load.phase for step in range(1, stage.steps + 1))
    return [offset + amplitude * round(math.sin(angle), 15) for angle in angles]


def _series(value: Any, unit: str, stage: Stage, table: _StageTable | None) -> Target | list[Any]:
    """A fixed target, or a list with one for each row of the table or step of a cycle."""
    if isinstance(value, Sine):
        return _sine(value, unit, stage)
    if isinstance(value, Column):
        if table is None:
            raise ValueError('names a column, but the stage has no table; add table = "FILE.csv"')
        return table.values(value, unit)
    if not isinstance(value, list):
        return to_si(value, unit)
    components: list[Any] = [_series(component, unit, stage, table) for component in value]
    rows = {len(component) for component in components if isinstance(component, list)}
    if not rows:
        return tuple(components)
    return list(
        zip(*(c if isinstance(c, list) else [c] * max(rows) for c in components), strict=True)
    )


def _growth(stage: Stage) -> float:
    """The ratio at which the steps add up to the duration."""
    if not (stage.first_step and stage.duration and stage.steps) or stage.steps == 1:
        return 1.0
    whole, count = stage.duration / stage.first_step, stage.steps
    if math.isclose(whole, count):
        return 1.0
    from scipy.optimize import brentq  # slow to import

    high = 1.001 * max(whole ** (1 / (count - 1)), 1)
    return float(brentq(lambda q: polyval(q, [1] * count) - whole, 0, high, xtol=1e-15))


def _all_series(stage: Stage, key: str, planar: bool, table: _StageTable | None) -> dict[Any, Any]:
    faults, series = Faults(), {}
    given: list[Any] = [(kind, *each) for kind in SI_UNITS for each in getattr(stage, kind).items()]
    for kind, group, value in [*given, (*TEMPERATURE, stage.temperature)]:
        if value is None or (kind == "displacement" and value == "hold"):
            continue
        unit = SI_UNITS.get(kind, "K") + "/m" * (kind in ("charge", "preload") and planar)
        try:
            series[kind, group] = _series(value, unit, stage, table)
            if unit == "K" and np.min(series[kind, group]) <= 0:
                raise ValueError("is not above absolute zero. Check its sign and its unit.")
        except (ValueError, InputError) as error:
            faults.add(f"{key}.{kind}{'.' * bool(group)}{group}: {error}")
    faults.raise_any()
    return series


def _stage_ramps(stage: Stage, name: str, key: str, planar: bool, reading: Reading) -> list[Ramp]:
    def of_table[T](read: Callable[[], T]) -> T:
        try:
            return read()
        except InputError as error:
            raise InputError(f"{key}.table: {error}") from error

    source, steps = stage.table, stage.steps or 1
    table = of_table(lambda: _StageTable(stage, source, reading)) if source else None
    series = _all_series(stage, key, planar, table)
    lengths = {len(values) for values in series.values() if isinstance(values, list)}
    if table and not lengths:
        raise InputError(
            f"{key}.table: no target follows the table. Name a column, as in "
            'voltage = { top = { column = "U", unit = "V" } }.'
        )
    if stage.frequency and not lengths:
        raise InputError(
            f'{key}.frequency: no load is a sine. Write one as {{ amplitude = "50 V" }}.'
        )
    rows = max(lengths, default=1)
    count = round(steps * (stage.cycles or 1)) if stage.frequency else rows
    _require_few_steps(count if stage.frequency else rows * steps, key)
    durations = of_table(table.durations) if table else None
    if durations and stage.duration:
        raise InputError(f"{key}.duration: the table has times of its own. Remove one of the two.")
    whole = 1 / stage.frequency if stage.frequency else stage.duration or 0.0
    common = Ramp(
        stage=name,
        key=key,
        steps=1 if stage.frequency else steps,
        targets={},
        floating=tuple(stage.floating),
        ends_stage=False,
        held=tuple(group for group, value in stage.displacement.items() if value == "hold"),
        growth=_growth(stage),
        period=steps if stage.frequency else 0,
        has_implied_time=bool(durations and source and not source.time),
    )
    ramps = []
    for row in range(rows):
        targets = {k: v[row] if isinstance(v, list) else v for k, v in series.items()}
        duration, kelvins = (
            durations[row] if durations else whole / rows,
            targets.pop(TEMPERATURE, None),
        )
        ramps.append(replace(common, targets=targets, duration=duration, temperature=kelvins))
    *ramps, last = islice(cycle(ramps), count)
    return [*ramps, replace(last, ends_stage=True)]


def expand(
    stages: Sequence[Stage], planar: bool, faults: Faults, reading: Reading, parent: str = "stages"
) -> list[Ramp]:
    """Write out tables and repeats. A faulty stage adds its faults and is left out."""
    ramps: list[Ramp] = []
    steps = 0
    for index, stage in enumerate(stages):
        key = f"{parent}.{index}"
        with faults.collect():
            if stage.stages:
                once = expand(stage.stages, planar, faults, reading, f"{key}.stages")
            else:
                name = stage.name or "stage " + key.replace("stages.", "")
                once = _stage_ramps(stage, name, key, planar, reading)
            added = stage.repeat * sum(ramp.steps for ramp in once)
            _require_few_steps(steps + added, key)
            steps += added
            ramps += once * min(stage.repeat, MAX_STEPS)
    return ramps


def spread_stresses(ramps: Sequence[Ramp], plane: str | None) -> None:
    """Turn each residual stress that is one number into its six components."""
    across = {None: (1, 1, 0), "stress": (1, 0, 0)}.get(plane, (1, 0, 1))
    for ramp in {id(each): each for each in ramps}.values():
        for key, value in ramp.targets.items():
            if key[0] == "residual_stress" and not isinstance(value, tuple):
                ramp.targets[key] = (*(value * each for each in across), 0.0, 0.0, 0.0)
