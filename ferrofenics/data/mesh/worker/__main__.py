"""Reads a file into plain arrays.

This is a process of its own, because a script or a damaged file can make gmsh exit, crash or
exhaust the memory, and because gmsh does not give its memory back.
"""

import math
import pickle
import resource
from contextlib import suppress
from dataclasses import replace

from ferrofenics.base.environment import available_memory
from ferrofenics.base.inputs import note_input, recording
from ferrofenics.base.lifeline import take_task
from ferrofenics.data.mesh.cures import Cures
from ferrofenics.data.mesh.formats import read_source
from ferrofenics.data.mesh.meshing.model import require_few_cells
from ferrofenics.data.mesh.meshing.session import Session
from ferrofenics.data.mesh.raw import RawMesh
from ferrofenics.data.mesh.shaping.uniform import divided, make_uniform
from ferrofenics.errors import InputError


def _read(session: Session) -> RawMesh:
    request, source, notes = session.request, read_source(session), session.notes
    if request.join:
        from ferrofenics.data.mesh.shaping.joining import merge_nodes  # SciPy is slow to import

        source, merged = merge_nodes(source)
        notes += [f"{merged:,} doubled nodes were joined"] * (merged > 0)
    source = replace(source, points=source.points * session.scale)
    raw = make_uniform(source, Cures(request.origin, not request.join))
    for _ in range(math.ceil(math.log2(session.refine))):
        require_few_cells(len(raw.cells) * 2**source.dim)
        raw = divided(raw)
        raw.notes.append("mesh.refine: each edge was halved")
    notes += [f'the group "{g.name}" cannot be used: it {g.defect}' for g in raw.groups if g.defect]
    return replace(raw, notes=notes + raw.notes, warnings=session.warnings, unit=session.unit)


def _limit_memory() -> None:
    """Make a runaway mesh fail here, before the system has to kill something."""
    with suppress(ValueError, OSError):  # macOS does not let it be set
        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if soft == resource.RLIM_INFINITY:
            resource.setrlimit(
                resource.RLIMIT_DATA, (max(int(0.8 * available_memory()), 2**31), hard)
            )


def main() -> None:
    request, answer = take_task()
    _limit_memory()
    result: RawMesh | InputError
    try:
        with recording() as inputs:
            note_input(request.path)
            result = replace(_read(Session(request, answer.parent)), inputs=inputs)
    except InputError as error:
        result = error
    answer.write_bytes(pickle.dumps(result))


main()
