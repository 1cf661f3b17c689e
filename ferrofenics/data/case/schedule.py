"""The stages of a case, written out as linear ramps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ferrofenics.base.limits import MAX_STEPS
from ferrofenics.data.case.stages import SI_UNITS, Column, Stage, TableFile
from ferrofenics.data.case.tables import Advice, Table
from ferrofenics.data.case.units import to_si
from ferrofenics.errors import Faults, InputError

type Target = float | tuple[float, ...]

_ADVICE = Advice(
    unit="Set unit beside column.",
    decimal='Name the decimal mark: table = { file = "...", decimal = "," }.',
)


class Increment(NamedTuple):
    """What a step hands to every law. The laws so far depend on neither."""

    dt: Any = math.inf  # in s
    temperature: Any = 298.15  # at its end, in K

    def halves(self, before: "Increment") -> tuple["Increment", "Increment"]:
        middle = (before.temperature + self.temperature) / 2
        return Increment(self.dt / 2, middle), Increment(self.dt / 2, self.temperature)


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


class _StageTable:
    """The one block of a table that has all the columns which a stage names."""

    def __init__(self, stage: Stage, source: TableFile, reading: Reading) -> None:
        self._table, self._notes = (
            Table(source.file, reading.warnings, source.decimal, _ADVICE),
            reading.notes,
        )
        targets = [target for kind in SI_UNITS for target in getattr(stage, kind).values()]
        scalars = [each for t in targets for each in (t if isinstance(t, list) else [t])]
        if columns := [each.column for each in scalars if isinstance(each, Column)]:
            self._block, indices = self._table.find(columns, source.block)
            self._indices = dict(zip(columns, indices, strict=True))

    def values(self, source: Column, si_unit: str) -> list[float]:
        series = self._table.series(self._block, self._indices[source.column], si_unit, source.unit)
        if series.description not in self._notes:
            self._notes.append(series.description)
        return series.values


def _series(value: Any, unit: str, table: _StageTable | None) -> Target | list[Any]:
    """A fixed target, or a list with one target per row of the table."""
    if isinstance(value, Column):
        if table is None:
            raise ValueError('names a column, but the stage has no table; add table = "FILE.csv"')
        return table.values(value, unit)
    if not isinstance(value, list):
        return to_si(value, unit)
    components: list[Any] = [_series(component, unit, table) for component in value]
    rows = {len(component) for component in components if isinstance(component, list)}
    if not rows:
        return tuple(components)
    return list(
        zip(*(c if isinstance(c, list) else [c] * max(rows) for c in components), strict=True)
    )


def _stage_ramps(stage: Stage, name: str, key: str, planar: bool, reading: Reading) -> list[Ramp]:
    faults, series, held = Faults(), {}, []
    try:
        table = _StageTable(stage, stage.table, reading) if stage.table else None
    except InputError as error:
        raise InputError(f"{key}.table: {error}") from error
    for kind, unit in SI_UNITS.items():
        for group, value in getattr(stage, kind).items():
            if kind == "displacement" and value == "hold":
                held.append(group)
                continue
            try:
                per_depth = "/m" if kind in ("charge", "preload") and planar else ""
                series[kind, group] = _series(value, unit + per_depth, table)
            except (ValueError, InputError) as error:
                faults.add(f"{key}.{kind}.{group}: {error}")
    faults.raise_any()
    lengths = {len(values) for values in series.values() if isinstance(values, list)}
    if table and not lengths:
        raise InputError(
            f"{key}.table: no target follows the table. Name a column, as in "
            'voltage = { top = { column = "U", unit = "V" } }.'
        )
    rows = max(lengths, default=1)
    _require_few_steps(rows * (stage.steps or 1), key)
    return [
        Ramp(
            stage=name,
            key=key,
            steps=stage.steps or 1,
            targets={k: v[row] if isinstance(v, list) else v for k, v in series.items()},
            floating=tuple(stage.floating),
            ends_stage=row == rows - 1,
            held=tuple(held),
        )
        for row in range(rows)
    ]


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
