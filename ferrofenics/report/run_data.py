"""A run's folder, opened for drawing."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyvista

from ferrofenics.errors import InputError
from ferrofenics.results import FORMAT_VERSION
from ferrofenics.results.history import read_history


class RunData:
    def __init__(self, folder: Path, label: str) -> None:
        self.folder, self.label = folder, label
        self.history = read_history(folder)
        try:
            self.summary = json.loads((folder / "summary.json").read_bytes())
            newer = self.summary["format"] > FORMAT_VERSION
        except (OSError, ValueError, LookupError) as error:
            raise InputError(
                f"{folder / 'summary.json'} is missing or damaged ({error}). "
                "`ferrofenics run --resume` writes it again."
            ) from error
        if newer:
            raise InputError(f"{folder} was written by a newer ferrofenics. Upgrade to read it.")
        self.case: dict[str, Any] = self.summary["case"]
        self.dim: int = self.summary["mesh"]["dimension"]
        self.is_per_depth = self.case["model"].get("plane") in ("strain", "stress")
        self.unit: float = self.summary["mesh"]["unit"]
        files = sorted(folder.glob("fields/step-*.pvtu"))
        by_step = {int(re.findall(r"\d+", file.name)[0]): file for file in files}
        self.field_files = {s: f for s, f in by_step.items() if s <= self.history["step"][-1]}

    def fields(self, step: int) -> pyvista.UnstructuredGrid:
        if step not in self.field_files:
            steps = ", ".join(map(str, list(self.field_files)[-30:])) or "none"
            raise InputError(f"{self.folder} has no fields of step {step}; it has: {steps}")
        grid = pyvista.read(self.field_files[step])
        if grid.n_cells != self.summary["sizes"]["cells"]:
            raise InputError(
                f"the fields of step {step} in {self.folder} are damaged. Choose another --step."
            )
        return grid

    def stage_at(self, step: int) -> str:
        return str(self.history["stage"][np.searchsorted(self.history["step"], step)])


def open_runs(folders: list[Path]) -> list[RunData]:
    """Each is labelled by as much of its path as tells it from the others."""
    paths = [folder.resolve() for folder in folders]
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(set(paths)):
        depth += 1
    labels = ["/".join(path.parts[-depth:]) for path in paths]
    return [RunData(folder, label) for folder, label in zip(folders, labels, strict=True)]
