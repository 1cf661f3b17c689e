"""Finds the cells that hold given points."""

import itertools

import basix
import dolfinx
import numpy as np

from ferrofenics.base.arrays import Floats, Ints, Mask, batches
from ferrofenics.data.mesh.geometry import Geometry
from ferrofenics.data.mesh.part import Part

# The largest tolerance that `find` takes on straight and on curved cells.
_REACH = {1: 1e-4, 2: 0.03}
_POINTS_AT_ONCE = 1000


def _paddings(geometry: Geometry) -> Floats:
    """How far each cell may reach out of the box around its vertices."""
    element = geometry.element
    paddings = _REACH[min(element.degree, 2)] * geometry.diameters
    if element.degree > 1:
        linear = basix.create_element(basix.ElementFamily.P, geometry.cell_type, 1)
        weights = linear.tabulate(0, element.points)[0, :, :, 0]
        straight = weights @ geometry.offsets[:, : weights.shape[1]]
        paddings += 2 * np.abs(geometry.offsets - straight).max(axis=(1, 2), initial=0)
    return paddings


class Locator:
    def __init__(self, part: Part) -> None:
        self._comm, self._geometry = part.comm, part.geometry
        paddings = _paddings(part.geometry)
        self.padding = paddings.max(initial=0.0)
        # A tree has one padding. That of the largest cell would make all small ones candidates.
        classes = np.ceil(np.log2(np.maximum(paddings, 1e-300)))
        self._trees = []
        for each in np.unique(classes):
            cells = np.flatnonzero(classes == each).astype(np.int32)
            # DOLFINx reads out of bounds in a tree of one cell, so that cell goes in twice.
            copies, padding = 1 + (len(cells) == 1), paddings[cells].max()
            tree = dolfinx.geometry.bb_tree(
                part.mesh, part.dim, entities=cells.repeat(copies), padding=padding
            )
            self._trees.append((tree, copies))

    def find(self, points: Floats, tolerance: float) -> tuple[Ints, Ints, Floats]:
        """Each pair of a point and a local cell that holds it, with reference coordinates.

        The tolerance is a fraction of the cell's size.
        """
        found = [(np.zeros(0, dtype=int), np.zeros(0, dtype=int), points[:0])]
        spatial = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        starts = range(0, len(points), _POINTS_AT_ONCE)
        for (tree, copies), start in itertools.product(self._trees, starts):
            some = spatial[start : start + _POINTS_AT_ONCE]
            candidates = dolfinx.geometry.compute_collisions_points(tree, some)
            owners = start + np.repeat(np.arange(len(some)), np.diff(candidates.offsets) // copies)
            for batch in batches(len(owners), 100):
                which, cells = owners[batch], np.array(candidates.array[::copies][batch])
                reference = self._geometry.pull_back(points[which], cells)
                inside = self._geometry.beyond_facets(reference).max(axis=1) <= tolerance
                found.append((which[inside], cells[inside], reference[inside]))
        which, cells, reference = map(np.concatenate, zip(*found, strict=True))
        return which, cells, reference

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
