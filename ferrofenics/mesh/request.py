"""Which mesh to read, and how."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class MeshRequest:
    path: Path
    unit: float
    parameters: dict[str, float] = field(default_factory=dict)
    mend: bool = True
