"""What a run keeps from its steps in time: their error, and the heat of each sine's last cycle."""

from ferrofenics.analyses.accuracy.time_steps import StepErrors
from ferrofenics.base.arrays import Floats
from ferrofenics.core.solver import restart
from ferrofenics.core.solver.stepping import Moment, Stepper
from ferrofenics.data.case.passes import passes
from ferrofenics.data.case.schedule import TIME
from ferrofenics.data.case.schema import Case
from ferrofenics.data.storage.checkpoint import Checkpoint


def _within(prefix: str, arrays: dict[str, Floats]) -> dict[str, Floats]:
    return {key.removeprefix(prefix): x for key, x in arrays.items() if key.startswith(prefix)}


class Timeline:
    def __init__(self, case: Case) -> None:
        self._ramps, self.errors = case.ramps, StepErrors()
        self._is_judged = case.has_time and any(
            each.resistivity or getattr(each, "rate_sensitivity", None)
            for each in case.materials.values()
        )
        judged = passes(case) if self._is_judged else ()
        self._is_hold = [not each.changed for each in judged for _ in each.ramps]
        ends = (i for i, each in enumerate(case.ramps) if each.period and each.ends_stage)
        self._last_cycles = {index + 1 - case.ramps[index].period for index in ends}
        varies = any(each.temperature_coefficients for each in case.materials.values())
        self._heating = case.heat.stage if case.heat and varies else None
        self.cycle_heat: dict[str, Floats] = {}  # by the key of a stage
        self.cycled: Moment | None = None  # the end of the stage that heats, to go on from

    def add(self, stepper: Stepper, before: Moment, after: Moment, index: int, ends: bool) -> None:
        """A step of the ramp with this index, which it may end."""
        ramp = self._ramps[index]
        if self._is_judged:
            dt = after.loads.values.get(TIME, 0.0) - before.loads.values.get(TIME, 0.0)
            self.errors.add(stepper.equations, before, after, self._is_hold[index], dt)
            if ends and ramp.ends_stage:
                self.errors.end_stage(ramp, bool(dt))
        if ramp.period:
            earlier = 0 if index in self._last_cycles else self.cycle_heat.get(ramp.key, 0)
            self.cycle_heat[ramp.key] = earlier + after.heat
            if ramp.ends_stage and ramp.stage == self._heating:
                self.cycled = after

    def packed(self, stepper: Stepper) -> Checkpoint:
        info, arrays = self.errors.packed()
        parts = {"errors/": arrays, "cycle/": self.cycle_heat}
        if self.cycled:
            cycled = restart.pack(stepper, self.cycled, None)
            info, parts["cycled/"] = info | {"cycled": cycled.info}, cycled.arrays
        joined = {prefix + key: x for prefix, each in parts.items() for key, x in each.items()}
        return Checkpoint({"timeline": info}, joined)

    def restore(self, stepper: Stepper, checkpoint: Checkpoint) -> None:
        """Before the run's own state, since this leaves the equations at another."""
        if info := checkpoint.info.get("timeline"):
            self.errors.restore(info, _within("errors/", checkpoint.arrays))
            self.cycle_heat = _within("cycle/", checkpoint.arrays)
            if "cycled" in info:
                own = Checkpoint(
                    info["cycled"] | {"step": 0}, _within("cycled/", checkpoint.arrays)
                )
                self.cycled = restart.unpack(stepper, own)[0]
