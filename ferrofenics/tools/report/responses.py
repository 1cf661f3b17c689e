"""A device's response over frequency, and its vibration at a working frequency."""

import re
from collections.abc import Iterator, Sequence

import pyvista
from matplotlib.figure import Figure

from ferrofenics.tools.report.plotting import Axis, Curve, Panel, figure_of
from ferrofenics.tools.report.run_data import RunData
from ferrofenics.tools.report.spectra import drawn_rows, measurements
from ferrofenics.tools.report.units import shown
from ferrofenics.tools.report.words.headlines import decibels, level_unit, signals

OPERATING_POINT = "operating point"
_MOST_CURVES = 8


def _moving(peaks: dict) -> list[str]:
    """The largest component of each probe."""
    largest: dict[str, str] = {}
    for name in sorted(peaks, key=lambda name: peaks[name]["value"]):
        if match := re.fullmatch(r"(.*)\.u_.\.amplitude", name):
            largest[match[1]] = name
    return [name for name in largest.values() if peaks[name]["value"]]


def response_figure(runs: Sequence[RunData]) -> Figure | None:
    curves: dict[Axis, list[Curve]] = {}
    measured = [m for m in measurements(runs) if "peaks" in m[3] and "small_signal" in m[1].case]
    for label, run, stage, figures in measured:
        rows = drawn_rows(run, "response", stage) or drawn_rows(run, "admittance", stage)
        for quantity, names in (
            signals(figures, run.case) | {"length": _moving(figures["peaks"])}
        ).items():
            for name in names[:_MOST_CURVES]:
                owner = name.removesuffix(".amplitude").removesuffix(f".{quantity}")
                values, is_per_depth = (
                    rows[name],
                    run.is_per_depth and quantity in ("charge", "power"),
                )
                words = {"length": "displacement"}.get(quantity, quantity)
                axis = Axis(words, quantity + " per depth" * is_per_depth, logarithmic=True)
                if quantity == "pressure":
                    reference = figures["reference_pressures"][owner]
                    axis, values = (
                        Axis(f"sound pressure level ({level_unit(reference)})"),
                        decibels(values, reference),
                    )
                legend = f"{label}: {owner}" if len(measured) > 1 else owner
                curves.setdefault(axis, []).append(Curve(legend, rows["frequency"], values))
    panels = [
        Panel(
            some[0].label if len(some) == 1 else "",
            Axis("frequency", "frequency", logarithmic=some[0].x[-1] > 30 * some[0].x[0]),
            axis,
            some,
        )
        for axis, some in curves.items()
    ]
    return figure_of(panels) if panels else None


def vibrations(run: RunData) -> Iterator[tuple[str, pyvista.UnstructuredGrid]]:
    """Title and grid, after the last measured stage."""
    for _, _, _, figures in list(measurements([run]))[-1:]:
        titles = {
            f"{number:03d}": f"vibration at {shown('frequency', hertz)}"
            for number, hertz in enumerate(figures.get("fields_at", ()), start=1)
        }
        if "operating_point" in figures:
            titles = {"operating-point": OPERATING_POINT} | titles
        for name, title in titles.items():
            if (path := run.folder / f"vibrations/step-{figures['step']:07d}-{name}.pvtu").exists():
                yield title, run.read_grid(path)
