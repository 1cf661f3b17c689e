"""The set-up: the materials, and a panel for each electrode, support, load and probe.

The part is drawn as its edges, so that a face inside or behind it shows too.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ferrofenics.base.arrays import Floats, dot, length
from ferrofenics.data.storage.layout import Layout
from ferrofenics.tools.report.plotting import plain

_COLOURS = {
    "electrode": "C3",
    "probe": "C2",
    "clamp": "C0",
    "roller": "C0",
    "soft_clamp": "C0",
    "plane": "C0",
}
_MATERIALS = ("#e8c170", "#9fb4c7", "#b5d1a8", "#d3a9c9", "#c9b79c", "#8fd0ca")
_TOWARDS = np.array([0.55, -1, 0.7]) / np.linalg.norm([0.55, -1, 0.7])
_MOST_PANELS = 30


def _normals(pieces: Floats) -> Floats:
    normals = np.cross(pieces[:, 2] - pieces[:, 0], pieces[:, 3] - pieces[:, 1])
    return normals / np.maximum(length(normals), 1e-300)[:, None]


def _sharp_edges(pieces: Floats) -> Floats:
    """[edge, end, i]: those at which the surface ends or kinks."""
    ends = np.stack([pieces, np.roll(pieces, -1, axis=1)], axis=2).reshape(-1, 2, 3)
    normals, real = np.repeat(_normals(pieces), 4, axis=0), length(ends[:, 0] - ends[:, 1]) > 0
    ends, normals = ends[real], normals[real]
    middles = (ends.sum(axis=1) / np.ptp(ends.reshape(-1, 3), axis=0).max()).round(6) + 0.0
    _, first, copies, counts = np.unique(middles, True, True, True, axis=0)
    kinks = np.bincount(copies.ravel(), np.abs(dot(normals, normals[first][copies.ravel()])) < 0.8)
    return ends[first[(counts == 1) | (kinks > 0)]]


class _Sheet:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._all = np.concatenate(list(layout.body.values())).astype(float)
        self._edges = np.concatenate(
            [_sharp_edges(e.astype(float)) for e in layout.body.values() if len(e)]
        )
        right = np.cross([0, 0, 1], _TOWARDS)
        screen = np.array([right, np.cross(_TOWARDS, right)]) if layout.dim == 3 else np.eye(3)[:2]
        self._screen = (screen / length(screen)[:, None]).T
        extent = np.ptp(self._all.reshape(-1, 3), axis=0)[: layout.dim]
        # A thin part is drawn thicker, or its faces could not be told apart.
        self.stretch = np.maximum(np.round(0.12 * extent.max() / extent), 1)
        self._screen[: layout.dim] *= self.stretch[:, None]
        self.size = np.ptp(self._all.reshape(-1, 3) @ self._screen, axis=0)

    def _frame(self, axes: Axes, title: str) -> None:
        axes.add_collection(
            LineCollection(list(self._edges @ self._screen), colors="0.35", linewidths=0.6)
        )
        axes.set_title(plain(title), fontsize="medium")
        axes.set_aspect("equal")
        axes.margins(0.06)
        axes.autoscale_view()
        axes.axis("off")

    def materials(self, axes: Axes) -> None:
        body = self._layout.body
        colours = [to_rgb(_MATERIALS[index % len(_MATERIALS)]) for index in range(len(body))]
        faces = np.repeat(colours, [len(each) for each in body.values()], axis=0)
        if self._layout.dim == 3:
            faces = faces * (0.7 + 0.3 * np.abs(_normals(self._all) @ _TOWARDS))[:, None]
        order = np.argsort(self._all.mean(axis=1) * np.resize(self.stretch, 3) @ _TOWARDS)
        polygons = self._all[order] @ self._screen
        axes.add_collection(
            PolyCollection(polygons, facecolors=faces[order], edgecolors="face", linewidths=0.3)
        )
        self._frame(axes, "materials")
        patches = [Patch(color=c, label=plain(name)) for name, c in zip(body, colours, strict=True)]
        axes.legend(
            handles=patches,
            fontsize="small",
            frameon=False,
            ncols=3,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
        )

    def group(self, axes: Axes, title: str, pieces: Floats) -> None:
        colour, shown = _COLOURS.get(title.split()[0], "C1"), pieces @ self._screen
        axes.add_collection(
            PolyCollection(self._all @ self._screen, facecolors="0.93", edgecolors="face")
        )
        if not np.ptp(pieces, axis=1).any():
            axes.plot(*shown[:, 0].T, "o", color=colour, zorder=3)
        else:
            is_line = (pieces[:, 1] == pieces[:, 2]).all()
            style: dict[str, Any] = (
                {"linewidths": 3.5, "zorder": 3} if is_line else {"linewidths": 0.3}
            )
            axes.add_collection(
                PolyCollection(list(shown), facecolors=colour, edgecolors=colour, **style)
            )
        self._frame(axes, title)


def setup_figure(layout: Layout) -> Figure:
    sheet, groups = _Sheet(layout), list(layout.groups.items())[:_MOST_PANELS]
    columns = min(len(groups) + 1, 3 if len(groups) < 9 else 4)
    rows = -(-(len(groups) + 1) // columns)
    height = 0.7 + 10.5 / max(columns, 3) * min(sheet.size[1] / sheet.size[0], 0.55)
    figure = Figure(figsize=(11, 0.5 + rows * height), dpi=110, layout="constrained")
    sheet.materials(figure.add_subplot(rows, columns, 1))
    for index, (title, pieces) in enumerate(groups, start=2):
        sheet.group(figure.add_subplot(rows, columns, index), title, pieces)
    notes = ["x to the right, y up" if layout.dim == 2 else "x to the right, y to the back, z up"]
    notes += [
        f"{axis} stretched {n:g} times"
        for axis, n in zip("xyz", sheet.stretch, strict=False)
        if n > 1
    ]
    notes += [f"{len(layout.groups) - len(groups)} more are not drawn"] * (
        len(layout.groups) > len(groups)
    )
    figure.supxlabel("; ".join(notes), fontsize="small")
    return figure
