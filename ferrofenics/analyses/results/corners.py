"""The cells at corners where stress or field is infinite in theory, and so depends on the mesh."""

import basix
import numpy as np

from ferrofenics.analyses.results.columns import CORNERS
from ferrofenics.base.arrays import Floats, Ints, Mask, dot
from ferrofenics.core.problem.problem import Problem

_RE_ENTRANT = np.radians(215)  # the facets of a round hole stay below this
_BLUNT = np.radians(105)


def _ridges(problem: Problem) -> tuple[Mask, Mask, Floats]:
    """Where two facets of a cell meet: its facets, its vertices, and the angle [cell, ridge]."""
    geometry = problem.part.geometry
    ridges = basix.topology(geometry.cell_type)[-3]
    facets = np.array([geometry.facet_incidence[:, each].all(axis=1) for each in ridges])
    vertices = np.array([np.isin(np.arange(len(geometry.vertices)), each) for each in ridges])
    angles = []
    for own, pair in zip(ridges, facets, strict=True):
        middle = geometry.vertices[own].mean(axis=0)[None]
        one, other = (
            geometry.normals(facet, middle)[:, 0] for facet in np.flatnonzero(pair).tolist()
        )
        angles.append(np.arccos(np.clip(-dot(one, other), -1, 1)))
    return facets, vertices, np.column_stack(angles)


def singular_cells(problem: Problem) -> Ints:
    """By cell, a bit for each kind in CORNERS that one of its vertices lies on."""
    part, supports = problem.part, problem.supports
    facets, vertices, angles = _ridges(problem)
    ridges = part.entities(part.dim - 2)

    def count(sides: Mask) -> Floats:
        return np.rint(ridges.sum_over_cells(sides / part.cells_at_facet @ facets.T))

    mirrors = problem.spaces.section.axis_sides(part)
    clamped = np.zeros_like(mirrors)
    for restraint in [*supports.active(supports.moved), *supports.planes]:
        clamped, mirrors = clamped | restraint.sides * restraint.whole, mirrors | restraint.sides
    angle, index = ridges.sum_over_cells(angles), problem.materials.index[:, None]
    is_outer, is_free = count(part.on_boundary) > 0, count(part.on_boundary & ~mirrors) > 0
    electric = problem.materials.electric[:, None]
    electric_angle = ridges.sum_over_cells(angles * electric)
    electrode_edges = np.zeros_like(is_outer)
    for group in problem.electrodes.groups.values():
        sides = group.members
        if sides.ndim == 1:
            sides = part.facets.sum_over_cells(sides[:, None]) * ~sides[:, None] > 0
            sides = part.facets.sum_over_cells(sides) > 0
        electrode_edges |= (count(sides) == 1) & (electric_angle > _BLUNT)
    kinds = {
        "a re-entrant corner": is_outer & (angle > _RE_ENTRANT),
        "the edge of an electrode": electrode_edges,
        "the edge of a clamp": (count(clamped) == 1) & is_free,
        "the edge of a joint": is_free
        & (ridges.max_over_cells(index) != -ridges.max_over_cells(-index)),
    }
    codes = np.zeros(part.cell_count, dtype=np.uint8)
    for bit, name in enumerate(CORNERS):
        touches = (part.vertices.sum_over_cells(kinds[name] @ vertices) > 0).any(axis=1)
        codes[touches] |= 1 << bit
    return codes
