"""The inverse Fourier transform, along a line below the real axis.

There the signal is damped by exp(-sigma t), so nothing wraps around, however long it rings. A
constant loss angle makes the spectrum jump at zero frequency. So the path comes down the imaginary
axis first, where a causal spectrum is real and adds nothing.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len

from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.data.case.device.pulse import Pulse

_DAMPING = 9.0  # sigma times the period
_DESCENT = 16  # points on the way down
_LEAD = 0.1  # of the duration, that is found before time 0


class Transform:
    """`angular` are the frequencies that it needs, and `times` are finer than the pulse's."""

    def __init__(self, pulse: Pulse, band: float, is_tapered: bool) -> None:
        """A spectrum that has not ended at `band` is tapered off over its upper half."""
        self._holds = bool(pulse.waveform.last_value)
        self.oversampling = int(np.ceil(6 * band / pulse.nyquist))
        self._dt = dt = pulse.duration / (pulse.points - 1) / self.oversampling
        count = (pulse.points - 1) * self.oversampling
        self.lead = int(np.ceil(_LEAD * count))
        self.times: Floats = dt * np.arange(-self.lead, count + 1, dtype=np.float64)
        self._length = next_fast_len(
            int(count * (2.5 if pulse.waveform.frequency else 4)), real=True
        )
        period = self._length * dt
        self._sigma, self._spacing = _DAMPING / period, 2 * np.pi / period
        line = self._spacing * np.arange(int(band * period) + 1)
        nodes, weights = np.polynomial.legendre.leggauss(_DESCENT)
        self._descent, self._weights = (nodes + 1) * self._sigma / 2, weights * self._sigma / 2
        self.angular: Complexes = np.append(-1j * self._descent, line - 1j * self._sigma)
        start = 0.5 if is_tapered else 0.85
        shares = ((self.angular.real / (2 * np.pi * band) - start) / (1 - start)).clip(
            1e-9, 1 - 1e-9
        )
        taper = (1 - np.tanh((shares - 0.5) / (shares * (1 - shares)))) / 2  # smooth to all orders
        self.drive: Complexes = pulse.waveform.spectrum(self.angular) * taper

    def _of_the_jump(self, spectra: Complexes, times: Floats) -> Floats:
        """The way down, and what the sum over the line misses of the jump at its start."""
        down = np.exp(np.outer(times, self._descent)) * self._weights @ spectra[:_DESCENT].imag
        half, h = (
            np.where(np.abs(times) < 1e-4 / self._spacing, 1e-4, self._spacing * times / 2),
            self._spacing / 2,
        )
        jump, before = spectra[_DESCENT].imag, spectra[_DESCENT - 1].imag
        kink = (before - jump) / (self._sigma - self._descent[-1])
        missed = np.outer(h * (1 / np.tan(half) - 1 / half), jump)
        missed += np.outer(h**2 * (np.sin(half) ** -2 - half**-2), kink)
        return (down + missed * np.exp(self._sigma * times)[:, None]) / np.pi

    def __call__(self, responses: Complexes) -> Floats:
        """[time, column] from the responses [frequency, column] to a unit drive."""
        spectra = responses * self.drive[:, None]
        damped = irfft(spectra[_DESCENT:], self._length, axis=0) / self._dt
        signals = (
            damped[np.arange(len(self.times)) - self.lead]
            * np.exp(self._sigma * self.times)[:, None]
        )
        signals += self._of_the_jump(spectra, self.times)
        # Under a lasting drive, a constant loss angle creeps for ever, also backwards.
        return signals - signals[0] * self._holds

    def at(self, responses: Complexes, times: Floats) -> Floats:
        """The same at a few times."""
        spectra, times = responses * self.drive[:, None], np.append(self.times[0], times)
        waves = np.exp(1j * np.outer(times, self.angular[_DESCENT:]))
        waves[:, 0] /= 2
        signals = (waves @ spectra[_DESCENT:]).real * self._spacing / np.pi + self._of_the_jump(
            spectra, times
        )
        return signals[1:] - signals[0] * self._holds
