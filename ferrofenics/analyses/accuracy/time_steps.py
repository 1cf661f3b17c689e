"""The error that comes from steps in time, without solving anything again.

Backward Euler takes a step's mean rate for that at its end. So a threshold that depends on the rate
is off by half its change, and the charge that leaks by half the change of the current. Both errors
are counted in D, against the largest change of P and permittivity times E in the stage.
"""

from typing import Any

import numpy as np

from ferrofenics.base.arrays import Floats, length
from ferrofenics.base.parallel import total
from ferrofenics.core.solver.stepping import Moment
from ferrofenics.core.system.equations import Equations
from ferrofenics.data.case.schedule import Ramp

_ALARMING = 0.03


def _fluxes(equations: Equations, moment: Moment) -> Floats:
    """P and permittivity times E, as [cell, which, i]."""
    at, count = moment.evaluation, equations.stress_count
    switched = moment.p * equations.materials.saturation_polarization[:, None]
    return np.stack([switched, -at.hessian[:, -1, -1, None] * at.samples.mean[:, count:]], axis=1)


def _of_rate(equations: Equations, before: Moment, after: Moment) -> Floats:
    """The error of P by cell."""
    layout, errors = equations.populations, np.zeros(len(equations.volumes))
    old, new = (layout.view(each.state.switching)[layout.cells] for each in (before, after))
    g, last = (length(each[..., layout.driving]) for each in (new, old))
    # The mean rate is hardly ever further from the last than by a factor of e.
    force = np.minimum(np.abs(g - last) / 2, layout.exponents[:, None] * g) * layout.thresholds
    change = length((new - old)[..., : layout.dim])
    own = np.minimum(force / layout.hardening[..., 0].clip(1e-9), change / 2)
    own *= new[..., layout.lambda_s] < 1e-6  # a saturated population has nowhere to go
    errors[layout.cells] = (layout.shares * own).sum(axis=1)
    return errors * equations.materials.saturation_polarization


class StepErrors:
    """`errors` has that of each stage: at its end, or its mean if that is larger."""

    def __init__(self) -> None:
        self.errors: dict[str, float] = {}
        self._scale, self._sum, self._steps = 0.0, 0.0, 0
        self._arrays: dict[str, Floats] = {}

    def add(
        self, equations: Equations, before: Moment, after: Moment, is_hold: bool, dt: float
    ) -> None:
        """Of a step. Collective."""
        old, new = _fluxes(equations, before), _fluxes(equations, after)
        # A hold is judged by the step that it follows.
        if not self._arrays or not (self._steps or is_hold):
            self._arrays = {"lag": 0 * new[:, 1]} | self._arrays | {"start": old}
            self._scale = 0.0
        permittivity = -after.evaluation.hessian[:, -1, -1].clip(max=-1e-30)
        relaxed = (dt * equations.materials.conductivity / permittivity)[:, None]
        lag = (self._arrays["lag"] + relaxed * (new - old)[:, 1] / 2) / (1 + relaxed)
        self._arrays["lag"] = lag
        by_cell = length(lag) + (_of_rate(equations, before, after) if dt else 0)
        moved = length(new - self._arrays["start"]).sum(axis=1)
        comm = equations.spaces.part.comm
        error, size = total(comm, [equations.volumes @ by_cell, equations.volumes @ moved]).tolist()
        self._scale = max(self._scale, size)
        self._sum, self._steps = self._sum + error, self._steps + 1
        self._last = error

    def end_stage(self, ramp: Ramp, took_time: bool) -> None:
        if took_time and self._scale:
            error = max(self._last, self._sum / self._steps) / self._scale
            self.errors[ramp.stage] = max(error, self.errors.get(ramp.stage, 0.0))
        self._sum, self._steps = 0.0, 0

    def summary(self) -> dict[str, Any]:
        """By the keys of summary.json."""
        if not self.errors:
            return {}
        return {"time_step_error": max(self.errors.values()), "time_step_errors": self.errors}

    def warnings(self) -> list[str]:
        return [
            f'the steps in time of "{stage}" are too long: its results may be off by {error:.0%}. '
            f"Give it {int(np.ceil(error / 0.01))} times as many steps."
            for stage, error in self.errors.items()
            if error > _ALARMING
        ]

    def packed(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        return {"errors": self.errors, "sums": [self._scale, self._sum, self._steps]}, self._arrays

    def restore(self, info: dict[str, Any], arrays: dict[str, Floats]) -> None:
        self.errors, self._arrays = info["errors"], arrays
        self._scale, self._sum, self._steps = info["sums"]
