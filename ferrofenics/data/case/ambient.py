"""Time and temperature in a case, checked against its materials."""

import numpy as np

from ferrofenics.data.case.materials.crystal import Crystal
from ferrofenics.data.case.materials.kinds import Ferroelectric, Material
from ferrofenics.data.case.materials.warming import unknown_coefficients, why_unsound
from ferrofenics.data.case.schema import Case
from ferrofenics.data.case.units import CELSIUS_ZERO, celsius
from ferrofenics.errors import Faults, suggestion

_SAMPLES = 7  # temperatures at which a material has to be sound


def without_idle_rates(case: Case) -> None:
    """A rate lowers the populations' remanence, which must not show where nothing has time."""
    for name, material in case.materials.items() if not case.has_time else ():
        if isinstance(material, Ferroelectric) and material.rate_sensitivity:
            timeless = material.model_copy(update={"rate_sensitivity": None})
            if timeless.remanence != material.remanence:
                case.materials[name] = timeless


def curie_doubt(name: str, material: Material, hottest: float) -> tuple[str | None, str | None]:
    """A fault and a warning, of which at most one is given."""
    if not (curie := material.curie_temperature):
        return None, None
    start = f"materials.{name}: reaches {celsius(hottest)}, "
    if hottest >= curie:
        return f"{start}but loses its poling at its Curie temperature, {celsius(curie)}.", None
    if hottest - CELSIUS_ZERO > (curie - CELSIUS_ZERO) / 2:
        return None, (
            f"{start}over half its Curie temperature of {celsius(curie)}. Makers advise against "
            "that, since it slowly loses its poling, which the model leaves out."
        )
    return None, None


def _is_polar(material: Material) -> bool:
    if isinstance(material, Crystal):
        return material.type == "piezoelectric" and material.symmetry not in ("32", "cubic")
    return material.type in ("ferroelectric", "piezoelectric")


def _check_material(case: Case, name: str, span: list[float], faults: Faults) -> list[str]:
    material, key = case.materials[name], f"materials.{name}"
    faults.add(*(unknown := [f"{key}.{each}" for each in unknown_coefficients(material)]))
    for kelvins in np.linspace(min(span), max(span), _SAMPLES).tolist() if not unknown else ():
        if cause := why_unsound(material, kelvins):
            faults.add(f"{key}.temperature_coefficients: {cause}. Correct them, or keep it cooler.")
            break
    fault, warning = curie_doubt(name, material, max(span))
    faults.add(*[f"{fault} Keep it cooler."] * bool(fault))
    warnings = [warning] if warning else []
    # A sine that heats is run again at other temperatures, if any constant depends on them.
    varies = any(each.temperature_coefficients for each in case.materials.values())
    is_warmed = case.changes_temperature or (case.heat and case.heat.stage and varies)
    if is_warmed and material.expansions() is None:
        faults.add(
            f"{key}.thermal_expansion: is missing, and the temperature changes. Add it, "
            'such as "12e-6 1/K", or 0 to leave it out on purpose.'
        )
    is_missing = getattr(material, "pyroelectric_coefficient", None) is None
    if case.changes_temperature and _is_polar(material) and is_missing:
        warnings.append(
            f"{key}.pyroelectric_coefficient: is missing, so heat gives it no charge but through "
            'stress. Add it, such as "400 uC/(m^2*K)", or 0 to leave it out on purpose.'
        )
    return warnings


def _check_heat(case: Case, sound: list[str], faults: Faults) -> None:
    if not (heat := case.heat):
        return
    sines = {ramp.stage: ramp for ramp in case.ramps if ramp.period}
    steps = sum(ramp.stage == heat.stage for ramp in case.ramps)
    if heat.stage is None and not (case.small_signal and case.small_signal.operating_point):
        faults.add(
            "heat.source: there is no operating point. Add small_signal.operating_point, or name a "
            'sine stage, as in source = { stage = "NAME" }.'
        )
    elif heat.stage is None and len(sound) == len(case.materials) and not case.has_material_losses:
        faults.add(
            "heat: no material has a loss, so nothing makes heat. Give the ceramic its "
            "quality_factor and loss_tangent."
        )
    elif heat.stage is not None and heat.stage not in sines and not faults.mention("stages"):
        faults.add(
            f'heat.source: no stage with a frequency is called "{heat.stage}".'
            + (suggestion(heat.stage, sines) or " Give a stage that name, and a sine.")
        )
    elif heat.stage in sines and steps < sines[heat.stage].period:
        faults.add(f'heat.source: "{heat.stage}" has no whole cycle. Raise its cycles.')
    if not (heat.temperature or any(heat.cooling.values())):
        faults.add(
            "heat: there is no way out for the heat, and so no steady state. Add, say, "
            'cooling.GROUP = "10 W/(m^2*K)" for still air, or temperature.GROUP = "25 degC".'
        )
    for name in sorted(heat.cooling.keys() & heat.temperature.keys()):
        faults.add(f"heat.cooling.{name}: has a fixed temperature too. Keep one.")
    needed = {"thermal_conductivity": '"1.2 W/(m*K)"'}
    needed |= {"specific_heat": '"420 J/(kg*K)"', "density": '"7750 kg/m^3"'} if heat.times else {}
    for name, material in case.materials.items():
        for key, example in needed.items():
            if name in sound and not getattr(material, key):
                faults.add(
                    f"materials.{name}.{key}: is missing, and [heat] needs it. Add, say, {example}."
                )


def _ambient_doubts(case: Case) -> list[str]:
    temperatures = (ramp.temperature for ramp in reversed(case.ramps) if ramp.temperature)
    last, heat = next(temperatures, case.model.first_temperature), case.heat
    if not heat or "ambient" in heat.model_fields_set or abs(last - heat.ambient) < 5:
        return []
    return [
        f"heat.ambient: is not given, so it is {celsius(heat.ambient)}, although the part is at "
        f"{celsius(last)} by then. State the one that you mean."
    ]


def check_ambient(case: Case, faults: Faults) -> list[str]:
    """Returns warnings."""
    span = [case.model.first_temperature]
    span += [ramp.temperature for ramp in case.distinct_ramps if ramp.temperature]
    span += [case.heat.ambient, *case.heat.temperature.values()] if case.heat else []
    # A material that was faulty has a stand-in by now.
    sound = [name for name in case.materials if not faults.mention(f"materials.{name}")]
    _check_heat(case, sound, faults)
    warnings = [each for name in sound for each in _check_material(case, name, span, faults)]
    return warnings + _ambient_doubts(case)
