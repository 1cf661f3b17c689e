"""The mass of flat cells that lie in many layers.

The displacement across such a cell has a higher degree than the stress that ties it to the next
layer. So each layer could bend on its own, at a far lower frequency than the body. That part of
the displacement gets no mass, which removes those modes and keeps the order of the others' error.
"""

import basix
import numpy as np

from ferrofenics.base.arrays import Floats, Mask, length, transposed
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.mesh.sharing import Shared

# With stouter cells or fewer layers, those modes lie above all that the mesh resolves.
_FLAT, _MANY_LAYERS = 3.0, 4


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
