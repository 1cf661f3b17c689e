"""Finds the shortenings that give bolts their forces, by Newton's method around a step's solve."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import total
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.loads import Loads
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.solver.newton import Outcome
from ferrofenics.core.system.operator import Operator
from ferrofenics.errors import InputError

_MOST_ROUNDS = 12
_SLACK = 1e-6  # of the stiffness that a bolt has between rigid ends


class Bolts:
    def __init__(self, problem: Problem, operator: Operator) -> None:
        self._problem, self._operator, self._equations = problem, operator, operator.equations
        self._regions, self._axis = problem.prestress.bolts, problem.part.dim - 1
        newtons = problem.joules / problem.part.unit / problem.layers
        self._weights = {
            name: self._equations.volumes * cells * newtons / problem.prestress.length_of(cells)
            for name, cells in self._regions.items()
        }

    def _integrals(self, names: list[str], stress: Floats) -> Floats:
        return total(self._problem.part.comm, [self._weights[name] @ stress for name in names])

    def forces(self, state: State, names: list[str]) -> Floats:
        return self._integrals(names, self._equations.sample(state).mean[:, self._axis])

    def _responses(self, outcome: Outcome, names: list[str]) -> tuple[list[State], Floats]:
        """To a unit shortening of each bolt; and the forces [bolt, response] of those."""
        self._operator.linearise(outcome.evaluation, frozen=False)
        states = []
        for name in names:
            strain = self._operator.conditions.eigenstrain(Loads({("shortening", name): 1.0}))
            rows = replace(self._problem.zero(), stress=self._equations.strain_rows(strain))
            states.append(self._operator.respond(rows, 1e-9))
        stiffness = np.column_stack([self.forces(each, names) for each in states])
        held = self._integrals(names, -1 / outcome.evaluation.hessian[:, self._axis, self._axis])
        sizes, modes = np.linalg.eig(stiffness / np.sqrt(np.outer(held, held)))
        if np.abs(sizes).min() < _SLACK:
            name = names[np.abs(modes[:, np.abs(sizes).argmin()]).argmax()]
            raise InputError(
                f'preload.{name}: nothing holds against "{name}" when it is shortened, so it takes '
                "no force. Name only the bolt's shank, and join both its ends to the parts that "
                'it clamps, by the mesh or by a "plane" support.'
            )
        return states, stiffness

    def tighten(
        self,
        names: list[str],
        loads: Loads,
        outcome: Outcome,
        solve: Callable[[State, Loads], Outcome],
    ) -> tuple[Outcome, Loads]:
        """`outcome` is the step with the earlier lengths. `solve` repeats it from a guess."""
        wanted = np.array([loads.values["preload", name] for name in names])
        tolerance, first = 10 * self._problem.case.solver.tolerance, 0.0
        for _ in range(_MOST_ROUNDS):
            if outcome.failure is not None:
                return outcome, loads
            lacking = wanted - self.forces(state := outcome.evaluation.state, names)
            first = first or max(np.abs(lacking).max(), np.abs(wanted).max())
            if np.abs(lacking).max() <= tolerance * first:
                return outcome, loads
            responses, stiffness = self._responses(outcome, names)
            values = dict(loads.values)
            for name, response, more in zip(
                names, responses, np.linalg.solve(stiffness, lacking), strict=True
            ):
                values["shortening", name] = values.get(("shortening", name), 0.0) + float(more)
                state = state.plus(more, response)
            outcome = solve(state, loads := replace(loads, values=values))
        return replace(outcome, failure="the bolts' forces did not settle"), loads
