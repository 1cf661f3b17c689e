"""The varied keys: where they start, and what they affect."""

from collections.abc import Sequence
from typing import Any

from ferrofenics.base.limits import MAX_VARIED
from ferrofenics.data.case.load import key_parts, value_at
from ferrofenics.data.case.materials.kinds import INERT_KEYS, Ferroelectric, Material
from ferrofenics.data.case.materials.losses import default_losses
from ferrofenics.data.case.materials.tensors import STRAIN_CHARGE, STRESS_CHARGE
from ferrofenics.data.case.schema import Case
from ferrofenics.errors import Faults, InputError, suggestion

_USUAL_LOSS = 0.01


def _implied(material: Material) -> dict[str, Any]:
    """What a material has without naming it: the other form, and the loss of each constant."""
    entries: dict[str, Any] = {"quality_factor": 1 / _USUAL_LOSS, "loss_tangent": _USUAL_LOSS}
    try:
        tensors = material.tensors()
    except NotImplementedError:
        return entries
    entries["losses"] = {}
    for form in (STRAIN_CHARGE, STRESS_CHARGE):
        losses = default_losses(tensors, form, material.quality_factor, material.loss_tangent)
        entries["losses"] |= {key: loss or _USUAL_LOSS for key, loss in losses.items()}
        entries |= {} if isinstance(material, Ferroelectric) else tensors.constants(form)
    return entries


def _numeric_keys(data: Any, path: str = "") -> list[str]:
    if isinstance(data, dict):
        return [key for name, each in data.items() for key in _numeric_keys(each, f"{path}.{name}")]
    return [path[1:]] * isinstance(data, float)


def starting_values(case: Case, keys: Sequence[str]) -> dict[str, float]:
    if not 0 < len({*map(tuple, map(key_parts, keys))}) == len(keys) <= MAX_VARIED:
        raise InputError(f"--vary: name between 1 and {MAX_VARIED} keys, each once")
    given, faults = case.resolved(), Faults()
    implied = {"materials": {name: _implied(each) for name, each in case.materials.items()}}
    values = {key: value_at(given, key) for key in keys}
    values = {key: value_at(implied, key) if x is None else x for key, x in values.items()}
    for key, value in values.items():
        if value is None:
            known = _numeric_keys(given) + _numeric_keys(implied)
            faults.add(
                f"--vary {key}: the case has no such value to start from. Give one with "
                f"--set {key}=VALUE.{suggestion(key, known)}"
            )
        elif not isinstance(value, float):
            faults.add(
                f"--vary {key}: is {value!r:.40}, which is no continuous number. Leave it out."
            )
        elif not value:
            faults.add(
                f"--vary {key}: is 0, which gives no scale. Start it with --set {key}=VALUE."
            )
    faults.raise_any()
    return values


def is_loss(key: str) -> bool:
    return bool({"losses", "quality_factor", "loss_tangent", "resistance"} & {*key_parts(key)})


def keeps_basis(key: str) -> bool:
    """Whether the mesh and the media stay the same, so that one reduced basis serves."""
    first, *rest = key_parts(key)
    if first == "attachments":
        return rest[-1] in ("mass", "stiffness")
    return first == "materials" or rest[:1] == ["circuit"]


def changes_poling(case: Case, key: str) -> bool:
    """Or the stress and deflection, where small signals feel those."""
    switches = any(isinstance(each, Ferroelectric) for each in case.materials.values())
    if not (switches or case.stiffens or case.has_prestress):
        return False
    first, *rest = key_parts(key)
    if first == "materials":
        return rest[1] not in INERT_KEYS
    return rest[-1] == "stiffness" if first == "attachments" else first != "small_signal"
