"""A run's small-signal figures as columns, like those of its history."""

from typing import Any


def small_signal_columns(figures: dict[str, Any]) -> dict[str, float]:
    """The resonance is the best coupled one."""
    columns = {"free_capacitance": figures["free_capacitance"]}
    for probe, components in figures["displacement_per_volt"].items():
        columns |= {
            f"{probe}.per_volt_{axis}": x for axis, x in zip("xyz", components, strict=True)
        }
    if figures["resonances"]:
        best = max(figures["resonances"], key=lambda each: each["k_eff"])
        columns |= {key: best[key] for key in ("resonance", "antiresonance", "k_eff")}
    for kind, word in (("peaks", "peak"), ("flat_band", "flat")):
        for name, each in figures.get(kind, {}).items():
            owner, _, quantity = name.removesuffix(".amplitude").rpartition(".")
            columns[f"{owner}.{word}_{quantity}"] = each["value"]
            if kind == "peaks" and quantity in ("power", "pressure"):
                columns[f"{owner}.peak_frequency"] = each["frequency"]
    return columns
