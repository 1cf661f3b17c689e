"""A device's operating point and its resonance, in words."""

from collections.abc import Mapping
from typing import Any

from ferrofenics.data.storage.history import main_resonance, per_depth
from ferrofenics.tools.report.units import shown, with_depth

type Entries = Mapping[str, Any]


def operating_answers(figures: Entries, case: Entries) -> dict[str, str]:
    if not (point := figures.get("operating_point")) or "small_signal" not in case:
        return {}
    voltage, current, power = (
        shown(with_depth(key, per_depth(case)), point[key])
        for key in ("voltage", "current", "power")
    )
    asked = case["small_signal"]["operating_point"]["frequency"]
    where = shown("frequency", point["frequency"]) + f", the {asked}" * isinstance(asked, str)
    answers = {
        "operating point": f"{power} at {where}",
        "peak voltage and current": f"{voltage}, {current}",
    }
    largest = max((x for each in point["probes"].values() for x in each.values()), default=0)
    for probe, amplitudes in point["probes"].items():
        moving = {k[-1]: x for k, x in amplitudes.items() if x > 1e-3 * largest}
        texts = [f"{shown('length', x)} along {axis}" for axis, x in moving.items()]
        answers[f"amplitude of {probe}"] = ", ".join(texts) or "none"
    for name, stress in point["max_stress"].items():
        doubt = " ⚠ at a corner" * (name in point["max_stress_at_corners"])
        answers[f"largest stress amplitude in {name}"] = shown("stress", stress) + doubt
    for name, stress in point.get("max_axial_stress", {}).items():
        state = "⚠ in tension, by" if stress > 0 else "in compression, by at least"
        answers[f"as it vibrates, {name} is"] = f"{state} {shown('stress', abs(stress))}"
    if nodes := point["nodes"]:
        levels = ", ".join(shown("length", x, max(map(abs, nodes)), digits=4) for x in nodes)
        answers["node" + "s" * (len(nodes) > 1)] = f"at {point['node_axis']} = {levels}"
    return answers


def resonance_answers(figures: Entries, case: Entries) -> dict[str, str]:
    if not (main := main_resonance(figures)):
        return {}
    is_named = "resonance" in case.get("small_signal", {})
    text = f"{shown('frequency', main['resonance'])}, k_eff {main['k_eff']:.3f}"
    if "quality_factor" in main:
        text += f", Q {shown('', main['quality_factor'])}"
    answers = {"resonance" if is_named else "best coupled resonance": text}
    if "resonance_without_stress" in main:
        answers["without the stress"] = shown("frequency", main["resonance_without_stress"])
    if "min_impedance" in main:
        ohms = with_depth("resistance", per_depth(case))
        answers["least impedance there"] = shown(ohms, main["min_impedance"])
    return answers
