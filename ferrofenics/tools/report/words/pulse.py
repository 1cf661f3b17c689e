"""An echo, the ringing after a pulse, and a beam, in words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ferrofenics.data.storage.history import per_depth
from ferrofenics.tools.report.units import quantity_of_signal, shown, with_depth

type Entries = Mapping[str, Any]

_NOTICEABLE = 2e-3  # of the peak, before the drive starts
_SPIKE = "an infinite spike at each corner of the waveform; give the source a resistance"


def leading_signals(figures: Entries, case: Entries) -> list[str]:
    """The columns of a pulse that are neither its source nor round-off."""
    drive, signals = case["small_signal"]["drive"], figures.get("pulse", {})
    sources = {
        f"{name}.voltage" for name in ([drive] if isinstance(drive, str) else drive["voltage"])
    }
    peaks = {name: each["peak"] for name, each in signals.items() if name not in sources}
    kinds = {name: quantity_of_signal(name) for name in peaks}
    largest = {kinds[name]: peaks[name] for name in sorted(peaks, key=peaks.__getitem__)}
    return [name for name, peak in peaks.items() if peak > 0.02 * largest[kinds[name]]]


def _lengths(signal: Entries) -> str:
    found = ((db, signal.get(f"length_{db}dB")) for db in (6, 20))
    return (
        ", ".join(f"{shown('time', x)} at −{db} dB" for db, x in found if x) or "past the duration"
    )


def _of_echo(echo: Entries) -> Iterator[tuple[str, str]]:
    yield "echo's centre frequency", shown("frequency", echo["centre_frequency"])
    yield "echo's bandwidth at −6 dB", f"{echo['bandwidth']:.1%}"
    if "peak_to_peak" in echo:
        size = shown(quantity_of_signal(echo["column"]), echo["peak_to_peak"])
        yield "echo, peak to peak", f"{size} on {echo['column'].rsplit('.', 2)[0]}"
        yield "echo's length", _lengths(echo)
    if "loss" in echo:
        yield "loss there and back", f"{echo['loss']:.1f} dB"


def _of_beam(beam: Entries) -> Iterator[tuple[str, str]]:
    at = shown("frequency", beam["frequency"])
    if "focus" in beam:
        where = f"{shown('length', beam['focus'])} from the face"
        yield f"focus at {at}", f"{where}, with {shown('pressure', beam['focal_pressure'])}"
    for axis, width in beam["width"].items():
        yield f"beam's width there along {axis}, at −6 dB", shown("length", width)
    for axis, angle in beam["angle"].items():
        yield f"beam's angle far off along {axis}, at −6 dB", f"{math.degrees(angle):.3g}°"


def pulse_answers(figures: Entries, case: Entries) -> dict[str, str]:
    if "small_signal" not in case:
        return {}
    answers = dict(_of_echo(figures["echo"])) if "echo" in figures else {}
    answers |= _of_beam(figures["beam"]) if "beam" in figures else ()
    signals = {name: figures["pulse"][name] for name in leading_signals(figures, case)}
    for name, signal in signals.items() if "echo" not in figures else ():
        peak = shown(with_depth(quantity_of_signal(name), per_depth(case)), signal["peak"])
        words = f"{peak} at its peak; it lasts {_lengths(signal)}"
        answers[f"pulse in {name}"] = _SPIKE if signal.get("is_spike") else words
    if (early := max((each["precursor"] for each in signals.values()), default=0)) > _NOTICEABLE:
        answers["answer before the drive"] = (
            f"{early:.1%} of the peak, since constant losses are not causal"
        )
    return answers
