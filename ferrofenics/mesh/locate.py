"""Finds the cells that hold given points."""

import basix
import dolfinx
import numpy as np

from ferrofenics.arrays import Floats, Ints, Mask
from ferrofenics.mesh.part import Part


class Locator:
    def __init__(self, part: Part) -> None:
        self._comm = part.comm
        self._geometry = geometry = part.geometry
        # A curved cell may bulge out of the box around its nodes.
        bulge = 1e-4 if geometry.element.degree == 1 else 0.1
        self.padding = bulge * geometry.diameters.max(initial=0.0)
        if geometry.element.degree > 1:  # the mesh of curved prisms holds only their vertices
            linear = basix.create_element(basix.ElementFamily.P, geometry.cell_type, 1)
            weights = linear.tabulate(0, geometry.element.points)[0, :, :, 0]
            straight = weights @ geometry.offsets[:, : weights.shape[1]]
            self.padding += np.abs(geometry.offsets - straight).max(initial=0)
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

    def inside_anywhere(self, points: Floats) -> Mask:
        """Whether a cell of any rank holds each of this rank's points. Collective."""
        geometry, comm = self._geometry, self._comm
        nodes = (geometry.origins + geometry.offsets).reshape(-1, geometry.dim)
        low = nodes.min(axis=0, initial=np.inf) - self.padding
        high = nodes.max(axis=0, initial=-np.inf) + self.padding
        asked = [
            np.flatnonzero(((points >= their_low) & (points <= their_high)).all(axis=1))
            for their_low, their_high in comm.allgather((low, high))
        ]
        questions = comm.alltoall([points[indices] for indices in asked])
        answers = comm.alltoall([self.find(each, 1e-9)[0] for each in questions])
        inside = np.zeros(len(points), dtype=bool)
        for indices, found in zip(asked, answers, strict=True):
            inside[indices[found]] = True
        return inside
