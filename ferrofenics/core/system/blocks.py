"""The cell matrices that do not depend on the unknowns."""

import copy
from typing import Any

import numpy as np

from ferrofenics.base import native
from ferrofenics.base.arrays import Floats, Ints, Mask, batches, transposed, with_rows
from ferrofenics.core.fem.basis import Basis, ReferenceTables
from ferrofenics.core.fem.congruence import CellMatrices, Congruence
from ferrofenics.core.fem.consistency import Consistency
from ferrofenics.core.fem.kernels import stress_count
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.fem.strain_work import StrainWork
from ferrofenics.core.problem.materials import CellMaterials
from ferrofenics.data.mesh.geometry import cell_rule


def weighted_product(left: Floats, weights: Floats, moduli: Floats, right: Floats) -> Floats:
    """The integral of left . moduli . right, for tables [cell, point, component, dof]."""
    weighted = (moduli[:, None] @ right) * weights[..., None, None]
    rows = left.shape[1] * left.shape[2]
    return transposed(left.reshape(-1, rows, left.shape[3])) @ weighted.reshape(
        -1, rows, right.shape[3]
    )


def _inverse_of_definite(matrices: Floats) -> Floats:
    """Equilibrated first, since the entries of a thin cell differ by many orders of magnitude."""
    scale = np.diagonal(matrices, axis1=1, axis2=2) ** -0.5
    both = scale[:, :, None] * scale[:, None, :]
    inverse = np.linalg.inv(matrices * both) * both
    return (inverse + transposed(inverse)) / 2


class ConstantBlocks:
    """With A the compliance matrix and B that of b(sigma; u, un), the stiffness is B^T A^-1 B."""

    def __init__(
        self, spaces: Spaces, materials: CellMaterials, layered: Mask, bends: bool
    ) -> None:
        """If it `bends`, B and the stiffness follow the deflection, which no two cells share."""
        part, points = spaces.part, spaces.quadrature.points
        count, dim = stress_count(part.dim), part.dim
        # Cells at different radii weigh differently.
        weight = np.log(spaces.section.weight(part.geometry.centres)).round(10)
        traits = [materials.index, materials.fixed_poling, weight, layered, part.cell_ids * bends]
        families = Congruence(part, np.column_stack(traits))
        self._spaces, self.families, self._consistency = spaces, families, Consistency(spaces)
        stresses, motions = spaces.stress_size, spaces.mechanical.stop
        potentials = spaces.primal_size - motions
        self.stress_at_points = CellMatrices(families, points * count, stresses)
        self.field_at_points = CellMatrices(families, points * dim, potentials)
        self.inverse_compliance = CellMatrices(families, stresses, stresses)
        self.strain_work = CellMatrices(families, stresses, motions)
        self.tangent_work = self.strain_work  # its derivative
        self.stiffness = CellMatrices(families, motions, motions)
        self.dielectric = CellMatrices(families, potentials, potentials)  # negative definite

        cells = families.representatives
        self._weights = np.zeros((len(cells), points))
        self._compliance_diagonal = np.zeros((len(cells), stresses))
        moduli = materials.moduli(materials.with_only(materials.initial_p))[1][cells]
        degrees = spaces.quadrature.degrees[cells]
        for degree in np.unique(degrees).tolist():
            rule, slots = (
                cell_rule(part.geometry.cell_type, degree),
                np.flatnonzero(degrees == degree),
            )
            tables, strain_work = ReferenceTables(spaces, rule.points), StrainWork(spaces, degree)
            for batch in batches(len(slots), 2 * tables.stress.size):
                some = slots[batch]
                basis = Basis(tables, cells[some])
                sampled = spaces.quadrature.stored(
                    rule, cells[some], basis.stress(), basis.electric_field()
                )
                self._fill(some, sampled, moduli[some], strain_work(cells[some]))
        self.weights: Floats = self._weights[families.of_cell]
        # Round-off can make a sliver's entries negative.
        self.compliance_diagonal: Floats = np.abs(self._compliance_diagonal[families.of_cell])
        self.primal_diagonal: Floats = np.abs(
            np.hstack([self.stiffness.diagonal(), self.dielectric.diagonal()])
        )

    def restricted(self, cells: Ints) -> "ConstantBlocks":
        part = with_rows(self, cells, "weights", "compliance_diagonal", "primal_diagonal")
        part.families = self.families.restricted(cells)
        for name, each in vars(self).items():
            if isinstance(each, CellMatrices):
                setattr(part, name, each.restricted(cells, part.families))
        return part

    def renew(self, hessian: Floats, with_compliance: bool) -> None:
        """Take other moduli. The diagonals only scale the unknowns, and stay."""
        count, cells = stress_count(self._spaces.part.dim), self.families.representatives
        for batch in batches(len(cells), 3 * self.stress_at_points.stored[:1].size or 1):
            weights, moduli = self._weights[batch], hessian[cells[batch]]
            stress, field = (
                each.stored[batch].reshape(*weights.shape, -1, each.stored.shape[2])
                for each in (self.stress_at_points, self.field_at_points)
            )
            self.dielectric.stored[batch] = weighted_product(
                field, weights, moduli[:, count:, count:], field
            )
            if with_compliance:
                compliance = weighted_product(stress, weights, -moduli[:, :count, :count], stress)
                inverse, work = _inverse_of_definite(compliance), self.strain_work.stored[batch]
                self.inverse_compliance.stored[batch] = inverse
                self.stiffness.stored[batch] = transposed(work) @ (inverse @ work)

    def bend(self, added: Floats) -> None:
        """Make the tangent that of B plus this, which is [cell, stress dof, dof of u]."""
        cells = self.families.representatives
        self.tangent_work = tangent = copy.copy(self.strain_work)
        tangent.stored = tangent.stored.copy()
        tangent.stored[..., : added.shape[2]] += added[cells]
        flexed = self.inverse_compliance.stored @ tangent.stored
        self.stiffness.stored = transposed(tangent.stored) @ flexed

    def layout(self, cells: Ints) -> tuple[Any, ...]:
        """The first arguments of the routines in native/cells.c."""
        spaces, points = self._spaces, self.weights.shape[1]
        sizes = points, spaces.part.dim, spaces.stress_size, spaces.potential.element.dim
        return native.gemm(), len(cells), cells, self.families.of_cell, *sizes

    def consistency_terms(self) -> CellMatrices:
        """What `fem/consistency.py` added to B."""
        terms = CellMatrices(self.families, *self.strain_work.stored.shape[1:])
        plain, cells = StrainWork(self._spaces, self._spaces.degree), self.families.representatives
        slots = np.flatnonzero(self._consistency.needed[cells])
        for batch in batches(len(slots), 20 * terms.stored[:1].size or 1):
            some = slots[batch]
            terms.stored[some] = self.strain_work.stored[some] - plain(cells[some])
        return terms

    def _fill(self, slots: Ints, sampled: tuple[Floats, ...], moduli: Floats, work: Floats) -> None:
        weights, stress, field = sampled
        count = stress.shape[2]
        compliance = weighted_product(stress, weights, -moduli[:, :count, :count], stress)
        inverse = _inverse_of_definite(compliance)
        cells = self.families.representatives[slots]
        work = self._consistency.mended(cells, work, weights, stress, inverse)
        self._weights[slots] = weights
        self._compliance_diagonal[slots] = np.diagonal(compliance, axis1=1, axis2=2)
        self.stress_at_points.stored[slots] = stress.reshape(len(slots), -1, stress.shape[3])
        self.field_at_points.stored[slots] = field.reshape(len(slots), -1, field.shape[3])
        self.inverse_compliance.stored[slots] = inverse
        self.strain_work.stored[slots] = work
        self.stiffness.stored[slots] = transposed(work) @ (inverse @ work)
        self.dielectric.stored[slots] = weighted_product(
            field, weights, moduli[:, count:, count:], field
        )
