"""Stages that take time or change the temperature, and a part's own heat, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from ferrofenics.data.storage.history import per_depth
from ferrofenics.tools.report.units import degrees, quantity_of_signal, shown, with_depth

type Entries = Mapping[str, Any]

_OF_SINE = {
    "loss_per_cycle": ("loss per cycle", "energy"),
    "mean_power": ("mean power lost", "power"),
    "peak_current": ("peak current", "current"),
    "peak_power": ("peak power", "power"),
    "amplifier_power": ("power that a linear amplifier draws", "power"),
    "power_by_loss_tangent": ("power that loss_tangent would lose, but stages lack,", "power"),
}


def _of_stage(figures: Entries, is_per_depth: bool) -> Iterator[tuple[str, str]]:
    for name, share in figures.get("creep_per_decade", {}).items():
        yield f"creep of {name}", f"{share:.2%} per decade of time"
    for name, seconds in figures.get("time_constant", {}).items():
        yield f"time constant of {name}", shown("time", seconds)
    at = shown("frequency", figures.get("frequency", 0))
    for column, size in figures.get("amplitude", {}).items():
        quantity = with_depth(quantity_of_signal(column), is_per_depth)
        yield f"amplitude of {column} at {at}", shown(quantity, size)
    for key, (words, quantity) in _OF_SINE.items():
        if figures.get(key):
            yield f"{words} at {at}", shown(with_depth(quantity, is_per_depth), figures[key])
    for column, slope in figures.get("per_kelvin", {}).items():
        quantity = with_depth(quantity_of_signal(column), is_per_depth)
        yield f"{column} per kelvin", f"{shown(quantity, slope)}/K"


def stage_rows(summary: Entries) -> list[list[str]]:
    """The last stage first, since the earlier ones mostly prepare it."""
    rows = [
        [*answer, stage]
        for stage, figures in reversed(summary.get("stages", {}).items())
        for answer in _of_stage(figures, per_depth(summary["case"]))
    ]
    return [["in time and temperature", "", "in the stage"], *rows] if rows else []


def heat_rows(summary: Entries) -> list[list[str]]:
    if not (heat := summary.get("heat")):
        return []
    case, hottest = summary["case"], heat["max_temperatures"]
    place = ", ".join(f"{x:.3g}" for x in heat["hottest_place"])
    rise = heat["max_temperature"] - case["heat"]["ambient"]
    rows = [
        [
            "highest temperature",
            f"{degrees(heat['max_temperature'])}, {rise:.3g} K above the ambient",
        ],
        ["hottest place", f"({place}) in {max(hottest, key=hottest.get)}"],
        ["mean temperature", degrees(heat["mean_temperature"])],
        ["heat made", shown(with_depth("power", per_depth(case)), heat["power"])],
    ]
    if "curie_margin" in heat:
        rows.append(["margin to the Curie point", f"{heat['curie_margin']:.0f} K"])
    if "resonance_shift" in heat:
        shift, warm = heat["resonance_shift"], heat["resonance"]
        start = degrees(heat["shift_from"])
        words = f"{shown('frequency', warm)}, {shift / (warm - shift):+.2%} from that at {start}"
        rows.append(["resonance when warm", words])
    if heat["rounds"] > 1 and (point := heat.get("operating_point")):
        levels = (shown(with_depth(k, per_depth(case)), point[k]) for k in ("voltage", "current"))
        rows.append(["peak voltage and current when warm", ", ".join(levels)])
    return [["heated by its own losses", "in the steady state"], *rows]
