"""A stiffness per area along the normal. An impedance has the same form."""

from ufl import dot

from ferrofenics.core.fem.terms.term import Term

SPRING = Term(lambda stiffness, at: stiffness * dot(at.n, at.u) ** 2 / 2)
