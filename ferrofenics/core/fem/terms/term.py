"""What a term states, and where it acts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ferrofenics.base.arrays import Floats, Mask
from ferrofenics.core.fem.laws.law import Expr


class Point(NamedTuple):
    u: Expr  # since step 0
    potential: Expr
    x: Expr
    n: Expr  # on a facet


@dataclass(frozen=True, eq=False)
class Term:
    energy: Callable[[Expr, Point], Expr]  # per area or volume, of its value
    is_vector: bool = False
    in_cells: bool = False


@dataclass(frozen=True)
class Applied:
    term: Term
    members: Mask  # [cell] or [cell, facet]
    value: Floats | float
