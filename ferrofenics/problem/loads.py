"""The loads at one moment."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ferrofenics.arrays import Floats
from ferrofenics.case.schedule import Ramp, Target
from ferrofenics.problem.electrodes import floating_after

type Key = tuple[str, str]  # kind of load, and group


@dataclass(frozen=True)
class Loads:
    """Values in SI. Every electrode has both a voltage and a charge, one of them measured."""

    values: dict[Key, Any] = field(default_factory=dict)
    floating: frozenset[str] = frozenset()
    moved: frozenset[str] = frozenset()  # groups with a prescribed displacement

    def entering(self, ramp: Ramp) -> Self:
        moved = self.moved | ramp.groups("displacement")
        return replace(self, floating=floating_after(ramp, self.floating), moved=moved)

    def changes(self, targets: dict[Key, Target], fraction: float) -> dict[Key, Floats]:
        return {k: fraction * (np.array(v) - self.values.get(k, 0.0)) for k, v in targets.items()}

    def towards(self, targets: dict[Key, Target], fraction: float) -> Self:
        """Go a fraction of the way that is left."""
        changes = self.changes(targets, fraction)
        reached = {k: self.values.get(k, 0.0) + change for k, change in changes.items()}
        return replace(self, values=self.values | (targets if fraction == 1 else reached))
