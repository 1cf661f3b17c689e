"""Touchstone files of one port, of versions 1 and 2.

scikit-rf reads them too, but would bring pandas with it. The tests compare the two.
"""

import re
from pathlib import Path

import numpy as np

from ferrofenics.arrays import Complexes, Floats
from ferrofenics.case.text import read_text
from ferrofenics.errors import InputError
from ferrofenics.limits import MAX_TABLE_BYTES

SUFFIX = re.compile(r"\.([syz]\d+p|ts)", re.IGNORECASE)
_HERTZ = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}


def read_touchstone(path: Path) -> tuple[Floats, Complexes]:
    text = re.sub("!.*", "", read_text(path, MAX_TABLE_BYTES, "Touchstone file", [])).upper()
    keywords = {k: v.split() for k, v in re.findall(r"^\s*\[(.*?)\]([^\[#]*)", text, re.MULTILINE)}
    ports = "".join(keywords.get("NUMBER OF PORTS", re.findall(r"\d+", path.suffix))[:1])
    if ports != "1":
        raise InputError(
            f"{path} has {ports} ports, so the impedance depends on how the part was wired. "
            "Export that impedance as a table, or as one port (.s1p)."
        )
    options = next(iter(re.findall(r"^\s*#(.*)", text, re.MULTILINE)), "").split()
    try:
        reference = float(options.pop(options.index("R") + 1)) if "R" in options else 50.0
        reference = float(keywords.get("REFERENCE", [reference])[0])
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
    size = 10 ** (first / 20) if "DB" in options else first
    values = first + 1j * second if "RI" in options else size * np.exp(1j * np.radians(second))
    scale = 1.0 if "VERSION" in keywords else reference  # version 1 normalises Y and Z
    with np.errstate(all="ignore"):
        by_kind = {"Z": scale * values, "Y": scale / values}
        impedance = next(
            (v for k, v in by_kind.items() if k in options), reference * (1 + values) / (1 - values)
        )
    return hertz * next((_HERTZ[each] for each in options if each in _HERTZ), 1e9), impedance
