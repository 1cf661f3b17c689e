"""The curves that a run's history holds."""

from collections.abc import Iterator, Sequence

import numpy as np

from ferrofenics.data.measured.loops import Loop
from ferrofenics.errors import InputError
from ferrofenics.tools.report.plotting import Axis, Curve, Panel, plain
from ferrofenics.tools.report.run_data import RunData

_STEP = Axis("step")
_MECHANICAL_LOADS = ("traction", "pressure", "displacement", "body_force", "preload")


def _names(runs: Sequence[RunData], column: str) -> list[str]:
    """The electrodes or probes that have this column in any run."""
    keys = (key for run in runs for key in run.history if key.endswith(f".{column}"))
    return list(dict.fromkeys(key.removesuffix(f".{column}") for key in keys))


def _curves(runs: Sequence[RunData], x: str, y: str) -> list[Curve]:
    having = [run for run in runs if x in run.history and y in run.history]
    return [Curve(run.label, run.history[x], run.history[y]) for run in having]


def _range(runs: Sequence[RunData], column: str) -> float:
    return max((np.ptp(run.history[column]) for run in runs if column in run.history), default=0.0)


def _liveliest(runs: Sequence[RunData], prefix: str, components: Sequence[str]) -> str:
    return max(components, key=lambda component: _range(runs, f"{prefix}_{component}"))


def _driven(runs: Sequence[RunData]) -> str:
    """The column of the voltage that changes most."""
    voltages = (f"{name}.voltage" for name in _names(runs, "charge"))
    return max(voltages, key=lambda each: _range(runs, each), default="")


def _is_loaded(stages: list[dict]) -> bool:
    return any(any(s.get(k) for k in _MECHANICAL_LOADS) or _is_loaded(s["stages"]) for s in stages)


def electrode_panels(runs: Sequence[RunData]) -> Iterator[tuple[str, list[Panel]]]:
    charge = Axis("charge", "charge per depth" if runs[0].is_per_depth else "charge")
    names, driven = _names(runs, "charge"), _driven(runs)
    for name in names:
        own, flowed = f"{name}.voltage", f"{name}.charge"
        panels = [Panel(name, _STEP, charge, _curves(runs, "step", flowed))]
        if _range(runs, own):
            voltage = Axis("voltage", "voltage")
            panels.insert(0, Panel(name, voltage, charge, _curves(runs, own, flowed)))
            panels.append(Panel(name, _STEP, voltage, _curves(runs, "step", own)))
        elif _range(runs, driven):
            voltage = Axis("voltage of the driven electrode", "voltage")
            panels.insert(0, Panel(name, voltage, charge, _curves(runs, driven, flowed)))
        yield name, panels


def _material_panels(runs: Sequence[RunData], name: str) -> Iterator[Panel]:
    def panel(title: str, x: str, x_quantity: str, y: str, y_quantity: str) -> Panel:
        curves = _curves(runs, f"{name}.{x}", f"{name}.{y}")
        return Panel(
            f"{name}: {title}", Axis(symbol(x), x_quantity), Axis(symbol(y), y_quantity), curves
        )

    voltages = (_range(runs, f"{electrode}.voltage") for electrode in _names(runs, "charge"))
    i = _liveliest(runs, f"{name}.E", "xyz")
    if any(voltages) and _range(runs, f"{name}.E_{i}"):
        yield panel("dielectric loop", f"E_{i}", "field", f"D_{i}", "flux")
        yield panel("butterfly loop", f"E_{i}", "field", f"strain_{i}{i}", "strain")
    if any(_is_loaded(run.case["stages"]) for run in runs):
        in_plane = ("xx", "yy", "xy", "zz", "yz", "xz")[: 3 * (runs[0].dim - 1)]
        ij = _liveliest(runs, f"{name}.stress", in_plane)
        yield panel("stress and strain", f"strain_{ij}", "strain", f"stress_{ij}", "stress")
        if _range(runs, f"{name}.abs_P"):
            yield panel("depolarization", f"stress_{ij}", "stress", "abs_P", "flux")


def symbol(column: str) -> str:
    if column == "abs_P":
        return "|P|"
    name, _, component = column.partition("_")
    letter = {"strain": r"\varepsilon", "stress": r"\sigma"}.get(name, name)
    return f"${letter}_{{{component}}}$" if component else name


def probe_panels(runs: Sequence[RunData]) -> Iterator[tuple[str, list[Panel]]]:
    for name in _names(runs, "u_x"):
        inside = [run for run in runs if f"{name}.E_x" in run.history]
        panels = list(_material_panels(inside, name)) if inside else []
        column = "u_" + _liveliest(runs, f"{name}.u", "xyz")
        moved, axis = f"{name}.{column}", Axis(symbol(column), "length")
        if _range(runs, driven := _driven(runs)):
            voltage = Axis(plain(f"voltage on {driven.removesuffix('.voltage')}"), "voltage")
            panels.append(Panel(f"{name}: stroke", voltage, axis, _curves(runs, driven, moved)))
        by_step = Panel(f"{name}: displacement", _STEP, axis, _curves(runs, "step", moved))
        yield name, [*panels, by_step]


def effort_panels(runs: Sequence[RunData]) -> list[Panel]:
    curves = _curves(runs, "step", "iterations")
    return [Panel("solver effort", _STEP, Axis("Newton iterations"), curves)]


def measured_panels(runs: Sequence[RunData], loop: Loop) -> list[Panel]:
    """The loop over D and E of a probe or, without one, over charge and voltage."""
    probes, electrodes = _names(runs, "E_x"), _names(runs, "charge")
    if probes:
        name = max(probes, key=lambda each: sum(_range(runs, f"{each}.D_{i}") for i in "xyz"))
        i = _liveliest(runs, f"{name}.E", "xyz")
        x, simulated = loop.field(), _curves(runs, f"{name}.E_{i}", f"{name}.D_{i}")
        y = loop.flux() if loop.has_flux else None
        axes = Axis("E", "field"), Axis("D", "flux")
    elif electrodes and loop.has_flux and not runs[0].is_per_depth:
        name = max(electrodes, key=lambda each: _range(runs, f"{each}.voltage"))
        x, y, simulated = (
            loop.voltage(),
            loop.charge(),
            _curves(runs, f"{name}.voltage", f"{name}.charge"),
        )
        axes = Axis("voltage", "voltage"), Axis("charge", "charge")
    else:
        raise InputError("--measured: a loop needs a run with a probe in the ceramic. Add one.")
    panels = []
    if y is not None:  # a tester's zero is arbitrary
        centred = (y - (y.max() + y.min()) / 2) * np.sign(np.corrcoef(x, y)[0, 1])
        panels.append(
            Panel(name, *axes, [*simulated, Curve(loop.label, x, centred, "measured", 7)])
        )
    if probes and (strain := loop.strain()) is not None and np.ptp(strain):
        simulated = _curves(runs, f"{name}.E_{i}", f"{name}.strain_{i}{i}")
        strain = strain * np.sign(np.corrcoef(np.abs(x), strain)[0, 1])
        measured = Curve(loop.label, x, strain - strain.min(), "measured", 7)
        panels.append(Panel(name, axes[0], Axis("strain", "strain"), [*simulated, measured]))
    if not panels:
        raise InputError(f"--measured: {loop.label} has neither charge nor axial strain to draw.")
    return panels
