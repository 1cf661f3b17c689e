"""The function spaces, and the layout of one cell's unknowns."""

from dataclasses import dataclass, fields
from typing import Self

import dolfinx
import numpy as np

from ferrofenics.arrays import Floats, Ints, Mask, flatten
from ferrofenics.fem.elements import Element, tdnns_elements
from ferrofenics.fem.quadrature import Quadrature
from ferrofenics.mesh.geometry import Cells, cell_rule
from ferrofenics.mesh.part import Part
from ferrofenics.mesh.sharing import Shared


@dataclass
class State:
    """All unknowns, or a change or residual of them, with one row per cell."""

    primal: Floats  # u, normal u and potential; a shared unknown stands in each of its cells
    stress: Floats
    switching: Floats  # p, Ehat, lambda_P, lambda_S
    multipliers: Floats  # the multipliers of mean constraints: one row, the same on all ranks

    def plus(self, factor: float, other: Self) -> Self:
        names = [field.name for field in fields(self)]
        return type(self)(*(getattr(self, n) + factor * getattr(other, n) for n in names))

    def copy(self) -> Self:
        return self.plus(0.0, self)

    @property
    def p(self) -> Floats:
        return self.switching[:, : self.switching.shape[1] // 2 - 1]


class Space:
    """One of the three spaces whose unknowns are shared between cells."""

    def __init__(self, part: Part, element: Element, start: int) -> None:
        self.element = element.basix_element
        self.columns = slice(start, start + element.dim)
        self._space = dolfinx.fem.functionspace(part.mesh, element)
        dofmap = self._space.dofmap
        self.dofs = Shared(part.comm, dofmap.index_map, np.array(dofmap.list[: part.cell_count]))
        self.cells_at_dof = self.dofs.sum_over_cells(np.ones(1))
        self._orientations = part.mesh.topology.get_cell_permutation_info()[: part.cell_count]

    def reorient(self, how: str, values: Floats, cells: Cells) -> Floats:
        """Apply one of DOLFINx's transformations, such as "T_apply", to [cell, dof, ...]."""
        result = np.array(values, order="C")
        if self._space.element.needs_dof_transformations and result.size:
            orientations = np.ascontiguousarray(self._orientations[cells])
            getattr(self._space.element, how)(result.reshape(-1), orientations, result[0, 0].size)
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
    def __init__(self, part: Part, order: int, plane: str | None) -> None:
        self.part, self.order, self.plane = part, order, plane
        self.elements = elements = tdnns_elements(part.shape, order, plane == "strain")
        part.mesh.topology.create_entity_permutations()
        self.displacement = Space(part, elements.displacement, 0)
        self.normal = Space(part, elements.normal, self.displacement.columns.stop)
        self.potential = Space(part, elements.potential, self.normal.columns.stop)
        self.shared = (self.displacement, self.normal, self.potential)
        self.mechanical = slice(0, self.normal.columns.stop)
        self.primal_size = self.potential.columns.stop
        thickness = elements.thickness_stress
        self.stress_size = elements.stress.dim + (thickness.dim if thickness else 0)
        self.interior: Ints = np.array(
            [s.columns.start + dof for s in self.shared for dof in s.element.entity_dofs[-1][0]],
            dtype=int,
        )
        self.skeleton: Ints = np.setdiff1d(np.arange(self.primal_size), self.interior)

        self.quadrature = Quadrature(part, order)
        # For loads and probes.
        self.degree = self.quadrature.plain_degree
        self.rule = cell_rule(part.geometry.cell_type, self.degree)

    def zero(self, multipliers: int = 0) -> State:
        sizes = (self.primal_size, self.stress_size, 2 * self.part.dim + 2)
        primal, stress, switching = (np.zeros((self.part.cell_count, size)) for size in sizes)
        return State(primal, stress, switching, np.zeros(multipliers))

    def reorient(self, how: str, primal: Floats) -> Floats:
        parts = [s.reorient(how, primal[:, s.columns], slice(None)) for s in self.shared]
        return np.hstack([flatten(each) for each in parts])

    def conforming(self, primal: Floats) -> Floats:
        """Make the copies of each shared unknown equal again, where round-off has parted them."""
        return np.hstack(
            [s.dofs.sum_over_cells(primal[:, s.columns]) / s.cells_at_dof for s in self.shared]
        )
