"""Cell matrices of b(sigma; u, un) = (sigma, grad u) - <sigma_nn, (u - un).n>.

The Piola maps cancel for the most part, so this works with reference functions throughout.
`form.py` states the same form in UFL, and the tests compare the two.
"""

import numpy as np

from ferrofenics.base.arrays import Floats, Ints, dot
from ferrofenics.core.fem.basis import ReferenceTables
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.data.mesh.geometry import cell_rule, determinant, facet_rule, inverse


class StrainWork:
    def __init__(self, spaces: Spaces, degree: int) -> None:
        self._spaces, self._geometry = spaces, spaces.part.geometry
        cell_type = self._geometry.cell_type
        self._rule = cell_rule(cell_type, degree)
        self._inside = ReferenceTables(spaces, self._rule.points)
        gradient = spaces.displacement.element.tabulate(1, self._rule.points)[1:]
        self._gradient = gradient.transpose(1, 3, 0, 2).reshape(
            gradient.shape[1], -1, gradient.shape[2]
        )
        facets = range(len(self._geometry.facet_vertices))
        self._facet_rules = [facet_rule(cell_type, facet, degree) for facet in facets]
        self._on_facets = [ReferenceTables(spaces, rule.points) for rule in self._facet_rules]

    def _volume_term(self, cells: Ints) -> Floats:
        jacobians = self._geometry.jacobians(self._rule.points, cells)
        christoffel = inverse(jacobians) @ self._geometry.hessians(self._rule.points, cells)
        gradient = self._gradient - np.swapaxes(christoffel, -1, -2) @ self._inside.displacement
        determinants, spaces = determinant(jacobians), self._spaces
        weights = self._rule.weights * self._weight(self._rule.points, cells)
        gradient *= (weights / np.abs(determinants))[..., None, None]
        if spaces.has_extruded_cells:
            stretches = spaces.stress_stretches(determinants, cells)
            gradient *= (stretches[..., None] * stretches[:, :, None]).reshape(
                *weights.shape, -1, 1
            )
        stress = self._inside.stress[:, :-1].reshape(-1, spaces.stress_size)
        work = stress.T @ gradient.reshape(len(cells), len(stress), -1)
        if hoop_weight := spaces.section.hoop_weight():
            u_x = np.einsum("cqa,qan->cqn", inverse(jacobians)[..., 0], self._inside.displacement)
            u_x *= (hoop_weight * self._rule.weights * np.abs(determinants))[..., None]
            work += self._inside.stress[:, -1].T @ u_x
        return work

    def _weight(self, reference: Floats, cells: Ints) -> Floats:
        return self._spaces.section.weight(self._geometry.points(reference, cells))

    def _facet_terms(self, facet: int, cells: Ints) -> tuple[Floats, Floats]:
        rule, tables = self._facet_rules[facet], self._on_facets[facet]
        reference_normal = self._geometry.reference_normals[facet]
        jacobians = self._geometry.jacobians(rule.points, cells)
        inverses, determinants = inverse(jacobians), determinant(jacobians)
        normals = reference_normal @ inverses  # not of unit length
        weights = rule.weights / (np.abs(determinants) * dot(normals, normals))
        weights *= self._weight(rule.points, cells)
        if self._spaces.has_extruded_cells:
            weights *= (
                self._spaces.stress_stretches(determinants, cells) @ reference_normal**2
            ) ** 2
        normal_stress = np.outer(reference_normal, reference_normal).ravel() @ tables.stress[:, :-1]
        weighted = normal_stress.T * weights[:, None]
        u_n = np.einsum(
            "cqa,qan->cqn", np.einsum("cqai,cqi->cqa", inverses, normals), tables.displacement
        )
        return weighted @ u_n, (weighted / determinants[:, None]) @ (
            reference_normal @ tables.normal
        )

    def __call__(self, cells: Ints) -> Floats:
        """[cell, stress dof, dof of u and normal u]"""
        terms = [self._facet_terms(facet, cells) for facet in range(len(self._facet_rules))]
        on_u, on_normal = (np.sum(each, axis=0) for each in zip(*terms, strict=True))
        blocks = (
            (self._spaces.displacement, self._volume_term(cells) - on_u),
            (self._spaces.normal, on_normal),
        )
        by_dof = [space.reorient("T_apply", np.swapaxes(b, 1, 2), cells) for space, b in blocks]
        return np.swapaxes(np.concatenate(by_dof, axis=1), 1, 2)
