"""The cell matrices that never change during a run."""

import numpy as np

from ferrofenics.arrays import Floats, batches
from ferrofenics.fem.basis import Basis, ReferenceTables
from ferrofenics.fem.congruence import CellMatrices, Congruence
from ferrofenics.fem.kernels import stress_count
from ferrofenics.fem.spaces import Spaces
from ferrofenics.fem.strain_work import StrainWork
from ferrofenics.problem.materials import CellMaterials


def transposed(matrices: Floats) -> Floats:
    return np.swapaxes(matrices, -1, -2)


def weighted_product(left: Floats, weights: Floats, moduli: Floats, right: Floats) -> Floats:
    """The integral of left . moduli . right, for tables [cell, point, component, dof]."""
    weighted = (moduli[:, None] @ right) * weights[..., None, None]
    rows = left.shape[1] * left.shape[2]
    return transposed(left.reshape(-1, rows, left.shape[3])) @ weighted.reshape(-1, rows, right.shape[3])


def _inverse_of_definite(matrices: Floats) -> Floats:
    """Equilibrated first, since the entries of a thin cell differ by many orders of magnitude."""
    scale = np.diagonal(matrices, axis1=1, axis2=2) ** -0.5
    both = scale[:, :, None] * scale[:, None, :]
    inverse = np.linalg.inv(matrices * both) * both
    return (inverse + transposed(inverse)) / 2


class ConstantBlocks:
    """With A the compliance matrix and B that of b(sigma; u, un), the stiffness is B^T A^-1 B."""

    def __init__(self, spaces: Spaces, materials: CellMaterials) -> None:
        part, points = spaces.part, len(spaces.rule.weights)
        count, dim = stress_count(part.dim), part.dim
        fixed_axis = materials.initial_p * ~materials.ferroelectric[:, None]
        self.congruence = families = Congruence(part, np.column_stack([materials.index, fixed_axis]))
        stresses, motions = spaces.stress_size, spaces.mechanical.stop
        potentials = spaces.primal_size - motions
        self.stress_at_points = CellMatrices(families, points * count, stresses)
        self.field_at_points = CellMatrices(families, points * dim, potentials)
        self.inverse_compliance = CellMatrices(families, stresses, stresses)
        self.strain_work = CellMatrices(families, stresses, motions)
        self.stiffness = CellMatrices(families, motions, motions)
        self.dielectric = CellMatrices(families, potentials, potentials)  # negative definite

        cells = families.representatives
        weights = part.geometry.measures(spaces.rule, cells)
        compliance_diagonal = np.zeros((len(cells), stresses))
        moduli = materials.moduli(materials.initial_p)[1][cells]
        tables, strain_work = ReferenceTables(spaces, spaces.rule.points), StrainWork(spaces)
        for some in batches(len(cells), 2 * points * count * stresses):
            basis, h = Basis(tables, cells[some]), moduli[some]
            stress, field = basis.stress(), basis.electric_field()
            compliance = weighted_product(stress, weights[some], -h[:, :count, :count], stress)
            inverse, work = _inverse_of_definite(compliance), strain_work(cells[some])
            compliance_diagonal[some] = np.diagonal(compliance, axis1=1, axis2=2)
            self.stress_at_points.stored[some] = stress.reshape(-1, points * count, stresses)
            self.field_at_points.stored[some] = field.reshape(-1, points * dim, potentials)
            self.inverse_compliance.stored[some] = inverse
            self.strain_work.stored[some] = work
            self.stiffness.stored[some] = transposed(work) @ (inverse @ work)
            self.dielectric.stored[some] = weighted_product(
                field, weights[some], h[:, count:, count:], field
            )
        self.weights: Floats = weights[families.of_cell]
        self.compliance_diagonal: Floats = compliance_diagonal[families.of_cell]
        self.primal_diagonal: Floats = np.hstack(
            [self.stiffness.diagonal(), -self.dielectric.diagonal()]
        )
