"""Maps from the reference cell to the cells of one rank, evaluated in batches."""

from dataclasses import dataclass
from functools import cached_property

import basix
import numpy as np

from ferrofenics.base.arrays import Floats, Ints, Mask, flatten, length, times

type Cells = Ints | slice

# Edges that differ by less than this fraction count as those of an extrusion.
_EXTRUDED = 1e-3


@dataclass(frozen=True)
class Rule:
    points: Floats
    weights: Floats


def cell_rule(cell_type: basix.CellType, degree: int) -> Rule:
    return Rule(*basix.make_quadrature(cell_type, degree))


def facet_rule(cell_type: basix.CellType, facet: int, degree: int) -> Rule:
    """Points in the reference cell, with weights that add up to the facet's reference size."""
    corners = basix.geometry(cell_type)[basix.topology(cell_type)[-2][facet]]
    rule = cell_rule(basix.cell.subentity_types(cell_type)[-2][facet], degree)
    axes = corners[1 : rule.points.shape[1] + 1] - corners[0]
    stretch = np.sqrt(np.linalg.det(axes @ axes.T))
    return Rule(corners[0] + rule.points @ axes, rule.weights * stretch)


def determinant(matrices: Floats) -> Floats:
    """As numpy.linalg.det, which is ten times slower on such small matrices."""
    if matrices.shape[-1] == 2:
        return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    rows = np.moveaxis(matrices, -2, 0)
    return np.einsum("...i,...i->...", rows[0], np.cross(rows[1], rows[2]))


def inverse(matrices: Floats) -> Floats:
    if matrices.shape[-1] == 2:
        adjugate = np.swapaxes(matrices[..., ::-1, ::-1], -1, -2) * [[1, -1], [-1, 1]]
    else:
        a, b, c = np.moveaxis(matrices, -2, 0)
        adjugate = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=-1)
    return adjugate / determinant(matrices)[..., None, None]


class Geometry:
    def __init__(self, element: basix.finite_element.FiniteElement, nodes: Floats) -> None:
        self.element, self.cell_type = element, element.cell_type
        self.dim = nodes.shape[2]
        self.origins = nodes[:, :1]
        # Offsets keep all their digits when the part lies far from the origin.
        self.offsets = nodes - self.origins
        self.vertices = basix.geometry(self.cell_type)
        self.facet_vertices: list[list[int]] = basix.topology(self.cell_type)[-2]
        self.facet_incidence: Mask = np.array(
            [np.isin(np.arange(len(self.vertices)), each) for each in self.facet_vertices]
        )
        self.facet_centres = self.facet_incidence @ self.vertices
        self.facet_centres /= self.facet_incidence.sum(axis=1, keepdims=True)
        self.reference_normals = basix.cell.facet_outward_normals(self.cell_type)

    def points(self, reference: Floats, cells: Cells = slice(None)) -> Floats:
        """[cell, point, i]"""
        values = self.element.tabulate(0, reference)[0, :, :, 0]
        return self.origins[cells] + values @ self.offsets[cells]

    def _derivatives(self, table: Floats, cells: Cells) -> Floats:
        """[cell, point, i, derivative], from a table [derivative, point, node]."""
        offsets = self.offsets[cells]
        flat = table.reshape(-1, table.shape[-1]) @ offsets
        return flat.reshape(len(offsets), *table.shape[:2], self.dim).transpose(0, 2, 3, 1)

    def jacobians(self, reference: Floats, cells: Cells = slice(None)) -> Floats:
        """dx_i/dX_a as [cell, point, i, a]"""
        return self._derivatives(self.element.tabulate(1, reference)[1:, :, :, 0], cells)

    def hessians(self, reference: Floats, cells: Cells) -> Floats:
        """d2x_i/dX_a dX_b as [cell, point, i, a * dim + b]"""
        axes = np.eye(self.dim, dtype=int)
        order = [basix.index(*(a + b)) for a in axes for b in axes]
        return self._derivatives(self.element.tabulate(2, reference)[order, :, :, 0], cells)

    def measures(self, rule: Rule, cells: Cells = slice(None)) -> Floats:
        return np.abs(determinant(self.jacobians(rule.points, cells))) * rule.weights

    def surface(self, facet: int, rule: Rule, cells: Cells) -> tuple[Floats, Floats]:
        """Outward unit normals and quadrature weights on one local facet of the cells."""
        jacobians = self.jacobians(rule.points, cells)
        normals = self.reference_normals[facet] @ inverse(jacobians)
        size = length(normals)
        return normals / size[..., None], np.abs(determinant(jacobians)) * size * rule.weights

    def normals(self, facet: int, reference: Floats, cells: Cells = slice(None)) -> Floats:
        return self.surface(facet, Rule(reference, np.ones(len(reference))), cells)[0]

    @cached_property
    def volumes(self) -> Floats:
        return self.measures(cell_rule(self.cell_type, 4)).sum(axis=1)

    @cached_property
    def centres(self) -> Floats:
        return self.points(self.vertices.mean(axis=0, keepdims=True))[:, 0]

    @cached_property
    def diameters(self) -> Floats:
        return length(np.ptp(self.offsets, axis=1))

    @cached_property
    def distortion(self) -> Floats:
        """By what fraction parallel edges of a cell differ."""
        jacobians = self.jacobians(self.vertices)
        change = (
            np.abs(jacobians - jacobians[:, :1]) / np.linalg.norm(jacobians, axis=2)[:, :, None]
        )
        return flatten(change).max(axis=1)

    @property
    def is_affine(self) -> Mask:
        return self.distortion < 1e-8

    @cached_property
    def extrusion_axes(self) -> Mask:
        """[cell, a]: the reference axis along which a cell that is not affine was extruded."""
        axes = np.zeros((len(self.offsets), self.dim), dtype=bool)
        if self.cell_type in (basix.CellType.hexahedron, basix.CellType.prism):
            edges = self.jacobians(self.element.points)
            change = np.linalg.norm(edges - edges[:, :1], axis=2).max(axis=1)
            change /= np.linalg.norm(edges[:, 0], axis=1)
            if self.cell_type == basix.CellType.prism:
                change[:, :2] = np.inf
            cells = np.flatnonzero((change.min(axis=1) < _EXTRUDED) & ~self.is_affine)
            axes[cells, change[cells].argmin(axis=1)] = True
        return axes

    def pull_back(self, points: Floats, cells: Ints) -> Floats:
        """Reference coordinates of one point per cell; NaN where Newton's method finds none."""
        offsets, targets = self.offsets[cells], points - self.origins[cells, 0]
        reference = np.tile(self.vertices.mean(axis=0), (len(cells), 1))
        result = np.full_like(reference, np.nan)
        todo: Ints = np.arange(len(cells))
        for iteration in range(20):
            if not len(todo):
                break
            table = self.element.tabulate(1, reference)[..., 0]
            values = np.einsum("dcn,cni->cid", table, offsets)
            with np.errstate(divide="ignore", invalid="ignore"):
                step = np.nan_to_num(
                    times(inverse(values[..., 1:]), targets - values[..., 0]), nan=1
                )
            before, reference = reference, (reference + step).clip(-1, 2)
            done = length(step) < (1e-11 if iteration < 19 else 1e-8)
            result[todo[done]] = reference[done]
            # A point far outside keeps pushing against the bounds.
            is_far = np.all(
                [np.abs(x - 0.5).max(axis=1) >= 1.5 for x in (before, reference)], axis=0
            )
            left = ~(done | (is_far & (iteration >= 3)))
            todo, reference = todo[left], reference[left]
            offsets, targets = offsets[left], targets[left]
        return result

    def beyond_facets(self, reference: Floats) -> Floats:
        """How far reference points lie outside each facet, as [point, facet]."""
        corners = self.vertices[[vertices[0] for vertices in self.facet_vertices]]
        return reference @ self.reference_normals.T - (corners * self.reference_normals).sum(axis=1)
