"""Least squares of the scalar law, with what a tester adds to each loop."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import block_diag
from scipy.optimize import least_squares, lsq_linear

from ferrofenics.arrays import Floats
from ferrofenics.fitting.scalar_law import polarization

_COARSE_POINTS = 400


@dataclass(frozen=True)
class Trace:
    label: str
    field: Floats
    flux: Floats
    strain: Floats | None
    time: Floats | None

    @property
    def progress(self) -> Floats:
        """From 0 to 1."""
        time = np.arange(len(self.field)) if self.time is None else self.time
        return (time - time[0]) / (time[-1] - time[0])

    def thinned(self, most: int) -> "Trace":
        every = slice(None, None, -(-len(self.field) // most))
        strain, time = (None if x is None else x[every] for x in (self.strain, self.time))
        return Trace(self.label, self.field[every], self.flux[every], strain, time)


def covariance(jacobian: Floats, residuals: Floats) -> Floats:
    """Neighbouring errors are alike where the law misses the loop, so they count as fewer."""
    alike = np.clip(
        residuals[1:] @ residuals[:-1] / max(float(residuals @ residuals), 1e-300), 0, 0.995
    )
    variance = residuals @ residuals / max(len(residuals) - jacobian.shape[1], 1)
    sizes = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-150)
    normal = (jacobian / sizes).T @ (jacobian / sizes) + 1e-14 * np.eye(len(sizes))
    return variance * (1 + alike) / (1 - alike) * np.linalg.inv(normal) / np.outer(sizes, sizes)


class FluxFit:
    """`shape` is E_C, c P_sat and the bias, in units of the largest field.

    The rest is linear: P_sat, the permittivity, and each loop's offset, drift and leakage.
    """

    def __init__(self, traces: list[Trace], scale: float, start: float | None) -> None:
        self.traces, self.scale, self.start = traces, scale, start
        self.flux = np.concatenate([trace.flux for trace in traces])
        self.field = np.concatenate([trace.field for trace in traces]) / scale
        own = [
            np.column_stack(
                [
                    t.progress**0,
                    t.progress,
                    cumulative_trapezoid(t.field / scale, t.progress, initial=0),
                ]
            )
            for t in traces
        ]
        self.artefacts = block_diag(*own)
        self._lowest = [0, 0, *[-np.inf, -np.inf, 0] * len(traces)]

    def p(self, shape: Floats) -> Floats:
        coercive, width, bias = shape
        return np.concatenate(
            [
                polarization(t.field / self.scale - bias, coercive, width, self.start)
                for t in self.traces
            ]
        )

    def design(self, shape: Floats) -> Floats:
        return np.column_stack([self.p(shape), self.field - shape[2], self.artefacts])

    def linear(self, shape: Floats) -> tuple[Floats, Floats]:
        """The linear constants, and the residuals."""
        design = self.design(shape)
        constants = np.linalg.lstsq(design, self.flux)[0]
        if (constants < self._lowest).any():
            constants = lsq_linear(design, self.flux, (self._lowest, np.inf), "bvls").x
        return constants, design @ constants - self.flux

    def cost(self, shape: Floats) -> float:
        return float(np.mean(self.linear(shape)[1] ** 2))

    def refine(self, shape: Floats) -> Floats:
        bounds = ([1e-3, 1e-3, -0.5], [1, 2, 0.5])
        size = np.ptp(self.flux)
        return least_squares(
            lambda x: self.linear(x)[1] / size, shape, bounds=bounds, diff_step=1e-5
        ).x

    def covariance(self, shape: Floats) -> Floats:
        """Of the shape, and then the linear constants."""
        constants, residuals = self.linear(shape)
        steps = 1e-4 * np.eye(3)
        by_shape = [
            (self.design(shape + h) - self.design(shape - h)) @ constants / 2e-4 for h in steps
        ]
        return covariance(np.column_stack([*by_shape, self.design(shape)]), residuals)


def fit_flux(traces: list[Trace]) -> tuple[FluxFit, Floats]:
    """The law has kinks, so many starts are tried; for a cycled sample, and for an unpoled one."""
    scale = max(np.abs(trace.field).max() for trace in traces)
    grid = itertools.product(
        np.geomspace(0.02, 0.9, 16), np.geomspace(0.02, 1, 7), (-0.05, 0, 0.05)
    )
    starts, results = np.array(list(grid)), []
    for start in (None, 0.0):
        coarse = FluxFit([trace.thinned(_COARSE_POINTS) for trace in traces], scale, start)
        best = starts[np.argsort([coarse.cost(each) for each in starts])[:5]]
        fit = FluxFit(traces, scale, start)
        results.append((fit, fit.refine(min(map(coarse.refine, best), key=coarse.cost))))
    return min(results, key=lambda each: each[0].cost(each[1]))


class StrainFit:
    """S_sat and d33 at a given p, and each loop's offset and drift."""

    def __init__(self, fit: FluxFit) -> None:
        self._fit = fit
        self.traces = [trace for trace in fit.traces if trace.strain is not None]
        self._used = np.concatenate(
            [np.full(len(t.field), t.strain is not None) for t in fit.traces]
        )
        self._artefacts = block_diag(
            *(np.column_stack([t.progress**0, t.progress]) for t in self.traces)
        )
        self.strains = [trace.strain for trace in self.traces if trace.strain is not None]

    def design(self, shape: Floats) -> Floats:
        p, field = self._fit.p(shape)[self._used], self._fit.field[self._used] - shape[2]
        return np.column_stack([p**2, p * field, self._artefacts])

    def signs(self, shape: Floats) -> list[float]:
        """A sensor may count either way, but a ceramic grows along its field."""
        ends = np.cumsum([len(each) for each in self.strains])[:-1]
        signs = []
        for design, strain in zip(np.split(self.design(shape), ends), self.strains, strict=True):
            constants = np.linalg.lstsq(design, strain)[0]
            signs.append(-1.0 if np.ptp(design[:, :2], axis=0) @ constants[:2] < 0 else 1.0)
        return signs

    def solve(self, shape: Floats, signs: list[float]) -> tuple[Floats, Floats]:
        strain = np.concatenate(
            [sign * each for sign, each in zip(signs, self.strains, strict=True)]
        )
        design = self.design(shape)
        lowest = np.where(np.arange(design.shape[1]) < 2, 0, -np.inf)
        constants = lsq_linear(design, strain, (lowest, np.inf), "bvls", tol=1e-16).x
        return constants, design @ constants - strain

    def covariance(self, shape: Floats, signs: list[float], of_shape: Floats) -> Floats:
        steps = 1e-4 * np.eye(3)
        slopes = (
            np.array(
                [self.solve(shape + h, signs)[0] - self.solve(shape - h, signs)[0] for h in steps]
            )
            / 2e-4
        )
        return (
            covariance(self.design(shape), self.solve(shape, signs)[1])
            + slopes.T @ of_shape @ slopes
        )
