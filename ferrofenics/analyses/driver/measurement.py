"""What one measurement with small signals gives."""

from dataclasses import dataclass, field
from typing import Any

from ferrofenics.base.arrays import Floats


@dataclass
class Measurement:
    """Its tables are those of `SMALL_SIGNAL_TABLES`, as columns."""

    figures: dict[str, Any]
    admittance: dict[str, Floats] = field(default_factory=dict)
    response: dict[str, Floats] = field(default_factory=dict)
    curve: dict[str, Floats] = field(default_factory=dict)
    modes: dict[str, Any] = field(default_factory=dict)
    transient: dict[str, Floats] = field(default_factory=dict)
    echo_spectrum: dict[str, Floats] = field(default_factory=dict)
    beam_axis: dict[str, Floats] = field(default_factory=dict)
    beam_plane: dict[str, Any] = field(default_factory=dict)
    directivity: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    losses: Floats | None = None  # at the operating point, in W/m^3 by cell
