"""Fields sampled along a straight line."""

import itertools
from collections.abc import Sequence

import numpy as np
import pyvista

from ferrofenics.analyses.results.columns import component_names
from ferrofenics.analyses.results.principal import largest_principal
from ferrofenics.base.arrays import Floats
from ferrofenics.data.storage.stored_run import at_unit_size
from ferrofenics.errors import InputError
from ferrofenics.tools.report.curves import symbol
from ferrofenics.tools.report.plotting import Axis, Curve, Panel

_QUANTITIES = {"u": "length", "potential": "voltage", "E": "field", "D": "flux", "P": "flux"}
_QUANTITIES |= {"abs_P": "flux", "strain": "strain", "stress": "stress"}
_PLOTTED = ("u", "abs_P", "E", "stress")


def parse_point(text: str) -> list[float]:
    try:
        point = [float(each) for each in text.split(",")]
    except ValueError:
        point = []
    if len(point) not in (2, 3) or not np.isfinite(point).all():
        raise InputError(f'--line: "{text.strip()}" is not a point. Write X,Y or X,Y,Z.')
    return point


def sample_line(
    grid: pyvista.UnstructuredGrid,
    start: Sequence[float],
    end: Sequence[float],
    unit: float,
    count: int,
) -> dict[str, Floats]:
    """Columns in SI, with NaN outside the body. The ends are in the mesh's unit."""
    ends = np.array([[*np.multiply(each, unit), grid.bounds[4]][:3] for each in (start, end)])
    points = np.linspace(ends[0], ends[1], count)
    scaled, probes = at_unit_size(grid), at_unit_size(pyvista.PolyData(points), grid)
    found = probes.sample(
        scaled, tolerance=1e-7, locator="static_cell", snap_to_closest_point=False
    )
    inside = found["vtkValidPointMask"].astype(bool)
    if not inside.any():
        raise InputError(
            f"the line from {list(start)} to {list(end)} misses the body. Its points are in the "
            "mesh's unit."
        )
    columns = {"distance": np.linalg.norm(points - points[0], axis=1)}
    columns |= dict(zip("xyz", points.T, strict=True))
    # A mode has only some of the fields, and a vibration has each a quarter period later too.
    for suffix, name in itertools.product(("", "_later"), _QUANTITIES):
        if name + suffix in found.array_names:
            values = np.reshape(found[name + suffix], (count, -1))
            names = (each + suffix for each in component_names(name))
            columns |= zip(names, np.where(inside[:, None], values, np.nan).T, strict=True)
    if "stress" in found.array_names:
        stress = np.column_stack([columns[name] for name in component_names("stress")])
        columns["principal_stress"] = largest_principal(stress)
    return columns


def line_panels(name: str, samples: dict[str, dict[str, Floats]]) -> list[Panel]:
    """For one run all components that matter; for several, the largest component of each run."""
    panels, distance = [], Axis("distance", "length")
    for field in _PLOTTED:
        if any(component_names(field)[0] not in each for each in samples.values()):
            continue
        sizes = {
            column: max(np.nanmax(np.abs(each[column])) for each in samples.values())
            for column in component_names(field)
        }
        largest = max(sizes, key=sizes.__getitem__)
        shown = [column for column, size in sizes.items() if size > 0.02 * sizes[largest]]
        if len(samples) > 1 or len(shown) <= 1:
            label = symbol(largest)
            curves = [Curve(run, each["distance"], each[largest]) for run, each in samples.items()]
        else:
            label, (each,) = field, samples.values()
            curves = [
                Curve(column.partition("_")[2], each["distance"], each[column]) for column in shown
            ]
        if sizes[largest]:
            panels.append(Panel(name, distance, Axis(label, _QUANTITIES[field]), curves))
    return panels
