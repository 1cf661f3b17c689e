"""The quantities that views show, and the faces on which they show them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyvista
from scipy.sparse import csr_array

from ferrofenics.analyses.results.principal import largest_principal
from ferrofenics.base.arrays import Floats, Ints, length
from ferrofenics.data.case.units import CELSIUS_ZERO
from ferrofenics.data.storage.stored_run import at_unit_size, by_cell, centres

CUT_AT = 1e-4


def shared_nodes(grid: pyvista.DataSet) -> Ints:
    """The same number for the copies of a node that neighbouring cells hold."""
    points = np.array(at_unit_size(grid).points)
    return np.unique(points.round(9) + 0.0, axis=0, return_inverse=True)[1].ravel()


def mean_over_copies(values: Floats, nodes: Ints) -> Floats:
    sums = np.column_stack([np.bincount(nodes, each) for each in values.T])
    return sums[nodes] / np.bincount(nodes)[nodes, None]


def _at_nodes(grid: pyvista.DataSet, of_cells: Floats) -> Floats:
    return np.repeat(of_cells, grid.n_points // grid.n_cells, axis=0)


def _smooth_stress(grid: pyvista.DataSet) -> Floats:
    """Averaged at the nodes within each material."""
    material = _at_nodes(grid, grid["material"])
    return mean_over_copies(np.array(grid["stress"]), shared_nodes(grid) + grid.n_points * material)


def _von_mises(grid: pyvista.DataSet) -> Floats:
    stress = _smooth_stress(grid)
    normal = stress[:, :3] - stress[:, :3].mean(axis=1, keepdims=True)
    return np.sqrt(1.5 * (normal**2).sum(axis=1) + 3 * (stress[:, 3:] ** 2).sum(axis=1))


def _main_motion(grid: pyvista.DataSet) -> Floats:
    u = mean_over_copies(np.array(grid["u"]), shared_nodes(grid))
    return u[:, (u**2).sum(axis=0).argmax()]


@dataclass(frozen=True)
class View:
    name: str
    label: str
    quantity: str
    colours: str
    values: Callable[[pyvista.DataSet], Floats]  # at the nodes
    # Stress and field are singular at corners, which must not take the whole colour scale.
    percentile: float = 99

    def limits(self, grid: pyvista.DataSet) -> tuple[float, float]:
        values = self.values(grid)
        if self.quantity == "temperature":
            return float(values.min()), max(float(values.max()), values.min() + 0.01)
        high = float(np.percentile(np.abs(values), self.percentile) or np.abs(values).max())
        # Below these, a field is round-off of the solver.
        if self.quantity == "stress":
            high = max(high, 1e6 * np.abs(grid["strain"]).max(), 1e-3)
        high = max(high, 1.0 if self.quantity == "field" else 1e-15)
        return (-high if self in (STRESS, NODES) else 0.0), high


POLARIZATION = View(
    "polarization", "|P|", "flux", "viridis", lambda g: _at_nodes(g, g["abs_P"]), 100
)
STRESS = View(
    "stress",
    "largest principal stress",
    "stress",
    "coolwarm",
    lambda g: largest_principal(_smooth_stress(g)),
)
ERROR = View(
    "mesh error",
    "share of the mesh's error",
    "share",
    "YlOrRd",
    lambda g: _at_nodes(g, g["error_share"]),
    100,
)
FIELD = View("field", "|E|", "field", "cividis", lambda g: length(np.array(g["E"])))
VON_MISES = View("von Mises", "von Mises stress", "stress", "plasma", _von_mises)
DISPLACEMENT = View(
    "displacement", "|u|", "length", "magma", lambda g: length(np.array(g["u"])), 100
)
TEMPERATURE = View(
    "temperature",
    "temperature",
    "temperature",
    "inferno",
    lambda g: g["temperature"] - CELSIUS_ZERO,
)
NODES = View(
    "node", "displacement along its main direction", "length", "coolwarm", _main_motion, 100
)


def stretch_of(grid: pyvista.DataSet, dim: int) -> Floats:
    """Round factors for x, y and z that make a thin part at least a tenth as thick as long."""
    extent = np.diff(np.reshape(grid.bounds, (3, 2))).ravel()
    needed = extent.max() / 10 / extent[:dim]
    return np.array([*(_round(2 * each) if each > 2 else 1.0 for each in needed), 1.0][:3])


def _round(factor: float) -> float:
    """The largest of 1, 2, 5, 10, 20 ... below it."""
    decade = 10 ** np.floor(np.log10(factor))
    return float(decade * max(each for each in (1, 2, 5) if each <= factor / decade))


def magnification(grid: pyvista.DataSet) -> float:
    """A round factor that makes the largest displacement about 4% of the part's size."""
    largest = length(grid["u"]).max()
    if largest < 1e-15 * grid.length:
        return 1.0
    return max(1.0, _round(0.04 * grid.length / largest))


def stretch_words(stretch: Floats) -> str:
    return "".join(
        f", {axis} stretched × {n:g}" for axis, n in zip("xyz", stretch, strict=True) if n > 1
    )


def outer_faces(grid: pyvista.UnstructuredGrid, nodes: Ints) -> pyvista.PolyData:
    """Triangles, with all data. Cells share no nodes, so the faces inside appear twice."""
    grid = grid.copy(deep=False)
    grid.point_data["node"] = nodes.astype(float)  # VTK's original ids are wrong on curved cells
    faces = grid.extract_surface(nonlinear_subdivision=1, algorithm="dataset_surface")
    if grid.get_cell(0).dimension == 3:
        faces = faces.triangulate()
        corners = np.rint(faces["node"]).astype(int)[faces.regular_faces]
        # A quadrilateral may be split in two ways; its copies then still share their vertices.
        cells = by_cell(grid, nodes)
        incidence = csr_array(
            (np.ones(cells.size), (cells.ravel(), np.arange(cells.size) // cells.shape[1]))
        )
        shared = incidence[corners[:, 0]] * incidence[corners[:, 1]] * incidence[corners[:, 2]]
        faces = faces.remove_cells(np.ravel(shared.sum(axis=1)) > 1)
    return faces.triangulate()


def parted(grid: pyvista.UnstructuredGrid) -> pyvista.UnstructuredGrid:
    """With hairline gaps between its cells, or VTK's cuts would merge values that jump."""
    result, nodes = grid.copy(), by_cell(grid, grid.points)
    result.points = (nodes - 1e-4 * (nodes - centres(grid)[:, None])).reshape(-1, 3)
    return result


def cut_faces(grid: pyvista.UnstructuredGrid, axis: int) -> pyvista.PolyData:
    """Triangles through the middle of a grid of unit size; just beside it, to miss cells' faces."""
    return parted(grid).slice("xyz"[axis], origin=np.full(3, CUT_AT), generate_triangles=True)
