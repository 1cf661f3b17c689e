"""The finite elements of the hybridised TDNNS method."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import basix
import basix.ufl
import numpy as np
from numpy.polynomial.legendre import Legendre

from ferrofenics.arrays import Floats
from ferrofenics.mesh.cell_types import CELL_TYPES

type Element = Any  # basix.ufl has no public name for its element classes


def _legendre(degree: int, x: Floats) -> Floats:
    return Legendre.basis(degree, domain=[0, 1])(x)


def _products(points: Floats, degrees: list[range]) -> Iterator[Floats]:
    for each in itertools.product(*degrees):
        yield np.prod([_legendre(n, x) for n, x in zip(each, points.T, strict=True)], axis=0)


def _tensor_product_component(i: int, j: int, order: int, points: Floats) -> Iterator[Floats]:
    """Functions that span the stress component ij on a quadrilateral or hexahedron."""

    def degrees(along: int, across: int) -> list[range]:
        return [range((along if a in (i, j) else across) + 1) for a in range(points.shape[1])]

    if i != j:
        yield from _products(points, degrees(order, order + 1))
        return
    yield from _products(points, degrees(1, order))
    # Without the higher degree across these bubbles, a cell has spurious zero-energy modes.
    bubble = 4 * points[:, i] * (1 - points[:, i])
    yield from (bubble * f for f in _products(points, degrees(order - 1, order + 1)))


def stress_element(shape: str, order: int) -> Element:
    """Symmetric tensors with the double contravariant Piola map, discontinuous across cells."""
    cell = basix.CellType[shape]
    degree = order if CELL_TYPES[shape].is_simplex else order + 1
    points, weights = basix.make_quadrature(cell, 2 * degree)
    orthonormal = basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, degree, points)
    dim = points.shape[1]
    spanning = []
    for i, j in itertools.combinations_with_replacement(range(dim), 2):
        direction = np.zeros((dim, dim))
        direction[i, j] = direction[j, i] = 1
        scalars = (
            orthonormal
            if CELL_TYPES[shape].is_simplex
            else _tensor_product_component(i, j, order, points)
        )
        spanning += [np.outer(direction, scalar) for scalar in scalars]
    # The degrees of freedom are moments against the spanning functions themselves.
    moments = np.array(spanning) * weights
    entities = [len(each) for each in basix.topology(cell)]
    x = [[np.zeros((0, dim))] * count for count in entities[:-1]] + [[points]]
    matrices = [[np.zeros((0, dim * dim, 0, 1))] * count for count in entities[:-1]]
    return basix.create_custom_element(
        cell,
        (dim, dim),
        (moments @ orthonormal.T).reshape(len(moments), -1),
        x,
        [*matrices, [moments[..., None]]],
        0,
        basix.MapType.doubleContravariantPiola,
        basix.SobolevSpace.L2,
        True,
        -1,
        degree,
        basix.PolysetType.standard,
    )


def displacement_element(shape: str, order: int) -> Element:
    family, degree = ("N2E", order) if CELL_TYPES[shape].is_simplex else ("N1E", order + 1)
    return basix.ufl.element(family, shape, degree, lagrange_variant=basix.LagrangeVariant.legendre)


def normal_element(shape: str, order: int) -> Element:
    """The normal displacement: those Raviart-Thomas functions that belong to facets."""
    cell = basix.CellType[shape]
    full = basix.create_element(
        basix.ElementFamily.RT, cell, order + 1, lagrange_variant=basix.LagrangeVariant.legendre
    )
    dim = full.value_size
    on_facets = [dof for dofs in full.entity_dofs[dim - 1] for dof in dofs]
    return basix.ufl.custom_element(
        cell,
        (dim,),
        full.coefficient_matrix[on_facets],
        [*full.x[:dim], [np.zeros((0, dim))]],
        [*full.M[:dim], [np.zeros((0, dim, 0, 1))]],
        0,
        basix.MapType.contravariantPiola,
        basix.SobolevSpace.HDiv,
        False,
        -1,
        order + 1,
    )


@dataclass(frozen=True)
class Elements:
    stress: Element  # not wrapped for UFL, which takes long and only `form.py` needs
    third_stress: Element | None  # sigma_zz of a 2D section that has one
    displacement: Element
    normal: Element
    potential: Element


@cache
def tdnns_elements(shape: str, order: int, has_third_stress: bool) -> Elements:
    return Elements(
        stress=stress_element(shape, order),
        third_stress=basix.ufl.element("DG", shape, order + 1) if has_third_stress else None,
        displacement=displacement_element(shape, order),
        normal=normal_element(shape, order),
        potential=basix.ufl.element("Lagrange", shape, order + 1),
    )
