"""What each stage changes. A load that is stated again at its value is held."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

import numpy as np

from ferrofenics.data.case.schedule import TEMPERATURE, Ramp
from ferrofenics.data.case.schema import Case

type Key = tuple[str, str]

# These follow from other loads while they are not prescribed.
_MEASURED = ("charge", "displacement", "preload")


@dataclass(frozen=True)
class Pass:
    """One run through a stage, with its immediate repeats."""

    ramps: list[Ramp]
    rows: slice  # of the history, from the one before it
    changed: frozenset[Key]

    @property
    def stage(self) -> str:
        return self.ramps[0].stage

    @property
    def kind(self) -> Literal["sine", "hold", "warming", "other"]:
        last = self.ramps[-1]
        if last.period:
            return "sine" if len(self.ramps) >= last.period else "other"
        if self.changed:
            return "warming" if self.changed == {TEMPERATURE} else "other"
        return "hold" if last.duration else "other"


def passes(case: Case) -> Iterator[Pass]:
    values: dict[Key, Any] = {TEMPERATURE: case.model.first_temperature}
    row = 0
    for _, group in groupby(case.ramps, lambda each: each.key):
        ramps, changed = list(group), set[Key]()
        for ramp in {id(each): each for each in ramps}.values():
            targets = ramp.targets | ({TEMPERATURE: ramp.temperature} if ramp.temperature else {})
            for key, target in targets.items():
                before = values.get(key, np.nan if key[0] in _MEASURED else 0.0)
                if key not in changed and not _is_same(before, target):
                    changed.add(key)
            values |= {key: x for key, x in targets.items() if key[0] != "preload"}
            values |= {("charge", name): np.nan for name in ramp.groups("voltage")}
            values |= {("voltage", n): np.nan for n in (*ramp.floating, *ramp.groups("charge"))}
        start, row = row, row + sum(each.steps for each in ramps)
        yield Pass(ramps, slice(start, row + 1), frozenset(changed))


def _is_same(before: Any, target: Any) -> bool:
    is_comparable = np.size(before) in (1, np.size(target))
    return is_comparable and np.allclose(before, target, 1e-12, 0)
