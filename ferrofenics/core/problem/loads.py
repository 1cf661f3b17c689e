"""The loads at one moment."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.core.problem.electrodes import floating_after
from ferrofenics.data.case.schedule import Ramp, Target

type Key = tuple[str, str]  # kind of load, and group


def spatial(value: Any) -> Any:
    """A number as it is, and a vector with three components, since 2D cases may give either."""
    return np.pad(np.array(value, float), (0, max(3 - len(value), 0))) if np.ndim(value) else value


@dataclass(frozen=True)
class Loads:
    """Values in SI. Every electrode has both a voltage and a charge, one of them measured."""

    values: dict[Key, Any] = field(default_factory=dict)
    floating: frozenset[str] = frozenset()
    moved: frozenset[str] = frozenset()  # groups with a prescribed displacement

    def entering(self, ramp: Ramp) -> Self:
        moved = self.moved.union(ramp.groups("displacement"))
        return replace(self, floating=floating_after(ramp, self.floating), moved=moved)

    def changes(self, targets: dict[Key, Target], fraction: float) -> dict[Key, Floats]:
        return {k: fraction * (spatial(v) - self.values.get(k, 0.0)) for k, v in targets.items()}

    def towards(self, targets: dict[Key, Target], fraction: float) -> Self:
        """Go a fraction of the way that is left."""
        changes = self.changes(targets, fraction)
        reached = {k: self.values.get(k, 0.0) + change for k, change in changes.items()}
        exact = {key: spatial(target) for key, target in targets.items()}
        return replace(self, values=self.values | (exact if fraction == 1 else reached))
