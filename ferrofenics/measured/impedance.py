"""An impedance analyser's sweep."""

import re
from dataclasses import dataclass

import numpy as np

from ferrofenics.arrays import Floats
from ferrofenics.case.tables import Table
from ferrofenics.measured.columns import Columns, Kind

_FREQUENCY = Kind("Hz", r"f|freq.*|stimulus", needs_unit=False)
_MAGNITUDE = Kind(
    "ohm", r"\|?z\|?|z[_ ]?(mag|abs).*|(abs|mag).?z.?|.*impedance.*", needs_unit=False
)
_CONDUCTANCE = Kind("S", r"gp?|conductance|re.?y.?", needs_unit=False)
_SUSCEPTANCE = Kind("S", r"bp?|susceptance|im.?y.?", needs_unit=False)
_RESISTANCE = Kind("ohm", r"rs?|resistance|re.?z.?", needs_unit=False)
_REACTANCE = Kind("ohm", r"xs?|reactance|im.?z.?", needs_unit=False)
_PHASE = r".*(phase|theta|θ|angle).*|phi|φ"


@dataclass(frozen=True)
class Sweep:
    frequency: Floats
    impedance: Floats
    phase: Floats  # of the impedance, in radians


def _phase(columns: Columns, index: int) -> Floats:
    title = " ".join(columns.titles[index]).lower()
    values = np.array(columns.table.numbers(columns.block, index))
    # The phase of a passive part stays within 90 degrees.
    in_degrees = re.search("deg|°", title) or ("rad" not in title and np.abs(values).max() > np.pi)
    return np.radians(values) if in_degrees else values


def read_sweep(table: Table, notes: list[str]) -> Sweep | None:
    """The blocks that have a frequency, together; None if there are none."""
    pieces = []
    for block in table.blocks:
        columns = Columns(table, block, notes)
        if (frequency := columns.find(_FREQUENCY)) is None:
            continue
        g, b, r, x, z = map(
            columns.find, (_CONDUCTANCE, _SUSCEPTANCE, _RESISTANCE, _REACTANCE, _MAGNITUDE)
        )
        if z is not None and (phases := columns.named(_PHASE)):
            impedance = columns.values(z, "ohm") * np.exp(1j * _phase(columns, phases[0]))
        elif g is not None and b is not None:
            impedance = 1 / (columns.values(g, "S") + 1j * columns.values(b, "S"))
        elif r is not None and x is not None:
            impedance = columns.values(r, "ohm") + 1j * columns.values(x, "ohm")
        else:
            continue
        pieces.append((columns.values(frequency, "Hz"), impedance))
    if not pieces:
        return None
    hertz, impedance = (np.concatenate(each) for each in zip(*pieces, strict=True))
    return Sweep(hertz, np.abs(impedance), np.angle(impedance))
