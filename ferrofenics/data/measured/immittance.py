"""The impedance that a pair of an analyser's quantities gives, and how well the others agree."""

import re
from collections.abc import Callable, Collection

import numpy as np

from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.data.case.tables.headers import header_factor

_SI_UNITS = {"f": "Hz", "Z": "ohm", "Y": "S", "C": "F", "L": "H", "R": "ohm", "D": "", "Q": ""}
_ANGLES = {"deg": np.pi / 180, "°": np.pi / 180, "grad": np.pi / 180, "rad": 1.0, "mrad": 1e-3}
# By the pair of columns, the best first: the impedance, from those and from i w.
_PAIRS: dict[tuple[str, str], Callable[[Floats, Floats, Complexes], Complexes]] = {
    ("Z.size", "Z.phase"): lambda z, phase, _: z * np.exp(1j * phase),
    ("Y.real", "Y.imaginary"): lambda g, b, _: 1 / (g + 1j * b),
    ("Z.real", "Z.imaginary"): lambda r, x, _: r + 1j * x,
    ("Y.size", "Y.phase"): lambda y, phase, _: np.exp(-1j * phase) / y,
    ("Z.size", "Y.phase"): lambda z, phase, _: z * np.exp(-1j * phase),
    ("Y.size", "Z.phase"): lambda y, phase, _: np.exp(1j * phase) / y,
    ("Z.size", "phase"): lambda z, phase, _: z * np.exp(1j * phase),
    ("Y.size", "phase"): lambda y, phase, _: np.exp(-1j * phase) / y,
    ("Cp", "Y.real"): lambda c, g, s: 1 / (g + s * c),
    ("Cp", "Rp"): lambda c, r, s: 1 / (1 / r + s * c),
    ("Lp", "Y.real"): lambda coil, g, s: 1 / (g + 1 / (s * coil)),
    ("Lp", "Rp"): lambda coil, r, s: 1 / (1 / r + 1 / (s * coil)),
    ("Cs", "Z.real"): lambda c, r, s: r + 1 / (s * c),
    ("Ls", "Z.real"): lambda coil, r, s: r + s * coil,
    # Analysers differ in the sign of D and Q past a resonance, but the loss is positive.
    ("Cp", "D"): lambda c, d, s: 1 / (np.abs(s * c * d) + s * c),
    ("Cs", "D"): lambda c, d, s: np.abs(d / (s * c)) + 1 / (s * c),
    ("Cp", "Q"): lambda c, q, s: 1 / (np.abs(s * c / q) + s * c),
    ("Cs", "Q"): lambda c, q, s: 1 / np.abs(q * s * c) + 1 / (s * c),
    ("Ls", "Q"): lambda coil, q, s: np.abs(s * coil / q) + s * coil,
}


def in_si(role: str, unit: str, values: Floats) -> Floats:
    """Raises ValueError for a unit that does not fit."""
    if role.endswith("phase"):
        word = re.sub("rees?$|ians?$|(?<=deg)s$|\\.$", "", unit.lower())
        if word and word not in _ANGLES:
            raise ValueError(f'the unit "{unit}" is no angle')
        # The phase of a passive part stays within 90 degrees.
        return values * _ANGLES[word or ("deg" if np.abs(values).max() > np.pi else "rad")]
    if role.endswith("size") and unit.lower().startswith("db"):
        values, unit = 10 ** (values / 20), unit[2:].strip()
    unit = re.sub("^K(?=[Oo]hm|Ω)", "k", unit)
    return values * (header_factor(unit, _SI_UNITS[role[0]]) if unit.strip("- ") else 1.0)


def usable_pair(roles: Collection[str]) -> tuple[str, str] | None:
    return next((pair for pair in _PAIRS if all(role in roles for role in pair)), None)


def impedance_of(pair: tuple[str, str], first: Floats, second: Floats, hertz: Floats) -> Complexes:
    with np.errstate(all="ignore"):
        return _PAIRS[pair](first, second, np.asarray(2j * np.pi * hertz, complex))


def _shares(role: str, values: Floats, z: Complexes, w: Floats) -> tuple[Floats, Floats]:
    """What the column says and what the impedance says, as a share of the whole or as an angle."""
    if role.endswith("phase"):
        return values, np.angle(z) * (-1 if role[0] == "Y" else 1)
    if role in ("D", "Q"):
        tangent = np.abs(values if role == "D" else 1 / values)
        return np.arctan(tangent), np.arctan(np.abs(z.real / z.imag))
    role, values = {
        "Cp": ("Y.imaginary", w * values),
        "Lp": ("Y.imaginary", -1 / (w * values)),
        "Rp": ("Y.real", 1 / values),
        "Cs": ("Z.imaginary", -1 / (w * values)),
        "Ls": ("Z.imaginary", w * values),
    }.get(role, (role, values))
    whole = z if role[0] == "Z" else 1 / z
    own = {"size": np.abs(whole), "real": whole.real, "imaginary": whole.imag}[role[2:]]
    return values / np.abs(whole), own / np.abs(whole)


def disagreement(role: str, values: Floats, impedance: Complexes, hertz: Floats) -> float:
    """Of most rows, beyond what rounding explains. A phase of no named owner has either sign."""
    step = min(np.diff(np.unique(values)), default=0.0)  # no finer than the printed digits
    with np.errstate(all="ignore"):
        said, meant = _shares(role, values, impedance, 2 * np.pi * hertz)
        slack = np.abs(_shares(role, values + step, impedance, 2 * np.pi * hertz)[0] - said)
        gaps = [np.abs(sign * said - meant) - slack for sign in (1, -1)[: 1 + (role == "phase")]]
    return float(np.quantile(np.nan_to_num(gaps, posinf=1e9), 0.9, axis=1).min())
