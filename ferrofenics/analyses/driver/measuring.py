"""One measurement with small signals, as the columns and figures of the results."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np

from ferrofenics.analyses.accuracy.signals import SignalErrors, judged_modes
from ferrofenics.analyses.results.columns import component_names
from ferrofenics.analyses.results.probes import Probe
from ferrofenics.analyses.small_signal.columns import Tabulator
from ferrofenics.analyses.small_signal.dynamics import Dynamics
from ferrofenics.analyses.small_signal.loads import media_of
from ferrofenics.analyses.small_signal.loads.circuit import Circuit
from ferrofenics.analyses.small_signal.modes import find_modes, mode_shape
from ferrofenics.analyses.small_signal.peaks import flat_band, highest
from ferrofenics.analyses.small_signal.projection import Projection
from ferrofenics.analyses.small_signal.reduced import ReducedModel
from ferrofenics.analyses.small_signal.resonances import (
    Pair,
    Spectrum,
    coupled_span,
    fine_grid,
    pair_modes,
    pair_peaks,
    with_main,
)
from ferrofenics.analyses.small_signal.sweep import reduce
from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.case.device.small_signal import FrequencyRange


class FieldWriter(Protocol):
    def mode(self, circuit: str, number: int, primal: Floats) -> None: ...

    def vibration(self, number: int, now: State, later: State) -> None:
        """The states at phase 0, and a quarter period later."""


_PEAKED = r".*\.(power|(pressure|voltage|charge|u_.)\.amplitude)"
# Lets the peaks of a circuit without any loss be found.
_TRACE_OF_LOSS = 1e-7
# So that resonances between the points of a coarse range are found too.
_BACKGROUND_POINTS = 200


@dataclass
class Measurement:
    figures: dict[str, Any]
    admittance: dict[str, Floats] = field(default_factory=dict)
    response: dict[str, Floats] = field(default_factory=dict)
    modes: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Analyser:
    def __init__(
        self,
        problem: Problem,
        dynamics: Dynamics,
        probes: Mapping[str, Probe],
        errors: SignalErrors,
    ) -> None:
        self._errors = errors
        assert problem.case.small_signal is not None
        self._problem, self._dynamics, self._probes = problem, dynamics, probes
        self._settings = settings = problem.case.small_signal
        self._is_admittance = isinstance(settings.drive, str)
        self._circuit = Circuit(dynamics.wiring, settings.circuit)
        is_loaded = problem.attachments.impedances or problem.baffles.by_name
        self._is_bare = self._circuit.is_bare and not is_loaded
        # A sensor's charge amplifier reads the electrodes that are grounded.
        grounded = {*problem.case.electrodes} - {*settings.floating, *settings.sources.voltage}
        self._sensing = sorted(grounded) * settings.sources.is_mechanical

    def _outputs(self, x: Floats) -> Complexes:
        """The probes' displacements, the floating electrodes' voltages and the sensed charges."""
        problem, dynamics = self._problem, self._dynamics
        primal, potential = dynamics.state(x).primal, problem.spaces.potential.columns
        voltages = problem.electrodes.voltages(primal[:, potential] * problem.part.unit)
        outputs = [u for probe in self._probes.values() for u in probe.displacement(primal)]
        outputs += [voltages[name] for name in self._settings.floating]
        if self._sensing:
            real, imaginary = (
                problem.electrodes.charges(dynamics.state(rows).primal[:, potential])
                for rows in dynamics.matrices.products(x[None])[:2, 0]
            )
            unit = problem.joules / problem.part.unit
            outputs += [unit * complex(real[name], imaginary[name]) for name in self._sensing]
        return np.array(outputs, dtype=complex)

    def _output_names(self) -> list[str]:
        names = [f"{probe}.{column}" for probe in self._probes for column in component_names("u")]
        names += [f"{name}.voltage" for name in self._settings.floating]
        return names + [f"{name}.charge" for name in self._sensing]

    def _static(self) -> dict[str, Any]:
        """For 1 V on the first port, with the others grounded."""
        dynamics = self._dynamics
        if not dynamics.wiring.ports:
            return {"free_capacitance": 0.0, "displacement_per_volt": {}, "voltage_per_volt": {}}
        outputs = iter(self._outputs(dynamics.statics[0]).real.tolist())
        return {
            "electrode": dynamics.wiring.ports[0],
            "free_capacitance": float(dynamics.capacitances[0, 0] * dynamics.joules),
            "displacement_per_volt": {
                name: [next(outputs) for _ in "xyz"] for name in self._probes
            },
            "voltage_per_volt": {name: next(outputs) for name in self._settings.floating},
        }

    def _add_modes(self, result: Measurement, writer: FieldWriter | None) -> list[Spectrum]:
        dynamics, count, spectra = self._dynamics, self._settings.modes, []
        qualities = np.full(2 * count, np.nan)
        for circuit in ("short", "open"):
            modes = find_modes(dynamics, count, circuit == "open")
            spectra.append(modes.spectrum)
            judged = judged_modes(modes.spectrum.couplings) if not modes.is_open else ()
            for number, momenta in enumerate(modes.momenta, start=1):
                if writer or number in judged or dynamics.has_losses:
                    shape = mode_shape(dynamics, momenta, modes.is_open)
                if dynamics.has_losses:
                    qualities[modes.is_open * count + number - 1] = dynamics.quality_of(shape)
                if writer:
                    writer.mode(circuit, number, dynamics.state(shape).primal)
                if number in judged:
                    with self._errors.timed():
                        self._errors.add_mode(number, modes.spectrum.frequencies[number - 1], shape)
        result.modes = {
            "circuit": np.repeat(["short", "open"], count),
            "mode": np.tile(np.arange(1, count + 1), 2),
            "frequency": np.concatenate([each.frequencies for each in spectra]),
            "coupling": np.append(spectra[0].couplings, np.full(count, np.nan)),
            "quality_factor": qualities,
        }
        return spectra

    def _add_table(self, result: Measurement, model: ReducedModel, outputs: Complexes) -> None:
        settings = self._settings
        columns_at = Tabulator(model, self._output_names(), outputs, self._is_admittance)
        table = columns_at(settings.hertz)
        result.admittance, result.response = (table, {}) if self._is_admittance else ({}, table)
        if self._is_admittance and self._is_bare:
            return
        names = [
            name
            for name in table
            if re.fullmatch(_PEAKED, name)
            and name.removesuffix(".voltage.amplitude") not in settings.sources.voltage
        ]
        grid = None
        if isinstance(span := settings.frequencies, FrequencyRange):
            seeds = np.concatenate([each.frequencies for each in model.spectra()])
            grid = np.union1d(fine_grid(seeds, span.start, span.stop, 100), settings.hertz)
        result.figures["peaks"] = highest(columns_at, table, names, grid)
        result.figures["reference_pressures"] = {
            name: baffle.fluid.reference_pressure
            for baffle in self._problem.baffles.by_name.values()
            for name in baffle.listeners
        }
        sensed = [n for n in names if n.endswith((".voltage.amplitude", ".charge.amplitude"))]
        bands = {name: flat_band(table["frequency"], table[name]) for name in sensed}
        if settings.sources.is_mechanical:
            result.figures["flat_band"] = {name: band for name, band in bands.items() if band}

    def _write_vibrations(
        self, projection: Projection, model: ReducedModel, writer: FieldWriter
    ) -> None:
        for number, hertz in enumerate(self._settings.fields_at, start=1):
            x = model.solve(np.array([2 * np.pi * hertz])).coefficients
            now, later = map(self._dynamics.state, projection.expand(np.vstack([x.real, -x.imag])))
            writer.vibration(number, now, later)

    def _spans(self, modes: list[Spectrum]) -> list[tuple[float, float]]:
        """The ranges in which the admittance is searched for resonances."""
        asked = self._settings.frequencies
        spans = [(asked.start, asked.stop)] if isinstance(asked, FrequencyRange) else []
        is_tabled = self._is_admittance and self._is_bare
        if modes and is_tabled and self._dynamics.has_losses and (span := coupled_span(*modes)):
            spans = sorted([*spans, span])
        if len(spans) == 2 and spans[1][0] <= spans[0][1]:
            return [(spans[0][0], max(high for _, high in spans))]
        return spans

    def _admittance(self, model: ReducedModel, hertz: Floats) -> Complexes:
        is_lossy = self._dynamics.has_losses or self._circuit.has_losses or model.media
        return model.admittance(
            np.asarray(hertz * (1 - 1j * _TRACE_OF_LOSS * (not is_lossy)), complex)
        )

    def _resonances(
        self, result: Measurement, model: ReducedModel | None, modes: list[Spectrum]
    ) -> list[Pair]:
        """As a single source sees them."""
        has_losses, spans = self._dynamics.has_losses or not self._is_bare, self._spans(modes)
        if not self._is_admittance:
            return []
        pairs = pair_modes(modes[0], modes[1], 0, np.inf) if modes and not has_losses else []
        for low, high in spans if model and model.size > 1 else ():
            assert model is not None
            if has_losses:
                found, cut_off = pair_peaks(
                    partial(self._admittance, model), model.spectra(), low, high, self._is_bare
                )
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

    def _judge_response(
        self, result: Measurement, projection: Projection, model: ReducedModel
    ) -> None:
        """At its highest frequency, and where a user looks first."""
        asked = np.append(self._settings.hertz, self._settings.fields_at)
        if not len(asked):
            return
        pairs = sorted(result.figures["resonances"], key=lambda each: -each["k_eff"])[:2]
        peaks = [*result.figures.get("peaks", {}).values()][:1]
        marked = [each["resonance"] * 1.001 for each in pairs] + [
            each["frequency"] for each in peaks
        ]
        inside = [each for each in marked if asked.min() < each < asked.max()]
        for hertz in self._dynamics.comm.bcast(
            np.unique([*np.sort(asked)[-1 if len(asked) > 4 else 0 :], *inside])
        ):
            x = model.solve(np.array([2 * np.pi * hertz])).coefficients
            parts = projection.expand(projection.parts(projection.elastic(x)))
            self._errors.add_response(
                "admittance" if self._is_admittance else "response", hertz, parts
            )

    def measure(self, writer: FieldWriter | None) -> Measurement:
        result, settings, model = Measurement(self._static()), self._settings, None
        with self._errors.timed():
            self._errors.add_static(self._probes)
        modes = self._add_modes(result, writer) if settings.modes else []
        background = [np.linspace(*span, _BACKGROUND_POINTS) for span in self._spans(modes)]
        if len(wanted := np.concatenate([settings.hertz, settings.fields_at, *background])):
            media = media_of(self._problem, 2 * np.pi * wanted.max())
            projection = Projection(self._dynamics, self._circuit, media, self._outputs)
            model = reduce(projection, wanted)
            if len(settings.hertz):
                self._add_table(result, model, np.array(projection.outputs))
            if writer:
                self._write_vibrations(projection, model, writer)
        if settings.fields_at:
            result.figures["fields_at"] = settings.fields_at
        result.figures["resonances"] = self._resonances(result, model, modes)
        if model:
            with self._errors.timed():
                self._judge_response(result, projection, model)
        return result
