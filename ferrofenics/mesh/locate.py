"""Finds the cells that hold given points."""

import dolfinx
import numpy as np

from ferrofenics.arrays import Floats, Ints
from ferrofenics.mesh.part import Part


class Locator:
    def __init__(self, part: Part) -> None:
        self._geometry = geometry = part.geometry
        # A curved cell may bulge out of the box around its nodes.
        bulge = 1e-4 if geometry.element.degree == 1 else 0.1
        self.padding = bulge * geometry.diameters.max(initial=0.0)
        cells = np.arange(part.cell_count, dtype=np.int32)
        self._tree = dolfinx.geometry.bb_tree(
            part.mesh, part.dim, entities=cells, padding=self.padding
        )

    def find(self, points: Floats, tolerance: float) -> tuple[Ints, Ints, Floats]:
        """Each pair of a point and a local cell that holds it, with reference coordinates.

        The tolerance is a fraction of the cell's size.
        """
        if not len(points) or not self._tree.num_bboxes:
            return np.zeros(0, dtype=int), np.zeros(0, dtype=int), points[:0]
        spatial = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        candidates = dolfinx.geometry.compute_collisions_points(self._tree, spatial)
        which = np.repeat(np.arange(len(points)), np.diff(candidates.offsets))
        cells = np.array(candidates.array)
        reference = self._geometry.pull_back(points[which], cells)
        inside = self._geometry.beyond_facets(reference).max(axis=1) <= tolerance
        return which[inside], cells[inside], reference[inside]
