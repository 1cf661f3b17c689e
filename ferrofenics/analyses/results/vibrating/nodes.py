"""Where a part that vibrates along one axis stands still."""

import numpy as np

from ferrofenics.analyses.results.sampling import field_nodes
from ferrofenics.base.arrays import Floats, length
from ferrofenics.base.parallel import total
from ferrofenics.core.problem.problem import Problem

_COVERED = 0.3  # of the cross-section at its level
_ACROSS = 0.7  # the least cosine between a nodal surface's normal and the axis


def _crossings(points: Floats, axis: int, axial: Floats, volumes: Floats) -> Floats:
    """By cell: its ends along the axis, the level and area of the node in it, and its cosine."""
    arms = points - points.mean(axis=1, keepdims=True)
    gradients = (np.linalg.pinv(arms) @ axial[..., None])[..., 0]
    levels = points[..., axis]
    # Between any two nodes of opposite sign; near ones tell most.
    ahead, behind = axial[:, :, None], axial[:, None]
    is_crossing = (ahead > 0) & (behind <= 0)
    shares = ahead / np.where(is_crossing, ahead - behind, 1)
    zeros = levels[:, :, None] + shares * (levels[:, None] - levels[:, :, None])
    distances = length(points[:, :, None] - points[:, None])
    weights = is_crossing / np.where(is_crossing, distances, 1) ** 4
    level = (weights * zeros).sum(axis=(1, 2)) / weights.sum(axis=(1, 2))
    low, high = levels.min(axis=1), levels.max(axis=1)
    cosines = np.abs(gradients[:, axis]) / length(gradients).clip(1e-300)
    return np.column_stack([low, high, level, volumes / (high - low), cosines])


def nodes_of(problem: Problem, u: Floats) -> tuple[int, list[float]]:
    """The axis with most of the motion, and the mean levels in m of nodal surfaces across it.

    `u` is [cell, node, i].
    """
    part = problem.part
    volumes = problem.spaces.measures(np.arange(part.cell_count)).sum(axis=1)
    squares = total(part.comm, volumes @ (u**2).sum(axis=1))
    axis = 1 if problem.spaces.section.is_revolved else int(squares.argmax())
    if not (along := squares[axis]) > squares.sum() / 2:
        return axis, []
    axial = u[..., axis]
    points = part.geometry.points(field_nodes(problem))
    # The axial motion may jump between cells, and so change its sign where two meet.
    vertices = part.geometry.points(part.geometry.vertices)
    own = length(points[:, None] - vertices[:, :, None]).argmin(axis=2)
    sums = part.vertices.sum_over_cells(np.take_along_axis(axial, own, 1))
    axial = axial.copy()
    np.put_along_axis(axial, own, sums / part.vertices.sum_over_cells(np.ones(own.shape)), 1)
    floor = 1e-3 * np.sqrt(along / total(part.comm, volumes.sum() * axial.shape[1]))
    cells = np.flatnonzero((axial.max(axis=1) > 0) & (axial.min(axis=1) <= 0))
    cells = cells[np.ptp(axial[cells], axis=1) > floor]
    crossings = _crossings(points[cells], axis, axial[cells], volumes[cells])
    found = np.vstack(part.comm.allgather(crossings))
    found = found[found[:, 4] > _ACROSS]
    found = found[np.argsort(found[:, 0])]
    gaps = found[1:, 0] > np.maximum.accumulate(found[:-1, 1]) + 1e-9 * np.ptp(part.bounds)
    surfaces = np.split(found, 1 + np.flatnonzero(gaps)) if len(found) else []
    low, high = points[..., axis].min(axis=1), points[..., axis].max(axis=1)
    nodes = []
    for *_, levels, areas, _ in (each.T for each in surfaces):
        level = np.average(levels, weights=areas)
        section = total(part.comm, (volumes / (high - low))[(low < level) & (level <= high)].sum())
        if areas.sum() > _COVERED * section:
            nodes.append(float(round(level / np.ptp(part.bounds), 9) * np.ptp(part.bounds)))
    return axis, [each * part.unit + 0.0 for each in nodes]
