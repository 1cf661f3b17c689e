"""The equations of the cells' inner unknowns, and their linearisation.

Populations meet only through the slope of the enthalpy, which depends on their totals. So each is
eliminated on its own, and a cell then solves one small system for that slope.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ferrofenics.base.arrays import Floats, dot, flatten, inverses, times, transposed
from ferrofenics.core.fem.kernels import population_kernel, slope_kernel
from ferrofenics.core.fem.populations import Populations
from ferrofenics.core.problem.materials import CellMaterials
from ferrofenics.data.case.schedule import Increment

# Without any hardening, a population that is eliminated alone would be singular.
_LEAST_HARDENING = 1e-7


@dataclass(frozen=True)
class Slope:
    """The cell mean of dh/dq in units of the switching energy, and its derivatives by totals."""

    value: Floats
    by_q: Floats
    by_driving: Floats  # of p; it matters only at the kink

    def stiffened(self, stiffness: Floats, force: Floats | float = 0.0) -> Self:
        by_q = self.by_q + stiffness[..., None] * np.eye(stiffness.shape[1])
        return replace(self, value=self.value + force, by_q=by_q)


def slope_of(
    materials: CellMaterials, unknowns: Floats, mean: Floats, products: Floats, derived: bool
) -> Slope:
    """With a row for each cell that switches. Unless `derived`, the derivatives are left at 0."""
    layout = materials.populations
    count, size, dim = len(layout.cells), layout.size, layout.dim
    totals, energy = layout.totals(unknowns, slice(0, size + dim)), layout.energy[:, None]
    value, by_q, by_driving = (np.zeros((count, size, *more)) for more in ((), (size,), (dim,)))
    for law, cells in materials.laws.items():
        if law.switching and cells.any():
            rows, slots = np.flatnonzero(cells[layout.cells])[:, None], layout.slots_of(law)
            inputs = np.hstack([totals[:, slots], totals[:, size:], mean, flatten(products)])
            found = slope_kernel(law, dim, derived)(materials.given(law), inputs[cells])
            value[rows, slots] = found[0]
            if derived:
                by_q[rows[..., None], slots[:, None], slots], by_driving[rows, slots] = found[1:]
    return Slope(value / energy, by_q / energy[..., None], by_driving / energy[..., None])


@dataclass(frozen=True)
class Jacobian:
    """The entries that are not 0 or 1, as [cell, population, ...]. The blocks are diagonal."""

    layout: Populations
    slope: Slope
    force_by_slope: Floats
    force_by_q: Floats
    force_by_lambda_s: Floats
    flow_by_driving: Floats
    flow_by_lambda_p: Floats
    yield_by_driving: Floats
    yield_by_lambda_p: Floats
    ball_by_q: Floats
    ball_by_lambda_s: Floats

    def times(self, change: Floats, slope: Floats) -> Floats:
        """`slope` is its change through the fields."""
        layout, rows = self.layout, np.zeros_like(change)
        totals = layout.totals(change, slice(0, layout.size + layout.dim))[layout.cells]
        slope = slope[layout.cells] + times(self.slope.by_q, totals[:, layout.q])
        slope += times(self.slope.by_driving, totals[:, layout.size :])
        own = layout.view(change)[layout.cells]
        q, driving = own[..., layout.q], own[..., layout.driving]
        lambda_p, lambda_s = own[..., layout.lambda_p], own[..., layout.lambda_s]
        force = driving + self.force_by_q * q + self.force_by_slope * slope[:, None]
        layout.view(rows)[layout.cells] = np.dstack(
            [
                force + self.force_by_lambda_s * lambda_s[..., None],
                q + self.flow_by_driving * driving + self.flow_by_lambda_p * lambda_p[..., None],
                dot(self.yield_by_driving, driving) + self.yield_by_lambda_p * lambda_p,
                dot(self.ball_by_q, q) + self.ball_by_lambda_s * lambda_s,
            ]
        )
        return rows


def evaluate(
    layout: Populations, unknowns: Floats, q_old: Floats, slope: Slope, step: Increment
) -> tuple[Floats, Jacobian]:
    """The residual of all cells, which is zero where nothing can switch."""
    cells, shape = layout.cells, layout.hardening.shape
    inputs = (
        layout.view(unknowns)[cells],
        q_old[cells],
        np.broadcast_to(slope.value[:, None], shape),
        layout.thresholds[..., None],
        layout.hardening,
        np.broadcast_to(layout.metric[:, None], shape),
        np.broadcast_to(step, (*shape[:2], len(step))),
        np.broadcast_to(layout.exponents[:, None, None], (*shape[:2], 1)),
    )
    residual = np.zeros_like(unknowns)
    if len(cells):
        found = population_kernel(layout.size)(*(x.reshape(-1, x.shape[2]) for x in inputs))
        rows, *entries = (x.reshape(*shape[:2], *x.shape[1:]) for x in found)
        layout.view(residual)[cells] = rows
    else:
        vectors, scalars = np.zeros(shape), np.zeros(shape[:2])
        entries = [*[vectors] * 6, scalars, vectors, scalars]
    return residual, Jacobian(layout, slope, *entries)


class Elimination:
    """The inverse of a Jacobian. `curvature` is what the cell's stress adds to its slope."""

    def __init__(self, jacobian: Jacobian, curvature: Floats) -> None:
        self._jacobian = j = jacobian
        self._layout = layout = j.layout
        self._hardening = np.where(j.force_by_q == 0, _LEAST_HARDENING, j.force_by_q)
        self._share = share = 1 / (1 - self._hardening * j.flow_by_driving)
        # How the driving force and q follow the two multipliers, as [..., multiplier, variable].
        by_slip, by_ball = share * j.flow_by_lambda_p, share * j.force_by_lambda_s
        self._driving = np.stack([self._hardening * by_slip, -by_ball], axis=2)
        self._q = np.stack([-by_slip, j.flow_by_driving * by_ball], axis=2)
        a, b = np.moveaxis(dot(self._driving, j.yield_by_driving[:, :, None]), 2, 0)
        c, d = np.moveaxis(dot(self._q, j.ball_by_q[:, :, None]), 2, 0)
        a, d = a + j.yield_by_lambda_p, d + j.ball_by_lambda_s
        with np.errstate(all="ignore"):
            self._inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)

        # The same for a unit change of the force's rows, summed over the populations.
        driving = share * j.force_by_slope * layout.shares[..., None]
        q = -j.flow_by_driving * driving
        defects = (j.yield_by_driving * driving, j.ball_by_q * q)
        multipliers = np.stack(
            [x[..., None] * defects[0] + y[..., None] * defects[1] for x, y in self._inverse],
            axis=2,
        )
        stacked = (len(share), 2 * layout.count, layout.size)
        of_q, of_driving = (
            own.sum(axis=1)[..., None] * np.eye(layout.size)
            - transposed(following.reshape(stacked)) @ multipliers.reshape(stacked)
            for own, following in ((q, self._q), (driving, self._driving))
        )
        self._by_q = j.slope.by_q + curvature[layout.cells]
        feedback = self._by_q @ of_q + j.slope.by_driving @ of_driving[:, : layout.dim]
        self._settling = inverses(np.eye(layout.size) + feedback)
        # How much the totals q fall with the slope, in all cells.
        self.response = np.zeros_like(curvature)
        self.response[layout.cells] = of_q @ self._settling

    def _alone(self, rows: Floats) -> Floats:
        """Each population's step if the slope stayed as it is."""
        j, layout = self._jacobian, self._layout
        flow = rows[..., layout.flow]
        driving = self._share * (rows[..., layout.force] - self._hardening * flow)
        q = flow - j.flow_by_driving * driving
        first = rows[..., layout.lambda_p] - dot(j.yield_by_driving, driving)
        second = rows[..., layout.lambda_s] - dot(j.ball_by_q, q)
        lambda_p, lambda_s = ((x * first + y * second)[..., None] for x, y in self._inverse)
        q += lambda_p * self._q[:, :, 0] + lambda_s * self._q[:, :, 1]
        driving += lambda_p * self._driving[:, :, 0] + lambda_s * self._driving[:, :, 1]
        return np.dstack([q, driving, lambda_p, lambda_s])

    def _own_slope(self, rows: Floats) -> Floats:
        layout = self._layout
        totals = (layout.shares[:, None] @ self._alone(rows))[:, 0]
        driving = totals[:, layout.size : layout.size + layout.dim]
        return times(self._by_q, totals[:, layout.q]) + times(
            self._jacobian.slope.by_driving, driving
        )

    def solve(self, rows: Floats | None, slope: Floats) -> Floats:
        """The step of all cells for these rows, if the fields change the slope by `slope`."""
        layout = self._layout
        step = np.zeros((len(slope), layout.width))
        own, slope = layout.view(step if rows is None else rows)[layout.cells], slope[layout.cells]
        if rows is not None:
            slope = slope + self._own_slope(own)
        own[..., layout.force] -= (
            self._jacobian.force_by_slope * times(self._settling, slope)[:, None]
        )
        layout.view(step)[layout.cells] = self._alone(own)
        return step
