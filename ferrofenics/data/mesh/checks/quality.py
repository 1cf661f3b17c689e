"""How good the cells are, and how thin the part is."""

import basix
import numpy as np

from ferrofenics.base.arrays import Floats, Ints, Mask, length
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.data.mesh.geometry import determinant, facet_rule
from ferrofenics.data.mesh.locate import Locator
from ferrofenics.data.mesh.part import Part

_SLIVER = 0.01  # of the fullness of the cells around it
_POOR_CORNER = 0.03  # of the mean Jacobian
_SAMPLED_CELLS = 2000


def edge_lengths(part: Part) -> tuple[Ints, Floats]:
    """The ends [edge, 2] of the reference edges, and their lengths [cell, edge]."""
    ends = np.array(basix.topology(part.geometry.cell_type)[1])
    offsets = part.geometry.offsets
    return ends, length(offsets[:, ends[:, 0]] - offsets[:, ends[:, 1]])


def fullness(part: Part) -> Floats:
    """A cell's volume over that of a regular one with its longest edge, roughly."""
    longest = edge_lengths(part)[1].max(axis=1)
    return part.cell_type.per_box * part.geometry.volumes / longest**part.dim


def _slivers(part: Part) -> Mask:
    """All cells of a thin layer are flat, so each is compared with those at its vertices."""
    own = np.log(fullness(part))[:, None]
    around = part.vertices.sum_over_cells(own) / part.vertices.sum_over_cells(np.ones(1))
    return (own[:, 0] < around.min(axis=1) + np.log(_SLIVER)) & (part.cell_type.family == "simplex")


def _poor_corners(part: Part) -> Mask:
    sizes = np.abs(determinant(part.geometry.jacobians(part.geometry.element.points)))
    return sizes.min(axis=1) < _POOR_CORNER * sizes.mean(axis=1)


def bad_cell_warnings(part: Part) -> list[str]:
    kinds = (
        (
            _slivers(part),
            "is a sliver of almost no volume",
            "The solver may fail on it. " + part.cures.remesh("with Mesh.OptimizeNetgen = 1;"),
        ),
        (
            _poor_corners(part),
            "has a nearly degenerate corner, where its Jacobian almost vanishes",
            "Stress and field there mean nothing. "
            + part.cures.remesh(
                "without Recombine or, if curved, with Mesh.HighOrderOptimize = 1;"
            ),
        ),
    )
    warnings = []
    for cells, problem, cure in kinds:
        if anywhere(part.comm, cells):
            (number, place), more = part.first_cell(cells), int(total(part.comm, cells.sum())) - 1
            others = f" (like {more:,} more)" if more else ""
            warnings.append(f"cell {number} at {place} {problem}{others}. {cure}")
    return warnings


def _boundary_areas(part: Part) -> Floats:
    geometry, areas = part.geometry, np.zeros(part.on_boundary.shape)
    for facet, outer in enumerate(part.on_boundary.T):
        rule, cells = facet_rule(geometry.cell_type, facet, 1), np.flatnonzero(outer)
        areas[cells, facet] = geometry.surface(facet, rule, cells)[1].sum(axis=1)
    return areas


def slenderness(part: Part) -> float:
    """The part's length over its mean thickness, which is twice its volume over its surface."""
    volume, area = total(part.comm, [part.geometry.volumes.sum(), _boundary_areas(part).sum()])
    return float((part.bounds[1] - part.bounds[0]).max() * area / (2 * volume))


def thin_share(part: Part, cells_across: float) -> tuple[float, Mask]:
    """The share of the surface under which the part is thinner than so many times the size of
    its facets, and some cells there. Of prisms, only the plane of their triangles counts.
    """
    geometry, (ends, lengths) = part.geometry, edge_lengths(part)
    sides, edges = part.on_boundary.copy(), geometry.facet_incidence[:, ends].all(axis=2)
    if part.shape == "prism":
        sides &= geometry.facet_incidence.sum(axis=1) == 4
        edges &= ends[:, 1] - ends[:, 0] != 3
    # The sample does not depend on the partition.
    stride = 1 + int(total(part.comm, sides.any(axis=1).sum())) // _SAMPLED_CELLS
    sides &= (part.cell_ids.astype(np.int64) * 2654435761 >> 12)[:, None] % stride == 0
    cells, facets = np.nonzero(sides)
    normals = [geometry.normals(f, c[None])[:, 0] for f, c in enumerate(geometry.facet_centres)]
    sizes = (lengths[cells] * edges[facets]).sum(axis=1) / edges[facets].sum(axis=1)
    inward = -np.stack(normals, axis=1)[sides] * (cells_across * sizes)[:, None]
    starts, locator = geometry.points(geometry.facet_centres)[sides], Locator(part)
    thin = ~np.all([locator.inside_anywhere(starts + f * inward) for f in (0.3, 0.6, 0.99)], axis=0)
    areas = _boundary_areas(part)[sides]
    thin_area, area = total(part.comm, [areas[thin].sum(), areas.sum()])
    return float(thin_area / (area or 1)), np.isin(np.arange(part.cell_count), cells[thin])


def why_ill_conditioned(part: Part) -> str:
    """Collective."""
    if slenderness(part) > 1000:
        return (
            "the part is too slender for double precision, so refining the solution does not "
            "settle it; use fewer cells along its length or through its thickness"
        )
    shares = fullness(part)
    number, place = part.first_cell(shares == min(part.comm.allgather(shares.min(initial=np.inf))))
    return (
        "refining the solution does not settle it, because cells are too flat or materials too "
        f"unlike in stiffness; the flattest is cell {number} at {place}"
    )
