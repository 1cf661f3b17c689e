"""The bow of a part with stressed films, and the force and pressure of its bolts."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyvista
from scipy.spatial import ConvexHull

from ferrofenics.base.arrays import Floats
from ferrofenics.data.storage.stored_run import by_cell
from ferrofenics.tools.report.fields.surfaces import shared_nodes
from ferrofenics.tools.report.run_data import RunData
from ferrofenics.tools.report.units import shown, with_depth

# By a face's dimension and count of nodes: their shares of its area, for corners, edges and middle.
_SHARES = {
    (1, 2): [1 / 2] * 2,
    (1, 3): [1 / 6] * 2 + [2 / 3],
    (2, 3): [1 / 3] * 3,
    (2, 6): [0] * 3 + [1 / 3] * 3,
    (2, 4): [1 / 4] * 4,
    (2, 9): [1 / 36] * 4 + [1 / 9] * 4 + [4 / 9],
}


def _has(stages: list[dict[str, Any]], key: str) -> bool:
    return any(each.get(key) or _has(each["stages"], key) for each in stages)


def _bow(run: RunData, grid: pyvista.UnstructuredGrid) -> float:
    """The span of the motion along the axis, less its mean tilt."""
    axis, points = run.dim - 1, (np.array(grid.points) - grid.center) / grid.length
    motion = np.array(grid["u"])[:, axis]
    across = np.column_stack([np.ones(len(points)), points[:, :axis]])
    is_held = run.plane == "axisymmetric" or run.case["supports"]
    return float(
        np.ptp(motion if is_held else motion - across @ np.linalg.lstsq(across, motion)[0])
    )


def _face_weights(points: Floats, is_revolved: bool) -> Floats:
    """For the integral over a face, from its nodes in VTK's order and without their level."""
    shares = np.array(_SHARES[points.shape[1], len(points)])
    if points.shape[1] == 1:
        return shares * np.ptp(points) * (points[:, 0] if is_revolved else 1)
    return shares * ConvexHull(points[: 3 if len(points) in (3, 6) else 4]).volume


def _joints(run: RunData, grid: pyvista.UnstructuredGrid) -> Iterator[tuple[str, float]]:
    """The mean pressure on each plane face across the axis where two materials meet."""
    axis, names, material = run.dim - 1, [*run.case["materials"]], np.array(grid["material"])
    nodes, points = by_cell(grid, shared_nodes(grid)), by_cell(grid, grid.points)
    stress: Floats = by_cell(grid, grid["stress"])[..., axis]
    for first, second in itertools.combinations(range(len(names)), 2):
        touching = np.isin(nodes, nodes[material == second]) & (material == first)[:, None]
        sums: dict[float, Floats] = {}
        # A curved cell has three nodes on each edge.
        fewest = run.dim if nodes.shape[1] <= 2**run.dim else 3 * (run.dim - 1)
        for cell in np.flatnonzero(touching.sum(axis=1) >= fewest):
            own, heights = touching[cell], (points[cell, :, axis] / grid.length).round(7)
            for level in np.unique(heights[own]).tolist():
                face = own & (heights == level)
                if face.sum() >= fewest and (axis, face.sum()) in _SHARES:
                    weights = _face_weights(points[cell, face, :axis], run.plane == "axisymmetric")
                    both = np.array([weights @ stress[cell, face], weights.sum()])
                    sums[level] = sums.get(level, 0) + both
        for level, (force, area) in sorted(sums.items()):
            where = f"{'xyz'[axis]} = {level * grid.length / run.unit + 0.0:.4g}"
            yield f"{names[first]} and {names[second]} at {where}", float(-force / area)


def prestress_answers(
    run: RunData, row: int, grid: pyvista.UnstructuredGrid | None
) -> dict[str, str]:
    answers, stages = {}, run.case["stages"]
    for name in (
        each.removesuffix(".preload") for each in run.history if each.endswith(".preload")
    ):
        force = run.history[f"{name}.preload"][row]
        answers[f"force in {name}"] = shown(with_depth("force", run.is_per_depth), force, digits=4)
    if grid is not None and _has(stages, "residual_stress"):
        answers["bow"] = shown("length", _bow(run, grid))
    if grid is not None and _has(stages, "preload"):
        axial = by_cell(grid, grid["stress"])[..., run.dim - 1].mean(axis=1)
        for index, (name, material) in enumerate(run.case["materials"].items()):
            if material["type"] not in ("elastic", "dielectric"):
                own = np.array(grid["material"]) == index
                pressure = -np.average(axial[own], weights=np.array(grid["volume"])[own])
                answers[f"mean axial pressure in {name}"] = shown("stress", pressure)
        for joint, pressure in _joints(run, grid):
            answers[f"pressure between\n{joint}"] = "tension of " * (pressure < 0) + shown(
                "stress", abs(pressure)
            )
    return answers
