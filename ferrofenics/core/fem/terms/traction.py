"""A force per area, of a fixed direction."""

from ufl import dot

from ferrofenics.core.fem.terms.term import Term

TRACTION = Term(lambda traction, at: -dot(traction, at.u), is_vector=True)
