"""TDNNS on quadrilaterals and hexahedra: products of polynomials along the axes."""

import itertools
from collections.abc import Iterator

import basix
import basix.ufl
import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.core.fem.elements.custom import (
    Element,
    Polynomials,
    broken_stress,
    legendre,
    tensors,
)
from ferrofenics.core.fem.elements.facets import facet_functions


def _products(points: Floats, degrees: list[range]) -> Iterator[Floats]:
    for each in itertools.product(*degrees):
        yield np.prod([legendre(n, x) for n, x in zip(each, points.T, strict=True)], axis=0)


def _component(i: int, j: int, order: int, points: Floats) -> Iterator[Floats]:
    """Functions that span the stress component ij."""

    def degrees(along: int, across: int) -> list[range]:
        return [range((along if a in (i, j) else across) + 1) for a in range(points.shape[1])]

    if i != j:
        yield from _products(points, degrees(order, order + 1))
        return
    yield from _products(points, degrees(1, order))
    # Without the higher degree across these bubbles, a cell has spurious zero-energy modes.
    bubble = 4 * points[:, i] * (1 - points[:, i])
    yield from (bubble * f for f in _products(points, degrees(order - 1, order + 1)))


def stress(shape: str, order: int) -> Element:
    full, spanning = Polynomials(shape, order + 1), []
    for i, j in itertools.combinations_with_replacement(range(full.dim), 2):
        spanning += tensors(i, j, full.dim, _component(i, j, order, full.points))
    return broken_stress(full, spanning)


def displacement(shape: str, order: int) -> Element:
    return basix.ufl.element(
        "N1E", shape, order + 1, lagrange_variant=basix.LagrangeVariant.legendre
    )


normal = facet_functions
