"""A user's keys laid over a preset: each changes what it names, and nothing else."""

from collections.abc import Collection
from typing import Any, get_args

import numpy as np

from ferrofenics.data.case.materials.constants import (
    COMPLIANCES,
    COUPLINGS,
    ISOTROPIC,
    PERMITTIVITIES,
    STRESS_CHARGE_FORM,
    isotropic_compliances,
    to_strain_charge,
    to_stress_charge,
)
from ferrofenics.data.case.materials.tensors import (
    BLOCKS,
    STRAIN_CHARGE,
    STRESS_CHARGE,
    Symmetry,
    Tensors,
    keys_of,
)
from ferrofenics.data.case.units import to_si

type Entries = dict[str, Any]

_STRAIN_CHARGE_FORM = (*COMPLIANCES, *COUPLINGS, *PERMITTIVITIES)
# By the start of a key.
_UNITS = {"y": "Pa", "po": "", "pe": "F/m", "cl": "F/m", "s": "m^2/N", "d": "m/V"}
_UNITS |= {"c": "Pa", "e": "C/m^2"}


def type_of(preset: Entries, own: Entries) -> str:
    is_poled = _has(own, ("poling_direction", "axes")) and preset["type"] == "ferroelectric"
    return str(own.get("type", "piezoelectric" if is_poled else preset["type"]))


def is_crystal(entries: Entries) -> bool:
    """A ceramic that is placed by its poling is none, since that may vary from cell to cell."""
    is_ceramic = entries.get("type") == "piezoelectric" and entries.get("symmetry", "6mm") == "6mm"
    if entries.get("type") == "ferroelectric" or (is_ceramic and "axes" not in entries):
        return False
    return _has(entries, ("symmetry", "axes"))


def _in_si(entries: Entries, keys: Collection[str]) -> dict[str, float]:
    units = {key: next(u for start, u in _UNITS.items() if key.startswith(start)) for key in keys}
    return {key: to_si(entries[key], unit) for key, unit in units.items()}


def _without(entries: Entries, *keys: str) -> Entries:
    return {key: value for key, value in entries.items() if key not in keys}


def _has(entries: Entries, keys: Collection[str]) -> bool:
    return any(key in entries for key in keys)


def _whole(entries: Entries, keys: Collection[str]) -> bool:
    return all(key in entries for key in keys)


def is_anisotropic(preset: Entries) -> bool:
    return _has(preset | preset.get("poled", {}), (*COMPLIANCES, *STRESS_CHARGE_FORM))


def _as_piezoelectric(preset: Entries, own: Entries) -> Entries:
    """The preset in the form that the user's keys are of."""
    entries = preset | preset.get("poled", {})
    wants_stress_charge = _has(own, STRESS_CHARGE_FORM)
    wants_strain_charge = _has(own, (*_STRAIN_CHARGE_FORM, "permittivity")) or _whole(
        own, ISOTROPIC
    )
    if _has(own, (*COMPLIANCES, *STRESS_CHARGE_FORM)) or _whole(own, ISOTROPIC):
        entries = _without(entries, "s66", "c66")  # they follow from the others
    if wants_strain_charge and _whole(entries, STRESS_CHARGE_FORM):
        converted = to_strain_charge(_in_si(entries, STRESS_CHARGE_FORM))
        entries = _without(entries, *STRESS_CHARGE_FORM) | converted
    if _whole(entries, ISOTROPIC) and (wants_stress_charge or _has(own, COMPLIANCES)):
        entries = isotropic_compliances(**_in_si(entries, ISOTROPIC)) | entries
    if "permittivity" in entries and (wants_stress_charge or _has(own, PERMITTIVITIES)):
        entries = dict.fromkeys(PERMITTIVITIES, entries["permittivity"]) | entries
    if _has(entries, (*COMPLIANCES, *STRESS_CHARGE_FORM)):
        entries = _without(entries, *ISOTROPIC)
    if _has(entries, (*PERMITTIVITIES, *STRESS_CHARGE_FORM)):
        entries = _without(entries, "permittivity")
    if wants_stress_charge and _whole(entries, _STRAIN_CHARGE_FORM):
        converted = to_stress_charge(_in_si(entries, _STRAIN_CHARGE_FORM))
        entries = _without(entries, *_STRAIN_CHARGE_FORM) | converted
    if _whole(own, ISOTROPIC):
        entries = _without(entries, *COMPLIANCES)
    return _without(entries, *PERMITTIVITIES) if "permittivity" in own else entries


def _as_crystal(preset: Entries, own: Entries) -> Entries:
    """The preset in the class and the form that the user's keys are of."""
    if "symmetry" not in preset and preset["type"] in ("ferroelectric", "piezoelectric"):
        preset = _as_piezoelectric(preset, {"s11": 0, "permittivity_11": 0}) | {
            "symmetry": "6mm",
            "type": "piezoelectric",
        }
    forms, source, kind = (
        (STRAIN_CHARGE, STRESS_CHARGE),
        str(preset.get("symmetry")),
        preset["type"],
    )
    target = str(own.get("symmetry", source))
    if not {source, target} <= {*get_args(Symmetry.__value__)} or kind not in BLOCKS:
        return preset
    given = next((form for form in forms if _whole(preset, keys_of(source, form, kind))), None)
    if given is None:
        return preset
    wanted = next((form for form in forms if _has(own, keys_of("general", form))), given)
    old = keys_of(source, given, kind)
    tensors = Tensors.of(source, given, kind, _in_si(preset, old))
    constants = tensors.constants(wanted, target)
    if not np.allclose(
        Tensors.of(target, wanted, kind, constants).matrix, tensors.matrix, 1e-6, 1e-20
    ):
        raise ValueError(
            f'symmetry: the preset is of class {source}, which "{target}" does not hold. '
            'Use "general".'
        )
    return _without(preset, *old, "s66", "c66") | constants


def idle_over(preset: Entries, own: Entries) -> list[str]:
    """One isotropic constant alone says nothing about an anisotropic solid."""
    if type_of(preset, own) == "piezoelectric" and is_anisotropic(preset):
        return [key for key in ISOTROPIC if key in own and not _whole(own, ISOTROPIC)]
    return []


def laid_over(
    preset: Entries, own: Entries, all_keys: Collection[str], keys: Collection[str]
) -> Entries:
    """`keys` are those of the resulting type, and `all_keys` those of any."""
    kind, own = type_of(preset, own), _without(own, *idle_over(preset, own))
    if "symmetry" in keys and "poling_direction" not in keys:
        entries = _as_crystal(preset, own)
    else:
        entries = _as_piezoelectric(preset, own) if kind == "piezoelectric" else preset
    if "thermal_expansion" in own:
        entries = _without(entries, *(f"thermal_expansion_{i}{i}" for i in "123"))
    # A key that no material has stays, so that it is reported.
    entries = {
        k: v for k, v in entries.items() if (k in keys or k not in all_keys) and k not in own
    }
    entries["assumed"] = [key for key in preset.get("assumed", []) if key in entries]
    for key in ("poled", "losses", "temperature_coefficients"):
        if isinstance(own.get(key), dict) and isinstance(preset.get(key), dict):
            own = own | {key: preset[key] | own[key]}
    return entries | {"type": kind} | own
