"""Everything that happens before a solve: reading, checking and sizing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

from ferrofenics.case.load import CaseSource, inspect_case
from ferrofenics.case.schema import Case
from ferrofenics.errors import Faults, InputError
from ferrofenics.mesh.checks import check_mesh
from ferrofenics.mesh.part import Part
from ferrofenics.mesh.read import read_part
from ferrofenics.parallel import on_root
from ferrofenics.problem.problem import Problem
from ferrofenics.results.probes import Probe, make_probes


@dataclass(frozen=True)
class Prepared:
    problem: Problem
    probes: dict[str, Probe]


def _part_of(case: Case, comm: MPI.Comm) -> Part:
    if case.mesh is None:
        raise InputError('mesh: is missing; add [mesh] with file = "part.geo" and unit = "mm"')
    return read_part(case.mesh.file, case.mesh.unit, case.mesh.parameters, comm)


def prepare(
    source: Case | CaseSource,
    overrides: Mapping[str, Any] | None,
    part: Part | None,
    comm: MPI.Comm,
) -> Prepared:
    """Raises one InputError with all faults of the case and its mesh."""
    case: Case | None
    if isinstance(source, Case):
        if overrides:
            raise InputError("overrides apply to a file or dictionary; give them to load_case")
        case, faults = source, Faults()
    else:
        case, faults = on_root(comm, lambda: inspect_case(source, overrides))
    prepared = None
    with faults.collect():
        if case is not None:
            part = part or _part_of(case, comm)
            check_mesh(part)
            problem = Problem(case, part, faults)
            prepared = Prepared(problem, make_probes(problem, faults))
    faults.raise_any()
    assert prepared is not None
    return prepared
