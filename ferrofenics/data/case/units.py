"""Quantities: a number in SI, or a string with its unit."""

import math
import re
import unicodedata
from functools import cache
from typing import Any

EPS0 = 8.8541878188e-12
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_QUANTITY = re.compile(r"([+-]?\s?(?:\d[\d.,]*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.DOTALL)
_POWER_OF_TEN = re.compile(r"(?<=\d)\s*[x×*·]\s*10\s*(?:\^|\*\*)\s*([+-]?\d+)")
_FACTOR = r"\(*[^\W\d][^\W\d]*0?(?:\*\*-?\d)?(?:\)(?:\*\*-?\d)?)*"
_UNIT = re.compile(rf"{_FACTOR}(?:(?:\s*[*/]\s*|\s+){_FACTOR})*")
# Spellings that data sheets use and pint does not know.
_SPELLINGS = {"Vm": "(V*m)", "KV": "kV", "Kv": "kV", "kv": "kV", "v": "V", "Gpa": "GPa"}
_SPELLINGS |= {"Mpa": "MPa", "ε0": "eps0", "e0": "eps0"}
_SPELLINGS |= {
    "mil": "thou",
    "mils": "thou",
    "Khz": "kHz",
    "KHz": "kHz",
    "Ohm": "ohm",
    "Ohms": "ohm",
    **{f"{prefix}Ohm{plural}": f"{prefix}ohm" for prefix in "kM" for plural in ("", "s")},
}
_SPELLINGS |= dict.fromkeys(("uε", "ue", "ustrain", "uStrain", "microstrain", "Microstrain"), "ppm")
_SPELLINGS |= dict.fromkeys(("mε", "millistrain"), "permille")
# As an SI unit, this stands for a difference of temperatures, and "K" for a temperature.
KELVINS_APART = "kelvin"
_DEGREES = {"K": 1.0, "degC": 1.0, "°C": 1.0, "C": 1.0, "degF": 5 / 9, "°F": 5 / 9, "F": 5 / 9}
# By SI unit. Most cases use no others, and so start half a second sooner.
_COMMON = {
    "": {"%": 0.01},
    "m": {"m": 1.0, "mm": 1e-3, "um": 1e-6},
    "V": {"V": 1.0, "kV": 1e3},
    "Pa": {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9},
    "Hz": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6},
    "V/m": {"V/mm": 1e3, "kV/mm": 1e6},
    "F/m": {"nF/m": 1e-9, "eps0": EPS0},
    "m/V": {"pC/N": 1e-12, "pm/V": 1e-12},
    "s": {"s": 1.0, "ms": 1e-3, "us": 1e-6},
    "K": _DEGREES,
    KELVINS_APART: _DEGREES,
    "1/K": {
        f"{share}/{degree}": size
        for share, size in (("", 1.0), ("1", 1.0), ("ppm", 1e-6), ("%", 0.01))
        for degree in ("K", "degC", "°C")
    },
    **{unit: {unit: 1.0} for unit in ("C/m^2", "V*m/C", "kg/m^3", "m^2/N")},
}
CELSIUS_ZERO = 273.15
ROOM = CELSIUS_ZERO + 25  # at which a material's constants are given
_ZEROS = {
    f"{prefix}{scale}": zero
    for scale, zero in (("C", CELSIUS_ZERO), ("F", CELSIUS_ZERO - 32 * 5 / 9))
    for prefix in ("deg", "°", "")
}
_FRACTIONS = ("percent", "permille", "ppm")


@cache
def _registry() -> Any:
    import pint  # slow to import

    return pint.UnitRegistry()


def _plain_signs(text: str) -> str:
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda power: "^" + power[0].translate(_SUPERSCRIPTS), text)
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    return _POWER_OF_TEN.sub(r"e\1", text).strip()


@cache
def unit_factor(unit: str, si_unit: str) -> float:
    """The size of `unit` in `si_unit`. Raises ValueError if they measure different things."""
    if si_unit == "K" and unit not in _COMMON["K"]:
        raise ValueError(f'the unit "{unit}" is not known as a temperature; write degC, degF or K')
    return _COMMON.get(si_unit, {}).get(unit) or by_pint(unit, si_unit)


def unit_zero(unit: str, si_unit: str) -> float:
    """Where a scale of temperature begins, in kelvins."""
    return _ZEROS.get(unit, 0.0) * (si_unit == "K")


def _spelled_for_pint(unit: str) -> str:
    text = _plain_signs(unit).replace("μ", "u").replace("^", "**").replace("%", "percent")
    if re.search(r"[*/]", text):  # a difference of temperatures
        text = re.sub(r"degC|°C", "K", text)
    text = re.sub("[·⋅]", "*", text).replace("‰", "permille")
    text = re.sub(r"(?<=[A-Za-z])(-?[1-9])\b", r"**\1", text)
    text = re.sub(r"\b([kM]?)[Rr]ayls?\b", r"(\1Pa*s/m)", text)
    return re.sub(r"\w+", lambda word: _SPELLINGS.get(word[0], word[0]), text)


def in_base_units(number: float, unit: str) -> float:
    """In SI, of a unit that a case has accepted, whatever it measures."""
    if unit in _ZEROS and len(unit) > 1:
        return to_si(f"{number} {unit}", "K")
    factor = _COMMON["1/K"].get(unit)
    return number * float(
        factor or _registry().Quantity(1.0, _spelled_for_pint(unit)).to_base_units().magnitude
    )


def by_pint(unit: str, si_unit: str) -> float:
    text = _spelled_for_pint(unit)
    wanted = f"a unit like {si_unit}" if si_unit else "a pure number"
    unknown = ValueError(f'the unit "{unit}" is not known; it needs {wanted}')
    if len(text) > 60 or not _UNIT.fullmatch(text):
        raise unknown
    registry = _registry()
    try:
        parsed = registry.parse_units(text)
    except Exception as error:  # pint raises many unrelated types for malformed text
        raise unknown from error
    factors = dict(registry.Quantity(1.0, parsed).unit_items())
    if factors.get("picometer") == 2:  # data sheets mean 1e-12 m^2/N, but it is 1e-24
        raise ValueError(f'the unit "{unit}" is ambiguous; write, say, "16.5e-12 m^2/N"')
    for name in factors:
        # To pint an angle, a count or a constant such as pi is a pure number, which fits anywhere.
        roots = dict(registry.Quantity(1.0, name).to_root_units().unit_items())
        is_number = registry.Unit(name).dimensionless and (si_unit or name not in _FRACTIONS)
        if is_number or {"radian", "count", "bit"} & roots.keys():
            raise ValueError(f'the unit "{unit}" holds {name}, which has no place in {wanted}')
    if not parsed.is_compatible_with(si_unit or "dimensionless"):
        raise ValueError(f'the unit "{unit}" has the wrong dimension; it needs {wanted}')
    return float(registry.Quantity(1.0, parsed).m_as(si_unit or "dimensionless"))


def _number(text: str) -> float:
    text = text.replace(" ", "")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(
            f'"{text}" is ambiguous; write {text.replace(",", ".")} or {text.replace(",", "")}'
        )
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f'"{text}" is not a number; leave out thousands separators') from None


def to_si(value: object, si_unit: str) -> float:
    """Convert a number or a string such as "2 kV". Raises ValueError with the cure."""
    example = f'a number in SI or a string such as "1 {si_unit}"' if si_unit else "a number"
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"needs {example}, not {value!r}")
    if isinstance(value, str):
        parts = _QUANTITY.fullmatch(_plain_signs(value))
        if not parts:
            raise ValueError(f'"{value}" is not a finite quantity; it needs {example}')
        value = _number(parts[1]) * (unit_factor(parts[2], si_unit) if parts[2] else 1.0)
        value += unit_zero(parts[2], si_unit)
    # The bound keeps squares and products of quantities finite.
    if not (abs(value) < 1e100 and math.isfinite(value)):
        raise ValueError(f"is not finite or far too large; it needs {example}")
    return float(value)


def to_kelvins(value: object) -> float:
    """A bare number could be meant in either scale."""
    kelvins = to_si(value, "K")
    if not (isinstance(value, str) and value.strip()[-1].isalpha()) and "℃" not in str(value):
        raise ValueError(f'needs its unit, as in "{kelvins:g} degC" or "{kelvins:g} K"')
    if kelvins <= 0:
        raise ValueError(f'"{value}" is not above absolute zero. Check its sign and its unit.')
    return kelvins


def celsius(kelvins: float) -> str:
    return f"{round(kelvins - CELSIUS_ZERO, 1) + 0.0:g} degC"


def to_acceleration(value: object) -> float:
    """Here g is the standard gravity, not the gram."""
    if isinstance(value, str):
        value = re.sub(r"(?<=[\d\s])([mµμu]?)g\s*$", r" \1gravity", value)
    return to_si(value, "m/s^2")


def to_radians(value: object) -> float:
    parts = re.fullmatch(r"(.*?)\s*(deg|degrees?|°|rad)\s*", str(value))
    if parts:
        return to_si(parts[1], "") * (1 if parts[2] == "rad" else math.pi / 180)
    if abs(radians := to_si(value, "")) > 2 * math.pi + 1e-6:
        raise ValueError(f'{radians:g} radians are over a full turn. Write "{radians:g} deg".')
    return radians


def same_unit(texts: list[str]) -> tuple[list[float], str] | None:
    """Quantities as numbers in the unit of the first; None if they are not all such."""
    parts = _QUANTITY.fullmatch(_plain_signs(texts[0]))
    try:
        if parts is None or not parts[2]:
            return [to_si(text, "") for text in texts], ""
        matches = [_QUANTITY.fullmatch(_plain_signs(text)) for text in texts]
        if all(each and each[2] == parts[2] for each in matches):
            return [_number(each[1]) for each in matches if each], parts[2]
        unit = "K" if parts[2] in _ZEROS and len(parts[2]) > 1 else parts[2]
        return [to_si(text, unit) for text in texts], unit
    except Exception:  # pint raises many unrelated types for malformed text
        return None
