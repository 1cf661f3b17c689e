"""One measurement with small signals, as the columns and figures of the results."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ferrofenics.arrays import Floats
from ferrofenics.case.small_signal import FrequencyRange
from ferrofenics.problem.problem import Problem
from ferrofenics.results.columns import component_names
from ferrofenics.results.probes import Probe
from ferrofenics.small_signal.dynamics import Dynamics
from ferrofenics.small_signal.modes import find_modes, mode_shape
from ferrofenics.small_signal.reduced import ReducedModel
from ferrofenics.small_signal.resolution import resolution_warnings
from ferrofenics.small_signal.resonances import (
    Pair,
    Spectrum,
    coupled_span,
    pair_modes,
    pair_peaks,
    with_main,
)
from ferrofenics.small_signal.sweep import reduce

type ShapeWriter = Callable[[str, int, Floats], None]  # takes circuit, mode and primal unknowns

# So that resonances between the points of a coarse range are found too.
_BACKGROUND_POINTS = 200


@dataclass
class Measurement:
    figures: dict[str, Any]
    admittance: dict[str, Floats] = field(default_factory=dict)
    modes: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Analyser:
    def __init__(
        self,
        problem: Problem,
        dynamics: Dynamics,
        probes: Mapping[str, Probe],
    ) -> None:
        assert problem.case.small_signal is not None
        self._problem, self._dynamics, self._probes = problem, dynamics, probes
        self._settings = problem.case.small_signal

    def _outputs(self, x: Floats) -> Floats:
        """The probes' displacements, and then the floating electrodes' voltages."""
        problem, primal = self._problem, self._dynamics.state(x).primal
        potential = primal[:, problem.spaces.potential.columns] * problem.part.unit
        voltages = problem.electrodes.voltages(potential)
        displacements = [u for probe in self._probes.values() for u in probe.displacement(primal)]
        return np.array(displacements + [voltages[name] for name in self._settings.floating])

    def _static(self) -> dict[str, Any]:
        outputs = iter(self._outputs(self._dynamics.static).tolist())
        return {
            "free_capacitance": self._dynamics.capacitance * self._dynamics.farads,
            "displacement_per_volt": {
                name: [next(outputs) for _ in "xyz"] for name in self._probes
            },
            "voltage_per_volt": {name: next(outputs) for name in self._settings.floating},
        }

    def _add_modes(self, result: Measurement, write_shape: ShapeWriter | None) -> list[Spectrum]:
        dynamics, count, spectra = self._dynamics, self._settings.modes, []
        for circuit in ("short", "open"):
            modes = find_modes(dynamics, count, circuit == "open")
            spectra.append(modes.spectrum)
            for number, momenta in enumerate(modes.momenta if write_shape else (), start=1):
                assert write_shape is not None
                write_shape(
                    circuit,
                    number,
                    dynamics.state(mode_shape(dynamics, momenta, modes.is_open)).primal,
                )
        result.modes = {
            "circuit": np.repeat(["short", "open"], count),
            "mode": np.tile(np.arange(1, count + 1), 2),
            "frequency": np.concatenate([each.frequencies for each in spectra]),
            "coupling": np.append(spectra[0].couplings, np.full(count, np.nan)),
        }
        return spectra

    def _add_admittance(self, result: Measurement, model: ReducedModel, hertz: Floats) -> None:
        coefficients, admittance = model.solve((2 * np.pi * hertz) ** 2), model.admittance(hertz)
        result.admittance = {
            "frequency": hertz,
            "conductance": admittance.real,
            "susceptance": admittance.imag,
            "impedance": 1 / np.abs(admittance),
            "phase": -np.angle(admittance),
        }
        names = [f"{probe}.{column}" for probe in self._probes for column in component_names("u")]
        names += [f"{name}.voltage" for name in self._settings.floating]
        for name, values in zip(names, (coefficients @ np.array(model.outputs)).T, strict=True):
            result.admittance |= {
                f"{name}.amplitude": np.abs(values),
                f"{name}.phase": np.angle(values),
            }

    def _spans(self, modes: list[Spectrum]) -> list[tuple[float, float]]:
        """The ranges in which the admittance is searched for resonances."""
        asked = self._settings.frequencies
        spans = [(asked.start, asked.stop)] if isinstance(asked, FrequencyRange) else []
        if modes and self._dynamics.has_losses and (span := coupled_span(*modes)):
            spans = sorted([*spans, span])
        if len(spans) == 2 and spans[1][0] <= spans[0][1]:
            return [(spans[0][0], max(high for _, high in spans))]
        return spans

    def _resonances(
        self, result: Measurement, model: ReducedModel | None, modes: list[Spectrum]
    ) -> list[Pair]:
        has_losses, spans = self._dynamics.has_losses, self._spans(modes)
        pairs = pair_modes(modes[0], modes[1], 0, np.inf) if modes and not has_losses else []
        for low, high in spans if model and model.size > 1 else ():
            assert model is not None
            if has_losses:
                found, cut_off = pair_peaks(model.admittance, model.spectra(), low, high)
            else:
                found = pair_modes(*model.spectra(), low, high)
                cut_off = [each["resonance"] for each in found if each["antiresonance"] > high]
                found = [each for each in found if each["antiresonance"] <= high]
            pairs = [each for each in pairs if not low <= each["resonance"] <= high] + found
            # Every range ends somewhere. That matters if it cuts off its strongest resonance.
            strongest = max(
                model.admittance(np.array([e["resonance"] for e in found] or [low])).real
            )
            result.warnings += [
                f"small_signal: the resonance at {hertz:.6g} Hz is not tabled, since its "
                f"antiresonance lies above {high:.6g} Hz. Raise frequencies.stop, or modes."
                for hertz in cut_off
                if not found
                or (has_losses and model.admittance(np.array([hertz])).real > 3 * strongest)
            ]
        return with_main(sorted(pairs, key=lambda each: each["resonance"]))

    def measure(self, write_shape: ShapeWriter | None) -> Measurement:
        result, hertz, model = Measurement(self._static()), self._settings.hertz, None
        modes = self._add_modes(result, write_shape) if self._settings.modes else []
        background = [np.linspace(*span, _BACKGROUND_POINTS) for span in self._spans(modes)]
        if len(wanted := np.concatenate([hertz, *background])):
            model = reduce(self._dynamics, wanted, self._outputs)
            if len(hertz):
                self._add_admittance(result, model, hertz)
        result.figures["resonances"] = self._resonances(result, model, modes)
        if highest := max([*hertz, *result.modes.get("frequency", ())], default=0):
            result.warnings += resolution_warnings(self._problem, highest)
        return result
