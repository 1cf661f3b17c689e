"""The whole variational inequality as one UFL residual.

The fields make a Lagrangian stationary: the enthalpy of `laws/`, the TDNNS work of the stress, and
the energies of `terms/`. The inner unknowns obey `laws/flow.py`. `system/equations.py` evaluates
the same by faster means, and `solver.verify` checks that against this form.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import batched
from typing import Any

import ufl
from ufl import dot, grad, inner

from ferrofenics.base.arrays import Floats, Mask
from ferrofenics.core.fem.assembly import Assembly
from ferrofenics.core.fem.kernels import COMPONENTS, stress_count
from ferrofenics.core.fem.laws.flow import population_equations, slope_ahead
from ferrofenics.core.fem.laws.law import TINY, Expr, Law
from ferrofenics.core.fem.populations import Populations
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.fem.terms.conduction import conduction
from ferrofenics.core.fem.terms.stretching import stretching_work
from ferrofenics.core.fem.terms.term import Applied, Point
from ferrofenics.data.case.schedule import Increment

_FLOW = ("energy", "shares", "thresholds", "hardening", "metric", "exponents")


class VariationalForm(Assembly):
    """`laws` marks the cells of each law, and `constants` has a row for each of those."""

    def __init__(
        self,
        spaces: Spaces,
        laws: Mapping[Law, Mask],
        constants: Mapping[Law, Floats],
        layout: Populations,
        terms: Sequence[Applied],
        deflects: bool = False,
        leaks: bool = False,
    ) -> None:
        super().__init__(spaces, layout.width)
        self._layout, self._deflects = layout, deflects
        self._laws, self._leaks, dim = laws, leaks, spaces.part.dim
        # Strain and D at zero stress and field: those that loads add, and those of the reference.
        self.eigenstrain, self.offset = (self.cell_function(stress_count(dim) + dim) for _ in "12")
        self.conductance, self.leaked = self.cell_function(2), self.broken_potential()
        self._constants = {law: self.of_cells(cells, constants[law]) for law, cells in laws.items()}
        self._flow = {name: self.of_cells(layout.cells, getattr(layout, name)) for name in _FLOW}
        self.unknown, self.origin = self.function(), self.function()  # now, and at step 0
        self.q_old = self.cell_function(layout.count * layout.size)
        self.frozen = self.cell_function(layout.size)  # the poling of linear cells
        self.step = self.constant(Increment())
        self.values = [self.constant(each.value) for each in terms]
        self.residual = self._residual(laws, terms)

    def set_constants(self, constants: Mapping[Law, Floats]) -> None:
        """They and the populations' change with the temperature."""
        for law, function in self._constants.items():
            self.fill(function, self.rows_of(self._laws[law], constants[law]))
        for name, function in self._flow.items():
            self.fill(function, self.rows_of(self._layout.cells, getattr(self._layout, name)))

    def _residual(self, laws: Mapping[Law, Mask], terms: Sequence[Applied]) -> Any:
        spaces, test = self.spaces, ufl.TestFunction(self.space)
        u, un, potential, switching, sigma, *sigma_zz = ufl.split(self.unknown)
        sigma, x, n = (
            self.stretched(sigma),
            ufl.SpatialCoordinate(self.mesh),
            ufl.FacetNormal(self.mesh),
        )
        hoop_weight = spaces.section.hoop_weight()
        weight = hoop_weight * x[0] if hoop_weight else 1
        stress, field = sigma, -grad(potential)
        if spaces.part.dim == 2:
            stress = ufl.as_matrix([[*sigma[0, :], 0], [*sigma[1, :], 0], [0, 0, sum(sigma_zz)]])
        sides, degree = spaces.part.cells_at_facet, spaces.quadrature.largest_degree
        # A facet inside the part is a side of two cells, and each takes half of a term.
        shares = [
            (each, value, each.members & (sides == count if each.members.ndim > 1 else True), count)
            for each, value in zip(terms, self.values, strict=True)
            for count in range(1, each.members.ndim + 1)
        ]
        dT, *regions = self.measures([sides > 0, *laws.values(), *(each[2] for each in shares)])

        def varied(lagrangian: Any) -> Any:
            return ufl.derivative(lagrangian, self.unknown, test)

        residual = -varied(weight * dot(n, sigma * n) * dot(u - un, n) * dT(degree=degree))
        for law, dx in zip(laws, regions, strict=False):
            enthalpy = partial(self._density, law, self.step, stress, field)
            # q is varied by its own equations, so the enthalpy takes it as frozen.
            z = [*(stress[ij] for ij in COMPONENTS[: stress_count(len(field))]), *field]
            h = enthalpy(self.frozen) - dot(self.eigenstrain + self.offset, ufl.as_vector(z))
            if self._leaks:
                h += conduction(field, self.conductance[0], -grad(self.leaked))
            work = weight * inner(sigma, grad(u)) + hoop_weight * stress[2, 2] * u[0]
            rows = varied((weight * h + work) * dx(degree=degree))
            if self._deflects:
                stretching = weight * stretching_work(stress, u, x[0] if hoop_weight else None)
                rows += varied(stretching * dx(degree=spaces.quadrature.stretching_degree))
            if law.switching:
                totals, equations = self._switching(enthalpy, switching)
                rows = ufl.replace(rows, {self.frozen: totals})
                rows += weight * inner(equations, ufl.split(test)[3]) * dx(degree=degree)
            residual += rows

        u0, un0, *_ = ufl.split(self.origin)
        inside = u - u0
        on_facets = inside + dot(un - un0 - inside, n) * n
        for (each, value, members, count), dx in zip(shares, regions[len(laws) :], strict=True):
            at = Point(on_facets if members.ndim > 1 else inside, potential, x, n)
            residual += varied(
                weight * each.term.energy(value, at) / count * dx(degree=spaces.degree)
            )
        return residual

    def _density(
        self, law: Law, step: Expr, stress: Expr, field: Expr, q: Expr, kink: Expr = TINY
    ) -> Expr:
        own = [q[slot] for slot in self._layout.slots_of(law).tolist()]
        return law.density([*self._constants[law], *step], stress, field, own, kink)

    def _switching(self, enthalpy: Callable[..., Expr], unknowns: Expr) -> tuple[Expr, Expr]:
        """The totals of the populations' variables, and the equations of all."""
        layout = self._layout
        energy, shares, thresholds, hardening, metric, exponents = self._flow.values()
        own, old, hardenings = (
            [ufl.as_vector(each) for each in batched(vector, len(vector) // layout.count)]
            for vector in (unknowns, self.q_old, hardening)
        )
        weights = list(shares)[: layout.count]
        totals = [sum(map(operator.mul, weights, each)) for each in zip(*own, strict=True)]
        q, driving = ufl.as_vector(totals[layout.q]), totals[layout.driving][: layout.dim]
        slope = slope_ahead(enthalpy, q, ufl.as_vector(driving)) / energy[0]
        step = Increment(*self.step)
        equations = (
            population_equations(
                own[k], old[k], slope, thresholds[k], hardenings[k], metric, step, exponents[0]
            )
            for k in range(layout.count)
        )
        return q, ufl.as_vector([row for each in equations for row in each])
