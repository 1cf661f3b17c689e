"""What an analyser's column holds, from its title; and the impedance that a pair of them gives."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from ferrofenics.arrays import Complexes, Floats
from ferrofenics.case.units import unit_factor

_REAL, _IMAGINARY = r"re(al)?(teil)?|'", r"im(ag\w*)?|''"
_SIZE, _PHASE = r"mag\w*|abs|mod\w*|betrag|amplitude", r"phase\w*|theta|angle|phi|arg|ph|phz|θ|φ"
# Whole names, without blanks and signs.
_NAMES = {
    "frequency": r"f|freq.*|stimulus",
    "Z.real": r"rs?|resistance|zre|zreal|rez|zr",
    "Z.imaginary": r"xs?|reactance|zim|zimag|imz|zi",
    "Y.real": r"gp?|conductance|yre|yreal|rey",
    "Y.imaginary": r"bp?|susceptance|yim|yimag|imy",
    "Z.size": r"zmod|zmag|zabs|absz|magz",
    "Y.size": r"ymod|ymag|yabs|absy|magy",
    "Z.phase": r"zphz|θz|thetaz",
    "Y.phase": r"yphz|θy|thetay",
    **{name: name.lower() for name in ("Cp", "Cs", "Lp", "Ls", "Rp", "Q")},
    "D": r"d|tand(elta)?|tanδ|df|losstangent|dissipation(factor)?",
}
# Beside these words, Y and Z are axes, and an amplitude or a phase is that of something else.
_OTHER_QUANTITIES = (
    r"mem\w*|err\w*|std\w*|fit\w*|gain|reflection|s\d\d|u [xyz]|disp\w*|deflection|vel\w*|acc\w*"
    r"|voltage|current|charge|pressure|force|strain|axis"
)
_SI_UNITS = {"f": "Hz", "Z": "ohm", "Y": "S", "C": "F", "L": "H", "R": "ohm", "D": "", "Q": ""}
_ANGLES = {"deg": np.pi / 180, "°": np.pi / 180, "grad": np.pi / 180, "rad": 1.0, "mrad": 1e-3}
_BARE_UNIT = re.compile(
    r"(?:[\s_/,]+|\sin\s)((?:dB)?[kMGmuµμnp]?(?:Hz|[Oo]hms?|Ω|S|F|H)|dB|deg\w*|m?rad\w*|Grad|°)$"
)

type Values = Mapping[str, Floats]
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


def _name_and_unit(title: str) -> tuple[str, str]:
    title = re.sub(r"(?i)^(trace|ch)\s*\d+\s*:\s*|-data$", "", title.strip())
    title = re.sub(r"(?i)\b(re|im|real|imag|abs|arg|mag|phase)\s*[({]([zy])[)}]", r"\1 \2", title)
    if found := re.fullmatch(r"(.*?)\s*[\[(](.*?)[\])]\s*(.*)", title):
        return f"{found[1]} {found[3]}", found[2].strip()
    found = _BARE_UNIT.search(title)
    return (title[: found.start()], found[1]) if found else (title, "")


def meaning(title: str) -> tuple[str, str, float] | None:
    """The role, the unit and the sign. None for a column that is something else."""
    name, unit = _name_and_unit(title)
    name = re.sub('["″”]|′′', "''", name.lower().strip()).replace("′", "'")
    sign = -1.0 if name.startswith(("-", "minus")) else 1.0
    words = re.findall(r"[^\W\d_]+|''|'", name.removeprefix("minus"))
    if role := next((k for k, v in _NAMES.items() if re.fullmatch(v, "".join(words))), None):
        return role, unit, sign
    owners = {
        "z": "Z",
        "impedance": "Z",
        "impedanz": "Z",
        "y": "Y",
        "admittance": "Y",
        "admittanz": "Y",
    }
    owner = next((owners[word] for word in words if word in owners), "")
    owner = owner or ("Z" if re.search("(?i)ohm|Ω", unit) else "Y" if unit.endswith("S") else "")
    parts = {"phase": _PHASE, "imaginary": _IMAGINARY, "real": _REAL, "size": _SIZE}
    part = next((k for k, v in parts.items() if any(re.fullmatch(v, w) for w in words)), None)
    if re.search(rf"\b({_OTHER_QUANTITIES})\b", name.replace("_", " ")):
        return None
    if part == "phase":
        return f"{owner}.phase".lstrip("."), unit, sign
    is_named = part or any(word in owners for word in words)
    return (f"{owner}.{part or 'size'}", unit, sign) if owner and is_named else None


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
    unit = re.sub("(?i)ohms?", "ohm", unit)
    # In these, the case of the letters leaves no doubt.
    unit = re.sub("^K(?=ohm|Hz)", "k", re.sub("(?i)^(k?)hz$", r"\1Hz", unit)).replace("HZ", "Hz")
    return values * (unit_factor(unit, _SI_UNITS[role[0]]) if unit.strip("- ") else 1.0)


def usable_pair(roles: Mapping[str, object]) -> tuple[str, str] | None:
    return next((pair for pair in _PAIRS if all(role in roles for role in pair)), None)


def impedance_of(pair: tuple[str, str], values: Values) -> Complexes:
    with np.errstate(all="ignore"):
        return _PAIRS[pair](values[pair[0]], values[pair[1]], values["frequency"] * 2j * np.pi)
