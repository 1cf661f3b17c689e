"""One measurement with small signals, as the columns and figures of the results."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ferrofenics.analyses.accuracy.signals import SignalErrors, judged_modes
from ferrofenics.analyses.driver.measurement import Measurement
from ferrofenics.analyses.driver.pulsing import add_beam, add_pulse
from ferrofenics.analyses.driver.stressed import Stressed
from ferrofenics.analyses.pulse.band import highest_frequency
from ferrofenics.analyses.results.probes import Probe
from ferrofenics.analyses.results.vibrating import operating_point
from ferrofenics.analyses.results.vibrating.shapes import ShapeSampler
from ferrofenics.analyses.results.vibrating.vibrations import Vibration, Vibrations
from ferrofenics.analyses.small_signal.columns import Tabulator
from ferrofenics.analyses.small_signal.dynamics import Dynamics
from ferrofenics.analyses.small_signal.loads import media_of
from ferrofenics.analyses.small_signal.loads.circuit import Circuit
from ferrofenics.analyses.small_signal.modes import find_modes, mode_shape
from ferrofenics.analyses.small_signal.outputs import Outputs
from ferrofenics.analyses.small_signal.peaks import flat_band, highest, leading, smooth_curve
from ferrofenics.analyses.small_signal.reduction.projection import Projection
from ferrofenics.analyses.small_signal.reduction.reduced import ReducedModel
from ferrofenics.analyses.small_signal.reduction.sweep import reduce
from ferrofenics.analyses.small_signal.resonances import (
    Pair,
    Spectrum,
    coupled_span,
    fine_grid,
    pair_modes,
    with_main,
)
from ferrofenics.analyses.small_signal.terminals import Span, Terminals, background, merged
from ferrofenics.base.arrays import Complexes
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.case.device.small_signal import FrequencyRange, OperatingPoint
from ferrofenics.errors import ConvergenceError, InputError

_PEAKED = r".*\.(power|(pressure|voltage|charge|u_.)\.amplitude)"
# Vectors that may be spent on resonances which the case does not ask for.
_SPARE_VECTORS = 200
_FAR_FROM_NAMED = 1.5
_COMPARED = 12  # modes and resonances, with and without the stress


class Analyser:
    def __init__(
        self,
        problem: Problem,
        dynamics: Dynamics,
        probes: Mapping[str, Probe],
        errors: SignalErrors | None,
        writer: Vibrations | None,
        state: State | None,
    ) -> None:
        self._stressed = Stressed(problem, dynamics, state)
        self._errors, self._writer = errors, writer
        self._mode_spans: list[Span] = []
        self._mode_motions: dict[float, Complexes] = {}  # of the shorted modes, by frequency
        assert problem.case.small_signal is not None
        self._problem, self._dynamics, self._probes = problem, dynamics, probes
        self._settings = settings = problem.case.small_signal
        self._is_admittance = isinstance(settings.drive, str)
        self._circuit = Circuit(dynamics.wiring, settings.circuit)
        is_loaded = problem.attachments.impedances or problem.baffles.by_name
        self._is_bare = self._circuit.is_bare and not is_loaded
        self._outputs = Outputs(problem, dynamics, probes)

    def _static(self) -> dict[str, Any]:
        """For 1 V on the first port, with the others grounded."""
        dynamics = self._dynamics
        if not dynamics.wiring.ports:
            return {"free_capacitance": 0.0, "displacement_per_volt": {}, "voltage_per_volt": {}}
        outputs = iter(self._outputs(dynamics.statics[0]).real.tolist())
        leaking = dynamics.work(dynamics.statics[0], dynamics.matrices.leaking(dynamics.statics[0]))
        return {
            **({"time_constant": float(dynamics.capacitances[0, 0] / leaking)} if leaking else {}),
            "electrode": dynamics.wiring.ports[0],
            "free_capacitance": float(dynamics.capacitances[0, 0] * dynamics.joules),
            "displacement_per_volt": {
                name: [next(outputs) for _ in "xyz"] for name in self._probes
            },
            "voltage_per_volt": {name: next(outputs) for name in self._settings.floating},
        }

    @cached_property
    def _sampler(self) -> ShapeSampler:
        return ShapeSampler(self._problem)

    def _add_modes(self, result: Measurement) -> list[Spectrum]:
        writer = self._writer
        dynamics, count, spectra = self._dynamics, self._settings.modes, []
        qualities, unstressed = np.full((2, 2 * count), np.nan)
        for circuit in ("short", "open"):
            modes = find_modes(dynamics, count, circuit == "open")
            spectra.append(modes.spectrum)
            judged = judged_modes(modes.spectrum.couplings) if not modes.is_open else ()
            for number, momenta in enumerate(modes.momenta, start=1):
                is_compared = self._stressed.matters and not modes.is_open and number <= _COMPARED
                if writer or number in judged or dynamics.has_losses or is_compared:
                    shape = mode_shape(dynamics, momenta, modes.is_open)
                if dynamics.has_losses:
                    qualities[modes.is_open * count + number - 1] = dynamics.quality_of(shape)
                if writer:
                    writer.mode(circuit, number, dynamics.state(shape).primal)
                hertz = float(modes.spectrum.frequencies[number - 1])
                if writer and not (modes.is_open or dynamics.has_losses):
                    motion = self._sampler(dynamics.state(shape).primal)
                    self._mode_motions.setdefault(hertz, motion)
                if is_compared:
                    unstressed[number - 1] = self._stressed.without(hertz, shape)
                if self._errors and number in judged:
                    with self._errors.timed():
                        self._errors.add_mode(number, hertz, shape)
        result.modes = {
            "circuit": np.repeat(["short", "open"], count),
            "mode": np.tile(np.arange(1, count + 1), 2),
            "frequency": np.concatenate([each.frequencies for each in spectra]),
            "coupling": np.append(spectra[0].couplings, np.full(count, np.nan)),
            "quality_factor": qualities,
        } | ({"frequency_without_stress": unstressed} if self._problem.case.stiffens else {})
        return spectra

    def _projection(self, highest: float) -> Projection:
        if pulse := self._settings.pulse:
            highest = max(highest, highest_frequency(self._problem, pulse))
        media = media_of(self._problem, self._dynamics.matrices, 2 * np.pi * highest)
        return Projection(self._dynamics, self._circuit, media, self._outputs)

    def _reduce(
        self, spans: list[Span], warnings: list[str]
    ) -> tuple[Projection, ReducedModel, list[Span]]:
        """A model for the given frequencies, and those of the spans for which it holds too."""
        settings, is_range = self._settings, isinstance(self._settings.frequencies, FrequencyRange)
        wanted = np.append(settings.given, background(spans))
        projection = self._projection(wanted.max())
        if is_range or settings.needs_resonance or not settings.spans:
            return projection, reduce(projection, wanted, warnings=warnings), spans
        with suppress(ConvergenceError):  # a list may span more resonances than a model can hold
            return (wide := projection.branch()), reduce(wide, wanted, _SPARE_VECTORS), spans
        del wide
        self._dynamics.factorise(0.0)
        spans = self._mode_spans
        return projection, reduce(projection, np.append(settings.given, background(spans))), spans

    def _terminals(self, driven: Terminals, spans: list[Span]) -> Terminals | None:
        """A part that only a load drives is seen as an analyser would see its first port."""
        ports, settings = len(self._dynamics.wiring.ports), self._settings
        if not settings.sources.is_mechanical:
            return driven
        if not (ports and spans):
            return None
        circuit = self._circuit if self._circuit.given.any() else self._circuit.analyser(ports)
        projection = driven.projection.branch(circuit)
        if settings.needs_resonance:
            return Terminals(projection, reduce(projection, background(spans)))
        with suppress(ConvergenceError):
            largest = projection.size + _SPARE_VECTORS
            return Terminals(projection, reduce(projection, background(spans), largest))
        return None

    def _resonances(
        self, result: Measurement, seen: Terminals | None, spans: list[Span], modes: list[Spectrum]
    ) -> list[Pair]:
        settings, pairs = self._settings, []
        is_plain = self._is_bare and len(self._circuit.nodes) == 1
        if modes and is_plain and not self._dynamics.has_losses:
            pairs = pair_modes(modes[0], modes[1], 0, np.inf)
        is_asked = settings.needs_resonance or (
            self._is_admittance and (modes or isinstance(settings.frequencies, FrequencyRange))
        )
        for low, high in spans if seen else ():
            assert seen is not None
            found, cut_off = seen.pairs(low, high)
            if pairs and not isinstance(settings.frequencies, FrequencyRange):
                # A list's span only adds to what the modes show.
                known = np.array([each["resonance"] for each in pairs])
                pairs += [e for e in found if np.abs(known / e["resonance"] - 1).min() > 1e-3]
                continue
            pairs = [each for each in pairs if not low <= each["resonance"] <= high] + found
            result.warnings += [
                f"small_signal: the resonance at {hertz:.6g} Hz is not tabled, since its "
                f"antiresonance lies above {high:.6g} Hz. Raise frequencies.stop, or modes."
                for hertz in cut_off * bool(is_asked)
            ]
        pairs = with_main(sorted(pairs, key=lambda each: each["resonance"]), settings.resonance)
        self._check_named(result, pairs, spans)
        for pair in sorted(pairs, key=lambda e: (not e["main"], -e["k_eff"]))[:_COMPARED]:
            self._compare(pair, seen, result.modes)
        if self._writer and pairs:
            motions = [self._motion(seen, each["resonance"]) for each in pairs]
            self._writer.shapes(self._sampler.shapes(motions))
        return pairs

    def _compare(self, pair: Pair, seen: Terminals | None, modes: dict[str, Any]) -> None:
        """Add the resonance without the stress."""
        hertz, dynamics, without = pair["resonance"], self._dynamics, np.nan
        if not self._stressed.matters:
            return
        if hertz in modes.get("frequency", ()):
            if self._stressed.is_felt:
                without = modes["frequency_without_stress"][[*modes["frequency"]].index(hertz)]
        elif seen:
            momenta = max(
                map(dynamics.matrices.momenta, seen.shape(hertz)), key=lambda e: dynamics.work(e, e)
            )
            mode = dynamics.approximate_solve(dynamics.matrices.force_of(momenta))
            without = self._stressed.without(hertz, mode)
        if np.isfinite(without):
            pair["resonance_without_stress"] = float(without)

    def _motion(self, seen: Terminals | None, hertz: float) -> Complexes:
        if hertz in self._mode_motions or seen is None:
            return self._mode_motions[hertz]
        return self._sampler(*(self._dynamics.state(each).primal for each in seen.shape(hertz)))

    def _check_named(self, result: Measurement, pairs: list[Pair], spans: list[Span]) -> None:
        named = self._settings.resonance
        if self._settings.needs_resonance and not pairs:
            where = " or ".join(f"from {low:.6g} to {high:.6g} Hz" for low, high in spans)
            raise InputError(
                " ".join(result.warnings)
                or f"small_signal: no resonance with a k_eff of 0.03 lies {where or 'in the modes'}"
                ". Name a better frequency as resonance, or widen frequencies, and --resume."
            )
        for main in (each["resonance"] for each in pairs if each["main"]):
            if named and abs(np.log(main / named)) > np.log(_FAR_FROM_NAMED):
                result.warnings.append(
                    f"small_signal.resonance: the nearest to {named:.6g} Hz lies far off, at "
                    f"{main:.6g} Hz. Check its unit, and that the drive excites the mode."
                )

    def _tabulator(self, driven: Terminals) -> Tabulator:
        of_basis = np.array(driven.projection.outputs)
        return Tabulator(driven.model, self._outputs, of_basis, self._is_admittance)

    def _add_table(self, result: Measurement, driven: Terminals, spans: list[Span]) -> None:
        settings, model, columns_at = self._settings, driven.model, self._tabulator(driven)
        table = columns_at(settings.hertz)
        result.admittance, result.response = (table, {}) if self._is_admittance else ({}, table)
        low, high = settings.hertz.min(), settings.hertz.max()
        is_spanned = any(start <= low < high <= stop for start, stop in spans)
        if low < high and not is_spanned:
            result.warnings.append(
                "small_signal.frequencies: peaks and resonances between those listed were not "
                "sought, as there are too many. List closer ones, or give start and stop."
            )
        if self._is_admittance and self._is_bare and not (is_spanned and driven.has_losses):
            return
        names = [
            name
            for name in table
            if re.fullmatch(_PEAKED, name)
            and name.removesuffix(".voltage.amplitude") not in settings.sources.voltage
        ]
        grid = None
        if is_spanned:
            seeds = np.concatenate([each.frequencies for each in model.spectra()])
            grid = np.union1d(
                fine_grid(seeds, low, high, model.least_loss(high), 100), settings.hertz
            )
        peaks = result.figures["peaks"] = highest(columns_at, table, names, grid)
        result.figures["reference_pressures"] = {
            name: baffle.fluid.reference_pressure
            for baffle in self._problem.baffles.by_name.values()
            for name in baffle.listeners
        }
        sensed = [n for n in names if n.endswith((".voltage.amplitude", ".charge.amplitude"))]
        bands = {name: flat_band(table["frequency"], table[name]) for name in sensed}
        if settings.sources.is_mechanical:
            result.figures["flat_band"] = {name: band for name, band in bands.items() if band}
        if is_spanned and driven.has_losses:
            marks = [each["frequency"] for each in peaks.values()]
            marks += [
                e[k] for e in result.figures["resonances"] for k in ("resonance", "antiresonance")
            ]
            spaced = np.geomspace if high > 30 * low else np.linspace
            hertz = np.clip([*spaced(low, high, 100), *marks], low, high)
            drawn = ["impedance"] * self._is_admittance + leading(peaks)
            result.curve = smooth_curve(columns_at, self._dynamics.comm.bcast(hertz), drawn)

    def _vibration(self, driven: Terminals, coefficients: Complexes) -> Vibration:
        parts = driven.projection.expand(np.vstack([coefficients.real, -coefficients.imag]))
        return Vibration.of(self._problem, *map(self._dynamics.state, parts))

    def _operate(
        self, result: Measurement, driven: Terminals, point: OperatingPoint, hertz: float
    ) -> dict[str, Any]:
        model = driven.model
        response = model.solve(np.array([2 * np.pi * hertz]))
        levels = model.levels(response)
        scale = operating_point.scale_to(point, levels)
        x = scale * response.coefficients
        vibration = self._vibration(driven, x)
        if self._problem.case.heat:
            parts = driven.projection.expand(np.vstack([x.real, x.imag]))
            result.losses = self._dynamics.matrices.lost_power(parts, 2 * np.pi * hertz)
        if self._writer:
            self._writer.vibration("operating-point", vibration)
        margins, warnings = self._stressed.margins(vibration)
        result.warnings += warnings
        by_name = {
            n: scale * complex(y[0]) for n, y in self._tabulator(driven).outputs(response).items()
        }
        return {
            "frequency": hertz,
            **{name: x * scale ** (1 + (name == "power")) for name, x in levels.items()},
            "drive_factor": scale,
            "probes": operating_point.probe_amplitudes(self._probes, by_name),
            **operating_point.field_figures(self._problem, vibration),
            **margins,
        }

    def _add_working(self, result: Measurement, driven: Terminals) -> None:
        settings, figures = self._settings, result.figures
        main: Pair = next((each for each in figures["resonances"] if each["main"]), {})
        working = [main[each] if isinstance(each, str) else each for each in settings.working]
        working = self._dynamics.comm.bcast(working)
        if fields_at := working[: len(settings.fields_at)]:
            figures["fields_at"] = fields_at
        for number, hertz in enumerate(fields_at if self._writer else (), start=1):
            assert self._writer is not None
            x = driven.model.solve(np.array([2 * np.pi * hertz])).coefficients
            self._writer.vibration(f"{number:03d}", self._vibration(driven, x))
        if settings.operating_point:
            figures["operating_point"] = self._operate(
                result, driven, settings.operating_point, working[-1]
            )
        if settings.beam and (hertz_of_beam := working[len(fields_at) :]):
            add_beam(result, self._problem, driven, settings.beam, hertz_of_beam[0])

    def _add_pulse(self, result: Measurement, projection: Projection) -> None:
        pulse, beam = self._settings.pulse, self._settings.beam
        if not pulse:
            return
        driven = add_pulse(
            result, self._problem, projection, self._tabulator, self._errors, self._writer
        )
        if beam and "beam" not in result.figures:
            hertz = result.figures.get("echo", {}).get("centre_frequency", pulse.waveform.frequency)
            add_beam(result, self._problem, driven, beam, hertz)

    def _judge_response(self, errors: SignalErrors, result: Measurement, driven: Terminals) -> None:
        """At its highest frequency, and where a user looks first."""
        asked, pairs = self._settings.given, result.figures["resonances"]
        pairs = sorted(pairs, key=lambda each: (not each["main"], -each["k_eff"]))[:2]
        marked = [each["resonance"] * 1.001 for each in pairs]
        asked = np.append(asked, marked[: self._settings.needs_resonance])
        if not len(asked):
            return
        if not (self._is_admittance and self._is_bare):
            marked += [each["frequency"] for each in result.figures.get("peaks", {}).values()][:1]
        inside = [each for each in marked if asked.min() < each < asked.max()]
        projection = driven.projection
        for hertz in self._dynamics.comm.bcast(
            np.unique([*np.sort(asked)[-1 if len(asked) > 4 else 0 :], *inside])
        ):
            x = driven.model.solve(np.array([2 * np.pi * hertz])).coefficients
            parts = projection.expand(projection.parts(projection.elastic(x)))
            errors.add_response("admittance" if self._is_admittance else "response", hertz, parts)

    def measure(self) -> Measurement:
        result = self._measure()
        result.warnings += self._stressed.warnings()
        return result

    def _measure(self) -> Measurement:
        result, settings = Measurement(self._static()), self._settings
        if self._errors:
            with self._errors.timed():
                self._errors.add_static(self._probes)
        modes = self._add_modes(result) if settings.modes else []
        is_tabled = self._is_admittance and self._is_bare and self._dynamics.has_losses
        span = coupled_span(*modes) if modes and (is_tabled or settings.needs_resonance) else None
        self._mode_spans = [span] if span else []
        spans = merged([*settings.spans, *self._mode_spans])
        if not (spans or len(settings.given)):
            result.figures["resonances"] = self._resonances(result, None, [], modes)
            if settings.pulse:
                self._add_pulse(result, self._projection(0.0))
            return result
        projection, model, spans = self._reduce(spans, result.warnings)
        driven = Terminals(projection, model)
        seen = self._terminals(driven, spans)
        result.figures["resonances"] = self._resonances(result, seen, spans, modes)
        if len(settings.hertz):
            self._add_table(result, driven, spans)
        self._add_working(result, driven)
        if self._errors:
            with self._errors.timed():
                self._judge_response(self._errors, result, driven)
        self._add_pulse(result, projection)
        return result
