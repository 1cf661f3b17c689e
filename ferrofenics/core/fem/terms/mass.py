"""A mass per area, which takes a velocity for u."""

from ufl import dot

from ferrofenics.core.fem.terms.term import Term

MASS = Term(lambda mass, at: mass * dot(at.u, at.u) / 2)
