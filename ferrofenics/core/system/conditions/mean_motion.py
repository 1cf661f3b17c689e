"""Multipliers keep the mean of some rigid motions of a face at zero."""

from collections.abc import Iterator

import numpy as np
from ufl import dot

from ferrofenics.base.arrays import Floats
from ferrofenics.core.fem.terms.term import Applied, Term
from ferrofenics.core.problem.loads import Loads
from ferrofenics.core.system.conditions.condition import Condition

# The multipliers' traction is linear in x. Its first row is that at x = 0.
MEAN_MOTION = Term(
    lambda rows, at: sum(x * dot(rows[i, :], at.u) for i, x in enumerate([1, *at.x]))
)


class MeanMotion(Condition):
    def terms(self, loads: Loads, multipliers: Floats) -> Iterator[Applied]:
        for sides, fields, own in self.problem.supports.mean_motions:
            yield Applied(MEAN_MOTION, sides, np.einsum("m,kmi->ki", multipliers[own], fields))
