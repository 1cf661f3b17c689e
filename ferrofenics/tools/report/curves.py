"""The curves that a run's history holds."""

from collections.abc import Iterator, Sequence

import numpy as np

from ferrofenics.data.measured.loops import Loop
from ferrofenics.errors import InputError
from ferrofenics.tools.report.plotting import Axis, Curve, Panel, plain
from ferrofenics.tools.report.run_data import RunData
from ferrofenics.tools.report.units import quantity_of_signal, with_depth

_STEP = Axis("step")
_MOST_STAGES = 8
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


def _course(runs: Sequence[RunData]) -> tuple[str, Axis]:
    """Time, if all steps take some and none is lost beside the longest; and else the step."""
    steps = [np.diff(run.history.get("time", [0, 0])) for run in runs]
    is_even = all(len(each) and each.min() > 1e-2 * each.max() for each in steps)
    return ("time", Axis("time", "time")) if is_even else ("step", _STEP)


def _is_loaded(stages: list[dict]) -> bool:
    return any(any(s.get(k) for k in _MECHANICAL_LOADS) or _is_loaded(s["stages"]) for s in stages)


def electrode_panels(runs: Sequence[RunData]) -> Iterator[tuple[str, list[Panel]]]:
    charge = Axis("charge", "charge per depth" if runs[0].is_per_depth else "charge")
    names, driven, (course, along) = _names(runs, "charge"), _driven(runs), _course(runs)
    for name in names:
        own, flowed = f"{name}.voltage", f"{name}.charge"
        panels = [Panel(name, along, charge, _curves(runs, course, flowed))]
        if _range(runs, own):
            voltage = Axis("voltage", "voltage")
            panels.insert(0, Panel(name, voltage, charge, _curves(runs, own, flowed)))
            panels.append(Panel(name, along, voltage, _curves(runs, course, own)))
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
        course, along = _course(runs)
        panels.append(Panel(f"{name}: displacement", along, axis, _curves(runs, course, moved)))
        if _range(runs, "temperature"):
            curves = _curves(runs, "temperature", moved)
            panels.append(Panel(f"{name}: drift", Axis("temperature", "temperature"), axis, curves))
        yield name, panels


def hold_panels(runs: Sequence[RunData]) -> Iterator[tuple[str, list[Panel]]]:
    """What changes most in each stage that takes time, against the time since it began."""
    timed = [run for run in runs if "time" in run.history]
    moves = [f"{name}.u_{_liveliest(runs, f'{name}.u', 'xyz')}" for name in _names(runs, "u_x")]
    electric = [
        [f"{name}.{kind}" for name in _names(runs, "charge")] for kind in ("voltage", "charge")
    ]
    for stage in list(dict.fromkeys(name for run in timed for name in run.stage_ends))[
        :_MOST_STAGES
    ]:
        spans = {run: _last_pass(run, stage) for run in timed if stage in run.stage_ends}
        clocks = {
            run: run.history["time"][rows] - run.history["time"][rows.start]
            for run, rows in spans.items()
        }
        if not all(len(each) > 3 and each[-1] for each in clocks.values()):
            continue
        first, rows = next(iter(spans.items()))
        is_hold = bool(clocks[first][-1] > 3 * clocks[first][1] * len(clocks[first]) > 0)
        along = (
            Axis("time since its start (s)", "", True)
            if is_hold
            else Axis("time since its start", "time")
        )
        panels = []
        for columns in (moves, *electric):
            changes = {c: np.ptp(first.history[c][rows]) for c in columns if c in first.history}
            column = max(changes, key=changes.__getitem__, default="")
            if column and changes[column] > 1e-6 * np.abs(first.history[column]).max():
                curves = [
                    Curve(
                        run.label, clocks[run][is_hold:], run.history[column][spans[run]][is_hold:]
                    )
                    for run in spans
                    if column in run.history
                ]
                quantity = with_depth(quantity_of_signal(column), first.is_per_depth)
                panels.append(Panel(stage, along, Axis(plain(column), quantity), curves))
        if panels:
            yield f"stage {stage}", panels


def _last_pass(run: RunData, stage: str) -> slice:
    last = int(np.searchsorted(run.history["step"], run.stage_ends[stage]))
    return slice(int(np.flatnonzero(run.history["stage"][:last] != stage)[-1]), last + 1)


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
