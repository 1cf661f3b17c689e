"""A face as small patches, each of which acts as a point source."""

import numpy as np
from scipy.sparse import coo_array

from ferrofenics.base.arrays import Complexes, Floats, batches
from ferrofenics.base.parallel import total
from ferrofenics.core.fem.basis import sides_of
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.problem.device.baffle import Baffle, mapped

_FEWEST = {2: 150, 3: 1400}  # patches, by the mesh's dimension
_AFFORDABLE = 4000
# A polygon with the area of the unit circle.
_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 721)) / np.sqrt(np.sinc(2 / 720))


def _once(values: Complexes, size: float) -> np.ndarray:
    """The indices of the values that have no twin."""
    _, first, counts = np.unique((values / size).round(9), return_index=True, return_counts=True)
    return first[counts == 1]


def _outline(spaces: Spaces, baffle: Baffle) -> tuple[Complexes, Complexes]:
    """Starts and ends of straight edges, with the face on their left. Inner edges cancel."""
    geometry, edges = spaces.part.geometry, [np.zeros((0, 2), dtype=complex)]
    shares = np.linspace(0, 1, 1 if geometry.element.degree == 1 else 8, endpoint=False)[:, None]
    for facet, vertices in enumerate(geometry.facet_vertices):
        cells = np.flatnonzero(baffle.sides[:, facet])
        ring = geometry.vertices[vertices][[0, 1, 3, 2] if len(vertices) == 4 else slice(None)]
        if spaces.section.is_revolved:
            edges.append(np.sort(baffle.in_plane(geometry.points(ring, cells))))
            continue
        ring = (ring[:, None] + shares * (np.roll(ring, -1, 0) - ring)[:, None]).reshape(-1, 3)
        z = baffle.in_plane(geometry.points(ring, cells))
        turns_left = ((z - z[:, :1]).conj() * np.roll(z - z[:, :1], -1, 1)).imag.sum(axis=1) > 0
        z = np.where(turns_left[:, None], z, z[:, ::-1])
        edges.append(np.dstack([z, np.roll(z, -1, 1)]).reshape(-1, 2))
    pairs = np.concatenate(spaces.part.comm.allgather(np.concatenate(edges)))
    if not spaces.section.is_revolved:
        return (*pairs[_once(pairs.mean(axis=1), baffle.diameter)].T,)
    kept = _once(radii := pairs.ravel(), baffle.diameter)
    rims = np.array([radii[i] * _CIRCLE[:: 1 if i % 2 else -1] for i in kept if radii[i]])
    return rims[:, :-1].ravel(), rims[:, 1:].ravel()


def _spacing(spaces: Spaces, baffle: Baffle, wavelength: float) -> tuple[float, float]:
    """That of the patches, and the size of the largest facet."""
    part, pieces = spaces.part, list(sides_of(spaces, baffle.sides))
    weights = [each.weights / spaces.section.weight(each.points) for each in pieces]
    extent = float(total(part.comm, sum(each.sum() for each in weights)))
    sizes = [np.linalg.norm(np.ptp(each.points, axis=1), axis=1).max() for each in pieces]
    largest = max(part.comm.allgather(max(sizes, default=0)))
    if part.dim == 2:
        return min(extent / _FEWEST[2], wavelength / 12), largest
    affordable = np.clip(np.sqrt(extent / _AFFORDABLE), wavelength / 8, wavelength / 5)
    return min(np.sqrt(extent / _FEWEST[3]), affordable), largest


class Patches:
    """All ranks know all patches. A patch is the quadrature points in one square of a lattice."""

    def __init__(self, spaces: Spaces, baffle: Baffle, wavelength: float) -> None:
        self._baffle, comm, width = (
            baffle,
            spaces.part.comm,
            spaces.primal_size + spaces.stress_size,
        )
        self.spacing, largest = _spacing(spaces, baffle, wavelength)
        pieces = list(sides_of(spaces, baffle.sides, min(int(3 * largest / self.spacing), 200)))
        points = (
            np.concatenate([[], *(baffle.in_plane(each.points).ravel() for each in pieces)]) + 0j
        )
        weights, cosines, heights = (
            np.concatenate([[], *(np.ravel(values(each)) for each in pieces)])
            for values in (
                lambda each: each.weights,
                lambda each: each.normals @ baffle.normal,
                lambda each: each.points @ baffle.normal - baffle.level,
            )
        )
        weights *= cosines  # a bowl loads as its shadow on the baffle's plane does
        squares = (points / self.spacing + (0.137 + 0.291j)).round()  # off the mesh's own lines
        lattice = np.unique(np.concatenate(comm.allgather(np.unique(squares))))
        of_point, count = np.searchsorted(lattice, squares), len(lattice)
        self._outline = _outline(spaces, baffle)
        self.areas, *sums = total(
            comm,
            [
                np.bincount(of_point, weights * values, count)
                for values in (
                    1,
                    points.real,
                    points.imag,
                    self.potential(points, 0.0),
                    heights,
                    cosines,
                )
            ],
        )
        self.centres: Complexes = (sums[0] + 1j * sums[1]) / self.areas
        self.mean_potentials: Floats = sums[2] / self.areas
        self.heights, self.cosines = sums[3] / self.areas, sums[4] / self.areas
        arms = np.abs(points - self.centres[of_point])
        self.spreads = total(comm, np.bincount(of_point, weights * arms**2, count)) / self.areas
        # Takes a vector to the volume that each patch displaces.
        self.volumes, start = coo_array((count, spaces.part.cell_count * width)).tocsr(), 0
        for each in pieces:
            dofs = spaces.normal.element.entity_dofs[-2][each.facet] + np.int64(
                spaces.normal.columns.start
            )
            values = each.normal_motions()[..., dofs] * each.weights[..., None]
            rows = of_point[start : (start := start + each.weights.size)].reshape(
                *each.weights.shape, 1
            )
            places = np.broadcast_arrays(rows, each.cells[:, None, None] * width + dofs)
            self.volumes += coo_array(
                (values.ravel(), [x.ravel() for x in places]), self.volumes.shape
            )

    def potential(self, places: Complexes, height: float) -> Floats:
        """The integral of 1 / R over the face and its images, in closed form."""
        (starts, ends), result = self._outline, np.zeros(len(places))
        lengths = np.abs(ends - starts)
        for image in self._baffle.images:
            for batch in batches(len(places), 4 * len(starts)):
                offsets = (
                    (starts - mapped(image, places[batch, None])) * (ends - starts).conj() / lengths
                )
                gaps = 1e-100 - offsets.imag
                reach = np.hypot(gaps, height)
                for sign, along in ((-1, offsets.real), (1, offsets.real + lengths)):
                    terms = gaps * np.arcsinh(along / reach)
                    if height:
                        slopes = along / gaps
                        terms += height * (
                            np.arctan(slopes * height / np.hypot(along, reach)) - np.arctan(slopes)
                        )
                    result[batch] += sign * terms.sum(axis=1)
        return result
