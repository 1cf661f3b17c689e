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
from ferrofenics.small_signal.resolution import resolution_warnings
from ferrofenics.small_signal.resonances import pair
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
        pause: Callable[[], None],
    ) -> None:
        assert problem.case.small_signal is not None
        self._problem, self._dynamics, self._probes = problem, dynamics, probes
        self._settings, self._pause = problem.case.small_signal, pause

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

    def _add_modes(self, result: Measurement, write_shape: ShapeWriter | None) -> None:
        dynamics, count, spectra = self._dynamics, self._settings.modes, []
        for circuit in ("short", "open"):
            self._pause()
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
        result.figures["resonances"] = pair(spectra[0], spectra[1], 0, np.inf)

    def _add_admittance(self, result: Measurement, hertz: Floats) -> None:
        is_range = isinstance(self._settings.frequencies, FrequencyRange)
        background = np.linspace(hertz[0], hertz[-1], _BACKGROUND_POINTS * is_range)
        model = reduce(self._dynamics, np.append(hertz, background), self._outputs, self._pause)
        angular = 2 * np.pi * hertz
        coefficients = model.solve(angular**2)
        admittance = (
            1j * angular * model.capacitances(angular**2, coefficients) * self._dynamics.farads
        )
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
        if is_range and model.size > 1:
            in_range = pair(*model.spectra(), hertz[0], hertz[-1])
            outside = [
                e
                for e in result.figures["resonances"]
                if not hertz[0] <= e["resonance"] <= hertz[-1]
            ]
            # Past the range the model is unchecked.
            in_range = [each for each in in_range if each["antiresonance"] <= hertz[-1]]
            result.figures["resonances"] = sorted(outside + in_range, key=lambda e: e["resonance"])

    def measure(self, write_shape: ShapeWriter | None) -> Measurement:
        result, hertz = Measurement(self._static() | {"resonances": []}), self._settings.hertz
        if self._settings.modes:
            self._add_modes(result, write_shape)
        if len(hertz):
            self._add_admittance(result, hertz)
        if highest := max([*hertz, *result.modes.get("frequency", ())], default=0):
            result.warnings = resolution_warnings(self._problem, highest)
        return result
