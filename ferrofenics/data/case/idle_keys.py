"""Keys that a case gives, but that have no effect, or not the one that they seem to have."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ferrofenics.data.case.materials.constants import COMPLIANCES, ISOTROPIC, PERMITTIVITIES
from ferrofenics.data.case.materials.crystal import Crystal
from ferrofenics.data.case.materials.kinds import (
    FERROELASTIC_KEYS,
    THERMAL_KEYS,
    TIME_KEYS,
    Ferroelectric,
    Material,
    Piezoelectric,
)
from ferrofenics.data.case.materials.overlay import Entries, idle_over, is_anisotropic
from ferrofenics.data.case.materials.presets import find_preset
from ferrofenics.data.case.schema import Case

NOTHING_FOR_LINES = (
    "lines: have no fields to sample, since the case has no stages. Add small_signal.fields_at "
    "with a frequency, or small_signal.modes."
)
_FOR_SMALL_SIGNALS = ("density", "quality_factor", "loss_tangent", "losses", "poled")
_FOR_STAGES = ("coercive_field", "saturation_strain", "hardening", *FERROELASTIC_KEYS)
# By a ferroelectric's key: those of `poled` that take its place at full poling.
_HIDDEN_BY = {
    "permittivity": PERMITTIVITIES,
    "youngs_modulus": COMPLIANCES,
    "poissons_ratio": COMPLIANCES,
}


def _beside_preset(case: Case, material: Material, own: Entries, preset: Entries) -> Iterator[str]:
    name, sheet = own["preset"], "s11, s12, s13, s33 or s44"
    for key in idle_over(preset, own):
        yield f"{key}: has no effect, since {name} is anisotropic once poled. Set {sheet}."
    is_isotropic = isinstance(material, Piezoelectric) and material.youngs_modulus
    if is_isotropic and is_anisotropic(preset):
        yield (
            f"{' and '.join(ISOTROPIC)}: together they replace the anisotropic constants of "
            f"{name}. To keep those, set {sheet} instead."
        )
    if isinstance(material, Ferroelectric) and "poled" in preset and case.small_signal:
        for key, hiding in _HIDDEN_BY.items():
            if key in own and not own.get("poled", {}).keys() & {*hiding}:
                yield (
                    f"{key}: has no effect on small signals where the ceramic is poled, since "
                    f"{name} has {', '.join(f'poled.{each}' for each in hiding)}. Set those too."
                )


def idle_keys(data: Mapping[str, Any], case: Case, folder: Path) -> tuple[list[str], list[str]]:
    """Warnings, and notes on keys that another run of the same file may well use."""
    warnings, notes = list[str](), list[str]()
    for name, material in case.materials.items():
        if not isinstance(own := data["materials"][name], dict):
            continue
        start = f"materials.{name}."
        if "preset" in own:
            preset = find_preset(str(own["preset"]), folder)
            warnings += [start + each for each in _beside_preset(case, material, own, preset)]
        if material.type == "elastic" and own.get("loss_tangent"):
            warnings.append(
                f"{start}loss_tangent: has no effect, since an elastic material has no electric "
                "field. For mechanical loss, set quality_factor."
            )
        if isinstance(material, Crystal) and not material.axes:
            notes.append(f"{start}axes: is not given, so the crystal's axes are the part's")
        is_dynamic = case.small_signal and case.small_signal.is_dynamic
        for key in TIME_KEYS if not case.has_time else ():
            if own.get(key) and not (key == "resistivity" and is_dynamic):
                warnings.append(
                    f"{start}{key}: has no effect, since no stage takes time. Give one a duration, "
                    'such as "10 s".'
                )
        for keys, is_used, user in (
            (_FOR_SMALL_SIGNALS, case.small_signal, "[small_signal]"),
            (THERMAL_KEYS, case.has_temperature or case.heat, "a temperature"),
            (("thermal_conductivity", "specific_heat"), case.heat, "[heat]"),
            (_FOR_STAGES, case.stages or case.model.initial_charge != "compensated", "stages"),
        ):
            idle = [key for key in keys if key in own and not (key == "density" and case.has_time)]
            if idle and not is_used:
                notes.append(f"{start}{', '.join(idle)}: no effect without {user}")
    for name, attachment in case.attachments.items():
        if attachment.reflector and not (case.small_signal and case.small_signal.pulse):
            warnings.append(
                f"attachments.{name}.reflector: has no effect without small_signal.pulse"
            )
        if idle := sorted(attachment.model_fields_set - {"stiffness"}):
            start = f"attachments.{name}.{', '.join(idle)}: no effect"
            if not (case.small_signal and case.small_signal.is_dynamic):
                notes.append(f"{start} without small_signal.frequencies or modes")
            elif attachment.mass and any(ramp.groups("body_force") for ramp in case.ramps):
                warnings.append(f"{start} in stages. Give the mass's weight as a traction.")
    signals, is_loaded = (
        case.small_signal,
        case.stages or case.model.initial_charge != "compensated",
    )
    if case.lines and signals and not (is_loaded or signals.working or signals.modes):
        warnings.append(NOTHING_FOR_LINES)
    varies = any(each.temperature_coefficients for each in case.materials.values())
    if (case.changes_temperature or case.heat) and not varies:
        notes.append(
            "no material has temperature_coefficients, so all constants stay as at 25 degC"
        )
    if not case.stages and case.solver.model_fields_set:
        notes.append(
            f"solver.{', '.join(sorted(case.solver.model_fields_set))}: no effect without stages"
        )
    return warnings, notes
