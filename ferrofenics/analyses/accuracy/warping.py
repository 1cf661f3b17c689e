"""The warping of the ends of long cells that lie in layers.

Where a layer ends, its stress fades within about its thickness. A long cell spreads that over its
length, and so is too soft. Its stress stays smooth, but its end slides against that of the next
layer.
"""

import basix
import numpy as np

from ferrofenics.base.arrays import Floats, dot
from ferrofenics.core.fem.basis import Basis, ReferenceTables
from ferrofenics.core.fem.spaces import Spaces

_LONG = 2.0  # a cell's length over its thickness, up to which it holds the true warping


class Warping:
    def __init__(self, spaces: Spaces, normals: Floats, moduli: Floats) -> None:
        """`normals` is [cell, facet, i], and `moduli` has Young's modulus times the volume."""
        part, geometry = spaces.part, spaces.part.geometry
        ridges = basix.topology(geometry.cell_type)[-3]
        self._ridges, self._normals = part.entities(part.dim - 2), normals
        self._tables = ReferenceTables(
            spaces, np.array([geometry.vertices[each].mean(axis=0) for each in ridges])
        )
        on_facet = np.array([geometry.facet_incidence[:, each].all(axis=1) for each in ridges]).T
        corners = geometry.points(geometry.vertices)
        depths = np.ptp(normals @ np.swapaxes(corners, 1, 2), axis=2)
        # At a ridge, one facet may be an end, and the other then gives the layer's thickness.
        pairs = np.array([np.flatnonzero(each) for each in on_facet.T])
        deeper = depths[:, pairs].argmax(axis=2)
        cells, ridge = np.indices(deeper.shape)
        ends, others = pairs[ridge, deeper], pairs[ridge, 1 - deeper]
        self._is_end = depths[cells, ends] > _LONG * depths[cells, others]
        self._is_end &= depths[cells, others] < 1.01 * depths.min(
            axis=1, keepdims=True, initial=np.inf
        )
        self._normals = normals[cells, ends] * self._is_end[..., None]
        self._counts = self._ridges.sum_over_cells(self._is_end).clip(1)[..., None]
        squares = self._ridges.sum_columns(self._normals[..., None] * self._normals[:, :, None])
        is_flat = (
            dot(np.einsum("crij,crj->cri", squares, self._normals) / self._counts, self._normals)
            > 0.999
        )
        excess = (1 - _LONG * depths[cells, others] / depths[cells, ends]).clip(0)
        self._scales = (
            is_flat * (spaces.order + 1) * np.sqrt(excess * moduli[:, None]) / depths[cells, ends]
        )

    def __call__(self, primals: list[Floats]) -> Floats:
        """[cell, ridge, state], scaled as the terms of `Roughness`."""
        basis = Basis(self._tables, slice(None))
        own = np.dstack([dot(basis.normal_displacement(each), self._normals) for each in primals])
        means = (
            self._ridges.sum_columns(own[..., None] * self._normals[:, :, None])
            / self._counts[..., None]
        )
        return (own - dot(means, self._normals[:, :, None])) * self._scales[..., None]
