"""A residual stress is the eigenstrain that would give it if the region were held."""

from functools import cached_property

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.core.problem.loads import Loads
from ferrofenics.core.system.conditions.condition import Condition

_FROM_VOIGT = [0, 1, 2, 5, 3, 4]  # to the order of `kernels.COMPONENTS`


class ResidualStress(Condition):
    @cached_property
    def _hessian(self) -> Floats:
        materials = self.problem.materials
        return materials.moduli(materials.with_only(materials.initial_p))[1]

    def add_strain(self, eigenstrain: Floats, loads: Loads) -> None:
        count = eigenstrain.shape[1]
        for name, cells in self.problem.prestress.stressed.items():
            stress = np.asarray(loads.values.get(("residual_stress", name), np.zeros(6)))
            eigenstrain[cells] += self._hessian[cells, :count, :count] @ stress[_FROM_VOIGT][:count]
