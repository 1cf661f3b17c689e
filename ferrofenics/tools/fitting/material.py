"""A whole, stable material from the fitted constants and a base."""

from pathlib import Path
from typing import Any

from ferrofenics.data.case.materials.kinds import (
    FERROELASTIC_KEYS,
    TIME_KEYS,
    Ferroelectric,
    Piezoelectric,
)
from ferrofenics.data.case.materials.presets import PRESETS, find_preset
from ferrofenics.data.case.materials.text import load_material, validate_material
from ferrofenics.data.case.units import celsius
from ferrofenics.errors import InputError
from ferrofenics.tools.fitting.findings import Findings
from ferrofenics.tools.fitting.unknowns import LARGEST_COUPLING, poled_sheet, squared_coupling

_SWITCHING = ("coercive_field", "saturation_polarization", "saturation_strain", "hardening")


def base_material(name: str) -> Ferroelectric:
    """A ceramic that has no constants of switching borrows those of PZT-5A.

    Populations and ferroelastic strain come from the loops alone.
    """
    if not isinstance(load_material(name), Ferroelectric | Piezoelectric):
        raise InputError(f"--base: {name} is no ceramic. See `ferrofenics materials`.")
    borrowed = {
        key: PRESETS["pzt_5a"][key] for key in _SWITCHING if key not in find_preset(name, Path())
    }
    base = validate_material(name, {"preset": name, "type": "ferroelectric", **borrowed})
    assert isinstance(base, Ferroelectric)
    return base.model_copy(update=dict.fromkeys(("populations", *FERROELASTIC_KEYS, *TIME_KEYS)))


def complete(findings: Findings, source: str) -> Ferroelectric:
    """Adds to the warnings if the base's stiffness had to give way."""
    base, fitted = findings.estimate.base, findings.estimate.material
    fitted = fitted.model_copy(update={"permittivity": max(fitted.permittivity, 1e-11)})
    if (excess := squared_coupling(fitted, poled_sheet(fitted, base)) / LARGEST_COUPLING**2) > 1:
        fitted = fitted.model_copy(update={"youngs_modulus": fitted.youngs_modulus / excess})
        findings.warnings.append(
            f"with the base's stiffness this d33 and permittivity would be unstable, so it is "
            f"divided by {excess:.3g}. Choose a --base nearer to your ceramic."
        )
    entries: dict[str, Any] = fitted.model_dump(exclude_defaults=True, exclude={"regions"})
    entries |= {"poled": poled_sheet(fitted, base)} if base.poled else {}
    if base.curie_temperature:
        entries["curie_temperature"] = celsius(base.curie_temperature)
    shown = {key.partition(".")[0] for key in findings.parameters}
    known = {"type", "source", "assumed", "polarization", *shown} - {*findings.undetermined}
    entries |= {"source": source, "assumed": [key for key in entries if key not in known]}
    try:
        material = validate_material("fitted", entries)
    except InputError as error:
        raise InputError(
            *(f"{fault} Check the thickness and the area." for fault in error.faults)
        ) from error
    assert isinstance(material, Ferroelectric)
    return material
