"""A pulse's answer in time, and its first echo."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ferrofenics.analyses.pulse.figures import of_signal, of_spectrum
from ferrofenics.analyses.pulse.transform import Transform
from ferrofenics.analyses.small_signal.columns import Tabulator
from ferrofenics.analyses.small_signal.loads.fluid import Radiation
from ferrofenics.analyses.small_signal.loads.projected import real_times
from ferrofenics.analyses.small_signal.reduction.reduced import ReducedModel, Response
from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.base.timing import activity
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.case.device.pulse import Pulse

_ECHO = ".echo"
_FLAT = 0.2  # how far a response may stray from its limit in the upper half of the band
# There, the spectrum times the band is at most 0.27 of a jump, and at least 0.67 of a spike.
_SPIKE = 0.4


@dataclass
class Transient:
    columns: dict[str, Floats]
    figures: dict[str, Any]  # by their keys in the summary
    frames: dict[float, Floats]  # the basis's coefficients, by time
    echo_spectrum: dict[str, Floats] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Pulser:
    def __init__(
        self, problem: Problem, model: ReducedModel, tabulator: Tabulator, pause: Callable[[], None]
    ) -> None:
        settings = problem.case.small_signal
        assert settings is not None and settings.pulse is not None
        self._settings, self._pulse, self._comm = settings, settings.pulse, problem.part.comm
        self._model, self._tabulator, self._pause = model, tabulator, pause
        self._reflected = [
            (each.medium, each.motions)
            for each in model.media.values()
            if isinstance(each.medium, Radiation) and each.medium.baffle.reflector
        ]

    def _columns(self, response: Response) -> dict[str, Complexes]:
        columns = self._tabulator.outputs(response) | self._tabulator.of_loads(response)
        if isinstance(drive := self._settings.drive, str):
            columns[f"{drive}.current"] = response.currents[
                :, self._model.circuit.nodes.index(drive)
            ]
        return columns

    def _responses(self, angular: Complexes) -> tuple[dict[str, Complexes], Complexes]:
        """The columns with their echoes' twins, and the coefficients."""
        self._pause()
        factors = list(self._model.factors(angular)) if self._reflected else None
        direct = self._model.solve(angular, None, factors)
        columns, x = self._columns(direct), direct.coefficients
        if not self._reflected:
            return columns, x
        faces = [(medium, motions, real_times(x, motions)) for medium, motions in self._reflected]
        forces = sum(
            real_times(medium.echo(angular, moved), motions.T) for medium, motions, moved in faces
        )
        echoes = self._columns(returned := self._model.solve(angular, np.asarray(forces), factors))
        for medium, _, moved in faces:
            for name, pressure in medium.reflected(angular, moved).items():
                echoes[f"{name}.pressure"] = echoes[f"{name}.pressure"] + pressure
        sums = {name: columns[name] + each for name, each in echoes.items()}
        return sums | {
            name + _ECHO: each for name, each in echoes.items()
        }, x + returned.coefficients

    def _all_responses(self, angular: np.ndarray) -> tuple[dict[str, Complexes], Complexes]:
        size, columns, coefficients = 24 if self._model.media else 1000, [], []
        for start in range(0, len(angular), size):
            with activity(f"the pulse's frequency {start + 1:,} of {len(angular):,}"):
                own, x = self._responses(angular[start : start + size])
            columns.append(own)
            coefficients.append(x[:, : x.shape[1] * bool(self._pulse.frames)])
        return {n: np.concatenate([each[n] for each in columns]) for n in columns[0]}, np.vstack(
            coefficients
        )

    def _add_echo(
        self, result: Transient, times: Floats, signals: dict[str, Floats], band: float
    ) -> None:
        settings, pulse = self._settings, self._pulse
        received = [f"{name}.voltage" for name in settings.floating]
        received += [name for name in signals if name.endswith((".current", ".charge"))]
        if not received:
            return
        name = received[0] + _ECHO

        def size_at(hertz: Floats) -> Floats:
            angular = 2 * np.pi * hertz + 0j
            sizes = np.abs(self._all_responses(angular)[0][name] * pulse.waveform.spectrum(angular))
            return self._comm.bcast(sizes)

        figures, result.echo_spectrum = of_spectrum(size_at, band)
        baffles = [medium.baffle for medium, _ in self._reflected]
        arrival = min(
            2 * each.reflector.distance / each.fluid.sound_speed
            for each in baffles
            if each.reflector
        )
        figures["arrival"] = arrival
        if arrival < pulse.duration:
            figures |= of_signal(times, signals[name])
            sent = (
                np.ptp(np.append(pulse.waveform.at(times), 0))
                * np.abs(self._model.circuit.given).max()
            )
            if settings.floating and sent and figures["peak_to_peak"]:
                figures["loss"] = float(20 * np.log10(sent / figures["peak_to_peak"]))
        if "length_20dB" not in figures:
            needed = (
                1.3 * arrival
                + 2 * pulse.waveform.length
                + 4 / (figures["bandwidth"] * figures["centre_frequency"])
            )
            fate = (
                "arrives after" if arrival >= pulse.duration else "has not died down by the end of"
            )
            result.warnings.append(
                f"small_signal.pulse.duration: the echo, which comes at {arrival:.3g} s, {fate} "
                f"the duration. Raise it to {max(needed, 1.5 * pulse.duration):.2g} s."
            )
        result.figures["echo"] = {"column": name, **figures}

    def measure(self, highest: float, valid: float) -> Transient:
        """The spectrum is taken up to `highest`, and the model holds up to `valid`."""
        pulse: Pulse = self._pulse
        band = min(highest, 10 * valid) if self._model.media else highest
        transform = Transform(pulse, band, is_tapered=not pulse.band)
        responses, coefficients = self._all_responses(transform.angular)
        signals, rows = {}, slice(transform.lead, None, transform.oversampling)
        is_early = transform.times < -4 / band * (not pulse.band)  # the taper rings ahead, too
        is_high = transform.angular.real >= transform.angular.real.max() / 2
        high_drive = pulse.waveform.spectrum(transform.angular[is_high])
        times, figures = transform.times[transform.lead :], {}
        columns = {"time": np.linspace(0, pulse.duration, pulse.points)}
        for name, response in responses.items():
            # What follows the waveform at once, as a resistor's current does, keeps its corners.
            limit = response[is_high].mean().real
            limit *= bool(np.abs(response[is_high] - limit).max() < _FLAT * abs(limit))
            signal = transform(response[:, None] - limit)[:, 0]
            signal += limit * pulse.waveform.at(transform.times)
            columns[name], signals[name] = signal[rows], signal[transform.lead :]
            if signal.any() and not name.endswith(_ECHO):
                figures[name] = of_signal(times, signals[name])
                early = np.abs(signal[is_early]).max(initial=0)
                figures[name]["precursor"] = float(early / (figures[name]["peak"] or 1))
                unresolved = np.abs(response[is_high] * high_drive).mean() * band
                if unresolved > _SPIKE * figures[name]["peak"]:
                    figures[name]["is_spike"] = True
        instants = np.linspace(0, pulse.duration, pulse.frames + 1)[1:]
        frames = dict(zip(instants.tolist(), transform.at(coefficients, instants), strict=True))
        result = Transient(columns, {"pulse": figures}, frames)
        if self._reflected:
            self._add_echo(result, times, signals, min(band, valid))
        return result
