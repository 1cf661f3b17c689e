"""Least squares on the logarithm of the impedance, from a start whose peaks lie elsewhere.

A scan first finds the factor on all frequencies that suits best. Then both curves are blurred
alike, so that peaks overlap, and the blur and that factor are taken away in stages.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array

from ferrofenics.base.arrays import Complexes, Floats, Mask
from ferrofenics.base.residuals import independent_count
from ferrofenics.errors import InputError
from ferrofenics.tools.calibration.forward import Forward, Solved

_LARGEST_SHIFT = 0.3  # of the logarithm of the frequencies
_LONGEST_STEP = 0.25
_MARGIN = 0.01  # of losses that nearly create energy; it weighs as much as the noise
_LOOSE = 1.0  # how far an x is expected to lie from its start, if the data say nothing


@dataclass(frozen=True)
class Stage:
    blur: float  # in the logarithm of the frequency
    pull: float  # towards the start, for each unit of x
    iterations: int
    gain: float  # an iteration that lowers the squares by less is the last


STAGES = (
    Stage(0.06, 0.1, 6, 0.1),
    Stage(0.02, 0.03, 6, 0.1),
    Stage(0.005, 0.01, 6, 0.1),
    Stage(0, 0, 30, 2e-3),
)


@dataclass(frozen=True)
class Data:
    hertz: Floats  # rising
    logarithms: Complexes  # of the impedance

    def blurring(self, width: float) -> csr_array:
        if not width:
            return eye_array(len(self.hertz), format="csr")
        places = np.log(self.hertz)
        centres = places[np.unique(np.round(2 * places / width), return_index=True)[1]]
        weights = np.exp(-(((centres[:, None] - places) / width) ** 2) / 2)
        return csr_array(weights / weights.sum(axis=1, keepdims=True) * (weights > 1e-6))

    def damped(self, width: float, shift: float) -> Complexes:
        """Keeps a sharp peak from falling between the points."""
        return np.asarray(self.hertz * np.exp(shift) * (1 - 0.15j * width), complex)


def _real(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag]) / np.sqrt(len(values))


def shifts(forward: Forward, data: Data, x: Floats) -> list[float]:
    """The best ones first. A constant factor on the impedance is not held against them."""
    solved = forward.solve(
        x, np.outer(np.exp(np.linspace(-1, 1, 5) * _LARGEST_SHIFT), data.hertz).ravel()
    )
    trials, blurring, misfits = np.linspace(-1, 1, 61) * _LARGEST_SHIFT, data.blurring(0.02), []
    for shift in trials:
        errors = blurring @ (
            forward.log_impedance(solved, data.damped(0.02, shift)) - data.logarithms
        )
        misfits.append(np.linalg.norm(_real(errors - errors.real.mean())) + 0.02 * abs(shift))
    padded = np.pad(misfits, 1, constant_values=np.inf)
    minima = np.flatnonzero((padded[1:-1] <= padded[:-2]) & (padded[1:-1] < padded[2:]))
    good = (index for index in minima if misfits[index] < 2 * min(misfits))
    return [float(trials[index]) for index in sorted(good, key=misfits.__getitem__)]


class Descent:
    """Levenberg and Marquardt's method for one stage. The last unknown is the shift."""

    def __init__(self, forward: Forward, data: Data, stage: Stage, is_loss: Mask) -> None:
        self._forward, self._data, self._stage = forward, data, stage
        self._blurring = data.blurring(stage.blur)
        # A blur hides the losses, and the last stage has no shift.
        self._free = np.append(~is_loss | (not stage.blur), bool(stage.blur))
        self._pulls = np.append(np.full(len(is_loss), stage.pull), 0.01 / (stage.blur or 1))

    def _evaluate(self, y: Floats) -> tuple[Solved, Floats]:
        solved = self._forward.solve(y[:-1], self._data.hertz * np.exp(y[-1]))
        found = self._forward.log_impedance(solved, self._data.damped(self._stage.blur, y[-1]))
        return solved, _real(self._blurring @ (found - self._data.logarithms))

    def _jacobian(self, solved: Solved, shift: float) -> Floats:
        forward, hertz = self._forward, self._data.damped(self._stage.blur, shift)
        rates = forward.derivatives(solved, hertz, np.flatnonzero(self._free[:-1]).tolist())
        if self._free[-1]:
            before, after = (forward.log_impedance(solved, hertz * f) for f in (1, 1 + 1e-6))
            rates = np.column_stack([rates, (after - before) / 1e-6])
        return _real(self._blurring @ rates)

    def _penalties(self, y: Floats) -> Floats:
        """Pulls towards the start, and a barrier that the search can slide along."""
        margins = self._forward.margins(y[:-1])
        pulls = np.maximum(self._pulls, self.noise / _LOOSE)
        return np.append(pulls * y, self.noise * _MARGIN / margins.clip(1e-5))

    def _penalty_rates(self, y: Floats) -> Floats:
        now, columns = self._penalties(y), []
        for step in 1e-7 * np.eye(len(y))[self._free]:
            try:
                columns.append((self._penalties(y + step) - now) / 1e-7)
            except InputError:
                columns.append(0 * now)
        return np.transpose(columns)

    def run(self, y: Floats, tell: Callable[[float], None]) -> Floats:
        free, y = self._free, y * np.append(np.ones(len(y) - 1), self._free[-1])
        (self.solved, self.errors), damping, slow = self._evaluate(y), 1e-3, 0
        for _ in range(self._stage.iterations):
            self.jacobian = self._jacobian(self.solved, y[-1])
            self.noise = float(
                np.linalg.norm(self.errors) / np.sqrt(independent_count(self.errors))
            )
            jacobian = np.vstack([self.jacobian, self._penalty_rates(y)])
            errors = np.append(self.errors, self._penalties(y))
            before, normal, slope = errors @ errors, jacobian.T @ jacobian, jacobian.T @ errors
            if slope @ np.linalg.lstsq(normal, slope)[0] < self._stage.gain * before / 10:
                break
            for _ in range(10):
                step = -np.linalg.solve(normal + damping * before * np.eye(len(slope)), slope)
                trial = y.copy()
                trial[free] += step / max(1, np.abs(step).max() / _LONGEST_STEP)
                with suppress(InputError):  # it is not physical
                    if (after := float((self._penalties(trial) ** 2).sum())) < before:
                        solved, errors = self._evaluate(trial)
                        if (after := after + float(errors @ errors)) < before:
                            break
                damping = max(5 * damping, 0.3)
            else:
                break
            y, self.solved, self.errors, damping = trial, solved, errors, damping / 10
            tell(float(np.linalg.norm(errors)))
            slow = slow + 1 if after > (1 - self._stage.gain) * before else 0
            if slow > (0 if damping < 0.01 else 2):
                break
        return y

    def uncertainties(self) -> Floats:
        """Of each x, after the last stage."""
        precision = self.jacobian.T @ self.jacobian / max(self.noise, 1e-9) ** 2
        return np.sqrt(
            np.abs(np.diag(np.linalg.inv(precision + np.eye(len(precision)) / _LOOSE**2)))
        )
