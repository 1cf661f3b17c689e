"""A force per area, against the outward normal."""

from ufl import dot

from ferrofenics.core.fem.terms.term import Term

PRESSURE = Term(lambda pressure, at: pressure * dot(at.n, at.u))
