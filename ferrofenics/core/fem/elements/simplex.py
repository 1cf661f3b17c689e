"""TDNNS on triangles and tetrahedra: complete polynomials of the order."""

import itertools

import basix
import basix.ufl

from ferrofenics.core.fem.elements.custom import Element, Polynomials, broken_stress, tensors
from ferrofenics.core.fem.elements.facets import facet_functions


def stress(shape: str, order: int) -> Element:
    full = Polynomials(shape, order)
    pairs = itertools.combinations_with_replacement(range(full.dim), 2)
    return broken_stress(
        full, [f for i, j in pairs for f in tensors(i, j, full.dim, full.orthonormal)]
    )


def displacement(shape: str, order: int) -> Element:
    return basix.ufl.element("N2E", shape, order, lagrange_variant=basix.LagrangeVariant.legendre)


normal = facet_functions
