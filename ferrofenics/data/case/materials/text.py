"""Materials written out: the listing of the presets, and a material file."""

import json
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ferrofenics.data.case.materials.constants import coupling_factors
from ferrofenics.data.case.materials.crystal import Crystal
from ferrofenics.data.case.materials.kinds import Ferroelectric, Material, Piezoelectric
from ferrofenics.data.case.materials.overlay import is_crystal
from ferrofenics.data.case.materials.presets import EPS0, PRESETS, find_preset
from ferrofenics.data.case.materials.tensors import STRAIN_CHARGE, STRESS_CHARGE
from ferrofenics.data.case.messages import describe
from ferrofenics.data.case.units import celsius
from ferrofenics.errors import InputError

# By the start of a key: its unit, and that unit in SI.
_UNITS = {
    "youngs_modulus": (" GPa", 1e9),
    "permittivity": (" eps0", EPS0),
    "clamped": (" eps0", EPS0),
    "coercive_field": (" kV/mm", 1e6),
    "coercive_stress": (" MPa", 1e6),
    "ferroelastic_strain": (" %", 0.01),
    "ferroelastic_hardening": (" GPa", 1e9),
    "share": ("", 1.0),
    "resistivity": (" ohm*m", 1.0),
    "thermal_expansion": (" ppm/K", 1e-6),
    "thermal_conductivity": (" W/(m*K)", 1.0),
    "specific_heat": (" J/(kg*K)", 1.0),
    "pyroelectric": (" uC/(m^2*K)", 1e-6),
    "saturation_polarization": (" C/m^2", 1.0),
    "saturation_strain": (" %", 0.01),
    "hardening": ("e6 V*m/C", 1e6),
    "density": (" kg/m^3", 1.0),
    "s": ("e-12 m^2/N", 1e-12),
    "d": (" pC/N", 1e-12),
    "c": (" GPa", 1e9),
    "e": (" C/m^2", 1.0),
}


def with_unit(key: str, value: float, digits: int = 6) -> str:
    if key == "curie_temperature":
        return celsius(value)
    unit, size = next((u for start, u in _UNITS.items() if key.startswith(start)), ("", 1.0))
    number = f"{float(f'{value / size:.{digits}g}'):g}"
    return (
        f"{value:.{digits}g}{unit[unit.find(' ') :]}"
        if "e" in number and unit[:1] == "e"
        else number + unit
    )


def validate_material(name: str, entries: dict[str, Any]) -> Material:
    """On its own, outside a case."""
    direction = (
        {"poling_direction": [0, 0, 1]}
        if entries["type"] == "piezoelectric" and not is_crystal(entries)
        else {}
    )
    try:
        return TypeAdapter(Material).validate_python(entries | direction | {"regions": ["any"]})
    except ValidationError as error:
        places = ({**e, "loc": ("materials", name, *e["loc"])} for e in error.errors())
        raise InputError(*map(describe, places)) from error


def load_material(name: str) -> Material:
    """A preset or a material file."""
    try:
        preset = find_preset(name, Path())
    except ValueError as error:
        raise InputError(str(error)) from error
    return validate_material(
        name, {"preset": name} | {k: preset[k] for k in ("type", "symmetry", "axes") if k in preset}
    )


def _lines(entries: dict[str, Any], remarks: dict[str, str]) -> list[str]:
    lines = []
    for key, value in entries.items():
        shown = with_unit(key, value) if isinstance(value, float) else value
        text = (
            shown
            if isinstance(value, float) and " " not in shown
            else json.dumps(shown, ensure_ascii=False)
        )
        if key == "losses":
            text = f"{{ {', '.join(f'{name} = {loss:.6g}' for name, loss in value.items())} }}"
        if key == "temperature_coefficients":
            text = f"{{ {', '.join(f'{name} = {terms}' for name, terms in value.items())} }}"
        if key == "populations":
            rows = (f"    {{ {', '.join(_lines(each, {}))} }},\n" for each in value)
            text = f"[\n{''.join(rows)}]"
        lines.append(f"{key} = {text}" + (f"  # {remarks[key]}" if key in remarks else ""))
    return lines


def material_file(material: Material, remarks: dict[str, str] | None = None) -> str:
    """As TOML, which a case can name as its preset."""
    entries = material.model_dump(
        exclude_defaults=True, exclude={"regions", "poling_direction", "axes", "polarization"}
    )
    first = {
        key: entries.pop(key) for key in ("type", "symmetry", "source", "assumed") if key in entries
    }
    poled = entries.pop("poled", None)
    lines = _lines(first | entries, dict.fromkeys(material.assumed, "assumed") | (remarks or {}))
    return "\n".join(lines + (["", "[poled]", *_lines(poled, {})] if poled else [])) + "\n"


def _poled_constants(material: Material) -> dict[str, float]:
    if isinstance(material, Ferroelectric):
        return material.poled_constants()
    return material.linear_constants() if isinstance(material, Piezoelectric) else {}


def describe_material(name: str) -> str:
    material = load_material(name)
    text = material_file(material)
    if constants := _poled_constants(material):
        derived = [f"{key} = {value:.3f}" for key, value in coupling_factors(constants).items()]
        text += "\n# Derived, at full poling:\n" + "".join(f"#   {line}\n" for line in derived)
    elif isinstance(material, Crystal):
        text += "\n# Derived:\n"
    if constants or isinstance(material, Crystal):
        other = STRAIN_CHARGE if getattr(material, "c11", None) else STRESS_CHARGE
        text += "".join(
            f"#   {k} = {with_unit(k, v, 5)}\n"
            for k, v in material.tensors().constants(other).items()
        )
    return text.rstrip()


def list_presets() -> str:
    rows = [["preset", "class", "k31", "k33", "k15", "k_p", "k_t", "assumed"]]
    materials = {name: load_material(name) for name in PRESETS}
    for kind in ("ferroelectric", "piezoelectric", "elastic"):
        rows += [[""] * 8, [f"{kind}:", *[""] * 7]]
        for name, material in materials.items():
            if material.type == kind:
                constants = _poled_constants(material)
                factors = (
                    [f"{k:.2f}" for k in coupling_factors(constants).values()]
                    if constants
                    else [""] * 5
                )
                symmetry = getattr(material, "symmetry", None) or "6mm" * bool(constants)
                rows.append([f"  {name}", symmetry, *factors, "some" * bool(material.assumed)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(
        [*lines, "", "`ferrofenics materials NAME` shows one, with its source and what is assumed."]
    )
