"""Carries the polarization of an earlier run over to another mesh of the same body."""

import basix
import numpy as np

from ferrofenics.base.arrays import Floats, Mask, length
from ferrofenics.base.parallel import anywhere, together, total
from ferrofenics.core.fem.section import Section
from ferrofenics.data.case.materials.kinds import FromRun
from ferrofenics.data.mesh.geometry import Rule
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.storage.stored_run import StoredRun, at_unit_size, by_cell
from ferrofenics.errors import InputError

# Facets of a round face leave gaps: this share of either mesh's cell deep, and of the volume.
_GAP, _UNCOVERED = 0.15, 0.05


class _Source:
    def __init__(self, source: FromRun) -> None:
        self.run = run = StoredRun(source.from_run)
        self._grid = grid = run.fields(int(run.history["step"][-1]))
        switching = run.of_materials(grid, "type") == "ferroelectric"
        if not switching.any():
            raise InputError("that run has no ferroelectric. Check the path.")
        full = np.maximum(run.remanent_polarization(grid), grid["abs_P"])
        scaled = at_unit_size(grid)
        scaled.clear_data()
        scaled.cell_data["p"] = grid["P"] / full[:, None]
        scaled.cell_data["size"] = length(np.ptp(by_cell(grid, scaled.points), axis=1))
        # VTK extrapolates a Lagrange cell, so that every point would seem to lie on it.
        self._cells = scaled.extract_cells(switching).triangulate()
        self.p, self._sizes = np.array(self._cells["p"]), np.array(self._cells["size"])

    def nearest(self, points: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """p at points in metres, and how far outside they lie.

        That is a share of the nearest cell, or of `sizes` if those are larger.
        """
        if not len(points):
            return np.zeros((0, 3)), np.zeros(0)
        scaled = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))) - self._grid.center
        scaled[:, points.shape[1] :] = 0
        scaled /= self._grid.length
        cells, gaps = np.atleast_1d(self._cells.find_containing_cell(scaled)), np.zeros(len(points))
        if len(outside := np.flatnonzero(cells < 0)):
            cells[outside], closest = self._cells.find_closest_cell(
                scaled[outside], return_closest_point=True
            )
            larger = np.maximum(self._sizes[cells[outside]], sizes[outside] / self._grid.length)
            gaps[outside] = length(closest - scaled[outside]) / larger
        return self.p[cells], gaps

    def revolved(
        self, points: Floats, sizes: Floats, axis: Floats, origin: Floats
    ) -> tuple[Floats, Floats]:
        heights = (points - origin) @ axis
        outward = points - origin - np.outer(heights, axis)
        p, gaps = self.nearest(np.column_stack([length(outward), heights]), sizes)
        outward /= np.maximum(length(outward), 1e-300)[:, None]
        return p[:, :1] * outward + p[:, 1:2] * axis, gaps


def transferred(source: FromRun, part: Part, section: Section, cells: Mask) -> Floats:
    """Each cell gets the mean of p over it."""
    # Other rules have points on the facets, which would take the p of the next layer.
    rule = Rule(
        *basix.make_quadrature(part.geometry.cell_type, 4, basix.QuadratureType.gauss_jacobi)
    )
    chosen = np.flatnonzero(cells)
    sizes = np.repeat(part.geometry.diameters[chosen], len(rule.weights)) * part.unit
    points = part.geometry.points(rule.points, chosen)
    weights = part.geometry.measures(rule, chosen) * section.weight(points)
    points = points.reshape(-1, part.dim) * part.unit
    with together(part.comm):
        earlier = _Source(source)
        if earlier.run.plane == "axisymmetric" and part.dim == 3:
            origin = np.array([*(source.origin or [0, 0]), 0][:3]) * part.unit
            axes = np.array([source.axis]) if source.axis and any(source.axis) else np.eye(3)[::-1]
            candidates = [
                earlier.revolved(points, sizes, axis / length(axis), origin) for axis in axes
            ]
        elif (
            earlier.run.dim == part.dim
            and (earlier.run.plane == "axisymmetric") == section.is_revolved
        ):
            candidates = [earlier.nearest(points, sizes)]
        else:
            raise InputError(
                "that run is of another kind of model. Only an axisymmetric one carries over to 3D."
            )
    covering, misses = [], []
    for p, flat_gaps in candidates:
        gaps = flat_gaps.reshape(weights.shape)
        outside, whole = total(part.comm, [weights[gaps > 1e-6].sum(), weights.sum()])
        misses.append(
            (
                outside / whole,
                np.isin(np.arange(part.cell_count), chosen[(gaps > 1e-6).any(axis=1)]),
            )
        )
        if outside <= _UNCOVERED * whole and not anywhere(part.comm, gaps > _GAP):
            covering.append(p.reshape(*weights.shape, 3))
    if not covering:
        share, outer = min(misses, key=lambda each: each[0])
        raise InputError(
            f"the ceramic of that run does not cover this one: {share:.1%} lies outside it, as at "
            f"{part.place(outer)}. Check mesh.unit and the position of both"
            + ", and give axis and origin beside from_run" * (len(candidates) > 1)
            + "."
        )
    if len(covering) > 1:
        raise InputError("the part fits that run about several axes. Add, say, axis = [0, 0, 1].")
    result = np.zeros((part.cell_count, part.dim))
    means = np.einsum("cq,cqi->ci", weights, covering[0]) / weights.sum(axis=1)[:, None]
    result[chosen] = means[:, : part.dim]
    return result
