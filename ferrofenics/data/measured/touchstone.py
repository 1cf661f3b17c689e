"""Touchstone files of one port, of versions 1 and 2.

scikit-rf reads them too, but would bring pandas with it. The tests compare the two.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.base.limits import MAX_TABLE_BYTES
from ferrofenics.data.case.text import read_text
from ferrofenics.errors import InputError

SUFFIX = re.compile(r"\.([syz]\d+p|ts)", re.IGNORECASE)
_REFERENCE = re.compile(r"\bR\s+([-+.\d]\S*)")
_HERTZ = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}


def _port_impedances(path: Path, whole: str, rows: int) -> Complexes | None:
    """HFSS and scikit-rf give each row's reference in a comment, which overrules the options."""
    found = re.findall(r"!\s*PORT IMPEDANCE\s*([-+.\d].*)", whole)
    try:
        pairs = np.array([each.split() for each in found], dtype=float).reshape(len(found), 2)
        return np.broadcast_to(pairs @ [1, 1j], rows) if found else None
    except ValueError as error:
        raise InputError(
            f"{path} has {len(found)} comments with a port impedance for {rows} rows, or one that "
            "is no pair of numbers. Save it again, renormalised to 50 ohm."
        ) from error


def read_touchstone(path: Path) -> tuple[Floats, Complexes]:
    whole = read_text(path, MAX_TABLE_BYTES, "Touchstone file", []).upper()
    text = re.sub("!.*", "", whole)
    keywords = {k: v.split() for k, v in re.findall(r"^\s*\[(.*?)\]([^\[#]*)", text, re.MULTILINE)}
    ports = "".join(keywords.get("NUMBER OF PORTS", re.findall(r"\d+", path.suffix))[:1])
    if ports != "1":
        raise InputError(
            f"{path} has {ports} ports, so the impedance depends on how the part was wired. "
            "Export that impedance as a table, or as one port (.s1p)."
        )
    line = next(iter(re.findall(r"^\s*#(.*)", text, re.MULTILINE)), "")
    options = _REFERENCE.sub("R", line).split()
    try:
        stated = keywords.get("REFERENCE") or _REFERENCE.findall(line)
        reference: Any = float(stated[0]) if stated else 50.0
        if unknown := set(options) - {*_HERTZ, "R", "S", "Y", "Z", "MA", "DB", "RI"}:
            raise ValueError(f"the option {unknown.pop()} is not known")
        numbers = keywords.get("NETWORK DATA") or re.sub(r"(?m)^\s*#.*", "", text).split()
        hertz, first, second = np.array(numbers, dtype=float).reshape(-1, 3).T
        if len(hertz) != int(keywords.get("NUMBER OF FREQUENCIES", [len(hertz) or 1])[0]):
            raise ValueError("rows are missing")
    except (ValueError, IndexError) as error:
        raise InputError(
            f"{path} is truncated or no Touchstone file ({error}). Save it again."
        ) from error
    if (by_row := _port_impedances(path, whole, len(hertz))) is not None:
        reference = by_row
    elif not stated and ("R" in options or "NOT RENORMALIZED" in whole):
        raise InputError(f"{path} states no reference impedance. Write it behind R, as in R 50.")
    # The definitions of waves differ only for a complex reference.
    incident = np.conj(reference) if "POWER DEFINITION" in whole else reference
    size = 10 ** (first / 20) if "DB" in options else first
    values = first + 1j * second if "RI" in options else size * np.exp(1j * np.radians(second))
    scale = 1.0 if "VERSION" in keywords else reference  # version 1 normalises Y and Z
    with np.errstate(all="ignore"):
        by_kind = {"Z": scale * values, "Y": scale / values}
        reflected = (incident + reference * values) / (1 - values)
        impedance = next((v for k, v in by_kind.items() if k in options), reflected)
    return hertz * next((_HERTZ[each] for each in options if each in _HERTZ), 1e9), impedance
