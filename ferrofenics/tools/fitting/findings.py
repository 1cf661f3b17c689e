"""What a fit says about the material, how surely, and about the measurement."""

from typing import Any

import numpy as np

from ferrofenics.errors import InputError
from ferrofenics.tools.fitting.estimate import Estimate, Match
from ferrofenics.tools.fitting.search import MAIN_KEYS, saturates, shows_rate
from ferrofenics.tools.fitting.traces import Trace, noise_of
from ferrofenics.tools.fitting.unknowns import values_at

_UNDETERMINED = 0.25  # relative uncertainty
_LEAKY = 0.1  # of the range of D
_POOR = {"polarization": 0.05, "strain": 0.15, "lateral_strain": 0.15}  # rms error
_LATERAL_CURE = "--column lateral_strain=NAME"


def _flux_entry(trace: Trace, match: Match) -> dict[str, float]:
    curves = match.artefacts
    entry = {"noise": noise_of(match.errors), "offset": float(curves["offset"][0])}
    entry["drift"] = float(curves["drift"][-1]) if "drift" in curves else 0.0
    entry["leakage"] = float(np.ptp(curves["leakage"]))
    if trace.time is not None and len(match.leaks):
        entry["conductivity"] = float(
            match.leaks[0] / np.abs(trace.field).max() / np.ptp(trace.time)
        )
    return entry


def loop_entries(estimate: Estimate) -> list[dict[str, Any]]:
    """For fit.json."""
    entries: list[dict[str, Any]] = [
        {"loop": t.label, "file": t.file, "predict": t.predict, "preload": t.preload, "rms": {}}
        | {"range": {}, "range_error": {}, "cycled": index not in estimate.virgin}
        for index, t in enumerate(estimate.traces)
    ]
    for (index, name), match in estimate.matches.items():
        entry, trace, sign = entries[index], estimate.traces[index], estimate.signs[index, name]
        entry["rms"][trace.names[name]] = match.rms
        entry["range"][trace.names[name]] = 2 * match.half_range
        spans = np.ptp(match.fitted), np.ptp(match.fitted - match.errors)
        entry["range_error"][trace.names[name]] = float(spans[0] / spans[1] - 1)
        if name == "polarization":
            entry |= {"sign_of_charge": sign} | _flux_entry(trace, match)
            continue
        entry[f"sign_of_{name}"] = sign
        for kind, row in (("offset", 0), ("drift", -1)):
            entry[f"{name}_{kind}"] = float(match.artefacts.get(kind, np.zeros(1))[row])
        if "wings" in match.artefacts:
            entry[f"{name}_wings"] = float(np.ptp(match.artefacts["wings"]) / 2 / match.half_range)
    return entries


def require_switching(estimate: Estimate) -> None:
    """Of the loops of D from samples that are not poled."""
    shows = []
    for (index, name), match in estimate.matches.items():
        if name == "polarization" and not (trace := estimate.traces[index]).poled:
            line = np.polyval(np.polyfit(trace.field, match.fitted, 1), trace.field)
            floor = max(0.01 * match.half_range, np.diff(match.errors).std())
            shows.append(np.ptp(match.fitted - line) > floor)
    if shows and not any(shows):
        raise InputError(
            f"{estimate.traces[0].label} shows no switching, only a capacitor or a resistor. "
            "Measure at a higher field, or choose another --block."
        )


class Findings:
    """`parameters` are by their keys in a case, and all values are in SI."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, self.warnings = estimate, list[str]()
        self.parameters = values_at(estimate.point, estimate.base)
        spreads = dict(zip(estimate.free, np.sqrt(np.diag(estimate.covariance())), strict=True))
        relative = {key: float(spreads.get(key, 1.0)) for key in self.parameters}
        self.uncertainties = {key: relative[key] * abs(x) for key, x in self.parameters.items()}
        self.undetermined = [key for key, share in relative.items() if share > _UNDETERMINED]
        explained = self._explain_main_constants()
        self.undetermined += [key for key in explained if key not in self.undetermined]
        if rest := [key for key in self.undetermined if key not in explained]:
            self.warnings.append(
                f"the loops do not determine {', '.join(rest)}: each is over "
                f"{_UNDETERMINED:.0%} uncertain. Other values would fit as well."
            )
        self.notes = [] if "rate_sensitivity" in self.parameters else self._why_no_rate()
        for (index, name), match in estimate.matches.items():
            self._judge(estimate.traces[index], name, match, estimate.signs[index, name])

    def _why_no_rate(self) -> list[str]:
        """Notes. A warning, if only some loops have times."""
        traces = self.estimate.traces
        untimed = [trace.label for trace in traces if trace.seconds is None]
        if shows_rate(traces):
            return ["the loops show no rate_sensitivity: the law fits them as well without"]
        if untimed and len(untimed) < len(traces):
            rates = [trace.frequency or 0 for trace in traces if trace.seconds is not None]
            if len(rates) > 1 and max(rates) > 1.9 * min(rates):
                self.warnings.append(
                    f"the data cannot tell rate_sensitivity, since {untimed[0]} has no times. Give "
                    "it a frequency or a column of time."
                )
                return []
        return [
            "the data cannot tell rate_sensitivity. That needs loops at frequencies at least twice "
            "apart, or a record of creep."
        ] * (len(untimed) < len(traces))

    def level(self, quantity: str) -> float | None:
        matches = self.estimate.matches
        squares = [each.rms**2 for (_, name), each in matches.items() if name == quantity]
        return float(np.sqrt(np.mean(squares))) if squares else None

    def _explain_main_constants(self) -> list[str]:
        estimate = self.estimate
        if {*MAIN_KEYS} <= estimate.held:
            self.warnings.append(
                f"the sample stays poled, so {', '.join(MAIN_KEYS)} are those of the base. The "
                "material holds only for such loads; add a major loop for poling."
            )
            return list(MAIN_KEYS)
        if saturates(estimate):
            return []
        m, reached = estimate.material, 0.0
        for index, trace in enumerate(estimate.traces):
            p = trace.response(m, estimate.bias, index not in estimate.virgin)["p"]
            reached = max(reached, m.saturation_polarization * np.ptp(p) / 2)
        following = [key for key in ("saturation_strain", "d33", "d31") if key in self.parameters]
        self.warnings.append(
            f"the loop does not saturate, so saturation_polarization is only known to be at least "
            f"{reached:.3g} C/m^2. Measure at a higher field."
            + f" {' and '.join(following)} follow the assumed value."
            * bool(following)
        )
        return ["saturation_polarization", *following]

    def _judge(self, trace: Trace, name: str, match: Match, sign: float) -> None:
        what = "D" if name == "polarization" else f"its {trace.names[name].replace('_', ' ')}"
        if match.rms > _POOR[name] and match.errors.std() > 2 * noise_of(match.errors):
            self.warnings.append(
                f"the law does not describe {trace.label}: it misses {what} by {match.rms:.1%} of "
                "half its range."
            )
        if np.ptp(match.artefacts["leakage"]) > _LEAKY * 2 * match.half_range:
            self.warnings.append(
                f"much of the opening of {trace.label} was taken for leakage. If the sample "
                "insulates well, it is loss that the law lacks."
            )
        if trace.names[name] == "strain" and sign < 0:
            self.warnings.append(
                f"the strain of {trace.label} falls where a ceramic grows along its field. It was "
                "taken as axial, with its sign reversed. If it was measured across the field, "
                f"give {_LATERAL_CURE}."
            )
