"""Checks a solution against the plain UFL residual, assembled by DOLFINx."""

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import together, total
from ferrofenics.core.fem.form import VariationalForm
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.system.equations import Equations, Evaluation
from ferrofenics.core.system.numbering import Scaling


class FormCheck:
    def __init__(self, equations: Equations, screened: bool) -> None:
        self._equations, self._screened, materials = equations, screened, equations.materials
        self.form = VariationalForm(
            equations.spaces, materials.laws, materials.constants, materials.populations
        )
        self._consistency = equations.blocks.consistency_terms()
        with together(equations.spaces.part.comm):
            self._residual = self.form.compile(self.form.residual)

    def set_point(self, state: State, q_old: Floats) -> None:
        materials = self._equations.materials
        switches = materials.ferroelectric[:, None]
        initial = np.where(switches, self._equations.reference_p, materials.initial_p)
        self.form.set_history(q_old, materials.with_only(initial), self._screened)
        self.form.set_state(self.form.unknown, state)

    def rows(self, compiled_form: object, argument: State) -> State:
        """In the solver's convention, where the switching rows are cell means.

        The consistency terms and the springs are linear in `argument`, and stand outside the form.
        """
        rows, mechanical = self.form.assemble(compiled_form), self._equations.spaces.mechanical
        rows.stress += self._consistency.times(argument.primal[:, mechanical])
        rows.primal[:, mechanical] += self._consistency.transposed_times(argument.stress)
        self._equations.springs.add_product(argument.primal, rows.primal)
        return State(
            rows.primal,
            rows.stress,
            rows.switching / self._equations.volumes[:, None],
            0 * argument.multipliers,
        )

    def mismatch(self, at: Evaluation, q_old: Floats, scaling: Scaling) -> float:
        """The distance between the two residuals, relative to the size of the unknowns."""
        equations, state = self._equations, at.state
        self.set_point(state, q_old)
        # Mean constraints and loads are linear terms outside the form.
        unconstrained = State(state.primal, state.stress, state.switching, 0 * state.multipliers)
        fast = equations.evaluate(unconstrained, q_old).residual
        fast.multipliers[:] = 0
        difference = scaling.residual_vector(fast.plus(-1.0, self.rows(self._residual, state)))
        size = float((state.primal**2 * equations.blocks.primal_diagonal).sum())
        size += float(np.vdot(equations.switching_weights, state.switching**2))
        squares = total(equations.spaces.part.comm, [float(difference @ difference), size])
        return float(np.sqrt(squares[0] / (squares[1] or 1.0)))
