"""A whole, stable material from the fitted constants and a base."""

from pathlib import Path
from typing import Any

from ferrofenics.case.constants import COMPLIANCES, COUPLINGS, PERMITTIVITIES, to_stress_charge
from ferrofenics.case.material_text import load_material, validate_material
from ferrofenics.case.materials import Ferroelectric
from ferrofenics.case.presets import PRESETS, find_preset
from ferrofenics.errors import InputError
from ferrofenics.fitting.findings import Findings

_SWITCHING = ("coercive_field", "saturation_polarization", "saturation_strain", "hardening")
_LARGEST_COUPLING = 0.9


def base_material(name: str) -> Ferroelectric:
    """A ceramic that has no constants of switching borrows those of PZT-5A."""
    if load_material(name).type not in ("ferroelectric", "piezoelectric"):
        raise InputError(f"--base: {name} is no ceramic. See `ferrofenics materials`.")
    borrowed = {
        key: PRESETS["pzt_5a"][key] for key in _SWITCHING if key not in find_preset(name, Path())
    }
    base = validate_material(name, {"preset": name, "type": "ferroelectric", **borrowed})
    assert isinstance(base, Ferroelectric)
    return base


def _squared_coupling(constants: dict[str, float]) -> float:
    clamped = to_stress_charge(constants)
    return max(1 - clamped[f"clamped_{key}"] / constants[key] for key in PERMITTIVITIES)


def complete(findings: Findings, base: Ferroelectric, source: str) -> Ferroelectric:
    """Adds to the warnings if the base's stiffness had to give way."""
    fitted = findings.parameters
    entries: dict[str, Any] = base.model_dump(exclude_defaults=True, exclude={"regions"})
    ratio = fitted.get("d33", base.d33) / base.d33 if base.d33 else 1.0
    entries |= {key: ratio * entries[key] for key in COUPLINGS} | fitted
    entries["permittivity"] = max(entries["permittivity"], 1e-11)
    poled = entries.get("poled", {})
    for key in poled.keys() & {*PERMITTIVITIES}:
        poled[key] *= entries["permittivity"] / base.permittivity
    unpoled = base.linear_constants() | {key: entries[key] for key in COUPLINGS}
    unpoled |= dict.fromkeys(PERMITTIVITIES, entries["permittivity"])
    excess = max(map(_squared_coupling, (unpoled, unpoled | poled))) / _LARGEST_COUPLING**2
    if excess > 1:
        entries["youngs_modulus"] /= excess
        for key in poled.keys() & {*COMPLIANCES, "s66"}:
            poled[key] *= excess
        findings.warnings.append(
            f"with the base's stiffness this d33 and permittivity would be unstable, so it is "
            f"divided by {excess:.3g}. Choose a --base nearer to your ceramic."
        )
    known = {"type", "source", "assumed", "polarization", *fitted} - {*findings.undetermined}
    entries |= {"source": source, "assumed": [key for key in entries if key not in known]}
    try:
        material = validate_material("fitted", entries)
    except InputError as error:
        raise InputError(
            *(f"{fault} Check the thickness and the area." for fault in error.faults)
        ) from error
    assert isinstance(material, Ferroelectric)
    return material
