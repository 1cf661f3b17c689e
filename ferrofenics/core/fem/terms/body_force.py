"""A force per volume, such as weight."""

from ufl import dot

from ferrofenics.core.fem.terms.term import Term

BODY_FORCE = Term(lambda force, at: -dot(force, at.u), is_vector=True, in_cells=True)
