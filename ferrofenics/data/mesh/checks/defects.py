"""Defects of a mesh that would silently give wrong results."""

import basix
import numpy as np

from ferrofenics.base.arrays import Mask, length
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.data.mesh.geometry import determinant
from ferrofenics.data.mesh.locate import Locator
from ferrofenics.data.mesh.part import Part
from ferrofenics.errors import InputError


def _refuse(part: Part, cells: Mask, problem: str, cure: str) -> None:
    if anywhere(part.comm, cells):
        count = int(total(part.comm, cells.sum()))
        number, place = part.first_cell(cells)
        raise InputError(f"{count} cells {problem}; the first is cell {number} at {place}. {cure}")


def _require_valid_cells(part: Part) -> None:
    """Either orientation is fine, but the Jacobian must keep its sign within a cell."""
    geometry = part.geometry
    spacing = 2 * geometry.element.degree
    lattice = basix.create_lattice(geometry.cell_type, spacing, basix.LatticeType.equispaced, True)
    jacobians = geometry.jacobians(lattice)
    sizes = determinant(jacobians)
    sizes *= np.sign(sizes.sum(axis=1, keepdims=True))
    edges = np.linalg.norm(jacobians, axis=2).prod(axis=2).max(axis=1)
    cure = part.cures.bad_cells()
    _refuse(part, ~(sizes.min(axis=1) > 1e-10 * edges), "are inverted or flat", cure)

    # A simplex that is folded over lies on the same side of a facet as its neighbour.
    normals = np.stack(
        [
            geometry.normals(facet, centre[None])[:, 0]
            for facet, centre in enumerate(geometry.facet_centres)
        ],
        axis=1,
    )
    sums = np.stack([part.facets.sum_over_cells(each) for each in np.moveaxis(normals, 2, 0)], 2)
    _refuse(part, (length(sums) > 1.5).any(axis=1), "are inverted, or next to one that is", cure)


def _require_no_cracks(part: Part) -> None:
    """A point just outside a boundary facet must not lie in a cell."""
    geometry, centres = part.geometry, part.geometry.facet_centres
    just_outside = centres + 1e-5 * (centres - geometry.vertices.mean(axis=0))
    points = geometry.points(just_outside)[part.on_boundary]
    touching = np.zeros(part.cell_count, dtype=bool)
    touching[np.nonzero(part.on_boundary)[0][Locator(part).inside_anywhere(points)]] = True
    problem = "touch or overlap other cells without sharing nodes, which would act as a crack"
    _refuse(part, touching, problem, part.cures.join())


def _require_no_hinges(part: Part) -> None:
    body, count = part.bodies
    if count > 1 and part.dim == 3:
        hinged = (part.entities(1).max_over_cells(body[:, None]) != body[:, None]).any(axis=1)
        cure = (
            "Such a hinge has no meaningful stiffness: join the bodies on a face, or leave a gap."
        )
        _refuse(part, hinged, "touch another body along an edge only", cure)


def check_mesh(part: Part) -> None:
    _require_valid_cells(part)
    _require_no_cracks(part)
    _require_no_hinges(part)
