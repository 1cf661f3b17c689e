"""Checks a solution against the plain UFL residual, assembled by DOLFINx."""

from dataclasses import replace

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import together, total
from ferrofenics.core.fem.form import VariationalForm
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.loads import Loads
from ferrofenics.core.system.operator import Operator


class FormCheck:
    def __init__(self, operator: Operator) -> None:
        self._operator, self._equations = operator, operator.equations
        spaces, materials, conditions = (
            self._equations.spaces,
            self._equations.materials,
            operator.conditions,
        )
        terms = conditions.terms(Loads(), conditions.origin.state.multipliers)
        self.form = VariationalForm(
            spaces,
            materials.laws,
            materials.constants,
            materials.populations,
            terms,
            self._equations.deflects,
            materials.leaks,
        )
        self._consistency = self._equations.blocks.consistency_terms()
        with together(spaces.part.comm):
            self._residual = self.form.compile(self.form.residual)

    def set_point(self, state: State, q_old: Floats, loads: Loads) -> None:
        form, equations, materials = self.form, self._equations, self._equations.materials
        conditions, potential = self._operator.conditions, equations.spaces.potential
        for function, rows in (
            (form.q_old, q_old),
            (form.eigenstrain, conditions.eigenstrain(loads)),
            (form.offset, equations.offset),
            (form.frozen, materials.with_only(materials.initial_p)),
            (form.conductance, np.repeat(equations.conductance, 2).reshape(-1, 2)),
            (form.leaked, potential.reorient("Tt_apply", equations.leaked, slice(None))),
        ):
            form.fill(function, rows)
        form.step.value = materials.increment
        form.set_constants(materials.constants)
        for constant, each in zip(
            form.values, conditions.terms(loads, state.multipliers), strict=True
        ):
            constant.value = each.value
        form.set_state(form.origin, conditions.origin.state)
        form.set_state(form.unknown, state)

    def rows(self, compiled_form: object, argument: State) -> State:
        """In the solver's convention, where the switching rows are cell means.

        The consistency terms are linear in `argument`. They mend the quadrature, which UFL cannot.
        """
        rows, mechanical = self.form.assemble(compiled_form), self._equations.spaces.mechanical
        rows.stress += self._consistency.times(argument.primal[:, mechanical])
        rows.primal[:, mechanical] += self._consistency.transposed_times(argument.stress)
        means = rows.switching / self._equations.volumes[:, None]
        return replace(rows, switching=means, multipliers=0 * argument.multipliers)

    def mismatch(self, state: State, q_old: Floats, loads: Loads) -> float:
        """The distance between the two residuals, relative to the size of the unknowns."""
        equations, operator = self._equations, self._operator
        self.set_point(state, q_old, loads)
        fast = equations.evaluate(state, q_old).residual
        fast.primal -= operator.conditions.vector(loads)
        fast.multipliers[:] = 0  # these rows are the transpose of the forces that are compared
        difference = operator.scaling.residual_vector(
            fast.plus(-1.0, self.rows(self._residual, state))
        )
        size = float((state.primal**2 * equations.blocks.primal_diagonal).sum())
        size += float(np.vdot(equations.switching_weights, state.switching**2))
        squares = total(equations.spaces.part.comm, [float(difference @ difference), size])
        return float(np.sqrt(squares[0] / (squares[1] or 1.0)))
