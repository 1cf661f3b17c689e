"""Quadrature of the cell matrices.

On a distorted quadrilateral the integrands are rational, and the patch test holds only if they
are integrated to round-off. That takes many points, so they are compressed to a few virtual ones.
Other cells get the plain rule, and `consistency.py` mends what that misses.
"""

from mpi4py import MPI

import basix
import numpy as np

from ferrofenics.base.arrays import Floats, Ints, length
from ferrofenics.base.parallel import anywhere
from ferrofenics.core.fem.section import Section
from ferrofenics.data.mesh.geometry import Rule, cell_rule, determinant
from ferrofenics.data.mesh.part import Part


class Quadrature:
    def __init__(self, part: Part, order: int, section: Section) -> None:
        self._geometry = geometry = part.geometry
        self._section = section
        self.plain_degree = plain = 2 * order + 2 + section.is_revolved
        is_bilinear = part.shape == "quadrilateral" and geometry.element.degree == 1
        self._compressed = is_bilinear and anywhere(part.comm, ~geometry.is_affine)
        # Stress and field are polynomials of this degree, over the squared Jacobian determinant.
        self._numerator = order + 3
        # On straight tetrahedra, stress and field are polynomials of the order itself.
        is_straight = part.shape == "tetrahedron" and geometry.element.degree == 1
        degree = 2 * order if is_straight else plain
        self.degrees: Ints = np.full(part.cell_count, degree)
        self.points = len(cell_rule(geometry.cell_type, degree).weights)  # per cell, as stored
        if self._compressed:
            self.degrees, self.points = plain + self._extra_degrees(), (self._numerator + 1) ** 2
        self.largest_degree: int = part.comm.allreduce(int(self.degrees.max(initial=0)), MPI.MAX)

    @property
    def stretching_degree(self) -> int:
        """It cannot be compressed, so it stops short of round-off on strongly distorted cells."""
        return min(self.largest_degree, self.plain_degree + 8)

    def _extra_degrees(self) -> Ints:
        """Gauss's error falls by `rate` per degree, which the nearest pole sets."""
        sizes = np.abs(determinant(self._geometry.jacobians(self._geometry.vertices)))
        root = np.sqrt(sizes.max(axis=1) / sizes.min(axis=1))
        rate = (root + 1) / np.maximum(root - 1, 1e-9)
        return np.clip(2 ** np.ceil(np.log2(np.log(1e12) / np.log(rate))), 8, 64).astype(int)

    def stored(self, rule: Rule, cells: Ints, *tables: Floats) -> tuple[Floats, ...]:
        """The weights and the tables [cell, point, ...] at the points that are stored.

        Virtual points keep the integrals of all products, and a constant has its value at each.
        """
        areas = self._geometry.measures(rule, cells)
        weights = areas * self._section.weight(self._geometry.points(rule.points, cells))
        if not self._compressed:
            return weights, *tables
        legendre = basix.tabulate_polynomials(
            basix.PolynomialType.legendre, self._geometry.cell_type, self._numerator, rule.points
        )
        root, volumes = np.sqrt(weights)[..., None], weights.sum(axis=1, keepdims=True)
        spanning = legendre.T * (rule.weights / areas)[..., None] ** 2
        to_coefficients = np.swapaxes(np.linalg.qr(root * spanning)[0] * root, 1, 2)
        # A reflection turns the coefficients of the constant into equal ones.
        mirror = to_coefficients.sum(axis=2) / np.sqrt(volumes) - self.points**-0.5
        mirror /= length(mirror)[:, None]
        to_values = to_coefficients - 2 * mirror[..., None] * (mirror[:, None] @ to_coefficients)
        to_values *= np.sqrt(self.points / volumes)[..., None]
        compressed = (
            (to_values @ table.reshape(*weights.shape, -1)).reshape(
                len(cells), -1, *table.shape[2:]
            )
            for table in tables
        )
        return np.repeat(volumes / self.points, self.points, axis=1), *compressed
