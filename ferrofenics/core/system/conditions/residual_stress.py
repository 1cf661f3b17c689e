"""A residual stress is the eigenstrain that would give it if the region were held."""

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.core.fem.kernels import stress_count
from ferrofenics.core.problem.loads import Loads
from ferrofenics.core.system.conditions.condition import Condition

_FROM_VOIGT = [0, 1, 2, 5, 3, 4]  # to the order of `kernels.COMPONENTS`


class ResidualStress(Condition):
    def add_strain(self, eigenstrain: Floats, loads: Loads) -> None:
        materials, count = self.problem.materials, stress_count(self.problem.part.dim)
        if not self.problem.prestress.stressed:
            return
        hessian = materials.moduli(materials.with_only(materials.initial_p))[1][:, :count, :count]
        for name, cells in self.problem.prestress.stressed.items():
            stress = np.asarray(loads.values.get(("residual_stress", name), np.zeros(6)))
            eigenstrain[cells, :count] += hessian[cells] @ stress[_FROM_VOIGT][:count]
