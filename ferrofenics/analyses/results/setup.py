"""Collects what the picture of the set-up shows."""

import numpy as np

from ferrofenics.analyses.results.sampling import padded
from ferrofenics.base.arrays import Floats, Mask
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.storage.layout import Layout

_ON_REGIONS = ("body_force", "residual_stress", "preload")


def _ring(vertices: list[int]) -> list[int]:
    return (
        [vertices[i] for i in (0, 1, 3, 2)]
        if len(vertices) == 4
        else (vertices + vertices[-1:] * 3)[:4]
    )


def describe_layout(problem: Problem) -> Layout:
    """Collective. Only rank 0 gets the pieces."""
    part, case, geometry = problem.part, problem.case, problem.part.geometry
    vertices = padded(geometry.points(geometry.vertices), 3)
    rings = np.array([_ring(each) for each in geometry.facet_vertices])

    def pieces(members: Mask) -> Floats:
        if members.ndim == 1 and part.dim == 2:
            own = vertices[members][:, _ring(list(range(vertices.shape[1])))]
        else:
            if members.ndim == 1:
                members = members[:, None] & (part.facets.sum_over_cells(members[:, None]) == 1)
            cells, facets = np.nonzero(members)
            own = vertices[cells[:, None], rings[facets]]
        return np.concatenate(part.comm.gather(own) or [own[:0]])

    def of_group(name: str, *dims: int) -> Floats:
        group = next(group for dim in dims for group in part.named(name) if group.dim == dim)
        return (
            np.repeat(np.reshape(group.points, (-1, 1, 3)), 4, 1)
            if group.points
            else pieces(group.members)
        )

    groups = {
        f"electrode {name}": pieces(g.members) for name, g in problem.electrodes.groups.items()
    }
    groups |= {
        f"{kind} {name}": of_group(name, part.dim - 1) for name, kind in case.supports.items()
    }
    for kind, name in dict.fromkeys(key for ramp in case.ramps for key in ramp.targets):
        if kind not in ("voltage", "charge"):
            groups[f"{kind} on {name}"] = of_group(name, part.dim - (kind not in _ON_REGIONS))
    for name in dict.fromkeys(name for ramp in case.ramps for name in ramp.held):
        groups[f"hold on {name}"] = of_group(name, part.dim - 1)
    for name, attachment in case.attachments.items():
        kinds = " and ".join(attachment.model_dump(exclude_none=True))
        groups[f"{kinds} on {name}"] = of_group(name, part.dim - 1)
    if case.small_signal:
        drive = case.small_signal.sources
        for name in (*drive.pressure, *drive.traction):
            groups[f"drive on {name}"] = of_group(name, part.dim - 1)
    for name, where in case.probes.items():
        if isinstance(where, list):
            groups[f"probe {name}"] = np.tile(padded(np.array(where[: part.dim]), 3), (1, 4, 1))
        else:
            groups[f"probe {name}"] = of_group(where, part.dim, part.dim - 1, 0)
    body = {name: pieces(problem.materials.index == i) for i, name in enumerate(case.materials)}
    return Layout(part.dim, body, groups)
