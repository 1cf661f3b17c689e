"""TDNNS on prisms: polynomials on the triangle times polynomials in z.

The traces on the facets are those of the tetrahedron and the hexahedron of the same order.
"""

import basix
import basix.ufl
import numpy as np
from scipy.linalg import null_space, orth

from ferrofenics.base.arrays import Floats
from ferrofenics.core.fem.elements.custom import (
    Element,
    Polynomials,
    broken_stress,
    legendre,
    tensors,
)
from ferrofenics.core.fem.elements.facets import facet_functions

type Functionals = tuple[Floats, Floats]  # points, and weights [dof, component, point]

_PRISM = basix.CellType.prism
_NONE = (np.zeros((0, 3)), np.zeros((0, 3, 0)))


def _orthonormal(cell: basix.CellType, degree: int, points: Floats) -> Floats:
    points = np.ascontiguousarray(points)
    return basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, degree, points)


def _products(full: Polynomials, in_plane: int, along: int) -> list[Floats]:
    """P_in_plane on the triangle times P_along in z."""
    planar = _orthonormal(basix.CellType.triangle, in_plane, full.points[:, :2])
    return [f * legendre(n, full.points[:, 2]) for f in planar for n in range(along + 1)]


def _vectors(axis: int, scalars: list[Floats]) -> list[Floats]:
    return [np.outer(np.eye(3)[axis], scalar) for scalar in scalars]


def _frames(dim: int) -> list[tuple[basix.CellType, Floats, Floats]]:
    """Type, origin and axes of each edge or facet."""
    corners = [basix.geometry(_PRISM)[each] for each in basix.topology(_PRISM)[dim]]
    types = basix.cell.subentity_types(_PRISM)[dim]
    return [(t, c[0], c[1 : dim + 1] - c[0]) for t, c in zip(types, corners, strict=True)]


def _moments(
    frame: tuple[basix.CellType, Floats, Floats], direction: Floats, order: int
) -> Functionals:
    """Of one component, against the polynomials of the order on an edge or facet."""
    kind, origin, axes = frame
    points, weights = basix.make_quadrature(kind, 2 * order + 2)
    tests = _orthonormal(kind, order, points) * weights
    return origin + points @ axes, direction[:, None] * tests[:, None]


def _element(
    full: Polynomials,
    span: Floats,
    functionals: list[list[Functionals]],
    mapping: basix.MapType,
    space: basix.SobolevSpace,
) -> Element:
    by_entity = [[_NONE] * 6, *functionals]
    x = [[np.ascontiguousarray(points) for points, _ in each] for each in by_entity]
    matrices = [[np.ascontiguousarray(m[..., None]) for _, m in each] for each in by_entity]
    span = np.ascontiguousarray(span)
    return basix.ufl.custom_element(
        _PRISM, (3,), span, x, matrices, 0, mapping, space, False, -1, full.degree
    )


def stress(shape: str, order: int) -> Element:
    full, spanning = Polynomials(shape, order + 1), []
    x, y, z = full.points.T
    for i, j in ((0, 0), (0, 1), (1, 1), (0, 2), (1, 2)):
        spanning += tensors(i, j, 3, _products(full, order, order))
    # Without the two enrichments below, a cell has spurious zero-energy modes.
    # The first has no normal-normal trace: each tensor has one on a single edge of the triangle.
    tangents = np.array([[-1, 1, 0], [0, 1, 0], [1, 0, 0]])
    for edge, distance in enumerate((1 - x - y, x, y)):
        pair = np.outer(tangents[edge - 1], tangents[edge - 2])
        bubble = distance * legendre(order + 1, z)
        spanning += [np.outer(pair + pair.T, bubble * f) for f in _products(full, order - 1, 0)]
    bubbles = [4 * z * (1 - z) * f for f in _products(full, order + 1, order - 1)]
    return broken_stress(full, spanning + tensors(2, 2, 3, _products(full, order, 1) + bubbles))


def displacement(shape: str, order: int) -> Element:
    full = Polynomials(shape, order + 1)
    in_plane, along = _products(full, order, order + 1), _products(full, order + 1, order)
    functions = _vectors(0, in_plane) + _vectors(1, in_plane) + _vectors(2, along)
    span = orth(full.coefficients(np.array(functions)).T).T

    edges = [_moments(frame, frame[2][0], order) for frame in _frames(1)]
    faces = []
    for kind, origin, axes in _frames(2):
        family, degree = ("N2E", order) if kind.name == "triangle" else ("N1E", order + 1)
        trace = basix.create_element(
            basix.ElementFamily[family], kind, degree, basix.LagrangeVariant.legendre
        )
        points, weights = trace.x[2][0], trace.M[2][0][..., 0]
        faces.append((origin + points @ axes, axes.T @ weights) if len(points) else _NONE)

    # The interior unknowns are moments against the functions that the others do not see.
    outer = np.vstack(
        [
            (weights @ _orthonormal(_PRISM, full.degree, points).T).reshape(len(weights), -1)
            for points, weights in edges + faces
            if len(points)
        ]
    )
    unseen = null_space(outer @ span.T, 1e-10)
    # A fixed choice among them, since checkpoints hold their coefficients.
    generic = np.sin(np.arange(1, span.shape[1] * unseen.shape[1] + 1) ** 2)
    bubbles = unseen.T @ span
    left, _, right = np.linalg.svd(generic.reshape(bubbles.shape) @ bubbles.T)
    values = (left @ right @ bubbles).reshape(-1, 3, len(full.orthonormal)) @ full.orthonormal
    interior = (full.points, values * full.weights) if len(values) else _NONE
    mapping, space = basix.MapType.covariantPiola, basix.SobolevSpace.HCurl
    return _element(full, span, [edges, faces, [interior]], mapping, space)


def normal(shape: str, order: int) -> Element:
    full = Polynomials(shape, order + 1)
    planar = facet_functions("triangle", order).basix_element
    on_sides = planar.tabulate(0, np.ascontiguousarray(full.points[:, :2]))[0].transpose(1, 2, 0)
    functions = [
        np.pad(f, ((0, 1), (0, 0))) * legendre(n, full.points[:, 2])
        for f in on_sides
        for n in range(order + 1)
    ]
    span = full.coefficients(np.array(functions + _vectors(2, _products(full, order, 1))))
    faces = [_moments(frame, np.cross(*frame[2]), order) for frame in _frames(2)]
    mapping, space = basix.MapType.contravariantPiola, basix.SobolevSpace.HDiv
    return _element(full, span, [[_NONE] * 9, faces, [_NONE]], mapping, space)
