"""The solver's state as the arrays and numbers of a checkpoint, and back."""

from typing import Any

import numpy as np

from ferrofenics.base.parallel import anywhere
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.loads import Key, Loads, spatial
from ferrofenics.core.solver.stepping import Moment, Peak, Stepper, Trend
from ferrofenics.data.storage.checkpoint import Checkpoint


def _listed(values: dict[Key, Any]) -> list[list[Any]]:
    return [[*key, np.asarray(value).tolist()] for key, value in values.items()]


def _keyed(entries: list[list[Any]]) -> dict[Key, Any]:
    return {(kind, name): spatial(v) for kind, name, v in entries}


def _describe(loads: Loads) -> dict[str, Any]:
    floating, moved = sorted(loads.floating), sorted(loads.moved)
    return {"loads": _listed(loads.values), "floating": floating, "moved": moved}


def _loads(info: dict[str, Any]) -> Loads:
    return Loads(_keyed(info["loads"]), frozenset(info["floating"]), frozenset(info["moved"]))


def pack(stepper: Stepper, moment: Moment, peak: Peak | None) -> Checkpoint:
    """Unknowns are stored in each cell's own orientation, which no partition changes."""
    spaces, origin = stepper.equations.spaces, stepper.origin
    states = {"": moment.state}
    if moment.trend:
        states["trend_"] = moment.trend.state
    if peak and peak.state is not moment.state:
        states["peak_"] = peak.state
    if anywhere(spaces.part.comm, origin.primal.any() or origin.stress.any()):
        states["origin_"] = origin
    materials = stepper.equations.materials
    degrees = materials.ferroelectric / materials.remanence
    arrays = {"initial_p": materials.initial_p, "poling": moment.p * degrees[:, None]}
    if moment.leaked is not None:
        arrays["leaked"] = spaces.potential.reorient("Tt_apply", moment.leaked, slice(None))
    for prefix, state in states.items():
        arrays[f"{prefix}primal"] = spaces.reorient("Tt_apply", state.primal)
        arrays[f"{prefix}stress"], arrays[f"{prefix}switching"] = state.stress, state.switching
    info = _describe(moment.loads) | {
        "peak": peak and _describe(peak.loads) | {"energy": peak.energy},
        "trend": _listed(moment.trend.loads) if moment.trend else None,
        "dissipation": moment.dissipation,
        "multipliers": {prefix: state.multipliers.tolist() for prefix, state in states.items()},
    }
    return Checkpoint(info, arrays)


def _state(stepper: Stepper, checkpoint: Checkpoint, prefix: str) -> State:
    primal, stress, switching = (
        checkpoint.arrays[prefix + n] for n in ("primal", "stress", "switching")
    )
    spaces, stored = stepper.equations.spaces, checkpoint.info["multipliers"][prefix]
    primal = spaces.conforming(spaces.reorient("Tt_inv_apply", primal))
    # Appended stages can add constraints, and theirs come last.
    multipliers = np.zeros(len(stepper.origin.multipliers))
    multipliers[: len(stored)] = stored[: len(multipliers)]
    return State(primal, stress, switching, multipliers)


def unpack(stepper: Stepper, checkpoint: Checkpoint) -> tuple[Moment, Peak | None]:
    info, arrays, equations = checkpoint.info, checkpoint.arrays, stepper.equations
    if "origin_primal" in arrays:
        origin = _state(stepper, checkpoint, "origin_")
    else:
        origin, layout = stepper.origin.copy(), equations.populations
        layout.variables(origin.switching)[:] = layout.at_remanence(arrays["initial_p"])
    stepper.set_origin(origin)
    state, trend = _state(stepper, checkpoint, ""), None
    if info["trend"] is not None:
        trend = Trend(_keyed(info["trend"]), _state(stepper, checkpoint, "trend_"))
    loads, leaked = _loads(info), arrays.get("leaked")
    if leaked is not None:
        leaked = equations.spaces.potential.reorient("Tt_inv_apply", leaked, slice(None))
    at = stepper.at_rest(state, loads, leaked)
    moment = Moment(at, loads, trend, info["dissipation"], leaked=leaked)
    if peak := info.get("peak"):
        highest = _state(stepper, checkpoint, "peak_") if "peak_primal" in arrays else state
        return moment, Peak(peak["energy"], highest, _loads(peak))
    is_past_a_ramp = info["step"] and not info["steps_left"]  # before format 4 it stands in
    return moment, stepper.peak_after(None, moment) if is_past_a_ramp else None
