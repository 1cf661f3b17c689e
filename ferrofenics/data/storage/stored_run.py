"""The field files of a run, opened with PyVista. Nothing here needs DOLFINx or MPI."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pyvista

from ferrofenics.base.arrays import Floats
from ferrofenics.data.storage.history import per_depth, read_history, read_summary
from ferrofenics.errors import InputError


def by_cell(grid: pyvista.DataSet, values: Any) -> Floats:
    """Values at the nodes as [cell, node, ...], since each cell has its own."""
    return np.reshape(values, (grid.n_cells, -1, *np.shape(values)[1:]))


def centres(grid: pyvista.DataSet) -> Floats:
    return by_cell(grid, grid.points).mean(axis=1)


def at_unit_size(grid: pyvista.DataSet, like: pyvista.DataSet | None = None) -> pyvista.DataSet:
    """VTK's tolerances assume lengths near 1."""
    like = grid if like is None else like
    scaled = grid.copy(deep=False)
    # Assigning to `points` would change those of the original.
    scaled.SetPoints(pyvista.vtk_points((np.array(grid.points) - like.center) / like.length))
    return scaled


class StoredRun:
    def __init__(self, folder: Path) -> None:
        self.folder, self.history = folder, read_history(folder)
        self.summary = read_summary(folder)
        self.case: dict[str, Any] = self.summary["case"]
        self.dim: int = self.summary["mesh"]["dimension"]
        self.plane: str | None = self.case["model"].get("plane")
        self.is_per_depth = per_depth(self.case)
        self.unit: float = self.summary["mesh"]["unit"]
        files = sorted(folder.glob("fields/step-*.pvtu"))
        by_step = {int(re.findall(r"\d+", file.name)[0]): file for file in files}
        self.field_files = {s: f for s, f in by_step.items() if s <= self.history["step"][-1]}

    def of_materials(self, grid: pyvista.DataSet, key: str, default: object = 0.0) -> Any:
        """A key of the case's materials, by cell."""
        values = [material.get(key, default) for material in self.case["materials"].values()]
        return np.array(values)[grid["material"]]

    def remanent_polarization(self, grid: pyvista.DataSet) -> Floats:
        """By cell, the |P| that is poled and at rest; 1 outside ferroelectrics."""
        remanences = self.summary.get("remanence", {})
        shares = np.array([remanences.get(name, 1.0) for name in self.case["materials"]])
        return shares[grid["material"]] * self.of_materials(grid, "saturation_polarization", 1.0)

    def _add_what_format_1_lacks(self, grid: pyvista.UnstructuredGrid) -> None:
        """The potential at the nodes is free of the zigzag, so its gradient stands for the mean."""
        scaled = at_unit_size(grid)
        sizes = scaled.compute_cell_sizes()["Volume" if self.dim == 3 else "Area"]
        grid.cell_data["volume"] = np.abs(sizes) * grid.length**self.dim
        arms = by_cell(grid, scaled.points) - centres(scaled)[:, None]
        slopes = np.linalg.pinv(arms) @ by_cell(grid, grid["potential"])[..., None] / grid.length
        grid.cell_data["mean_E"] = (
            -slopes[..., 0] * (self.of_materials(grid, "type") != "elastic")[:, None]
        )
        grid.cell_data["singular"] = np.zeros(grid.n_cells, dtype=np.uint8)

    def read_grid(self, path: Path) -> pyvista.UnstructuredGrid:
        grid = pyvista.read(path)
        if grid.n_cells != self.summary["sizes"]["cells"]:
            raise InputError(f"the fields in {path} are damaged. Choose another --step.")
        return grid

    def fields(self, step: int) -> pyvista.UnstructuredGrid:
        """In ferroelectrics E is the cell's mean, since it zigzags to balance the jumps of P."""
        if step not in self.field_files:
            steps = ", ".join(map(str, list(self.field_files)[-30:])) or "none"
            raise InputError(f"{self.folder} has no fields of step {step}; it has: {steps}")
        grid = self.read_grid(self.field_files[step])
        if "mean_E" not in grid.cell_data:
            self._add_what_format_1_lacks(grid)
        switching = (self.of_materials(grid, "type") == "ferroelectric")[:, None, None]
        field = np.where(switching, np.array(grid["mean_E"])[:, None], by_cell(grid, grid["E"]))
        grid.point_data["E"] = field.reshape(-1, 3)
        return grid

    @property
    def stage_ends(self) -> dict[str, int]:
        """The last step of each stage, in the order of time."""
        ends = dict(zip(self.history["stage"].tolist(), self.history["step"].tolist(), strict=True))
        ordered = sorted(ends.items(), key=lambda each: each[1])
        return dict(ordered[1:] or ordered)

    def stage_at(self, step: int) -> str:
        return str(self.history["stage"][np.searchsorted(self.history["step"], step)])
