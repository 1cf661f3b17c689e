"""A device at its working frequency and level."""

from collections.abc import Iterable, Mapping
from typing import Any

from mpi4py import MPI

from ferrofenics.analyses.results.columns import component_names
from ferrofenics.analyses.results.corners import singular_cells
from ferrofenics.analyses.results.vibrating.nodes import nodes_of
from ferrofenics.analyses.results.vibrating.vibrations import Vibration
from ferrofenics.base.parallel import total
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.case.device.small_signal import OperatingPoint


def scale_to(point: OperatingPoint, levels: Mapping[str, float]) -> float:
    """The factor on a drive that gives these levels."""
    for name, wanted in point.levels.items():
        return (wanted / levels[name]) ** (0.5 if name == "power" else 1)
    return 1.0


def probe_amplitudes(
    names: Iterable[str], outputs: Mapping[str, complex]
) -> dict[str, dict[str, float]]:
    return {
        name: {column: abs(outputs[f"{name}.{column}"]) for column in component_names("u")}
        for name in names
    }


def field_figures(problem: Problem, vibration: Vibration) -> dict[str, Any]:
    peaks = vibration.at_nodes["peak_principal_stress"].max(axis=(1, 2), initial=0)
    is_smooth, stresses, at_corners = singular_cells(problem) == 0, {}, []
    for index, name in enumerate(problem.case.materials):
        own = peaks * (problem.materials.index == index)
        sizes = [own.max(initial=0), own[is_smooth].max(initial=0)]
        largest, smooth = total(problem.part.comm, sizes, MPI.MAX)
        stresses[name] = float(largest)
        at_corners += [name] * bool(smooth < 0.98 * largest)
    axis, nodes = nodes_of(problem, vibration.at_nodes["u"])
    return {
        "max_stress": stresses,
        "max_stress_at_corners": at_corners,
        "node_axis": "xyz"[axis],
        "nodes": nodes,
    }
