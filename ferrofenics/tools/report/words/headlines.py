"""What a device is for, in words: its sound, its sensitivity or its power."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ferrofenics.data.storage.history import per_depth
from ferrofenics.tools.report.units import shown, with_depth
from ferrofenics.tools.report.words.operating_point import operating_answers
from ferrofenics.tools.report.words.pulse import pulse_answers

type Entries = Mapping[str, Any]

_GRAVITY = 9.80665


def decibels(amplitude: Any, reference: float) -> Any:
    return 20 * np.log10(np.maximum(amplitude, 1e-300) / np.sqrt(2) / reference)


def level_unit(reference: float) -> str:
    return f"dB re {reference * 1e6:.0f} µPa"


def whose_figures(case: Entries) -> str:
    model = case["model"]
    if per_depth(case):
        size = "per depth, since model.depth is not given"
    else:
        size = f"for a depth of {shown('length', model['depth'])}" if "depth" in model else ""
    if (copies := model.get("copies", 1)) > 1:
        size = ", and ".join(filter(None, [size, f"for {copies} copies of the mesh side by side"]))
    if (layers := model.get("layers", 1)) > 1:
        return (
            f"Charges, energies and the probes' displacements along the axis are those of all "
            f"{layers} layers. Forces are those through one, and the pictures show one."
            + f" All is {size}."
            * bool(size)
        )
    return f"Charges, forces, energies and admittances are {size or 'those of the meshed body'}."


def _stimulus(drive: Entries | str) -> tuple[float, str]:
    """The size of the drive and its unit, if it is a single mechanical one."""
    if isinstance(drive, str) or drive["voltage"]:
        return 1.0, ""
    sizes = [(np.linalg.norm(x), "Pa") for k in ("pressure", "traction") for x in drive[k].values()]
    if "acceleration" in drive:
        sizes.append((np.linalg.norm(drive["acceleration"]) / _GRAVITY, "g"))
    if len(distinct := {each for each in sizes if each[0]}) > 1:
        return 1.0, ""
    size, unit = distinct.pop()
    return float(size), f"/{unit}"


def signals(figures: Entries, case: Entries) -> dict[str, list[str]]:
    """The columns that tell of the device, by quantity. Those of round-off are left out."""
    peaks, found = figures.get("peaks", {}), {}
    ends = {"pressure": ".pressure.amplitude", "power": ".power"}
    ends |= {"voltage": ".voltage.amplitude", "charge": ".charge.amplitude"}
    for quantity, end in ends.items():
        sizes = {name: each["value"] for name, each in peaks.items() if name.endswith(end)}
        floor = 1e-3 * max(sizes.values(), default=0) * (quantity in ("voltage", "charge"))
        found[quantity] = [name for name, size in sizes.items() if size > floor]
    if case["small_signal"]["floating"]:
        found["charge"] = []
    if figures.get("flat_band"):  # a sensor, whose signal comes first
        found["power"] = found.pop("power")
    return found


def headlines(figures: Entries, case: Entries) -> dict[str, str]:
    return (
        operating_answers(figures, case)
        | pulse_answers(figures, case)
        | _of_response(figures, case)
    )


def _of_response(figures: Entries, case: Entries) -> dict[str, str]:
    if "peaks" not in figures or "small_signal" not in case:
        return {}
    peaks, columns, answers = figures["peaks"], signals(figures, case), {}
    size, per = _stimulus(case["small_signal"]["drive"])

    def at(entry: Entries, text: str) -> str:
        asked = case["small_signal"]["frequencies"]
        span = [asked["start"], asked["stop"]] if isinstance(asked, dict) else sorted(asked)
        is_end = (
            span[0] < span[-1]
            and entry in peaks.values()
            and entry["frequency"] in (span[0], span[-1])
        )
        return f"{text} at {shown('frequency', entry['frequency'])}" + ", the range's end" * is_end

    for name, reference in figures["reference_pressures"].items():
        peak = peaks[f"{name}.pressure.amplitude"]
        level = f"{decibels(peak['value'], reference):.1f} {level_unit(reference)}"
        answers[f"peak sound pressure level at {name}"] = at(peak, level)
    sensed = [(q, name) for q in ("voltage", "charge") for name in columns[q]]
    for quantity, name in sensed:
        if band := figures.get("flat_band", {}).get(name):
            text = shown(with_depth(quantity, per_depth(case)), band["value"] / size) + per
            answers[f"sensitivity of {name.rsplit('.', 2)[0]}"] = at(band, text)
            if cutoff := band.get("lower_cutoff"):
                answers[f"lower cut-off of {name.rsplit('.', 2)[0]}"] = (
                    f"{shown('frequency', cutoff)}, at −3 dB"
                )
    for name in columns["power"]:
        owner = name.removesuffix(".power")
        words = "radiated by" if owner in case["attachments"] else "in"
        plain = "1 V" if isinstance(case["small_signal"]["drive"], str) else "the drive as given"
        level = f", at {plain}" * ("operating_point" in figures)
        answers[f"peak power {words} {owner}{level}"] = at(
            peaks[name], shown(with_depth("power", per_depth(case)), peaks[name]["value"])
        )
    for quantity, name in sensed:
        text = shown(with_depth(quantity, per_depth(case)), peaks[name]["value"])
        answers[f"peak {quantity} on {name.rsplit('.', 2)[0]}"] = at(peaks[name], text)
    return answers
