"""The bow of a part with stressed films, and the force and pressure of its bolts."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyvista

from ferrofenics.base.arrays import Floats
from ferrofenics.data.storage.stored_run import by_cell
from ferrofenics.tools.report.fields.surfaces import shared_nodes
from ferrofenics.tools.report.run_data import RunData
from ferrofenics.tools.report.units import shown, with_depth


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


def _joints(run: RunData, grid: pyvista.UnstructuredGrid) -> Iterator[tuple[str, float]]:
    """The mean pressure on each plane face across the axis where two materials meet."""
    axis, names, material = run.dim - 1, [*run.case["materials"]], np.array(grid["material"])
    nodes, levels = by_cell(grid, shared_nodes(grid)), by_cell(grid, grid.points)[..., axis]
    stress: Floats = by_cell(grid, grid["stress"])[..., axis]
    areas = np.array(grid["volume"]) / np.ptp(levels, axis=1)
    for first, second in itertools.combinations(range(len(names)), 2):
        touching = np.isin(nodes, nodes[material == second]) & (material == first)[:, None]
        low, high = (
            sign * np.where(touching, sign * levels, -np.inf).max(axis=1) for sign in (-1, 1)
        )
        # A curved cell has three nodes on each edge.
        fewest = run.dim if nodes.shape[1] <= 2**run.dim else 3 * (run.dim - 1)
        faces = np.flatnonzero((touching.sum(axis=1) >= fewest) & (high - low < 1e-9 * grid.length))
        means = (stress * touching)[faces].sum(axis=1) / touching[faces].sum(axis=1)
        rounded = (low[faces] / grid.length).round(7)
        for level in np.unique(rounded):
            where = f"{'xyz'[axis]} = {level * grid.length / run.unit + 0.0:.4g}"
            pressure = -np.average(means[rounded == level], weights=areas[faces][rounded == level])
            yield f"{names[first]} and {names[second]} at {where}", float(pressure)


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
