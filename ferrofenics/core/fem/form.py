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
from ferrofenics.core.fem.terms.stretching import stretching_work
from ferrofenics.core.fem.terms.term import Applied, Point
from ferrofenics.data.case.schedule import Increment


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
    ) -> None:
        super().__init__(spaces, layout.width)
        self._layout, self._deflects = layout, deflects
        self.eigenstrain = self.cell_function(stress_count(spaces.part.dim))
        self._constants = {law: self.of_cells(cells, constants[law]) for law, cells in laws.items()}
        self.unknown, self.origin = self.function(), self.function()  # now, and at step 0
        self.q_old = self.cell_function(layout.count * layout.size)
        # The totals at the start, which are also the poling of linear cells.
        self.initial, self.frozen = self.cell_function(layout.size), self.cell_function(layout.size)
        self.step, self.initial_step = self.constant(Increment()), self.constant(Increment())
        self.screening = self.constant(0.0)
        self.values = [self.constant(each.value) for each in terms]
        self.residual = self._residual(laws, terms)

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
            h = enthalpy(self.frozen) - self._initial_offset(law, stress, field)
            h -= sum(e * stress[ij] for e, ij in zip(self.eigenstrain, COMPONENTS, strict=False))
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
        energy, shares, thresholds, hardening, metric = (
            self.of_cells(layout.cells, getattr(layout, name))
            for name in ("energy", "shares", "thresholds", "hardening", "metric")
        )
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
            population_equations(own[k], old[k], slope, thresholds[k], hardenings[k], metric, step)
            for k in range(layout.count)
        )
        return q, ufl.as_vector([row for each in equations for row in each])

    def _initial_offset(self, law: Law, stress: Expr, field: Expr) -> Expr:
        """The remanent strain of the initial state and, if it is screened, its polarization."""
        forward, backward = (
            self._density(
                law, self.initial_step, sign * stress, sign * self.screening * field, self.initial
            )
            for sign in (1, -1)
        )
        return (forward - backward) / 2
