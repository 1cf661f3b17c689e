"""Custom basix elements from the functions that span them."""

from collections.abc import Iterable
from typing import Any

import basix
import numpy as np
from numpy.polynomial.legendre import Legendre

from ferrofenics.base.arrays import Floats

type Element = Any  # basix.ufl has no public name for its element classes


def legendre(degree: int, x: Floats) -> Floats:
    return Legendre.basis(degree, domain=[0, 1])(x)


class Polynomials:
    """All polynomials of a degree on a cell, with points at which their products are exact."""

    def __init__(self, shape: str, degree: int) -> None:
        self.cell, self.degree = basix.CellType[shape], degree
        self.points, self.weights = basix.make_quadrature(self.cell, 2 * degree)
        self.dim = self.points.shape[1]
        self.orthonormal = basix.tabulate_polynomials(
            basix.PolynomialType.legendre, self.cell, degree, self.points
        )

    def coefficients(self, functions: Floats) -> Floats:
        """Of functions [function, component, point], as basix wants them."""
        return (functions * self.weights @ self.orthonormal.T).reshape(len(functions), -1)


def tensors(i: int, j: int, dim: int, scalars: Iterable[Floats]) -> list[Floats]:
    """Symmetric tensors whose component ij is each of the scalars."""
    direction = np.zeros((dim, dim))
    direction[i, j] = direction[j, i] = 1
    return [np.outer(direction, scalar) for scalar in scalars]


def broken_stress(polynomials: Polynomials, spanning: list[Floats]) -> Element:
    """Symmetric tensors with the double contravariant Piola map, discontinuous across cells."""
    cell, dim = polynomials.cell, polynomials.dim
    # The degrees of freedom are moments against the spanning functions themselves.
    moments = np.array(spanning) * polynomials.weights
    entities = [len(each) for each in basix.topology(cell)]
    x = [[np.zeros((0, dim))] * count for count in entities[:-1]] + [[polynomials.points]]
    matrices = [[np.zeros((0, dim * dim, 0, 1))] * count for count in entities[:-1]]
    return basix.create_custom_element(
        cell,
        (dim, dim),
        polynomials.coefficients(np.array(spanning)),
        x,
        [*matrices, [moments[..., None]]],
        0,
        basix.MapType.doubleContravariantPiola,
        basix.SobolevSpace.L2,
        True,
        -1,
        polynomials.degree,
        basix.PolysetType.standard,
    )
