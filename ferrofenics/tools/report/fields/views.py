"""Views of the fields on the deformed part. PyVista renders them, and Matplotlib labels them."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pyvista
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray
from vtkmodules.vtkCommonCore import vtkLogger

from ferrofenics.base.arrays import Floats, length
from ferrofenics.data.storage.stored_run import at_unit_size
from ferrofenics.tools.report.fields.surfaces import (
    CUT_AT,
    NODES,
    POLARIZATION,
    TEMPERATURE,
    View,
    magnification,
    mean_over_copies,
    outer_faces,
    parted,
    shared_nodes,
    stretch_of,
    stretch_words,
)
from ferrofenics.tools.report.plotting import plain
from ferrofenics.tools.report.units import engineering_unit

_RENDER_TEST = """
import pyvista
plotter = pyvista.Plotter(off_screen=True, window_size=(20, 20))
plotter.add_mesh(pyvista.Cube(), color="black")
assert plotter.screenshot().min() < 128
"""


@cache
def can_render() -> bool:
    """VTK crashes the process if it finds no OpenGL at all, so another process tries first."""
    # VTK warns that there is no display before it goes on without one.
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_ERROR)
    if (drivers := Path(sys.prefix, "share/glvnd/egl_vendor.d")).is_dir():  # conda's own Mesa
        os.environ.setdefault("__EGL_VENDOR_LIBRARY_DIRS", str(drivers))
    trial = subprocess.run(
        [sys.executable, "-P", "-c", _RENDER_TEST], capture_output=True, check=False
    )
    return trial.returncode == 0


def _deformed(
    grid: pyvista.UnstructuredGrid, factor: float, stretch: Floats
) -> pyvista.UnstructuredGrid:
    """Scaled to unit size. Copies of a node move together, so that no gaps open between cells."""
    deformed = at_unit_size(grid).copy()
    deformed.point_data["y"] = np.array(deformed.points[:, 1])
    deformed.points *= stretch
    deformed.points += (
        factor * mean_over_copies(np.array(grid["u"]), shared_nodes(grid)) / grid.length
    )
    return deformed


def _arrows(faces: pyvista.PolyData, largest: float, screen: Floats) -> pyvista.PolyData | None:
    """On the visible faces, in a lattice that is even on the screen however the mesh is graded."""
    projected, toward = faces.points @ screen.T, np.cross(screen[0], screen[1])
    low, extent = projected.min(axis=0), np.ptp(projected, axis=0)
    # A slender part gets smaller arrows, so that a few fit across it.
    spacing = float(np.clip(extent.min() / 5, 1 / 70, 1 / 26))
    counts = np.maximum(np.rint(extent / spacing), 1).astype(int)
    tails, vectors = [], []
    for index in np.ndindex(*counts):
        spot = (low + (np.array(index) + 0.5) * extent / counts) @ screen
        hits, cells = faces.ray_trace(spot + toward, spot - toward)
        if len(cells) and faces["abs_P"][cell := cells[np.argmax(hits @ toward)]] > 0.05 * largest:
            vectors.append(faces["P"][cell] / largest * 0.8 * spacing)
            # In front of the part, which the parallel projection does not show.
            tails.append(spot + toward - vectors[-1] / 2)
    if not tails:
        return None
    points = pyvista.PolyData(np.array(tails))
    points["P"] = np.array(vectors)
    arrow = pyvista.Arrow(tip_length=0.4, tip_radius=0.17, shaft_radius=0.05)
    return points.glyph(orient="P", scale="P", geom=arrow)


def _livelier_side(grid: pyvista.UnstructuredGrid) -> int:
    """+1 if |P| varies clearly more towards +y than towards -y, and else -1."""
    if "abs_P" not in grid.cell_data:
        return -1
    variation = np.abs(grid["abs_P"] - np.median(grid["abs_P"]))
    offsets = grid.cell_centers().points[:, 1] - grid.center[1]
    return 1 if variation @ offsets > 0.5 * (variation @ np.abs(offsets)) else -1


class Camera:
    """One fixed view of a part, so that the frames of an animation line up."""

    def __init__(self, grid: pyvista.UnstructuredGrid, dim: int) -> None:
        self._planar, self.factor = dim == 2, magnification(grid)
        self._stretch = stretch_of(grid, dim)
        self._bounds = np.array(_deformed(grid, self.factor, self._stretch).bounds) + np.tile(
            [-0.02, 0.02], 3
        )
        extent = np.diff(np.reshape(grid.bounds, (3, 2))).ravel()[:dim]
        unit, size = engineering_unit("length", extent.max())
        self._extent = " × ".join(f"{each / size:.3g}" for each in extent) + f" {unit}"
        self._direction = np.array([0, 0, 1] if self._planar else [0.55, _livelier_side(grid), 0.7])
        self._up = np.array([0, 1, 0] if self._planar else [0, 0, 1])
        right = np.cross(self._up, self._direction)
        self._screen = np.array([right, np.cross(self._direction, right)], dtype=float)
        self._screen /= length(self._screen)[:, None]
        self._size = np.abs(self._screen) @ np.diff(self._bounds.reshape(3, 2)).ravel()
        self._aspect = float(np.clip(self._size[1] / self._size[0], 0.2, 1.0))

    def _faces(self, grid: pyvista.UnstructuredGrid, view: View, cut: bool) -> pyvista.PolyData:
        deformed = _deformed(grid, self.factor, self._stretch)
        deformed.point_data["shown"] = view.values(grid)
        deformed = parted(deformed) if cut else deformed
        faces = outer_faces(deformed, shared_nodes(grid))
        if not cut:
            return faces
        behind = faces.clip_scalar(scalars="y", value=CUT_AT, invert=bool(self._direction[1] > 0))
        section = deformed.contour([CUT_AT], scalars="y")
        return behind.merge(section, merge_points=False).extract_surface(
            algorithm="dataset_surface"
        )

    def _render(self, faces: pyvista.PolyData, view: View, limits: tuple[float, float]) -> NDArray:
        plotter = pyvista.Plotter(off_screen=True, window_size=(1100, int(1100 * self._aspect)))
        try:
            plotter.set_background("white")
            style = {"lighting": not self._planar, "ambient": 0.55, "diffuse": 0.45}
            plotter.add_mesh(
                faces,
                scalars="shown",
                cmap=view.colours,
                clim=limits,
                show_scalar_bar=False,
                **style,
            )
            if view is POLARIZATION and (arrows := _arrows(faces, limits[1], self._screen)):
                plotter.add_mesh(arrows, color="crimson", lighting=False)
            if view is NODES and (lines := faces.contour([0.0], scalars="shown")).n_points:
                lines.points += 0.01 * self._direction  # in front of the faces
                plotter.add_mesh(lines, color="black", line_width=3, lighting=False)
            centre = self._bounds.reshape(3, 2).mean(axis=1)
            plotter.camera_position = [centre + 3 * self._direction, centre, self._up]
            plotter.camera.enable_parallel_projection()
            plotter.camera.parallel_scale = max(self._size[1], self._size[0] * self._aspect) / 2
            plotter.camera.clipping_range = (0.1, 10)
            return plotter.screenshot()
        finally:
            plotter.close()

    def _draw_axes(self, figure: Figure) -> None:
        axes = figure.add_axes((0, 0, 0.8 / figure.get_figwidth(), 0.8 / figure.get_figheight()))
        axes.set(xlim=(-1.5, 1.5), ylim=(-1.3, 1.5))
        axes.axis("off")
        for name, tip in zip("xy" if self._planar else "xyz", self._screen.T, strict=False):
            axes.annotate(
                "", tip, (0, 0), arrowprops={"arrowstyle": "->", "shrinkA": 0, "shrinkB": 0}
            )
            x, y = tip * (1 + 0.3 / np.linalg.norm(tip))
            axes.text(x, y, name, ha="center", va="center")

    def figure(
        self,
        grid: pyvista.UnstructuredGrid,
        view: View,
        limits: tuple[float, float],
        title: str,
        cut: bool = False,
    ) -> Figure:
        figure = Figure(figsize=(9, 1.4 + 7.6 * self._aspect), dpi=110, layout="constrained")
        axes = figure.add_subplot()
        axes.imshow(self._render(self._faces(grid, view, cut), view, limits))
        axes.set(title=plain(title), xticks=[], yticks=[], frame_on=False)
        moved = f", displacement × {self.factor:g}" * bool(grid["u"].any())
        axes.set_xlabel(f"\n{self._extent}{stretch_words(self._stretch)}{moved}")
        unit, size = engineering_unit(view.quantity, limits[1])
        clipped = (
            view not in (POLARIZATION, TEMPERATURE) and view.values(grid).max() > 1.01 * limits[1]
        )
        figure.colorbar(
            ScalarMappable(Normalize(limits[0] / size, limits[1] / size), view.colours),
            ax=axes,
            label=f"{view.label} ({unit})",
            extend="max" if clipped else "neither",
            shrink=0.85,
        )
        self._draw_axes(figure)
        return figure
