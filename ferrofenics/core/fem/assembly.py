"""Gives UFL the unknowns, the cells' data and the measures, and assembles its forms in DOLFINx."""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

from ferrofenics.base.arrays import Floats, Ints, Mask, flatten
from ferrofenics.core.fem.jit import compiled
from ferrofenics.core.fem.laws.law import Expr
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.fem.unknowns import State
from ferrofenics.data.mesh.geometry import determinant


class Assembly:
    """The mixed space has u, normal u, the potential, the switching unknowns and the stress."""

    def __init__(self, spaces: Spaces, switching_size: int) -> None:
        part, elements = spaces.part, spaces.elements
        self.spaces, self.mesh = spaces, part.mesh
        switching = basix.ufl.element("DG", part.shape, 0, shape=(switching_size,))
        mixed = [elements.displacement, elements.normal, elements.potential, switching]
        mixed += [
            basix.ufl.wrap_element(elements.stress),
            *([elements.third_stress] if elements.third_stress else []),
        ]
        self.space = dolfinx.fem.functionspace(part.mesh, basix.ufl.mixed_element(mixed))

    def function(self) -> Any:
        return dolfinx.fem.Function(self.space)

    def constant(self, value: Floats | float | Sequence[float]) -> Any:
        return dolfinx.fem.Constant(self.mesh, np.array(value, dtype=float))

    def cell_function(self, size: int) -> Any:
        return dolfinx.fem.Function(dolfinx.fem.functionspace(self.mesh, ("DG", 0, (size,))))

    def broken_potential(self) -> Any:
        """With the potential's functions in each cell's own orientation, and no continuity."""
        element = basix.ufl.element(
            "Lagrange", self.spaces.part.shape, self.spaces.order + 1, discontinuous=True
        )
        return dolfinx.fem.Function(dolfinx.fem.functionspace(self.mesh, element))

    def rows_of(self, cells: Mask | Ints, values: Floats) -> Floats:
        """For all cells, and at least two wide."""
        rows = np.ones((self.spaces.part.cell_count, max(int(np.prod(values.shape[1:])), 2)))
        rows[cells, : flatten(values).shape[1]] = flatten(values)
        return rows

    def of_cells(self, cells: Mask | Ints, values: Floats) -> Any:
        rows = self.rows_of(cells, values)
        self.fill(function := self.cell_function(rows.shape[1]), rows)
        return function

    @staticmethod
    def fill(function: Any, rows: Floats) -> None:
        dofmap = function.function_space.dofmap
        function.x.array.reshape(-1, dofmap.bs)[dofmap.list[: len(rows)]] = rows.reshape(
            len(rows), dofmap.list.shape[1], dofmap.bs
        )

    def measures(self, regions: Sequence[Mask]) -> list[Any]:
        """One for each mask [cell] or [cell, facet]. Cells' sides need neither dS nor ghosts."""
        measures = {}
        for rank, kind in ((1, "dx"), (2, "ds")):
            places = [
                (index, np.argwhere(each).astype(np.int32).ravel())
                for index, each in enumerate(regions)
                if each.ndim == rank
            ]
            measures[rank] = ufl.Measure(kind, self.mesh, subdomain_data=places)
        return [measures[each.ndim](index) for index, each in enumerate(regions)]

    def stretched(self, sigma: Expr) -> Expr:
        """As `Spaces.stress_stretches`."""
        spaces, geometry = self.spaces, self.spaces.part.geometry
        if not spaces.has_extruded_cells:
            return sigma
        axis, centre = self.cell_function(3), self.cell_function(2)
        self.fill(axis, spaces.extrusion_axes.astype(float))
        middles = geometry.jacobians(geometry.vertices.mean(axis=0)[None])
        self.fill(centre, np.tile(determinant(middles), 2))
        jacobian = ufl.Jacobian(self.mesh)
        along = jacobian * ufl.outer(axis, axis) * ufl.inv(jacobian)
        stretch = ufl.Identity(3) + (ufl.det(jacobian) / centre[0] - 1) * along
        return stretch * sigma * stretch.T

    def set_state(self, function: Any, state: State) -> None:
        self.fill(function, np.hstack([state.primal, state.switching, state.stress]))

    def compile(self, form: Any) -> Any:
        return compiled(
            form.signature(),
            lambda options: dolfinx.fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF),
        )

    def assemble(self, compiled_form: Any) -> State:
        """A linear form's vector. Each cell gets an equal share of a shared entry."""
        vector = dolfinx.fem.assemble_vector(compiled_form)
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        vector.scatter_forward()
        spaces = self.spaces
        rows = vector.array[self.space.dofmap.list[: spaces.part.cell_count]]
        primal, switching, stress = np.split(
            rows, [spaces.primal_size, -spaces.stress_size], axis=1
        )
        shares = np.hstack([space.cells_at_dof for space in spaces.shared])
        return State(primal / shares, stress, switching, np.zeros(0))
