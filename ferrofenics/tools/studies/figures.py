"""A run's figures as the columns of a study, and which of those a case can have."""

from collections.abc import Iterator
from typing import Any

from ferrofenics.analyses.results.columns import component_names
from ferrofenics.analyses.results.timing import OF_SINE
from ferrofenics.data.case.passes import passes
from ferrofenics.data.case.schema import Case
from ferrofenics.data.case.units import KELVINS_APART
from ferrofenics.data.storage.history import main_resonance

# With their SI units.
OF_RESONANCE = {
    "resonance": "Hz",
    "antiresonance": "Hz",
    "k_eff": "",
    "min_impedance": "ohm",
    "motional_resistance": "ohm",
    "quality_factor": "",
    "motional_inductance": "H",
    "motional_capacitance": "F",
}
_OF_POINT = {"frequency": "Hz", "voltage": "V", "current": "A", "power": "W"}
_OF_PROBE = {"u": "m", "potential": "V", "E": "V/m", "strain": "", "ferroelastic_strain": ""}
_OF_PROBE |= dict.fromkeys(("D", "P", "abs_P", "min_abs_P", "max_abs_P"), "C/m^2")
_OF_PROBE |= dict.fromkeys(("stress", "principal_stress", "max_principal_stress"), "Pa")
_OF_HEAT = {"power": "W", "max_temperature": "K", "mean_temperature": "K"}
_OF_HEAT |= {"curie_margin": KELVINS_APART, "resonance": "Hz", "resonance_shift": "Hz"}
_LENGTHS = {"length_6dB": "s", "length_20dB": "s"}
_OF_ECHO = {"centre_frequency": "Hz", "bandwidth": "", "peak_to_peak": "V", "loss": "", **_LENGTHS}
_OF_BEAM = {"focus": "m", "focal_pressure": "Pa"}
_OF_BEAM |= {f"{key}.{axis}": u for key, u in (("width", "m"), ("angle", "")) for axis in "xyz"}
_OF_SIGNAL = {"voltage": "V", "current": "A", "charge": "C"}


def _flat(prefix: str, entries: dict[str, Any]) -> Iterator[tuple[str, float]]:
    for key, value in entries.items():
        if isinstance(value, dict):
            yield from _flat(f"{prefix}.{key}", value)
        elif isinstance(value, float):
            yield f"{prefix}.{key}", value


def run_columns(summary: dict[str, Any]) -> dict[str, float]:
    """Those of the whole run: its errors, its single stages and its heat."""
    columns = {
        key: summary[key] for key in ("estimated_error", "time_step_error") if key in summary
    }
    heat = {key: x for key, x in summary.get("heat", {}).items() if key in _OF_HEAT}
    return columns | dict(_flat("stages", summary.get("stages", {}))) | dict(_flat("heat", heat))


def _of_operating_point(point: dict[str, Any]) -> Iterator[tuple[str, float]]:
    yield from ((key, point[key]) for key in _OF_POINT)
    for probe, amplitudes in point["probes"].items():
        yield from ((f"probes.{probe}.{key}", x) for key, x in amplitudes.items())
    yield from ((f"max_stress.{name}", x) for name, x in point["max_stress"].items())
    axial = point.get("max_axial_stress", {})
    yield from ((f"max_axial_stress.{name}", x) for name, x in axial.items())
    yield from ((f"nodes.{index}", x) for index, x in enumerate(point["nodes"]))


def small_signal_columns(figures: dict[str, Any]) -> dict[str, float]:
    columns = {"free_capacitance": figures["free_capacitance"]}
    for probe, components in figures["displacement_per_volt"].items():
        columns |= {
            f"{probe}.per_volt_{axis}": x for axis, x in zip("xyz", components, strict=True)
        }
    if main := main_resonance(figures):
        columns |= {key: main[key] for key in OF_RESONANCE if key in main}
    if point := figures.get("operating_point"):
        columns |= {f"operating_point.{key}": x for key, x in _of_operating_point(point)}
    for key, known in (("echo", _OF_ECHO), ("beam", _OF_BEAM)):
        columns |= {c: x for c, x in _flat(key, figures.get(key, {})) if c[len(key) + 1 :] in known}
    for name, signal in figures.get("pulse", {}).items():
        keys = () if signal.get("is_spike") else ("peak", *_LENGTHS)
        columns |= {f"pulse.{name}.{key}": signal[key] for key in keys if key in signal}
    for kind, word in (("peaks", "peak"), ("flat_band", "flat")):
        for name, each in figures.get(kind, {}).items():
            owner, _, quantity = name.removesuffix(".amplitude").rpartition(".")
            columns[f"{owner}.{word}_{quantity}"] = each["value"]
            if "lower_cutoff" in each:
                columns[f"{owner}.lower_cutoff"] = each["lower_cutoff"]
            if kind == "peaks" and quantity in ("power", "pressure"):
                columns[f"{owner}.peak_frequency"] = each["frequency"]
    return columns


def _of_small_signals(case: Case) -> Iterator[tuple[str, str]]:
    if (settings := case.small_signal) is None:
        return
    moves = [f"{probe}.{{}}_{axis}" for probe in case.probes for axis in "xyz"]
    yield "free_capacitance", "F"
    yield from ((each.format("per_volt"), "m/V") for each in moves)
    yield from OF_RESONANCE.items() if settings.spans or settings.modes else ()
    if settings.operating_point:
        point = _OF_POINT | {f"probes.{each.format('u')}": "m" for each in moves}
        kinds = ["max_stress", *["max_axial_stress"] * bool(case.regions_with("preload"))]
        point |= {f"{kind}.{name}": "Pa" for name in case.materials for kind in kinds}
        point |= {f"nodes.{index}": "m" for index in range(10)}
        yield from ((f"operating_point.{key}", unit) for key, unit in point.items())
    nodes = [*case.electrodes, *(n for each in settings.circuit.values() for n in each.between)]
    yield from ((f"beam.{key}", unit) for key, unit in _OF_BEAM.items() if settings.beam)
    if settings.pulse:
        signals = {f"{node}.{kind}": unit for node in nodes for kind, unit in _OF_SIGNAL.items()}
        signals |= {each.format("u"): "m" for each in moves}
        signals |= {f"{name}.pressure": "Pa" for name in settings.listeners}
        for name, unit in signals.items():
            yield from (
                (f"pulse.{name}.{key}", u) for key, u in ({"peak": unit} | _LENGTHS).items()
            )
        if any(each.reflector for each in case.attachments.values()):
            yield from ((f"echo.{key}", unit) for key, unit in _OF_ECHO.items())
    if not len(settings.hertz):
        return
    yield from ((each.format("peak_u"), "m") for each in moves)
    yield from ((f"{name}.lower_cutoff", "Hz") for name in nodes)
    for word in ("peak", "flat"):
        yield from ((f"{name}.{word}_voltage", "V") for name in nodes)
        yield from ((f"{name}.{word}_charge", "C") for name in case.electrodes)
    for name in (*settings.circuit, *case.attachments, *settings.listeners):
        level = ("pressure", "Pa") if name in settings.listeners else ("power", "W")
        yield from ((f"{name}.peak_{level[0]}", level[1]), (f"{name}.peak_frequency", "Hz"))


def _of_stages(case: Case) -> Iterator[tuple[str, str]]:
    yield from [("time", "s"), ("time_step_error", "")] * case.has_time
    yield from [("temperature", "K")] * case.has_temperature
    yield from ((f"heat.{key}", unit) for key, unit in _OF_HEAT.items() if case.heat)
    signals = {f"{n}.{kind}": unit for n in case.electrodes for kind, unit in _OF_SIGNAL.items()}
    drifts = signals | {f"{name}.u_{axis}": "m" for name in case.probes for axis in "xyz"}
    drifts |= {f"{name}.preload": "N" for name in case.regions_with("preload")}
    by_kind = {
        "sine": OF_SINE | {f"amplitude.{name}": unit for name, unit in signals.items()},
        "warming": {f"per_kelvin.{name}": f"{unit}/K" for name, unit in drifts.items()},
        "hold": {f"creep_per_decade.{name}": "" for name in case.probes}
        | {f"time_constant.{name}": "s" for name in case.electrodes},
    }
    for stage, kind in dict.fromkeys((each.stage, each.kind) for each in passes(case)):
        yield from ((f"stages.{stage}.{key}", unit) for key, unit in by_kind.get(kind, {}).items())


def possible_columns(case: Case) -> dict[str, str]:
    """With their SI units. A run may lack some, such as a resonance that it does not find."""
    columns = {"dissipation": "J", "estimated_error": "", "iterations": ""}
    for name in case.electrodes:
        columns |= {f"{name}.voltage": "V", f"{name}.charge": "C"}
    for quantity, unit in _OF_PROBE.items():
        columns |= {f"{n}.{c}": unit for n in case.probes for c in component_names(quantity)}
    moved = (name for ramp in case.ramps for name in ramp.groups("displacement"))
    for name in (*case.supports, *case.attachments, *moved):
        columns |= {f"{name}.force_{axis}": "N" for axis in "xyz"}
    columns |= {f"{name}.preload": "N" for name in case.regions_with("preload")}
    columns |= dict(_of_small_signals(case)) | dict(_of_stages(case))
    if case.model.is_per_depth:
        per_depth = {"J": "J/m", "C": "C/m", "N": "N/m", "F": "F/m", "W": "W/m", "A": "A/m"}
        per_depth |= {"ohm": "ohm*m", "H": "H*m"}
        columns = {name: per_depth.get(unit, unit) for name, unit in columns.items()}
    return columns


def depends_on_resonance(column: str, case: dict[str, Any]) -> bool:
    """`case` is that of a summary."""
    point = case["small_signal"].get("operating_point", {})
    is_heating = case.get("heat", {}).get("source") == "operating_point"
    following = ("operating_point.", "beam.", *["heat."] * is_heating)
    is_resonant = isinstance(point.get("frequency"), str)
    return column in OF_RESONANCE or (is_resonant and column.startswith(following))
