"""The safeguard behind Newton's method: a viscous drag on p that is taken away again.

Where the enthalpy is not convex, a solution can vanish during a step, and the polarization then
snaps to another. Smaller steps do not help there. A drag makes the problem convex, and a sequence
of dragged solves follows the snap. Only a solve without drag is accepted as the result.
"""

from dataclasses import replace

from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.solver.newton import Newton, Outcome, Task

_FIRST_VISCOSITY = 0.1
_NEGLIGIBLE_VISCOSITY = 1e-3
_BUDGET = 10  # times the iteration limit of one solve


def relax(newton: Newton, guess: State, task: Task, viscosity: float = _FIRST_VISCOSITY) -> Outcome:
    spent = 0
    while True:
        dragged = viscosity > _NEGLIGIBLE_VISCOSITY
        outcome = newton.solve(guess, replace(task, viscosity=viscosity * dragged))
        spent += max(outcome.iterations, 1)
        if outcome.failure is None and not dragged:
            return outcome
        if spent >= _BUDGET * newton.max_iterations or viscosity > 1e3:
            return replace(outcome, failure=outcome.failure or "the polarization did not settle")
        if outcome.failure is None:
            guess = outcome.evaluation.state
            viscosity /= 4 if outcome.iterations <= 2 else 1.5
        else:
            viscosity = 4 * max(viscosity, _NEGLIGIBLE_VISCOSITY)
