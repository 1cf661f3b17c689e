"""Thermal strain, and the pyroelectric charge of linear materials.

That of a ferroelectric follows its polarization, so it is part of its law.
"""

import numpy as np

from ferrofenics.base.arrays import Floats, length
from ferrofenics.core.fem.kernels import COMPONENTS, stress_count
from ferrofenics.core.problem.loads import Loads
from ferrofenics.core.system.conditions.condition import Condition
from ferrofenics.data.case.materials.crystal import Crystal
from ferrofenics.data.case.materials.kinds import Material, Piezoelectric
from ferrofenics.data.case.schedule import TEMPERATURE


def _per_kelvin(material: Material, poling: Floats) -> tuple[Floats, Floats]:
    """Strain [..., 3, 3] and D [..., 3] in the part's axes. `poling` is [cell, 3]."""
    along = material.expansions() or [0.0] * 3
    if isinstance(material, Crystal):
        axes = material.axes.matrix() if material.axes else np.eye(3)
        strain, polar = axes * along @ axes.T, axes[:, 2]
        if material.average_about_axis:
            across = (strain[0, 0] + strain[2, 2]) / 2
            strain, polar = np.diag([across, strain[1, 1], across]), polar * [0, 1, 0]
        return strain, -(material.pyroelectric_coefficient or 0.0) * polar
    if not isinstance(material, Piezoelectric):
        return along[0] * np.eye(3), np.zeros(3)
    # Anisotropy grows with the degree of poling, as in the linear law.
    axial = poling[:, :, None] * poling[:, None] / length(poling).clip(1e-100)[:, None, None]
    strain = along[0] * np.eye(3) + (along[2] - along[0]) * axial
    return strain, -(material.pyroelectric_coefficient or 0.0) * poling


class Warming(Condition):
    def add_strain(self, eigenstrain: Floats, loads: Loads) -> None:
        materials, dim = self.problem.materials, self.problem.part.dim
        first, count = materials.initial_temperature, stress_count(dim)
        if not (warming := loads.values.get(TEMPERATURE, first) - first):
            return
        rows, columns = np.transpose(COMPONENTS[:count])
        for index, material in enumerate(materials.kinds):
            cells = materials.index == index
            poling = np.pad(materials.initial_p[cells], ((0, 0), (0, 3 - dim)))
            strain, flux = _per_kelvin(material, poling)
            # The conjugate of a shear stress is the engineering shear.
            engineering = strain[..., rows, columns] * (1 + (rows != columns))
            eigenstrain[cells, :count] += warming * engineering
            eigenstrain[cells, count:] += warming * flux[..., :dim]
