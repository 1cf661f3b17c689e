"""Low-rank changes of b(sigma; u, un) that keep cells exact in uniform states.

Where a cell is not affine, quadrature is inexact, and where it is curved, linear displacements are
not in the space. A free, uniformly poled part would then have stress, and a thin one would resist
turning. Both changes vanish as the cells become affine.
"""

import numpy as np

from ferrofenics.base.arrays import Floats, Ints, Mask, transposed
from ferrofenics.core.fem.basis import ReferenceTables, Sides, interpolate, volume_work
from ferrofenics.core.fem.kernels import COMPONENTS
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.data.mesh.geometry import facet_rule

_TENSORS = np.array(
    [[[float({i, j} == set(pair)) for j in range(3)] for i in range(3)] for pair in COMPONENTS]
)


class Consistency:
    def __init__(self, spaces: Spaces) -> None:
        self._spaces, geometry = spaces, spaces.part.geometry
        is_exact = spaces.part.dim == 2 and geometry.element.degree == 1
        self.needed: Mask = ~geometry.is_affine & (spaces.exact_patches and not is_exact)
        self._holds_constants = spaces.extrusion_axes.any(axis=1) & (geometry.element.degree == 1)
        facets = range(len(geometry.facet_vertices))
        self._rules = [facet_rule(geometry.cell_type, facet, spaces.degree) for facet in facets]
        self._tables = [ReferenceTables(spaces, rule.points) for rule in self._rules]

    def _balance_constant_stress(
        self, cells: Ints, work: Floats, means: Floats, inverse: Floats
    ) -> Floats:
        """A constant stress is to do the work of its tractions."""
        wanted = np.zeros((len(cells), len(_TENSORS), work.shape[2]))
        for facet, (rule, tables) in enumerate(zip(self._rules, self._tables, strict=True)):
            sides = Sides(tables, facet, rule, cells)
            tractions = np.einsum("lij,cqj->cqli", _TENSORS, sides.normals)
            wanted += (
                sides.work(tractions) * self._spaces.part.cells_at_facet[cells, facet, None, None]
            )
        nearest = means @ inverse
        constants = np.linalg.solve(nearest @ transposed(means), nearest)
        return work + transposed(means) @ (wanted - constants @ work)

    def _linear_fields(self, points: Floats, cells: Ints) -> Floats:
        """[cell, point, field, i]: each component times 1, x, y and z from the cell's centre."""
        arms = points - self._spaces.part.geometry.centres[cells, None]
        scalars = np.concatenate([np.ones_like(arms[..., :1]), arms], axis=2)
        dim = points.shape[2]
        return (scalars[..., None, None] * np.eye(dim)).reshape(*points.shape[:2], -1, dim)

    def _strain_linear_fields(
        self, cells: Ints, work: Floats, weights: Floats, stress: Floats
    ) -> Floats:
        """The interpolant of a linear displacement is to have that displacement's strain."""
        spaces, dim = self._spaces, self._spaces.part.dim
        gradients = _TENSORS[: stress.shape[2], :dim, :dim].reshape(-1, dim * dim)
        wanted = np.einsum("cq,cqsn->cns", weights, stress) @ np.pad(gradients, ((0, 0), (dim, 0)))
        if hoop_weight := spaces.section.hoop_weight():
            geometry = spaces.part.geometry
            u_x = self._linear_fields(geometry.points(spaces.rule.points, cells), cells)[..., 0]
            areas = hoop_weight * geometry.measures(spaces.rule, cells)
            wanted += transposed(stress[:, :, 2]) @ (areas[..., None] * u_x)
        fields = transposed(interpolate(spaces, self._linear_fields, cells))
        moments = volume_work(spaces, cells, self._linear_fields)
        return work + (wanted - work @ fields) @ np.linalg.solve(moments @ fields, moments)

    def mended(
        self, cells: Ints, work: Floats, weights: Floats, stress: Floats, inverse: Floats
    ) -> Floats:
        """`stress` is the basis at the points of `weights`; `inverse` is the compliance's."""
        if (some := self._holds_constants[cells]).any():
            shares = weights[some] / weights[some].sum(axis=1)[:, None]
            means = np.einsum("cq,cqsn->csn", shares, stress[some])
            work[some] = self._balance_constant_stress(
                cells[some], work[some], means, inverse[some]
            )
        if (some := self.needed[cells]).any():
            work[some] = self._strain_linear_fields(
                cells[some], work[some], weights[some], stress[some]
            )
        return work
