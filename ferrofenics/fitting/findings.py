"""What a fit says about the material, how surely, and about the measurement."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ferrofenics.arrays import Floats
from ferrofenics.errors import InputError
from ferrofenics.fitting.estimate import StrainFit, Trace, fit_flux

_MOST_POINTS = 4000
_UNDETERMINED = 0.25  # relative uncertainty
_LEAKY = 0.1  # of the range of D
_POOR = 0.05  # rms error
# Saturation shows only if the loop goes this far past it, as a share of the largest field.
_PAST_SATURATION = 0.04


@dataclass(frozen=True)
class Curves:
    """A loop without what the tester added, and the law's."""

    label: str
    field: Floats
    measured: Floats
    fitted: Floats


def _checked(trace: Trace) -> Trace:
    high, low = trace.field.max(), trace.field.min()
    if len(trace.field) < 20 or not np.ptp(trace.flux):
        raise InputError(f"{trace.label} has under 20 rows, or no signal. Fit a whole loop.")
    if min(high, -low) < 0.25 * max(high, -low) or high == low:
        raise InputError(
            f"{trace.label} is unipolar, so it does not show the coercive field. Fit a loop that "
            "goes to both signs."
        )
    is_timed = trace.time is not None and (np.diff(trace.time) >= 0).all() and np.ptp(trace.time)
    return (trace if is_timed else replace(trace, time=None)).thinned(_MOST_POINTS)


def _rms(errors: Floats, values: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)) / (np.ptp(values) / 2))


class Findings:
    """`parameters` are by their keys in a case, and all values are in SI."""

    def __init__(self, traces: list[Trace], usual_saturation: float) -> None:
        traces = [_checked(trace) for trace in traces]
        signs = [float(np.sign(np.corrcoef(t.field, t.flux)[0, 1])) for t in traces]
        traces = [replace(t, flux=sign * t.flux) for t, sign in zip(traces, signs, strict=True)]
        self.parameters: dict[str, float] = {}
        self.uncertainties: dict[str, float] = {}
        self.undetermined: list[str] = []
        self.warnings: list[str] = []
        self.loops: list[dict[str, Any]] = [
            {"loop": t.label, "sign_of_charge": sign} for t, sign in zip(traces, signs, strict=True)
        ]
        self.butterflies: list[Curves] = []
        self.strain_rms: float | None = None
        self._fit, self._shape = fit_flux(traces)
        self._covariance = self._fit.covariance(self._shape)
        self._read_flux(usual_saturation)
        if any(trace.strain is not None for trace in traces):
            self._read_strain()
        for key, value in self.parameters.items():
            if key not in self.undetermined and self.uncertainties[key] > _UNDETERMINED * abs(
                value
            ):
                self.undetermined.append(key)
                share = self.uncertainties[key] / (abs(value) or 1e-300)
                self.warnings.append(
                    f"the loop does not determine {key}: it is {min(share, 99):.0%} uncertain."
                )

    def _record(self, key: str, value: float, variance: float) -> None:
        self.parameters[key], self.uncertainties[key] = float(value), float(np.sqrt(abs(variance)))

    def _allow_for_no_saturation(self, usual: float) -> None:
        """Then only the hardening shows, and P_sat is at least what was reached."""
        fit, (coercive, width, bias) = self._fit, self._shape
        reach = min(fit.field.max() - bias, bias - fit.field.min()) - coercive
        if reach > width + _PAST_SATURATION:
            return
        reached = fit.linear(self._shape)[0][0] * np.ptp(fit.p(self._shape)) / 2
        # With no saturation on either side, a bias looks like an offset.
        endless = minimize_scalar(lambda x: fit.cost(np.array([x, 2, 0])), bounds=(1e-3, 1)).x
        if (
            fit.cost(shape := np.array([endless, 2, 0]))
            < 1.05 * fit.cost(self._shape) + (1e-4 * reached) ** 2
        ):
            self._shape = np.array([endless, 2 * max(reached, usual) / fit.linear(shape)[0][0], 0])
        self.undetermined += ["saturation_polarization"]
        self.warnings.append(
            f"the loop does not saturate, so saturation_polarization is only known to be at least "
            f"{reached:.3g} C/m^2. Measure at a higher field."
        )

    def _read_flux(self, usual_saturation: float) -> None:
        fit, scale, spread = self._fit, self._fit.scale, self._covariance
        constants, residuals = fit.linear(self._shape)
        if constants[0] * np.ptp(fit.p(self._shape)) < max(
            0.02 * np.ptp(fit.flux), 2 * np.diff(residuals).std()
        ):
            raise InputError(
                f"{fit.traces[0].label} shows no switching, only a capacitor or a resistor. "
                "Measure at a higher field, or choose another --block."
            )
        width, saturation = self._shape[1], constants[0]
        slopes = np.array([1 / saturation, -width / saturation**2]) * scale
        hardening_variance = slopes @ spread[np.ix_([1, 3], [1, 3])] @ slopes
        self._allow_for_no_saturation(usual_saturation)
        constants, residuals = fit.linear(self._shape)
        coercive, width, bias = self._shape
        self._record("permittivity", constants[1] / scale, spread[4, 4] / scale**2)
        self._record("coercive_field", coercive * scale, spread[0, 0] * scale**2)
        self._record("saturation_polarization", constants[0], min(spread[3, 3], constants[0] ** 2))
        self._record("hardening", width * scale / constants[0], hardening_variance)
        self.bias, self.rms = float(bias * scale), _rms(residuals, fit.flux)
        self.starts_unpoled = fit.start is not None

        law, self.curves = fit.design(self._shape)[:, :2] @ constants[:2], list[Curves]()
        ends = np.cumsum([len(trace.field) for trace in fit.traces])[:-1]
        pieces = zip(fit.traces, np.split(law, ends), np.split(residuals, ends), strict=True)
        for entry, own, (trace, fitted, errors) in zip(
            self.loops, constants[2:].reshape(-1, 3), pieces, strict=True
        ):
            noise = float(np.median(np.abs(np.diff(errors, 2))) / 0.6745 / np.sqrt(6))
            entry |= {"rms": _rms(errors, trace.flux), "noise": noise, "offset": float(own[0])}
            entry |= {
                "drift": float(own[1]),
                "leakage": float(own[2] * np.ptp(fit.artefacts[:, 2::3], axis=0).max()),
            }
            if trace.time is not None:
                entry["conductivity"] = float(own[2] / scale / np.ptp(trace.time))
            self.curves.append(Curves(trace.label, trace.field, fitted - errors, fitted))
            if entry["rms"] > _POOR / 2 and errors.std() > 2 * noise:
                verdict = "does not describe" if entry["rms"] > _POOR else "only roughly describes"
                self.warnings.append(
                    f"the law {verdict} {trace.label}: it misses D by {entry['rms']:.1%} of half "
                    "its range. It has sharp corners, and no hysteresis below E_C."
                )
            if entry["leakage"] > _LEAKY * np.ptp(trace.flux):
                self.warnings.append(
                    f"much of the opening of {trace.label} was taken for leakage. If the sample "
                    "insulates well, it is loss that the law lacks."
                )

    def _read_strain(self) -> None:
        fit, shape, scale = StrainFit(self._fit), self._shape, self._fit.scale
        signs = fit.signs(shape)
        constants, residuals = fit.solve(shape, signs)
        law = fit.design(shape)[:, :2] @ constants[:2]
        if law.std() <= residuals.std():
            self.warnings.append(
                "the displacement shows no butterfly that the law knows, and is not used."
            )
            return
        of_shape = self._covariance[:3, :3] * ("saturation_polarization" not in self.undetermined)
        spread = fit.covariance(shape, signs, of_shape)
        self._record("saturation_strain", constants[0], spread[0, 0])
        self._record("d33", constants[1] / scale, spread[1, 1] / scale**2)
        if "saturation_polarization" in self.undetermined:
            self.undetermined += ["saturation_strain", "d33"]
            self.warnings.append("saturation_strain and d33 follow that assumed polarization.")
        self.strain_rms = _rms(residuals, law - residuals)
        if self.strain_rms > 3 * _POOR and residuals.std() > np.diff(residuals).std():
            self.warnings.append(
                f"the law does not describe the butterfly: it misses by {self.strain_rms:.0%}."
            )
        ends = np.cumsum([len(trace.field) for trace in fit.traces])[:-1]
        entries = [
            e for e, t in zip(self.loops, self._fit.traces, strict=True) if t.strain is not None
        ]
        for index, (fitted, errors) in enumerate(
            zip(np.split(law, ends), np.split(residuals, ends), strict=True)
        ):
            offset, drift = constants[2 + 2 * index : 4 + 2 * index].tolist()
            entries[index] |= {
                "sign_of_strain": signs[index],
                "strain_offset": offset,
                "strain_drift": drift,
            }
            trace = fit.traces[index]
            self.butterflies.append(Curves(trace.label, trace.field, fitted - errors, fitted))
