"""The function spaces, and the layout of one cell's unknowns."""

import dolfinx
import numpy as np

from ferrofenics.base.arrays import Floats, Ints, Mask, flatten
from ferrofenics.base.parallel import anywhere
from ferrofenics.core.fem.elements import Element, tdnns_elements
from ferrofenics.core.fem.quadrature import Quadrature
from ferrofenics.core.fem.section import Section
from ferrofenics.data.mesh.geometry import Cells, cell_rule, determinant
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.mesh.prisms import unoriented_dofs
from ferrofenics.data.mesh.sharing import Shared


class Space:
    """One of the three spaces whose unknowns are shared between cells."""

    def __init__(self, part: Part, element: Element, start: int) -> None:
        self.element = element.basix_element
        self.columns = slice(start, start + element.dim)
        if part.has_mixed_facets:
            self.dofs = unoriented_dofs(part.mesh, self.element.entity_dofs)
            self._element = dolfinx.fem.finiteelement(part.mesh.topology.cell_type, element, float)
            self._is_oriented = not self.element.dof_transformations_are_identity
        else:
            space = dolfinx.fem.functionspace(part.mesh, element)
            of_cell = np.array(space.dofmap.list[: part.cell_count])
            self.dofs, self._element = (
                Shared(part.comm, space.dofmap.index_map, of_cell),
                space.element,
            )
            self._is_oriented = space.element.needs_dof_transformations
        self.cells_at_dof = self.dofs.sum_over_cells(np.ones(1))
        self._orientations = part.orientations

    def reorient(self, how: str, values: Floats, cells: Cells) -> Floats:
        """Apply one of DOLFINx's transformations, such as "T_apply", to [cell, dof, ...]."""
        result = np.array(values, order="C")
        if self._is_oriented and result.size:
            orientations = np.ascontiguousarray(self._orientations[cells])
            getattr(self._element, how)(result.reshape(-1), orientations, result[0, 0].size)
        return result

    def on_facets(self, sides: Mask) -> Mask:
        """The unknowns [cell, dof] in the closure of the marked facets, in every cell."""
        closure = np.zeros((sides.shape[1], self.element.dim))
        for facet, dofs in enumerate(self.element.entity_closure_dofs[-2]):
            closure[facet, dofs] = 1
        return self.dofs.sum_over_cells(sides @ closure) > 0

    def in_cells(self, cells: Mask) -> Mask:
        return self.dofs.sum_over_cells(cells[:, None]) > 0


class Spaces:
    def __init__(self, part: Part, order: int, section: Section, exact_patches: bool) -> None:
        self.part, self.order, self.section = part, order, section
        self.elements = elements = tdnns_elements(part.shape, order, section.has_third_stress)
        self.exact_patches = exact_patches
        self.extrusion_axes: Mask = part.geometry.extrusion_axes & exact_patches
        self.has_extruded_cells = anywhere(part.comm, self.extrusion_axes)
        self.displacement = Space(part, elements.displacement, 0)
        self.normal = Space(part, elements.normal, self.displacement.columns.stop)
        self.potential = Space(part, elements.potential, self.normal.columns.stop)
        self.shared = (self.displacement, self.normal, self.potential)
        self.mechanical = slice(0, self.normal.columns.stop)
        self.primal_size = self.potential.columns.stop
        third = elements.third_stress
        self.stress_size = elements.stress.dim + (third.dim if third else 0)
        self.interior: Ints = np.array(
            [s.columns.start + dof for s in self.shared for dof in s.element.entity_dofs[-1][0]],
            dtype=int,
        )
        self.skeleton: Ints = np.setdiff1d(np.arange(self.primal_size), self.interior)

        self.quadrature = Quadrature(part, order, section)
        # For loads and probes.
        self.degree = self.quadrature.plain_degree
        self.rule = cell_rule(part.geometry.cell_type, self.degree)

    def stress_stretches(self, determinants: Floats, cells: Cells) -> Floats:
        """Factors [cell, point, a] on each index of the reference stress.

        The Jacobian along the axis of an extruded cell puts every constant stress into the space.
        """
        geometry = self.part.geometry
        centre = determinant(geometry.jacobians(geometry.vertices.mean(axis=0)[None], cells))
        return np.where(self.extrusion_axes[cells, None], (determinants / centre)[..., None], 1.0)

    def measures(self, cells: Cells) -> Floats:
        """The weights [cell, point] of `rule`."""
        geometry = self.part.geometry
        weight = self.section.weight(geometry.points(self.rule.points, cells))
        return geometry.measures(self.rule, cells) * weight

    def reorient(self, how: str, primal: Floats) -> Floats:
        parts = [s.reorient(how, primal[:, s.columns], slice(None)) for s in self.shared]
        return np.hstack([flatten(each) for each in parts])

    def conforming(self, primal: Floats) -> Floats:
        """Make the copies of each shared unknown equal again, where round-off has parted them."""
        return np.hstack(
            [s.dofs.sum_over_cells(primal[:, s.columns]) / s.cells_at_dof for s in self.shared]
        )
