"""The data of the page's viewer: triangles, and for each state their motion and values."""

import base64
from typing import Any

import numpy as np
import pyvista
from matplotlib import colormaps
from numpy.typing import NDArray

from ferrofenics.base.arrays import Floats, length
from ferrofenics.data.storage.stored_run import at_unit_size
from ferrofenics.tools.report.fields.surfaces import (
    View,
    cut_faces,
    magnification,
    mean_over_copies,
    outer_faces,
    shared_nodes,
    stretch_of,
    stretch_words,
)
from ferrofenics.tools.report.units import engineering_unit


def _packed(values: Any, kind: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype=kind).tobytes()).decode()


def _bytes(values: Floats, low: float, high: float) -> NDArray:
    return np.rint(255 * np.clip((values - low) / (high - low), 0, 1))


class Scene:
    def __init__(self, grid: pyvista.UnstructuredGrid, dim: int) -> None:
        self._nodes, self._dim = shared_nodes(grid), dim
        self._carrier = at_unit_size(grid).copy()
        self._carrier.clear_data()
        self._stretch = stretch_of(grid, dim)
        self._carrier.points *= self._stretch
        self._states: list[dict[str, Any]] = []

    def add(self, name: str, grid: pyvista.UnstructuredGrid, views: list[View]) -> None:
        number, factor, data = len(self._states), magnification(grid), self._carrier.point_data
        data[f"{number} u"] = (
            factor * mean_over_copies(np.array(grid["u"]), self._nodes) / grid.length
        )
        if "P" in grid.cell_data and (largest := length(np.array(grid["P"])).max()):
            data[f"{number} P"] = (
                np.repeat(grid["P"], grid.n_points // grid.n_cells, axis=0) / largest
            )
        fields = []
        for view in views:
            low, high = view.limits(grid)
            data[f"{number} {view.name}"] = _bytes(view.values(grid), low, high)
            unit, size = engineering_unit(view.quantity, high)
            colours = colormaps[view.colours](np.arange(256), bytes=True)[:, :3]
            fields.append(
                {
                    "key": view.name,
                    "label": view.label,
                    "unit": unit,
                    "colours": _packed(colours, "u1"),
                }
                | {"low": low / size, "high": high / size}
            )
        self._states.append({"name": name, "factor": factor, "fields": fields})

    def _surface(self, faces: pyvista.PolyData) -> dict[str, Any]:
        if not faces.n_cells:
            return {"points": "", "triangles": "", "data": {}}
        used, triangles = np.unique(faces.regular_faces, return_inverse=True)
        data = {}
        for name in self._carrier.point_data:
            values = np.array(faces[name])[used]
            scale, kind = {"u": (1e4, "<i2"), "P": (127, "i1")}.get(
                name.split(" ", 1)[1], (1, "u1")
            )
            data[name] = _packed(
                np.rint(scale * (values.clip(-3, 3) if scale > 1 else values)), kind
            )
        points = _packed(faces.points[used], "<f4")
        return {"points": points, "triangles": _packed(triangles, "<u4"), "data": data}

    def content(self, first: int) -> dict[str, Any]:
        """`first` is the state that is shown at first."""
        cuts = [cut_faces(self._carrier, axis) for axis in range(3 * (self._dim == 3))]
        surfaces = [outer_faces(self._carrier, self._nodes), *cuts]
        return {
            "dim": self._dim,
            "first": first,
            "stretched": stretch_words(self._stretch),
            "states": self._states,
            "surfaces": [*map(self._surface, surfaces)],
        }
