"""What must stay the same for a run to be resumed."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.case.materials.kinds import INERT_KEYS, THERMAL_KEYS, TIME_KEYS
from ferrofenics.data.case.schedule import Ramp
from ferrofenics.data.mesh.part import Part
from ferrofenics.errors import InputError

_CURE = "Undo the change, or start anew with --overwrite or another --output."
_WORDS = {
    "mesh": "the mesh",
    "groups": "a group of the mesh",
    "model": "the model",
    "materials": "the materials",
    "electrodes": "the electrodes",
    "supports": "the supports",
    "probes": "the probes",
    "springs": "the springs",
}


def _rounded(value: Any) -> Any:
    """Twelve digits, so that a value restated in another unit is no change."""
    if isinstance(value, float):
        return float(f"{value:.12g}") + 0.0
    if isinstance(value, Mapping):
        return {key: _rounded(each) for key, each in value.items() if key != "from_run"}
    return [_rounded(each) for each in value] if isinstance(value, list | tuple) else value


def setup_identity(problem: Problem) -> dict[str, Any]:
    part, resolved = problem.part, problem.case.resolved()
    identity = {key: _rounded(resolved[key]) for key in _WORDS if key in resolved and key != "mesh"}
    for material in identity["materials"].values():
        for key in INERT_KEYS:
            material.pop(key, None)
    case = problem.case
    identity["acting"] = [*TIME_KEYS * case.has_time, *THERMAL_KEYS * case.has_temperature]
    identity["remanences"] = _rounded(
        [getattr(m, "remanence", 1.0) for m in case.materials.values()]
    )
    identity["electrodes"] = list(problem.electrodes.dofs)
    identity["probes"] = [list(each) for each in identity["probes"].items()]  # their order counts
    attachments = problem.case.attachments.items()
    identity["springs"] = _rounded({name: a.stiffness for name, a in attachments if a.stiffness})
    identity["model"].pop("mirrors", None)  # which only decides what is refused
    if not problem.case.model.large_deflection:
        identity["model"].pop("large_deflection", None)
    identity["mesh"] = part.fingerprint()
    identity["place"] = {"anchor": part.anchor, "unit": part.unit}
    identity["groups"] = {
        f"{group.name} ({group.dim}D)": part.fingerprint_of(group.members)
        for group in part.groups
        if group.dim >= part.dim - 1
    } | {f"{group.name} (points)": _rounded(group.points) for group in part.groups if group.points}
    return identity


class StageLog:
    """A running hash of the ramps that have begun, by the name of their stage."""

    def __init__(self, ramps: Sequence[Ramp], reads_times: bool = True) -> None:
        """Before format 4, a table's times were not read."""
        self._ramps, self._hashed, self._reads_times = ramps, 0, reads_times
        self._digests: dict[str, str] = {}

    def through(self, count: int) -> dict[str, str]:
        for index, ramp in enumerate(self._ramps[self._hashed : count], start=self._hashed):
            targets = sorted((*key, _rounded(value)) for key, value in ramp.targets.items())
            targets += [("hold", name, None) for name in sorted(ramp.held)]
            if ramp.duration and (self._reads_times or not ramp.has_implied_time):
                targets.append(("time", "", _rounded([ramp.duration, ramp.growth])))
            if ramp.temperature:
                targets.append(("temperature", "", _rounded(ramp.temperature)))
            text = json.dumps(
                [self._digests.get(ramp.stage), index, ramp.steps, targets, sorted(ramp.floating)]
            )
            self._digests[ramp.stage] = hashlib.sha256(text.encode()).hexdigest()[:16]
        self._hashed = max(self._hashed, count)
        return dict(self._digests)


def _difference(old: Any, new: Any, path: str) -> str | None:
    """The first stored entry that differs. Keys that later versions add are no difference."""
    if isinstance(old, dict) and isinstance(new, dict):
        if path in ("materials", "supports", "springs") and old.keys() != new.keys():
            return f"{path} had {', '.join(old) or 'none'} and has {', '.join(new) or 'none'}"
        # A material holds only the keys that were given, so a further one is a change.
        keys = (
            old | new
            if path == "model" or (path.startswith("materials.") and "type" in old)
            else old
        )
        differences = (_difference(old.get(k), new.get(k), f"{path}.{k}") for k in keys)
        return next(filter(None, differences), None)
    return None if old == new else f"{path} was {old} and is {new}"


def require_same(
    manifest: Mapping[str, Any], identity: Mapping[str, Any], ramps: Sequence[Ramp]
) -> None:
    stored = {"springs": {}} | manifest["identity"]  # as earlier releases imply them
    stored["model"] = {"copies": 1} | stored["model"]
    # What has not acted so far may change, as a preset does when it gains thermal constants.
    idle = {*TIME_KEYS, *THERMAL_KEYS} - {*stored.get("acting", ())}
    stored, identity = (
        {
            **each,
            "materials": {
                n: {k: m[k] for k in m if k not in idle} for n, m in each["materials"].items()
            },
        }
        for each in (stored, identity)
    )
    for key, words in _WORDS.items():
        if difference := _difference(stored[key], identity[key], key):
            raise InputError(f"cannot resume: {words} changed: {difference}. {_CURE}")
    if stored.get("remanences", identity["remanences"]) != identity["remanences"]:
        raise InputError(
            "cannot resume: the materials changed: rate_sensitivity lowers their remanence as soon "
            f"as any stage has a duration. {_CURE}"
        )
    digests = StageLog(ramps, manifest["format"] > 3).through(manifest["ramps_begun"])
    for stage, digest in manifest["stages"].items():
        if digests.get(stage) != digest:
            raise InputError(
                f'cannot resume: the past stage "{stage}" changed; one may only append. {_CURE}'
            )


def require_same_place(stored: Mapping[str, Any], part: Part) -> None:
    """The unknowns count in the mesh's unit, and radii and probes from its origin."""
    if not math.isclose(unit := stored.get("unit", part.unit), part.unit):
        raise InputError(
            f"cannot resume: the mesh changed: its unit was {unit:g} m and is {part.unit:g} m. "
            + _CURE
        )
    if not part.is_anchored_at(anchor := stored.get("anchor", part.anchor)):
        shift = ", ".join(f"{x:.6g}" for x in np.subtract(part.anchor, anchor) / part.unit)
        raise InputError(f"cannot resume: the mesh changed: it has moved by ({shift}). {_CURE}")
