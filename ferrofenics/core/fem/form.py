"""The whole variational inequality as one UFL residual.

The solver evaluates this residual and its Jacobian by faster means (`system/equations.py`).
`solver.verify` and the tests check those against the form below.
"""

import operator
from collections.abc import Callable, Mapping
from functools import partial
from itertools import batched
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from ufl import dot, grad, inner

from ferrofenics.base.arrays import Floats, Ints, Mask, flatten
from ferrofenics.core.fem.jit import compiled
from ferrofenics.core.fem.laws.flow import population_equations, slope_ahead
from ferrofenics.core.fem.laws.law import TINY, Expr, Law
from ferrofenics.core.fem.populations import Populations
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.fem.unknowns import State
from ferrofenics.data.mesh.geometry import determinant


class VariationalForm:
    """`laws` marks the cells of each law, and `constants` has a row for each of those."""

    def __init__(
        self,
        spaces: Spaces,
        laws: Mapping[Law, Mask],
        constants: Mapping[Law, Floats],
        layout: Populations,
    ) -> None:
        part, elements = spaces.part, spaces.elements
        self._spaces, self._mesh, self._laws = spaces, part.mesh, laws
        self._layout = layout
        switching = basix.ufl.element("DG", part.shape, 0, shape=(layout.width,))
        mixed = [elements.displacement, elements.normal, elements.potential, switching]
        mixed += [
            basix.ufl.wrap_element(elements.stress),
            *([elements.third_stress] if elements.third_stress else []),
        ]
        self.space = dolfinx.fem.functionspace(part.mesh, basix.ufl.mixed_element(mixed))
        self.unknown = dolfinx.fem.Function(self.space)
        self._constants = {
            law: self._of_cells(cells, constants[law]) for law, cells in laws.items()
        }
        self._q_old = self._cell_function(layout.count * layout.size)
        self._given, self._initial = (self._cell_function(layout.size) for _ in range(2))
        self._screening = dolfinx.fem.Constant(part.mesh, 0.0)
        self.residual = self._residual()

    def _cell_function(self, size: int) -> Any:
        return dolfinx.fem.Function(dolfinx.fem.functionspace(self._mesh, ("DG", 0, (size,))))

    def _of_cells(self, cells: Mask | Ints, values: Floats) -> Any:
        rows = np.ones((self._spaces.part.cell_count, max(int(np.prod(values.shape[1:])), 2)))
        rows[cells, : flatten(values).shape[1]] = flatten(values)
        self._fill(function := self._cell_function(rows.shape[1]), rows)
        return function

    @staticmethod
    def _fill(function: Any, rows: Floats) -> None:
        dofmap = function.function_space.dofmap
        function.x.array.reshape(-1, dofmap.bs)[dofmap.list[: len(rows)]] = rows.reshape(
            len(rows), dofmap.list.shape[1], dofmap.bs
        )

    def _measures(self) -> tuple[Any, Any]:
        """dx by law, and the boundary of every cell, which needs neither dS nor ghost cells."""
        cells = [(i, np.flatnonzero(m).astype(np.int32)) for i, m in enumerate(self._laws.values())]
        sides = np.argwhere(np.ones_like(self._spaces.part.on_boundary)).astype(np.int32)
        return (
            ufl.Measure("dx", self._mesh, subdomain_data=cells),
            ufl.Measure("ds", self._mesh, subdomain_data=[(0, sides.ravel())]),
        )

    def _stretched(self, sigma: Expr) -> Expr:
        """As `Spaces.stress_stretches`."""
        spaces, geometry = self._spaces, self._spaces.part.geometry
        if not spaces.has_extruded_cells:
            return sigma
        axis, centre = self._cell_function(3), self._cell_function(2)
        self._fill(axis, spaces.extrusion_axes.astype(float))
        middles = geometry.jacobians(geometry.vertices.mean(axis=0)[None])
        self._fill(centre, np.tile(determinant(middles), 2))
        jacobian = ufl.Jacobian(self._mesh)
        along = jacobian * ufl.outer(axis, axis) * ufl.inv(jacobian)
        stretch = ufl.Identity(3) + (ufl.det(jacobian) / centre[0] - 1) * along
        return stretch * sigma * stretch.T

    def _residual(self) -> Any:
        spaces, test = self._spaces, ufl.TestFunction(self.space)
        u, un, potential, switching, sigma, *sigma_zz = ufl.split(self.unknown)
        switching_test = ufl.split(test)[3]
        sigma, x = self._stretched(sigma), ufl.SpatialCoordinate(self._mesh)
        hoop_weight = spaces.section.hoop_weight()
        weight = hoop_weight * x[0] if hoop_weight else 1
        stress, field, n = sigma, -grad(potential), ufl.FacetNormal(self._mesh)
        if spaces.part.dim == 2:
            stress = ufl.as_matrix([[*sigma[0, :], 0], [*sigma[1, :], 0], [0, 0, sum(sigma_zz)]])
        (dx, dT), degree = self._measures(), spaces.quadrature.largest_degree

        residual = 0
        for index, law in enumerate(self._laws):
            cells = dx(index, degree=degree)
            # q is varied by its own equations, so the enthalpy takes it as a given value.
            enthalpy = partial(self._density, law, stress, field)
            h = enthalpy(self._given)
            initial = self._initial_offset(law, stress, field)
            lagrangian = weight * (h - initial + inner(sigma, grad(u))) * cells
            if hoop_weight:
                lagrangian += hoop_weight * stress[2, 2] * u[0] * cells
            varied = ufl.derivative(lagrangian, self.unknown, test)
            if not law.switching:
                residual += varied
                continue
            totals, equations = self._switching(enthalpy, switching)
            residual += ufl.replace(varied, {self._given: totals})
            residual += weight * inner(equations, switching_test) * cells
        jump = weight * dot(n, sigma * n) * dot(u - un, n) * dT(0, degree=degree)
        return residual - ufl.derivative(jump, self.unknown, test)

    def _density(self, law: Law, stress: Expr, field: Expr, q: Expr, kink: Expr = TINY) -> Expr:
        own = [q[slot] for slot in self._layout.slots_of(law).tolist()]
        return law.density(self._constants[law], stress, field, own, kink)

    def _switching(self, enthalpy: Callable[..., Expr], unknowns: Expr) -> tuple[Expr, Expr]:
        """The totals of the populations' variables, and the equations of all."""
        layout = self._layout
        energy, shares, thresholds, hardening, metric = (
            self._of_cells(layout.cells, getattr(layout, name))
            for name in ("energy", "shares", "thresholds", "hardening", "metric")
        )
        own, old, hardenings = (
            [ufl.as_vector(each) for each in batched(vector, len(vector) // layout.count)]
            for vector in (unknowns, self._q_old, hardening)
        )
        weights = list(shares)[: layout.count]
        totals = [sum(map(operator.mul, weights, each)) for each in zip(*own, strict=True)]
        q, driving = ufl.as_vector(totals[layout.q]), totals[layout.driving][: layout.dim]
        slope = slope_ahead(enthalpy, q, ufl.as_vector(driving)) / energy[0]
        equations = (
            population_equations(own[k], old[k], slope, thresholds[k], hardenings[k], metric)
            for k in range(layout.count)
        )
        return q, ufl.as_vector([row for each in equations for row in each])

    def _initial_offset(self, law: Law, stress: Expr, field: Expr) -> Expr:
        """The remanent strain of the initial state and, if it is screened, its polarization."""
        forward, backward = (
            self._density(law, sign * stress, sign * self._screening * field, self._initial)
            for sign in (1, -1)
        )
        return (forward - backward) / 2

    def set_state(self, function: Any, state: State) -> None:
        self._fill(function, np.hstack([state.primal, state.switching, state.stress]))

    def set_history(self, q_old: Floats, initial: Floats, screened: bool) -> None:
        """`initial` has the totals at the start, which are also the poling of linear cells."""
        self._fill(self._q_old, q_old)
        self._fill(self._given, initial)
        self._fill(self._initial, initial)
        self._screening.value = float(screened)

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
        spaces = self._spaces
        rows = vector.array[self.space.dofmap.list[: spaces.part.cell_count]]
        primal, switching, stress = np.split(
            rows, [spaces.primal_size, -spaces.stress_size], axis=1
        )
        shares = np.hstack([space.cells_at_dof for space in spaces.shared])
        return State(primal / shares, stress, switching, np.zeros(0))
