"""The pulse and the beam of one measurement."""

from collections.abc import Callable

import numpy as np

from ferrofenics.analyses.accuracy.signals import SignalErrors
from ferrofenics.analyses.driver.measurement import Measurement
from ferrofenics.analyses.pulse.band import (
    carrying_size,
    highest_frequency,
    moving_below,
    pulse_model,
)
from ferrofenics.analyses.pulse.beam import BeamMeter
from ferrofenics.analyses.pulse.transient import Pulser
from ferrofenics.analyses.results.vibrating.vibrations import Vibrations
from ferrofenics.analyses.small_signal.columns import Tabulator
from ferrofenics.analyses.small_signal.loads.fluid import Radiation
from ferrofenics.analyses.small_signal.loads.projected import real_times
from ferrofenics.analyses.small_signal.reduction.projection import Projection
from ferrofenics.analyses.small_signal.terminals import Terminals
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.case.device.pulse import Pulse
from ferrofenics.data.case.device.small_signal import Beam

_UNCARRIED = 0.03


def _judge(
    problem: Problem, pulse: Pulse, driven: Terminals, valid: float, errors: SignalErrors
) -> list[str]:
    """Where most of the motion lies, and at the upper end of what the waveform holds."""
    model, projection = driven.model, driven.projection
    shares = (moving_below(model, pulse, valid, share) for share in (0.5, 0.9))
    marks = problem.part.comm.bcast(
        [*shares, *[min(pulse.edge(0.5), valid)] * (pulse.waveform.shape != "step")]
    )
    for hertz in sorted({*marks}):
        # A pulse does not tell resonances apart that lie closer than this.
        x = model.solve(np.array([2 * np.pi * hertz - 1j / pulse.duration])).coefficients
        x = projection.elastic(x)
        with errors.timed():
            error = errors.add_response(
                "pulse", hertz, projection.expand(np.vstack([x.real, x.imag]))
            )
    if error <= _UNCARRIED:
        return []
    return [
        f"small_signal.pulse: the waveform holds frequencies up to {hertz:.3g} Hz, which the mesh "
        f"cannot carry. Cells of {carrying_size(problem, hertz):.2g}, in the mesh's unit, would."
    ]


def add_pulse(
    result: Measurement,
    problem: Problem,
    projection: Projection,
    tabulator: Callable[[Terminals], Tabulator],
    errors: SignalErrors | None,
    writer: Vibrations | None,
) -> Terminals:
    """Grows the projection."""
    settings, dynamics = problem.case.small_signal, projection.dynamics
    assert settings is not None and settings.pulse is not None
    highest = highest_frequency(problem, settings.pulse)
    model, valid, warnings = pulse_model(projection, settings.pulse, highest)
    driven = Terminals(projection, model)
    found = Pulser(problem, model, tabulator(driven), dynamics.pause).measure(highest, valid)
    result.transient, result.echo_spectrum = found.columns, found.echo_spectrum
    result.figures |= found.figures
    result.warnings += warnings + found.warnings
    result.warnings += _judge(problem, settings.pulse, driven, valid, errors) if errors else []
    if writer and found.frames:
        states = (dynamics.state(projection.expand(x[None])[0]) for x in found.frames.values())
        writer.film([*found.frames], (each.primal for each in states))
    return driven


def add_beam(
    result: Measurement, problem: Problem, driven: Terminals, beam: Beam, hertz: float
) -> None:
    """Of the face with a reflector, or else of the first with a fluid."""
    faces = [
        (e.medium, e.motions)
        for e in driven.model.media.values()
        if isinstance(e.medium, Radiation)
    ]
    face, motions = max(faces, key=lambda each: bool(each[0].baffle.reflector))
    factor = result.figures.get("operating_point", {}).get("drive_factor", 1.0)
    x = driven.model.solve(np.array([2 * np.pi * hertz])).coefficients
    part, pause = problem.part, driven.projection.dynamics.pause
    meter = BeamMeter(part.comm, face, part.unit, hertz, factor * real_times(x, motions)[0], pause)
    result.figures["beam"], tables = meter.measure(beam)
    vars(result).update(tables)
