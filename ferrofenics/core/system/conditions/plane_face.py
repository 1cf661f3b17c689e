"""A face that stays plane has one normal displacement."""

import numpy as np

from ferrofenics.base.arrays import Mask
from ferrofenics.core.system.conditions.condition import Condition


class PlaneFace(Condition):
    def ties(self, may_float: frozenset[str]) -> list[Mask]:
        potentials = ((0, 0), (0, self.spaces.potential.element.dim))
        return [np.pad(plane.dofs, potentials) for plane in self.problem.supports.planes]
