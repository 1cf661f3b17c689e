"""Keeps flat cells from bending on their own, by their mass or under a pressure.

The displacement across such a cell has a higher degree than the stress that ties it to the next
layer. So each layer could bend on its own, at a far lower frequency than the body. That part of
the displacement gets no mass, which removes those modes and keeps the order of the others' error.
"""

import basix
import numpy as np

from ferrofenics.base.arrays import Floats, Mask, length, times, transposed
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.core.fem.kernels import COMPONENTS
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.data.mesh.checks.quality import slenderness
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.mesh.sharing import Shared

# With stouter cells or fewer layers, those modes lie above all that the mesh resolves.
_FLAT, _MANY_LAYERS = 3.0, 4
# Strain times slenderness squared: a cell buckles on its own from 0.6, and a cantilever at 0.2.
_OF_A_CELL, _OF_A_COLUMN = 0.3, 0.1


def layered_cells(part: Part) -> Mask:
    geometry, layered = part.geometry, np.zeros(part.cell_count, dtype=bool)
    if part.cell_type.family == "simplex":
        return layered
    edges = length(transposed(geometry.jacobians(geometry.vertices.mean(axis=0)[None])[:, 0]))
    axes = [2] if part.shape == "prism" else list(range(part.dim))
    ends = np.array([np.flatnonzero(np.abs(geometry.reference_normals[:, a]) > 0.9) for a in axes])
    thinnest = np.argsort(edges[:, axes], axis=1, kind="stable")
    for choice in thinnest.T[: part.dim - 1]:  # a needle is thin in two directions
        thickness = edges[np.arange(len(edges)), np.array(axes)[choice]]
        flat = edges.max(axis=1) > _FLAT * (1 + 1e-6) * thickness
        if anywhere(part.comm, flat):
            faces = np.take_along_axis(part.facets.of_cell, ends[choice], axis=1)
            column, count = Shared(part.comm, part.facets.index_map, faces).components(
                part.cell_ids, flat
            )
            layers = total(part.comm, np.bincount(column[flat], minlength=count))
            layered[flat] |= layers[column[flat]] >= _MANY_LAYERS
    return layered


def without_own_bending(spaces: Spaces, roots: Floats, values: Floats) -> Floats:
    """Project weighted values [cell, point, i, dof] onto polynomials of the stress's order."""
    polynomials = basix.tabulate_polynomials(
        basix.PolynomialType.legendre,
        spaces.part.geometry.cell_type,
        spaces.order,
        spaces.rule.points,
    )
    basis = np.linalg.qr(roots[..., None] * polynomials.T)[0]
    flat = values.reshape(*values.shape[:2], -1)
    return (basis @ (transposed(basis) @ flat)).reshape(values.shape)


def across_flat_cells(part: Part, stress: Floats, compliance: Floats) -> Floats:
    """The directions [cell, direction, i] whose pressure would buckle a cell, but not the part.

    The others are zero. Buckling and small signals leave that pressure out. `stress` is the mean.
    """
    geometry, (rows, columns) = part.geometry, np.transpose(COMPONENTS[: stress.shape[1]])
    axes, sizes, _ = np.linalg.svd(geometry.jacobians(geometry.vertices.mean(axis=0)[None])[:, 0])
    n = np.pad(directions := transposed(axes), ((0, 0), (0, 0), (0, 3 - part.dim)))
    units = n[..., rows] * n[..., columns]
    pressures = -times(units * (1 + (rows != columns)), stress)
    strains = pressures * ((units @ compliance) * units).sum(axis=2)
    extents = np.ptp(part.bounds, axis=0)
    of_the_part = np.abs(directions) @ extents * slenderness(part) / extents.max()
    buckles = strains * (sizes[:, :1] / sizes) ** 2 > _OF_A_CELL
    return directions * (buckles & (strains * of_the_part**2 < _OF_A_COLUMN))[..., None]
