"""What an analyser's column holds, from its title. Each word of the title is accounted for."""

import re
from typing import NamedTuple


class Meaning(NamedTuple):
    role: str
    unit: str = ""
    sign: float = 1.0
    # The words that say whose it is, such as "memory" or "sample 2". Most titles have none.
    qualifier: tuple[str, ...] = ()


# Quantities with a name of their own, as their words are written without blanks and signs.
_NAMES = {
    "frequency": r"f|freq\w*|stimulus",
    "Z.real": r"rs?|(series)?resistance|esr|zre|zreal|rez|zr",
    "Z.imaginary": r"xs?|(series)?reactance|zim|zimag|imz|zi",
    "Y.real": r"gp?|conductance|yre|yreal|rey",
    "Y.imaginary": r"bp?|susceptance|yim|yimag|imy",
    "Z.size": r"zmod|zmag|zabs|absz|magz",
    "Y.size": r"ymod|ymag|yabs|absy|magy",
    "Z.phase": r"zphz|θz|thetaz",
    "Y.phase": r"yphz|θy|thetay",
    "Cp": r"cp|parallelcapacitance",
    "Cs": r"cs|seriescapacitance",
    "Lp": r"lp|parallelinductance",
    "Ls": r"ls|seriesinductance",
    "Rp": r"rp|parallelresistance",
    "Q": r"q|qualityfactor",
    "D": r"d|tand(elta)?|tanδ|df|losstangent|dissipation(factor)?",
}
_OWNERS = {"Z": r"z|impedan(ce|z)", "Y": r"y|admittan(ce|z)"}
_PARTS = {
    "phase": r"phase\w*|theta|angle|phi|arg|ph|phz|θ|φ",
    "imaginary": r"im(ag\w*)?|''",
    "real": r"re(al)?(teil)?|'",
    "size": r"mag\w*|abs|mod(ulus|ul)?|betrag|amplitude",
}
_FILLERS = r"of|the|part|value|data|in|complex|measured|meas"
_BARE_UNIT = re.compile(
    r"(?:[\s_/,]+|\sin\s)((?:dB)?[kMGmuµμnp]?(?:Hz|[Oo]hms?|Ω|S|F|H)|dB|deg\w*|m?rad\w*|Grad|°"
    r"|[KMG]?(?:HZ|OHMS?)|DEG\w*|RAD)$"
)


def _name_and_unit(title: str) -> tuple[str, str]:
    # The Bode 100 numbers its traces, and Keysight's analysers their channels.
    title = re.sub(r"(?i)^(trace|ch)\s*\d+\s*:\s*|-data$", "", title.strip())
    title = re.sub(
        r"(?i)\b(re|im|real|imag|abs|arg|mag|phase|tan)\s*[({]([zyδ])[)}]", r"\1 \2", title
    )
    if found := re.fullmatch(r"(.*?)\s*[\[(]([^\[(]*?)[\])]\s*([^\[(]*)", title):
        return f"{found[1]} {found[3]}", found[2].strip()
    found = _BARE_UNIT.search(title)
    return (title[: found.start()], found[1]) if found else (title, "")


def _take(words: list[str], patterns: dict[str, str]) -> list[str]:
    """Remove the words that match, and return their keys."""
    keys = {w: k for w in words for k, pattern in patterns.items() if re.fullmatch(pattern, w)}
    words[:] = [word for word in words if word not in keys]
    return list(dict.fromkeys(keys.values()))


def _take_name(words: list[str]) -> str | None:
    """The longest run of words that is a quantity's own name."""
    for count in range(len(words), 0, -1):
        for start in range(len(words) - count + 1):
            text = "".join(words[start : start + count])
            if role := next((k for k, v in _NAMES.items() if re.fullmatch(v, text)), None):
                del words[start : start + count]
                return role
    return None


def unit_and_sign(title: str) -> tuple[str, float]:
    name, unit = _name_and_unit(title)
    return unit, -1.0 if re.search(r"(^|:)\s*(-|minus)", name.lower()) else 1.0


def meaning(title: str) -> Meaning | None:
    """None for a column that is something else."""
    name, (unit, sign) = _name_and_unit(title)[0], unit_and_sign(title)
    name = re.sub('["″”]|′′', "''", name.lower()).replace("′", "'").replace("minus", "")
    words = re.findall(r"[^\W\d_]+|\d+|''|'", name)
    _take(words, {"": _FILLERS})
    by_unit = "Z" if re.search("(?i)ohm|Ω", unit) else "Y" if unit.endswith("S") else ""
    is_spelled = bool(re.search("impedan|admittan", name))
    role = _take_name(words)
    owners, parts = _take(words, _OWNERS), _take(words, _PARTS)
    if role and parts and not role.endswith(parts[0]):
        return None  # such as the phase of a motion along x
    if not role:
        owner = "".join(owners) or (by_unit if parts else "")
        if len(owner) > 1 or len(parts) > 1 or not (owner or parts == ["phase"]):
            return None
        role = f"{owner}.{''.join(parts) or 'size'}".lstrip(".")
    # Beside other words, X, Y and Z may be axes, unless the unit or a whole word says otherwise.
    if words and role[:2] in ("Z.", "Y.") and not (by_unit or is_spelled or "phase" in role):
        return None
    return Meaning(role, unit, sign, tuple(words))


def role_called(word: str) -> str | None:
    """As a user names one: by any plain title, or as a part of the impedance."""
    found = meaning(word) or meaning(f"Z {word}")
    return found.role if found and not found.qualifier else None
