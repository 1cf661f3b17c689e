"""Pictures of a part's own heat."""

from collections.abc import Iterator

import numpy as np
import pyvista
from matplotlib.figure import Figure

from ferrofenics.data.storage import HEAT_FIELD, WARMING_CURVE
from ferrofenics.data.storage.history import read_columns
from ferrofenics.tools.report.fields import views
from ferrofenics.tools.report.fields.surfaces import TEMPERATURE
from ferrofenics.tools.report.plotting import Axis, Curve, Panel, figure_of
from ferrofenics.tools.report.run_data import RunData


def heat_grid(run: RunData) -> pyvista.UnstructuredGrid | None:
    if "heat" not in run.summary or not (run.folder / HEAT_FIELD).exists():
        return None
    grid = run.read_grid(run.folder / HEAT_FIELD)
    grid.point_data["u"] = np.zeros((grid.n_points, 3))
    return grid


def heat_figures(run: RunData) -> Iterator[tuple[str, Figure]]:
    if (grid := heat_grid(run)) is None:
        return
    if views.can_render():
        layers = run.case["model"].get("layers", 1)
        title = "steady temperature" + f" of all {layers} layers" * (layers > 1)
        yield (
            "temperature",
            views.Camera(grid, run.dim).figure(
                grid, TEMPERATURE, TEMPERATURE.limits(grid), title, run.dim == 3
            ),
        )
    if (run.folder / WARMING_CURVE).exists():
        rows = read_columns(run.folder / WARMING_CURVE)
        times, steady = rows["time"][1:], run.summary["heat"]["max_temperature"]
        curves = [
            Curve(word, times, rows[f"{key}_temperature"][1:], "line")
            for word, key in (("highest", "max"), ("mean", "mean"))
        ]
        curves.append(
            Curve(
                "highest, in the end",
                times[[0, -1]],
                np.full(2, steady),
                "predicted",
            )
        )
        axes = Axis("time (s)", logarithmic=True), Axis("temperature", "temperature")
        yield "warming", figure_of([Panel("warming up", *axes, curves)])
