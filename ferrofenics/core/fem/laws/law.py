"""What a material law states: its constants, its inner variables and its enthalpy, in UFL.

Stress is a 3x3 tensor, and fields and polarizations are 3-vectors, also in 2D. Values are in SI,
but the inner variables are pure numbers within the unit ball.
"""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import ufl
from ufl import dot, tr

from ferrofenics.base.arrays import Floats
from ferrofenics.data.case.schedule import Increment

type Expr = Any  # ufl.core.expr.Expr gets its operators at import time, unseen by mypy

# Keeps square roots and quotients differentiable at the origin.
TINY = 1e-40


def named(value: Expr, name: str) -> Expr:
    """As `ufl.variable`. That one counts its calls, so cached code would not be found again."""
    return ufl.classes.Variable(ufl.as_ufl(value), ufl.classes.Label(zlib.crc32(name.encode())))


@dataclass(frozen=True, eq=False)
class Variable:
    """An inner variable, which is constant in a cell."""

    name: str
    basis: Callable[[int], Floats]  # by dimension: orthonormal 3D tensors, one for each component

    def size(self, dim: int) -> int:
        return len(self.basis(dim))

    def tensor(self, components: Sequence[Expr], dim: int) -> Expr:
        pairs = zip(components, self.basis(dim), strict=True)
        return sum(each * ufl.as_tensor(direction.tolist()) for each, direction in pairs)


# P / P_sat, or a fixed poling. Every law has it first, and it alone may enter the quadratic terms.
POLARIZATION = Variable("p", lambda dim: np.eye(3)[:dim])


@dataclass(frozen=True)
class Flow:
    """How one variable switches. Forces are in units of `Switching.energy`."""

    hardening: Floats  # by population
    metric: float  # the force at which it switches alone, relative to a population's threshold
    surroundings: float  # the force that opposes a unit change at fixed D and strain


@dataclass(frozen=True)
class Switching:
    """A material's populations. The enthalpy takes their variables, weighted by their shares."""

    energy: float  # per volume, that a unit change dissipates at a threshold of 1
    shares: Floats
    thresholds: Floats
    remanences: Floats  # the |p| that each keeps after poling
    flows: Mapping[Variable, Flow]
    exponent: float = 0.0  # the thresholds grow with this power of the rate


@dataclass(frozen=True, eq=False)
class Law:
    """An enthalpy that is quadratic in stress and field, without the hardening.

    The increment may enter all terms but compliance and permittivity, which are kept inverted.
    """

    constants: Any  # a NamedTuple
    enthalpy: Callable[..., Expr]  # of constants, increment, stress, field, kink, and variables
    values: Callable[[Any], Mapping[str, float]]  # its constants, from a material of the case
    variables: tuple[Variable, ...] = (POLARIZATION,)
    switching: Callable[[Any], Switching] | None = None
    # Further results by name: from the constants [cell] and each variable's tensor, by its name.
    outputs: Mapping[str, Callable[..., Floats]] = field(default_factory=dict)

    def size(self, dim: int) -> int:
        return sum(variable.size(dim) for variable in self.variables)

    @property
    def given_size(self) -> int:
        """A cell is given its constants, and then the increment."""
        return len(self.constants._fields) + len(Increment())

    def density(
        self, given: Expr, stress: Expr, field: Expr, inner: Expr, kink: Expr = TINY
    ) -> Expr:
        """The enthalpy, for plain vectors of what is given, of the field and of the variables."""
        *constants, dt, warming = given
        components, dim = iter(inner), len(field)
        variables = {
            each.name: each.tensor([next(components) for _ in range(each.size(dim))], dim)
            for each in self.variables
        }
        spatial = ufl.as_vector([*field, 0][:3])
        step = Increment(dt, warming)
        return self.enthalpy(self.constants(*constants), step, stress, spatial, kink, **variables)


def piezoelectric_work(m: Any, stress: Expr, field: Expr, p: Expr, kink: Expr) -> Expr:
    """sigma : d(p) . E, where d grows linearly with |p|."""
    return (
        m.d31 * tr(stress) * dot(p, field)
        + m.d15 * dot(stress * p, field)
        + (m.d33 - m.d31 - m.d15) * dot(p, stress * p) * dot(p, field) / (dot(p, p) + kink)
    )
