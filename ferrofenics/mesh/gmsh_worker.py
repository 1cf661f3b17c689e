"""Runs gmsh and extracts plain arrays.

This is a process of its own, because a script or a damaged file can make gmsh exit, crash or
exhaust the memory, and because gmsh does not give its memory back.
"""

import math
import os
import pickle
import re
import resource
import sys
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

from ferrofenics.errors import InputError
from ferrofenics.mesh.geo_script import readable_copy, require_defined
from ferrofenics.mesh.gmsh_mending import mend
from ferrofenics.mesh.gmsh_model import extract, require_few_cells
from ferrofenics.mesh.raw import RawMesh
from ferrofenics.mesh.request import MeshRequest
from ferrofenics.mesh.uniform import make_uniform


def _cells_in_blocks(dim: int) -> int:
    """An estimate from the meshed curves alone, which counts four-sided and box-like entities."""
    count = 0
    for entity in gmsh.model.getEntities(dim):
        curves = [entity]
        while curves and curves[0][0] > 1:
            curves = sorted(set(gmsh.model.getBoundary(curves, combined=False, oriented=False)))
        parallel = 2 ** (dim - 1)
        if len(curves) == dim * parallel:
            tags = (gmsh.model.mesh.getElements(1, abs(tag))[1] for _, tag in curves)
            count += math.prod(sorted(sum(map(len, each)) for each in tags)[::parallel])
    return count


def _cells_by_size(dim: int) -> int:
    """A lower bound for OpenCASCADE entities of any shape, if the script limits the cell size."""
    limit, factor = (gmsh.option.getNumber(f"Mesh.MeshSize{name}") for name in ("Max", "Factor"))
    # Structured curves ignore that limit, and then their own cells count.
    edges = gmsh.model.mesh.getElementQualities(
        np.concatenate(gmsh.model.mesh.getElements(1)[1]), "maxEdge"
    )
    size = max(limit * factor, edges.max())
    solids = set(gmsh.model.occ.getEntities(dim)) & set(gmsh.model.getEntities(dim))
    return int(sum(gmsh.model.occ.getMass(*solid) for solid in solids) / size**dim)


def _run_script(request: MeshRequest, scratch: Path, notes: list[str]) -> bool:
    """Returns whether the mesh was left to us."""
    script, parameters = request.path, request.parameters
    require_defined(script, parameters)
    for name, value in parameters.items():
        gmsh.parser.setNumber(name, [value])
    gmsh.merge(str(readable_copy(script, scratch)))
    for name, value in parameters.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise InputError(
                f"mesh.parameters.{name}: {script.name} overwrites it. Replace the assignment "
                f"by DefineConstant[ {name} = {value:g} ];"
            )
    dim = gmsh.model.getDimension()
    if dim >= 2 and not len(gmsh.model.mesh.getElementTypes(dim)):
        if gmsh.option.getNumber("Mesh.ElementOrder") > 2:
            gmsh.option.setNumber("Mesh.ElementOrder", 2)
            notes.append("Mesh.ElementOrder was reduced to order 2")
        if not len(gmsh.model.mesh.getElementTypes(1)):
            gmsh.model.mesh.generate(1)
            require_few_cells(max(_cells_in_blocks(dim), _cells_by_size(dim)))
        gmsh.model.mesh.generate(dim)
        return True
    return False


def _read(request: MeshRequest, scratch: Path) -> RawMesh:
    path, is_ours, notes = request.path, False, list[str]()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.logger.start()
    failure = []
    try:
        if path.suffix.lower() == ".geo":
            is_ours = _run_script(request, scratch, notes)
        else:
            gmsh.merge(str(path))
    except InputError:
        raise
    except Exception as error:  # gmsh raises plain Exception
        failure = [str(error)]
    # A missing Include is only a warning to gmsh, but it changes the part.
    logged = [
        line.partition(":")[2].strip()
        for line in gmsh.logger.get()
        if line.startswith("Error") or "Unable to open file" in line
    ]
    if messages := logged or failure:
        messages[0] = re.sub(rf"{re.escape(str(scratch))}/\w+/", "", messages[0])
        raise InputError(f"gmsh cannot read {path}: {messages[0]}. Open it in gmsh and correct it.")
    notes += mend(gmsh.model.getDimension()) if is_ours and request.mend else []
    raw = make_uniform(extract())
    raw.notes[:0] = notes
    return raw


def _limit_memory() -> None:
    """Make a runaway mesh fail here, before the system has to kill something."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    if soft == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_DATA, (int(0.8 * physical), hard))


def main(answer: Path) -> None:
    request = pickle.load(sys.stdin.buffer)
    _limit_memory()
    result: Any
    try:
        result = _read(request, answer.parent)
    except InputError as error:
        result = error
    answer.write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
