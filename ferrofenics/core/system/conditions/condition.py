"""What a load or a constraint can do to the system. Each kind overrides what it needs."""

from collections.abc import Iterator
from dataclasses import dataclass

from ferrofenics.base.arrays import Floats, Mask
from ferrofenics.core.fem.terms.term import Applied
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.loads import Key, Loads
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.case.schedule import Target


@dataclass
class Origin:
    """Step 0, from which displacement, strain and charge count."""

    state: State
    charges: dict[str, float]
    moduli: tuple[Floats, ...] = ()  # g and H


@dataclass(frozen=True)
class Move:
    """From the primal unknowns `start`, a fraction of the way to the targets."""

    start: Floats
    targets: dict[Key, Target]
    fraction: float


class Condition:
    """Masks, values and vectors are of the primal unknowns, as [cell, dof]."""

    def __init__(self, problem: Problem, origin: Origin) -> None:
        self.problem, self.spaces, self.origin = problem, problem.spaces, origin

    def ties(self, may_float: frozenset[str]) -> list[Mask]:
        """The sets of unknowns that are each one unknown."""
        return []

    def hold(self, held: Mask, loads: Loads) -> None:
        """Mark the unknowns that it prescribes."""

    def prescribe(self, primal: Floats, loads: Loads, move: Move) -> None:
        """Give those their values."""

    def add_loads(self, vector: Floats, loads: Loads) -> None:
        """Add minus the derivative of its terms, at zero unknowns."""

    def add_strain(self, eigenstrain: Floats, loads: Loads) -> None:
        """Add the strain and D that it gives cells without stress or field, as [cell, i]."""

    def terms(self, loads: Loads, multipliers: Floats) -> Iterator[Applied]:
        """Its part of the UFL form. Only the values may depend on the arguments."""
        return iter(())
