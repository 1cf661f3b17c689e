"""Everything that happens before a solve: reading, checking and sizing."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ferrofenics.analyses.results.probes import Probe, make_probes
from ferrofenics.base.parallel import on_root, together
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.problem.scheme import Scheme
from ferrofenics.data.case.load import CaseSource, inspect_case
from ferrofenics.data.case.materials.kinds import FromRun
from ferrofenics.data.case.schema import Case
from ferrofenics.data.mesh.checks.defects import check_mesh
from ferrofenics.data.mesh.distribute import distribute
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.mesh.placing import with_groups
from ferrofenics.data.mesh.read import read_part
from ferrofenics.data.mesh.request import MeshRequest
from ferrofenics.data.storage.checkpoint import newest_manifest
from ferrofenics.data.storage.refined_mesh import read_refined
from ferrofenics.errors import Faults, InputError


@dataclass(frozen=True)
class Prepared:
    problem: Problem
    probes: dict[str, Probe]
    keeps_mesh: bool  # whatever its tolerance


def _scheme(case: Case, resumed: Path | None) -> Scheme:
    """A run keeps its scheme, and one that takes another's polarization needs that run's mesh."""
    if resumed and (manifest := newest_manifest(resumed)):
        return Scheme.of_checkpoint(manifest)
    for material in case.materials.values():
        for _, source in material:
            if isinstance(source, FromRun) and (manifest := newest_manifest(source.from_run)):
                return Scheme(mend_mesh=Scheme.of_checkpoint(manifest).mend_mesh)
    return Scheme()


def _part_of(case: Case, scheme: Scheme, comm: MPI.Comm) -> Part:
    if case.mesh is None:
        raise InputError('mesh: is missing; add [mesh] with file = "part.geo" and unit = "mm"')
    request = MeshRequest.of(case.mesh, scheme.mend_mesh, scheme.own_readers)
    # Cutting cells does not mend a facet, so those that are to be refined are curved at once.
    if case.mesh.tolerance and case.mesh.curved is None and request.origin != "finished":
        with suppress(InputError):
            return read_part(replace(request, curved=True), comm)
    return read_part(request, comm)


def _as_refined(part: Part, resumed: Path) -> Part:
    source, anchor, raw = part.whole_fingerprint(), part.anchor, None
    with together(part.comm):
        if part.comm.rank == 0 and (stored := read_refined(resumed, source)):
            # Refining keeps every vertex, so a part that has moved lacks the anchor.
            points = stored.points[:, : part.dim] * stored.unit
            gaps = np.abs(points - anchor) / np.ptp(points, axis=0)
            if gaps.max(axis=1).min() < 1e-6:
                raw = replace(stored, inputs=part.inputs)
    return distribute(raw, part.cures, part.comm) if part.comm.bcast(raw is not None) else part


def _grouped(case: Case, part: Part) -> Part:
    faults = Faults()
    part = with_groups(part, case.groups, faults)
    faults.raise_any()
    if not part.groups:
        body = part.cures.add_group("body", part.dim, True)
        face = part.cures.add_group("top", part.dim - 1, False)
        cause = "".join(f"{warning} " for warning in part.warnings)
        raise InputError(
            f"the mesh has no physical groups. {cause}Name its cells: {body}. "
            f"Name its faces: {face}."
        )
    return part


def prepare_trial(problem: Problem) -> Prepared:
    probes = make_probes(problem, faults := Faults())
    faults.raise_any()
    return Prepared(problem, probes, True)


def prepare(
    source: Case | CaseSource,
    overrides: Mapping[str, Any] | None,
    part: Part | None,
    comm: MPI.Comm,
    resumed: Path | None,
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
            scheme = on_root(comm, lambda: _scheme(case, resumed))
            if part:
                check_mesh(part)
            part = _grouped(case, part or _part_of(case, scheme, comm))
            is_begun = bool(resumed and on_root(comm, lambda: newest_manifest(resumed)))
            if resumed and is_begun and case.mesh and case.mesh.tolerance:
                part = _as_refined(part, resumed)
            problem = Problem(case, part, scheme, faults)
            prepared = Prepared(problem, make_probes(problem, faults), is_begun)
    faults.raise_any()
    assert prepared is not None
    return prepared
