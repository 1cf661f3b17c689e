"""What the report of one or several runs shows."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

from ferrofenics.errors import InputError
from ferrofenics.report import curves, views
from ferrofenics.report.animation import poling_gif
from ferrofenics.report.document import Document
from ferrofenics.report.lines import line_panels, sample_line
from ferrofenics.report.plotting import figure_of
from ferrofenics.report.run_data import RunData, open_runs
from ferrofenics.results.history import as_csv

type Ends = tuple[Sequence[float], Sequence[float]]

_LINE_POINTS = 201
_NO_OPENGL = (
    "the views of the fields are missing, because no OpenGL library was found. On Debian or "
    "Ubuntu: apt-get install libegl1 libegl-mesa0"
)


def _overview(document: Document, runs: list[RunData]) -> None:
    def facts(run: RunData) -> dict[str, object]:
        summary, history = run.summary, run.history
        return {
            "run": run.label,
            "status": summary["status"].replace("running", "running, or killed"),
            "steps": f"{history['step'][-1]} of {summary['sizes']['steps']}",
            "cells": f"{summary['sizes']['cells']:,} ({summary['mesh']['cell_type']})",
            "unknowns": f"{summary['sizes']['unknowns']:,}",
            "Newton iterations": history["iterations"].sum(),
            "dissipation": f"{history['dissipation'][-1]:.4g} J" + "/m" * run.is_per_depth,
            "ferrofenics": summary["versions"]["ferrofenics"],
        }

    columns = [facts(run) for run in runs]
    document.table([[name, *(column[name] for column in columns)] for name in columns[0]])
    for run in runs:
        if run.summary["status"] != "done":
            document.note(f"{run.label} is unfinished. {run.summary['message'] or ''}")
        for warning in run.summary["warnings"]:
            document.note(f"{run.label}: {warning}")


def _shown_step(run: RunData, step: int | None) -> int:
    return max(run.field_files) if step is None else step


def _fields(document: Document, run: RunData, prefix: str, step: int | None, animate: bool) -> None:
    shown = _shown_step(run, step)
    grid = run.fields(shown)
    camera = views.Camera(grid, run.dim)
    for view in views.VIEWS:
        if view is not views.POLARIZATION or grid["abs_P"].any():
            title = f"{prefix}step {shown}: {run.stage_at(shown)}"
            document.figure(
                prefix + view.name, camera.figure(grid, view, view.upper_limit(grid), title)
            )
    if animate:
        document.picture(f"{prefix}poling", "gif", poling_gif(run))


def _lines(
    document: Document, runs: list[RunData], extra: Mapping[str, Ends], step: int | None
) -> None:
    samples: dict[str, dict] = {}
    for run in runs:
        lines = {
            name: {"start": a, "end": b, "points": _LINE_POINTS} for name, (a, b) in extra.items()
        }
        lines = run.case["lines"] | lines
        grid = run.fields(_shown_step(run, step)) if lines else None
        for name, line in lines.items():
            if min(len(line["start"]), len(line["end"])) < run.dim:
                raise InputError(f"{name}: the mesh is 3D, so give its ends as X,Y,Z")
            columns = sample_line(grid, line["start"], line["end"], run.unit, line["points"])
            samples.setdefault(name, {})[run.label] = columns
    if samples:
        document.heading("Along lines")
    for name, by_run in samples.items():
        stem = name if name.startswith("line") else f"line {name}"
        for label, columns in by_run.items():
            document.attach(f"{stem} {label}" if len(runs) > 1 else stem, "csv", as_csv(columns))
        if panels := line_panels(name, by_run):
            document.figure(stem, figure_of(panels))


def write_report(
    *folders: str | PathLike[str],
    output: str | PathLike[str] | None = None,
    animate: bool = False,
    lines: Mapping[str, Ends] | None = None,
    step: int | None = None,
) -> Path:
    """Write report.html and report/ into `output` or the first folder, and return the page's path.

    `lines` maps names to two points in the mesh's unit. `step` picks the fields that are shown.
    """
    runs = open_runs([Path(folder) for folder in folders])
    if len({run.is_per_depth for run in runs}) != 1:
        raise InputError("give one or more runs, all plane or none: their charges differ in unit")
    document = Document(runs[0].case["title"] or runs[0].label)
    _overview(document, runs)
    with_fields = [run for run in runs if run.field_files]
    document.heading("Fields")
    if not views.can_render():
        warnings.warn(_NO_OPENGL, stacklevel=2)
        document.note(_NO_OPENGL)
    for run in with_fields if views.can_render() else []:
        _fields(document, run, f"{run.label}, " if len(runs) > 1 else "", step, animate)
    _lines(document, with_fields, lines or {}, step)
    for kind, figures in (("electrode", curves.electrode_panels), ("probe", curves.probe_panels)):
        for name, panels in figures(runs):
            document.heading(f"{kind.capitalize()} {name}")
            document.figure(f"{kind} {name}", figure_of(panels, 3 if len(panels) % 3 == 0 else 2))
    document.heading("Solver")
    document.figure("effort", figure_of(curves.effort_panels(runs)))
    return document.save(Path(output) if output else runs[0].folder)
