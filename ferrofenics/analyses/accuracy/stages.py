"""The errors of the results of stages."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ferrofenics.analyses.accuracy.estimate import Estimate
from ferrofenics.analyses.accuracy.influence import add_displacements, judged
from ferrofenics.analyses.accuracy.roughness import Smoother
from ferrofenics.analyses.results.probes import Probe
from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import total
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.solver.stepping import Moment, Peak, Stepper

_REDUCTION = 1e-3  # of an iterative solve


class Influences:
    """Responses with the polarization and the conditions of the last step."""

    def __init__(self, problem: Problem, stepper: Stepper, moment: Moment) -> None:
        self._problem, self._operator, self._moment = problem, stepper.operator, moment
        self._is_ready = False

    def respond(self, rows: State) -> State:
        operator, loads = self._operator, self._moment.loads
        if not self._is_ready:
            operator.hold(loads.floating, loads.moved)
            operator.linearise(self._moment.evaluation, frozen=True)
            self._is_ready = True
        return operator.respond(rows, _REDUCTION)

    def to_loads(self, loads: Floats) -> State:
        return self.respond(replace(self._problem.zero(), primal=loads))

    def of_electrode(self, name: str) -> State:
        """To a unit voltage, or to a unit charge if it floats."""
        dofs, lift = self._operator.conditions.electrodes.dofs(name), self._problem.zero()
        if name in self._moment.loads.floating:
            return self.to_loads(dofs / total(self._problem.part.comm, dofs.sum()))
        lift.primal[dofs] = 1
        return lift.plus(
            -1.0, self.respond(self._operator.equations.frozen_rows(self._moment.evaluation, lift))
        )


def add_stages(
    estimate: Estimate,
    problem: Problem,
    probes: Mapping[str, Probe],
    stepper: Stepper,
    moment: Moment,
    peak: Peak | None,
    influences: Influences,
) -> None:
    """At the last step and at the peak, each relative to the larger value."""
    equations, origin, unit = stepper.equations, stepper.origin, problem.part.unit
    moments = [(moment.state, moment.loads)]
    if peak and peak.state is not moment.state:
        moments.append((peak.state, peak.loads))
    smoother = Smoother(problem, moment.evaluation.hessian)
    remanent = None
    if not problem.materials.is_linear or problem.case.changes_temperature:
        remanent = []
        for state, loads in moments:
            pyroelectric = stepper.operator.conditions.eigenstrain(loads)
            pyroelectric[:, : equations.stress_count] = 0
            gradient = problem.materials.moduli(equations.totals(state))[0] - pyroelectric
            remanent.append(gradient - stepper.origin_moduli[0])
    states = [state.plus(-1.0, origin) for state, _ in moments]
    roughs = smoother(states, remanent)
    floating = moment.loads.floating
    for kind, scale in (("charge", problem.joules / unit), ("voltage", unit)):
        names = [
            name for name in problem.electrodes.dofs if (name in floating) == (kind == "voltage")
        ]
        values = {
            name: max(abs(loads.values[kind, name]) for _, loads in moments) / scale
            for name in names
        }
        sizes = judged(values)
        # The charges of two electrodes are opposite.
        sizes = dict(list(sizes.items())[: max(len(names) - (kind == "charge"), 0)])
        for name, size in sizes.items():
            (influence,) = smoother([influences.of_electrode(name)])
            # A result that symmetry cancels is judged by what these fields could give.
            floor = 0.03 * np.sqrt(smoother.energy(influence) * max(map(smoother.energy, roughs)))
            for rough in roughs:
                estimate.add(f"{name}.{kind}", smoother, [(rough, influence)], max(size, floor))
    solutions = [(state.primal, rough) for state, rough in zip(states, roughs, strict=True)]
    add_displacements(estimate, problem, probes, smoother, solutions, influences.to_loads)
