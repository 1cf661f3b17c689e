"""What the report of one or several runs shows."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, get_args
from zipfile import BadZipFile

import pyvista

from ferrofenics.data.case.idle_keys import NOTHING_FOR_LINES
from ferrofenics.data.case.tables import Table
from ferrofenics.data.measured.impedance import NO_SWEEP, Named, Sweep, read_sweep
from ferrofenics.data.measured.loops import Loop, Role, Sample, choose_loops, find_loops
from ferrofenics.data.storage import layout
from ferrofenics.data.storage.history import as_csv
from ferrofenics.data.storage.layout import Layout
from ferrofenics.errors import InputError
from ferrofenics.tools.report import curves, spectra
from ferrofenics.tools.report.document import Document
from ferrofenics.tools.report.fields import views
from ferrofenics.tools.report.fields.animation import poling_gif
from ferrofenics.tools.report.fields.lines import line_panels, sample_line
from ferrofenics.tools.report.fields.scene import Scene
from ferrofenics.tools.report.fields.surfaces import (
    DISPLACEMENT,
    ERROR,
    FIELD,
    NODES,
    POLARIZATION,
    STRESS,
    VON_MISES,
    View,
)
from ferrofenics.tools.report.heat import heat_figures
from ferrofenics.tools.report.plotting import figure_of
from ferrofenics.tools.report.pulses import pulse_figures
from ferrofenics.tools.report.responses import OPERATING_POINT, response_figure, vibrations
from ferrofenics.tools.report.run_data import RunData, labels_of, open_runs
from ferrofenics.tools.report.setup_picture import setup_figure
from ferrofenics.tools.report.words.actuator import actuator_rows
from ferrofenics.tools.report.words.answers import (
    CORNER_NOTE,
    answer_rows,
    leading_questions,
    shown_stages,
)
from ferrofenics.tools.report.words.cycles import cycle_rows
from ferrofenics.tools.report.words.errors import add_error_shares, error_note, error_tables
from ferrofenics.tools.report.words.headlines import whose_figures
from ferrofenics.tools.report.words.in_time import heat_rows, stage_rows

type Ends = tuple[Sequence[float], Sequence[float]]

_LINE_POINTS = 201
_NO_OPENGL = (
    "the still pictures of the fields are missing, because no OpenGL library was found. On "
    "Debian or Ubuntu: apt-get install libegl1 libegl-mesa0"
)


def _effort_rows(runs: list[RunData]) -> list[list[object]]:
    def facts(run: RunData) -> dict[str, object]:
        summary, history = run.summary, run.history
        return {
            "run": run.label,
            "status": summary["status"].replace("running", "running, or killed"),
            "steps": f"{history['step'][-1]} of {summary['sizes']['steps']}",
            "cells": f"{summary['sizes']['cells']:,} ({summary['mesh']['cell_type']})",
            "order": run.case["model"]["order"],
            "unknowns": f"{summary['sizes']['unknowns']:,}",
            "Newton iterations": history["iterations"].sum(),
            "dissipation": f"{history['dissipation'][-1]:.4g} J" + "/m" * run.is_per_depth,
            "ferrofenics": summary["versions"]["ferrofenics"],
        }

    columns = [facts(run) for run in runs]
    return [[name, *(column[name] for column in columns)] for name in columns[0]]


def _views_of(grid: pyvista.UnstructuredGrid, *more: View) -> list[View]:
    return [POLARIZATION] * bool(grid["abs_P"].any()) + [STRESS, FIELD, *more]


def _without_empty_columns(rows: list[list[str]]) -> list[list[str]]:
    columns = (column for column in zip(*rows, strict=True) if any(column[1:]))
    return [list(row) for row in zip(*columns, strict=True)]


def _answers(document: Document, run: RunData, step: int | None) -> None:
    steps = {*shown_stages(run).values(), *([_shown_step(run, step)] if run.field_files else [])}
    grids = {
        each: run.fields(each) for each in sorted(steps) if each in run.field_files or each == step
    }
    with document.column():
        if run.summary["status"] != "done":
            document.note(f"{run.label} is unfinished. {run.summary['message'] or ''}", "warning")
        rows = answer_rows(run, grids)
        sheets = [
            actuator_rows(run),
            cycle_rows(run),
            stage_rows(run.summary),
            heat_rows(run.summary),
        ]
        # What small signals show is what such a device is for.
        count = 1 + len(leading_questions(run, [row[0] for row in rows]))
        first, rest = _without_empty_columns(rows[:count]), [rows[0], *rows[count:]]
        for table in filter(None, [first, *sheets, spectra.stressed_mode_rows(run), rest]):
            document.table(table)
        if any("⚠" in cell for row in rows for cell in row):
            document.note(CORNER_NOTE)
        document.note(whose_figures(run.case))
        for table in error_tables(run):
            document.table(table)
        if run.summary.get("estimated_errors"):
            document.note(error_note(run))
        for warning in run.summary["warnings"]:
            document.note(warning, "warning")
        for note in run.summary.get("notes", []):
            document.note(note)
    if grids:
        scene = Scene(next(iter(grids.values())), run.dim)
        for each, grid in grids.items():
            scene.add(
                f"{run.stage_at(each)} (step {each})",
                grid,
                _views_of(grid, VON_MISES, DISPLACEMENT, *[ERROR] * add_error_shares(run, grid)),
            )
        modes, working = list(spectra.best_modes(run)), list(vibrations(run))
        for title, grid in working:
            scene.add(title, grid, [DISPLACEMENT, STRESS, VON_MISES, FIELD])
        for title, grid in modes:
            scene.add(title, grid, [DISPLACEMENT])
        modes += working
        shown = _shown_step(run, step)
        with document.column():
            for name, figure in (*pulse_figures(run), *heat_figures(run)):
                document.figure(name, figure)
            for title, grid in working if views.can_render() else ():
                if title == OPERATING_POINT:
                    camera, words = views.Camera(grid, run.dim), f"{title}, with the nodes in black"
                    document.figure("nodes", camera.figure(grid, NODES, NODES.limits(grid), words))
            document.viewer(scene.content(1 if modes and not shown else list(grids).index(shown)))


def _setup(document: Document, run: RunData, prefix: str) -> None:
    try:
        pieces = Layout.read(run.folder / layout.FILE_NAME)
    except (OSError, ValueError, LookupError, EOFError, BadZipFile):
        document.note(f"{run.label} holds no set-up. `ferrofenics run --resume` writes it.")
    else:
        document.figure(f"{prefix}set-up", setup_figure(pieces))


def _read_measured(
    paths: Sequence[Path], named: Named, notes: list[str]
) -> tuple[dict[str, Sweep], list[Loop]]:
    sweeps, loops = {}, []
    of_loops: Any = {role: name for role, name in named.items() if role in get_args(Role)}
    of_sweeps = {role: name for role, name in named.items() if role not in of_loops}
    if named and not paths:
        raise InputError("--column: names the columns of a --measured file. Give one.")
    for path, label in zip(paths, labels_of(paths), strict=True):
        if sweep := read_sweep(path, of_sweeps, notes):
            sweeps[label if len(paths) > 1 else "measured"] = sweep
        elif of_loops or find_loops(Table(path, []), Sample(), []):
            loops += choose_loops(Table(path, []), Sample(columns=of_loops), (), notes, notes)
        else:
            raise InputError(f"the table {path} has neither a loop, nor {NO_SWEEP}")
    return sweeps, loops


def _small_signals(document: Document, runs: list[RunData], sweeps: dict[str, Sweep]) -> None:
    figure, rows = spectra.impedance_figure(runs, sweeps), spectra.resonance_rows(runs)
    response = response_figure(runs)
    if not any(run.summary.get("small_signal") for run in runs) and not sweeps:
        return
    if sweeps and not figure:
        raise InputError(
            "--measured: the run has no impedance. Add small_signal.frequencies, and --resume."
        )
    with document.column():
        for name, each in (("response", response), ("impedance", figure)):
            if each:
                document.figure(name, each)
        for run in runs if views.can_render() else []:
            for title, grid in vibrations(run):
                picture = views.Camera(grid, run.dim).figure(
                    grid, STRESS, STRESS.limits(grid), title
                )
                document.figure(f"{run.label} " * (len(runs) > 1) + title, picture)
    modes = [(run, *each) for run in runs for each in spectra.best_modes(run)]
    if rows or modes:
        with document.column():
            document.table(rows)
            for run, title, grid in modes if views.can_render() else []:
                picture = views.Camera(grid, run.dim).figure(
                    grid, DISPLACEMENT, DISPLACEMENT.limits(grid), title
                )
                document.figure(
                    f"{run.label} " * (len(runs) > 1) + title.partition(":")[0], picture
                )


def _shown_step(run: RunData, step: int | None) -> int:
    return max(run.field_files) if step is None else step


def _fields(document: Document, run: RunData, prefix: str, step: int | None, animate: bool) -> None:
    shown = _shown_step(run, step)
    grid = run.fields(shown)
    camera = views.Camera(grid, run.dim)
    title = f"{prefix}step {shown}: {run.stage_at(shown)}"
    for view in _views_of(grid):
        for cut in (False, True)[: run.dim - 1]:
            figure = camera.figure(
                grid, view, view.limits(grid), title + ", cut across y" * cut, cut
            )
            document.figure(prefix + view.name + " cut" * cut, figure)
    if animate:
        document.picture(f"{prefix}poling", "gif", poling_gif(run))


def _sampled_states(run: RunData, step: int | None) -> dict[str, pyvista.UnstructuredGrid]:
    """By what a line's name gains. Without stages the part is at rest, and only vibrates."""
    is_loaded = run.case["stages"] or run.case["model"]["initial_charge"] != "compensated"
    moving = [*vibrations(run)] or ([] if is_loaded else [*spectra.best_modes(run)])
    states = {"": run.fields(_shown_step(run, step))} if is_loaded else {}
    return states | {f", {title.partition(':')[0]}": grid for title, grid in moving}


def _lines(
    document: Document, runs: list[RunData], extra: Mapping[str, Ends], step: int | None
) -> None:
    samples: dict[str, dict] = {}
    for run in runs:
        lines = {
            name: {"start": a, "end": b, "points": _LINE_POINTS} for name, (a, b) in extra.items()
        }
        lines = run.case["lines"] | lines
        states = _sampled_states(run, step) if lines else {}
        if lines and not states:
            warnings.warn(NOTHING_FOR_LINES, stacklevel=3)
            document.note(NOTHING_FOR_LINES, "warning")
        for (name, line), (state, grid) in itertools.product(lines.items(), states.items()):
            if min(len(line["start"]), len(line["end"])) < run.dim:
                raise InputError(f"{name}: the mesh is 3D, so give its ends as X,Y,Z")
            columns = sample_line(grid, line["start"], line["end"], run.unit, line["points"])
            samples.setdefault(name + state, {})[run.label] = columns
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
    measured: str | PathLike[str] | Sequence[str | PathLike[str]] | None = None,
    columns: Named | None = None,
) -> Path:
    """Write report.html and its pictures, as `ferrofenics report` does. Call it on one rank.

    Args:
        *folders: The results of one run, or of several to lay over each other.
        output: Where to write. The default is the first folder.
        animate: Also make a GIF of the polarization.
        lines: Two points in the mesh's unit by name, between which the fields are sampled.
        step: The step whose fields are shown. The default is the last.
        measured: Files of an impedance or a loop, to lay over the simulated one.
        columns: The title or the number from 1 of a column, by its role, such as "phase".

    Returns:
        The page's path.
    """
    runs = open_runs([Path(folder) for folder in folders])
    if len({run.is_per_depth for run in runs}) != 1:
        raise InputError("give one or more runs, all plane or none: their charges differ in unit")
    document = Document(runs[0].case["title"] or runs[0].label)
    prefixes = [f"{run.label}, " * (len(runs) > 1) for run in runs]
    notes: list[str] = []
    files = [measured] if isinstance(measured, str | PathLike) else measured or []
    sweeps, loops = _read_measured([Path(file) for file in files], columns or {}, notes)
    document.tab("Answers")
    for run in runs:
        if len(runs) > 1:
            document.heading(run.label)
        _answers(document, run, step)
    document.tab("Set-up")
    for run, prefix in zip(runs, prefixes, strict=True):
        _setup(document, run, prefix)
    document.tab("Small signals")
    _small_signals(document, runs, sweeps)
    document.tab("Curves")
    for loop in loops:
        document.figure("measured", figure_of(curves.measured_panels(runs, loop)))
    for name, panels in curves.hold_panels(runs):
        document.figure(name, figure_of(panels))
    _lines(document, [run for run in runs if run.field_files], lines or {}, step)
    for kind, figures in (("electrode", curves.electrode_panels), ("probe", curves.probe_panels)):
        for name, panels in figures(runs) if any(run.case["stages"] for run in runs) else ():
            document.figure(f"{kind} {name}", figure_of(panels, 3 if len(panels) % 3 == 0 else 2))
    document.tab("Pictures")
    if not views.can_render():
        warnings.warn(_NO_OPENGL, stacklevel=2)
        document.note(_NO_OPENGL, "warning")
    for run, prefix in zip(runs, prefixes, strict=True):
        if run.field_files and run.case["stages"] and views.can_render():
            _fields(document, run, prefix, step, animate)
    document.tab("Solver")
    with document.column():
        document.table(_effort_rows(runs))
        for note in notes:
            document.note(note)
    for run, prefix in zip(runs, prefixes, strict=True):
        if (
            run.field_files
            and views.can_render()
            and add_error_shares(run, grid := run.fields(max(run.field_files)))
        ):
            picture = views.Camera(grid, run.dim).figure(
                grid, ERROR, ERROR.limits(grid), f"{prefix}where the mesh's error arises"
            )
            document.figure(f"{prefix}mesh error", picture)
    document.figure("effort", figure_of(curves.effort_panels(runs)))
    inputs = (Path(file).resolve() for file in files)
    return document.save(Path(output) if output else runs[0].folder, inputs)
