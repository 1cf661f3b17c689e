"""The commands that need DOLFINx. Each runs on all ranks."""

import os
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ferrofenics.case.load import parse_override
from ferrofenics.cli.progress import progress, say, warn
from ferrofenics.driver.runner import Runner
from ferrofenics.driver.simulation import Simulation
from ferrofenics.errors import InputError
from ferrofenics.fem.jit import cache_folder
from ferrofenics.fem.kernels import compile_kernels
from ferrofenics.fem.law import FERROELECTRIC, LINEAR
from ferrofenics.mesh.cell_types import plural
from ferrofenics.mesh.checks import check_mesh
from ferrofenics.mesh.quality import bad_cell_warnings
from ferrofenics.mesh.read import read_part
from ferrofenics.mesh.request import MeshRequest
from ferrofenics.mesh.xdmf import write_xdmf
from ferrofenics.parallel import on_root
from ferrofenics.problem.problem import Problem
from ferrofenics.problem.sizes import memory_estimate, sizes

_WORLD = MPI.COMM_WORLD


def _on_first_rank(show: Callable[[str], None]) -> Callable[[str], None]:
    return show if _WORLD.rank == 0 else lambda _: None


_say, _warn = _on_first_rank(say), _on_first_rank(warn)


def _overrides(arguments: Namespace) -> dict[str, Any]:
    return dict(parse_override(each) for each in arguments.set)


def _describe(problem: Problem) -> dict[str, int]:
    counts, memory = sizes(problem), memory_estimate(problem)
    if problem.case.title:
        _say(problem.case.title)
    for note in problem.part.notes:
        _say(note)
    order = f"order {problem.spaces.order}" + " (chosen by default)" * problem.chose_order
    _say(
        f"{counts['cells']:,} {plural(problem.part.shape)} of {order}, "
        f"{counts['unknowns']:,} unknowns "
        f"({counts['shared_unknowns']:,} shared), {counts['steps']:,} steps, "
        f"memory about {memory / 2**30:.1f} GiB on {_WORLD.size} rank{'s' * (_WORLD.size > 1)}"
    )
    nodes = len(set(_WORLD.allgather(MPI.Get_processor_name())))
    available = nodes * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if _WORLD.bcast(memory > available):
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
        petsc=arguments.petsc,
        _resumed=output if arguments.resume else None,
    )
    counts = _describe(simulation.problem)
    with progress(counts["steps"], shown=_WORLD.rank == 0) as on_step:
        Runner(simulation, output, _warn).run(arguments.resume, arguments.overwrite, on_step)
    _say(f"results are in {output}")


def check(arguments: Namespace) -> None:
    problem = Simulation(arguments.case, overrides=_overrides(arguments)).problem
    _describe(problem)
    part = problem.part
    extent = " x ".join(f"{size * part.unit * 1e3:.6g}" for size in part.bounds[1] - part.bounds[0])
    _say(f"extent {extent} mm, {part.bodies[1]} {'body' if part.bodies[1] == 1 else 'bodies'}")
    for group in part.groups:
        kind = {part.dim: "cells", part.dim - 1: "facets"}.get(group.dim)
        size = (
            f"{part.size_of(group):,} {kind}" if kind else f"of dimension {group.dim}, not usable"
        )
        _say(f'  group {group.number} "{group.name}": {size}')
    free = sum(each.shape[1] for each in problem.supports.free_motions(()))
    _say(f"{free} free rigid motions will be removed; the case is valid")


def compile(_: Namespace) -> None:
    for dim in (2, 3):
        on_root(_WORLD, partial(compile_kernels, (FERROELECTRIC, LINEAR), dim))
    _say(f"the compiled forms are in {cache_folder()}")


def convert(arguments: Namespace) -> None:
    target: Path = arguments.target
    if target.suffix != ".xdmf":
        raise InputError(f"{target} must end in .xdmf")
    if not arguments.overwrite:
        for path in (target, target.with_suffix(".h5")):
            if on_root(_WORLD, path.exists):
                raise InputError(f"{path} exists. Choose another name, or give --overwrite.")
    parameters = {}
    for key, value in _overrides(arguments).items():
        if not isinstance(value, int | float):
            raise InputError(f"--set {key}: a parameter of a .geo file needs a number")
        parameters[key.removeprefix("mesh.parameters.")] = float(value)
    if not on_root(_WORLD, lambda: os.access(target.parent, os.W_OK)):
        raise InputError(
            f"cannot write to the folder {target.parent}. Create it, or choose another."
        )
    part = read_part(MeshRequest(arguments.source, 1.0, parameters), _WORLD)
    check_mesh(part)
    for note in part.notes:
        _say(note)
    for warning in bad_cell_warnings(part):
        _warn(warning)
    write_xdmf(part, target)
    _say(f"wrote {part.total_cells:,} cells to {target} and {target.with_suffix('.h5')}")
