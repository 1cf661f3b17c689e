"""The commands that need DOLFINx. Each runs on all ranks."""

import itertools
import os
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from pydantic import ValidationError

from ferrofenics.analyses.driver.runner import Runner
from ferrofenics.analyses.driver.simulation import Simulation
from ferrofenics.analyses.heat.conduction import compile_conduction
from ferrofenics.analyses.results.setup import describe_layout
from ferrofenics.base import native
from ferrofenics.base.cache import cache_folder
from ferrofenics.base.parallel import machine_memory, on_root
from ferrofenics.cli.arguments import named_columns
from ferrofenics.cli.progress import progress, say, warn
from ferrofenics.core.fem.kernels import compile_kernels
from ferrofenics.core.fem.laws import LAWS
from ferrofenics.core.fem.terms import FORCES
from ferrofenics.core.fem.terms.mass import MASS
from ferrofenics.core.fem.terms.spring import SPRING
from ferrofenics.core.problem.linear_method import run_memory
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.problem.sizes import sizes
from ferrofenics.data.case.load import parse_override, parse_variation
from ferrofenics.data.case.messages import describe
from ferrofenics.data.case.schema import MeshSection
from ferrofenics.data.mesh.cell_types import CELL_TYPES, plural
from ferrofenics.data.mesh.checks.quality import bad_cell_warnings
from ferrofenics.data.mesh.formats.xdmf.writing import xdmf_files
from ferrofenics.data.mesh.read import read_part
from ferrofenics.data.mesh.request import STEP_SUFFIXES, MeshRequest
from ferrofenics.data.storage.layout import Layout
from ferrofenics.data.storage.output import Output
from ferrofenics.errors import InputError
from ferrofenics.tools.report.units import percent
from ferrofenics.tools.report.words.headlines import headlines
from ferrofenics.tools.report.words.in_time import heat_rows, stage_rows
from ferrofenics.tools.studies import converging, sweeping
from ferrofenics.tools.studies.batch import Job, Outcome

_WORLD = MPI.COMM_WORLD


def _on_first_rank(show: Callable[[str], None]) -> Callable[[str], None]:
    return show if _WORLD.rank == 0 else lambda _: None


_say, _warn = _on_first_rank(say), _on_first_rank(warn)


def _overrides(arguments: Namespace) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for key, value in map(parse_override, arguments.set):
        if key in overrides and overrides[key] != value:
            _warn(f"--set {key}={overrides[key]}: has no effect, since a later --set names it too")
        overrides.pop(key, None)  # the later one also comes after the keys around it
        overrides[key] = value
    return overrides


def _describe(problem: Problem) -> dict[str, int]:
    counts, memory = sizes(problem), run_memory(problem)
    if problem.case.title:
        _say(problem.case.title)
    for note in problem.notes:
        _say(note)
    order = f"order {problem.spaces.order}" + " (chosen by default)" * problem.chose_order
    _say(
        f"{counts['cells']:,} {plural(problem.part.shape)} of {order}, "
        f"{counts['unknowns']:,} unknowns "
        f"({counts['shared_unknowns']:,} shared), {counts['steps']:,} steps, "
        f"memory about {memory / 2**30:.1f} GiB on {_WORLD.size} rank{'s' * (_WORLD.size > 1)}"
    )
    bodies = problem.part.bodies[1]
    _say(f"extent {problem.part.extent}, {bodies} {'body' if bodies == 1 else 'bodies'}")
    if memory > (available := machine_memory(_WORLD)):
        problem.warnings.append(
            f"this may not fit into {available / 2**30:.0f} GiB. Use more nodes or a coarser mesh."
        )
    for warning in problem.warnings:
        _warn(warning)
    return counts


def run(arguments: Namespace) -> None:
    output = arguments.output or Path("results", arguments.case.stem)
    simulation = Simulation(
        arguments.case,
        overrides=_overrides(arguments),
        petsc=" ".join(arguments.petsc),
        _resumed=output if arguments.resume else None,
    )
    counts = _describe(simulation.problem)
    with progress(counts["steps"], shown=_WORLD.rank == 0) as on_step:
        runner = Runner(simulation, output, _warn, _say)
        runner.run(arguments.resume, arguments.overwrite, on_step)
    for stage, figures in runner.small_signal.items():
        per_depth = "/m" * simulation.problem.case.model.is_per_depth
        _say(f"after {stage}: free capacitance {figures['free_capacitance']:.4g} F{per_depth}")
        for question, answer in headlines(figures, simulation.problem.case.resolved()).items():
            _say(f"  {question}: {answer}")
        best = sorted(figures["resonances"], key=lambda e: (not e["main"], -e["k_eff"]))[:5]
        for each in sorted(best, key=lambda each: each["resonance"]):
            _say(
                f"  resonance {each['resonance']:.6g} Hz, antiresonance "
                f"{each['antiresonance']:.6g} Hz, k_eff {each['k_eff']:.3f}"
                + (f", Q {each['quality_factor']:.4g}" if "quality_factor" in each else "")
                + " (main)" * (each is best[0] and len(best) > 1)
            )
        if more := len(figures["resonances"]) - len(best):
            _say(f"  and {more} weaker ones, in summary.json")
    summary = runner.figures | {"case": simulation.problem.case.resolved()}
    for question, answer, *where in [*stage_rows(summary)[1:], *heat_rows(summary)[1:]]:
        _say("".join(f"{each}: " for each in (*where, question)) + answer)
    if error := runner.accuracy.get("time_step_error"):
        _say(f"the error from steps in time is estimated at {percent(error)}")
    if runner.accuracy["estimated_errors"]:
        _say(f"the mesh's error is estimated at {percent(runner.accuracy['estimated_error'])}")
    _say(f"results are in {output}")


def check(arguments: Namespace) -> None:
    problem = Simulation(arguments.case, overrides=_overrides(arguments)).problem
    _describe(problem)
    part = problem.part
    for group in part.groups:
        kind = {part.dim: "cells", part.dim - 1: "facets"}.get(group.dim)
        size = (
            f"{part.size_of(group):,} {kind}" if kind else f"of dimension {group.dim}, not usable"
        )
        size = f"at {', '.join(map(str, group.points[:3]))}" if group.points else size
        number = "" if group.number is None else f"{group.number} "
        _say(f'  group {number}"{group.name.strip()}": {size}')
    free = sum(each.shape[1] for each in problem.supports.free_motions(()))
    _say(f"{free} free rigid motions will be removed; the case is valid")
    if arguments.picture:
        layout = describe_layout(problem)
        on_root(_WORLD, lambda: _draw(layout, arguments.picture))
        _say(f"the set-up is drawn in {arguments.picture}")


def _draw(layout: Layout, path: Path) -> None:
    from ferrofenics.tools.report.plotting import png_of  # Matplotlib is slow to import
    from ferrofenics.tools.report.setup_picture import setup_figure

    if path.suffix.lower() != ".png":
        raise InputError(f"--picture: {path} must end in .png")
    Output.of_files(path).save({path.name: png_of(setup_figure(layout))}, (), overwrite=True)


def _study_options(arguments: Namespace) -> dict[str, Any]:
    def on_end(job: Job, outcome: Outcome) -> None:
        say(f"{job.folder.name}: {outcome.status}")
        if outcome.message:
            warn(f"{job.folder.name}: {outcome.message}")

    options = {key: getattr(arguments, key) for key in ("jobs", "resume", "overwrite")}
    output = arguments.output or Path("results", f"{arguments.case.stem}-{arguments.command}")
    options |= {"output": output, "overrides": _overrides(arguments)}
    return options | {"_on_end": on_end, "_warn": warn}


def _check_varied(vary: dict[str, Any], arguments: Namespace, options: dict[str, Any]) -> None:
    if len(vary) < len(arguments.vary):
        raise InputError("--vary: a key is given twice. Give all its values once.")
    for key in sorted(vary.keys() & options["overrides"].keys()):
        _warn(f"--set {key}: has no effect, since --vary names it too")


def sweep(arguments: Namespace) -> None:
    options, vary = _study_options(arguments), dict(map(parse_variation, arguments.vary))
    _check_varied(vary, arguments, options)
    columns = sweeping.sweep(arguments.case, vary, **options, _must_finish_one=True)
    statuses, table = columns["status"], options["output"] / "sweep.csv"
    for name, listed in columns.items():
        values = [
            x if status == "done" else np.nan for x, status in zip(listed, statuses, strict=True)
        ]
        if name.endswith(".peak_power") and np.nan_to_num(values).any():
            best = int(np.nanargmax(values))
            where = ", ".join(f"{key} = {columns[key][best]}" for key in vary)
            _say(f"{name} is largest, {values[best]:.4g} W, with {where}")
    _say(f"{statuses.count('done')} of {len(statuses)} runs are done; see {table}")


def converge(arguments: Namespace) -> None:
    options = _study_options(arguments)
    _say(converging.converge(arguments.case, **options)["words"])
    _say(f"all results are in {options['output'] / 'convergence.csv'}")


def optimize(arguments: Namespace) -> None:
    from ferrofenics.tools.optimizing import command, findings, goals, ranges  # slow to import

    options, vary = _study_options(arguments), dict(map(ranges.parse_range, arguments.vary))
    _check_varied(vary, arguments, options)
    del options["_on_end"]
    options |= {
        k: getattr(arguments, k) for k in ("maximize", "minimize", "subject_to", "max_runs")
    }
    target = goals.parse_targets(arguments.target)
    result = command.optimize(arguments.case, vary, target=target, **options, _tell=_say)
    _say(findings.describe_optimum(result))
    _say(f"see {options['output'] / 'best' / 'report.html'}, and all runs in runs.csv")


def calibrate(arguments: Namespace) -> None:
    from ferrofenics.tools.calibration import command

    names = ("case", "measured", "vary", "output", "predict", "resume", "overwrite")
    options = {name: getattr(arguments, name) for name in names}
    options["columns"] = named_columns(arguments.column)
    result = command.calibrate(**options, overrides=_overrides(arguments), _tell=_say)
    _say(command.describe_calibration(result))
    for warning in result["warnings"]:
        _warn(warning)
    for name, file in result["materials"].items():
        _say(f"{name} is in {arguments.output / file}; name it as a preset")
    _say(f"see {arguments.output / 'calibration.png'}")


def compile(_: Namespace) -> None:
    for dim in (2, 3):
        on_root(_WORLD, partial(compile_kernels, LAWS, dim, [*FORCES.values(), SPRING, MASS]))
    for shape, degree in itertools.product(CELL_TYPES, (1, 2)):
        on_root(_WORLD, partial(compile_conduction, shape, degree))
    on_root(_WORLD, partial(native.compile_all, for_any_processor=True))
    _say(f"the compiled forms are in {cache_folder()}")


def convert(arguments: Namespace) -> None:
    target: Path = arguments.target
    if target.suffix != ".xdmf":
        raise InputError(f"{target} must end in .xdmf")
    output = Output.of_files(target, *(target.with_suffix(end) for end in (".h5", ".nodes.npy")))
    on_root(_WORLD, lambda: output.require_new(arguments.overwrite))
    overrides = _overrides(arguments)
    settings = {key.removeprefix("mesh."): value for key, value in overrides.items()}
    own = {
        key for key in overrides if key in ("mesh.size", "mesh.join", "mesh.refine", "mesh.unit")
    }
    section = {key: settings.pop(key) for key in (each.removeprefix("mesh.") for each in own)}
    section["parameters"] = {k.removeprefix("parameters."): v for k, v in settings.items()}
    is_step = arguments.source.suffix.lower() in STEP_SUFFIXES
    try:
        mesh = MeshSection.model_validate(
            {"file": arguments.source, "unit": None if is_step else 1e-3} | section
        )
    except ValidationError as error:
        raise InputError(*(f"--set {describe(each)}" for each in error.errors())) from error
    if not on_root(_WORLD, lambda: os.access(target.parent, os.W_OK)):
        raise InputError(
            f"cannot write to the folder {target.parent}. Create it, or choose another."
        )
    part = read_part(MeshRequest.of(mesh), _WORLD)
    for note in part.notes:
        _say(note)
    for warning in part.warnings + bad_cell_warnings(part):
        _warn(warning)
    for group in part.groups:
        if group.defect:
            _warn(f'the group "{group.name}" is left out: it {group.defect}')
    files = xdmf_files(part, target.stem)
    on_root(_WORLD, lambda: output.save(files, part.inputs, arguments.overwrite))
    _say(f"wrote {part.total_cells:,} cells to {target} and {target.with_suffix('.h5')}")
