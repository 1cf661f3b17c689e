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
import unicodedata
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

from ferrofenics.arrays import Ints
from ferrofenics.case.text import decode
from ferrofenics.errors import InputError
from ferrofenics.limits import MAX_CELLS
from ferrofenics.mesh.geo_script import readable_copy, require_defined
from ferrofenics.mesh.gmsh_reader import GMSH_TYPES, RawGroup, RawMesh

_SERENDIPITY = {16, 17}


def _require_few_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"the mesh would have about {count:,} cells, over the limit of {MAX_CELLS:,}. "
            "Coarsen it, for example with Mesh.MeshSizeFactor = 4; or fewer Layers."
        )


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


def _run_script(script: Path, parameters: dict[str, float], scratch: Path) -> None:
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
        if not len(gmsh.model.mesh.getElementTypes(1)):
            gmsh.model.mesh.generate(1)
            _require_few_cells(max(_cells_in_blocks(dim), _cells_by_size(dim)))
        gmsh.model.mesh.generate(dim)


def _cell_type(dim: int) -> int:
    types = [int(kind) for kind in gmsh.model.mesh.getElementTypes(dim)]
    if len(types) == 1 and types[0] in GMSH_TYPES:
        return types[0]
    names = " and ".join(gmsh.model.mesh.getElementProperties(kind)[0] for kind in types)
    if _SERENDIPITY & set(types):
        cure = "Write Mesh.SecondOrderIncomplete = 0;"
    elif any(gmsh.model.mesh.getElementProperties(kind)[2] > 2 for kind in types):
        cure = "Write Mesh.ElementOrder = 2;"
    elif dim == 2:
        cure = "Remove Recombine, or make all cells quadrilaterals: Mesh.SubdivisionAlgorithm = 1;"
    else:
        cure = (
            "Remove Recombine for tetrahedra, or get hexahedra by extruding only quadrilaterals: "
            "Recombine Surface{:}; Mesh.RecombinationAlgorithm = 3;"
        )
    raise InputError(
        f"the mesh has cells of type {names}. It must have just one of triangles, "
        f"quadrilaterals, tetrahedra and hexahedra, of order 1 or 2. {cure}"
    )


def _group_name(dim: int, number: int) -> str:
    try:
        name = gmsh.model.getPhysicalName(dim, number)
    except UnicodeDecodeError as error:
        name = decode(bytes(error.object))[0]
    return unicodedata.normalize("NFC", name) or str(number)


def _group_elements(dim: int, number: int) -> list[tuple[int, Ints, Ints]]:
    """Type, tags and nodes of each block of elements."""
    return [
        (kind, tags, nodes.reshape(len(tags), -1))
        for entity in gmsh.model.getEntitiesForPhysicalGroup(dim, number)
        for kind, tags, nodes in zip(*gmsh.model.mesh.getElements(dim, entity), strict=True)
        if len(tags)
    ]


def _positions(wanted: Ints, among: Ints) -> Ints:
    """Where each wanted tag stands, or -1."""
    order = np.argsort(among)
    found = order[np.searchsorted(among, wanted, sorter=order).clip(max=len(among) - 1)]
    return np.where(among[found] == wanted, found, -1)


def _extract() -> RawMesh:
    dim = next((d for d in (3, 2) if len(gmsh.model.mesh.getElementTypes(d))), 0)
    physical = gmsh.model.getPhysicalGroups()
    if not physical:
        raise InputError(
            'the mesh has no physical groups. Name its parts: Physical Volume("body") = {1}; '
            'Physical Surface("top") = {6}; or, in 2D, Physical Surface and Physical Curve.'
        )
    if not dim:
        raise InputError(
            "the mesh has no cells in 2D or 3D. gmsh saves only cells of physical groups: add "
            'Physical Surface("body") = {1}; or Physical Volume("body") = {1}; and mesh again.'
        )
    kind = _cell_type(dim)
    tags, nodes = gmsh.model.mesh.getElementsByType(kind)
    _require_few_cells(len(tags))
    nodes = nodes.reshape(len(tags), -1)
    # Format 2.2 repeats a cell for each group that it is in.
    _, first, copies = np.unique(np.sort(nodes), axis=0, return_index=True, return_inverse=True)
    kept = np.sort(first)
    cell_of_element = np.searchsorted(kept, first[copies.ravel()])
    used, cells = np.unique(nodes[kept], return_inverse=True)
    node_tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)

    groups = []
    for group_dim, number in physical:
        members = []
        for element_type, element_tags, element_nodes in _group_elements(group_dim, number):
            if group_dim == dim:
                members.append(cell_of_element[_positions(element_tags, tags)])
            elif group_dim == dim - 1:
                corners = gmsh.model.mesh.getElementProperties(element_type)[5]
                padded = np.full((len(element_tags), 4), -1)
                padded[:, :corners] = _positions(element_nodes[:, :corners], used)
                members.append(padded)
        entries = np.concatenate(members) if members else np.zeros(0, dtype=int)
        groups.append(RawGroup(_group_name(group_dim, number), int(number), group_dim, entries))
    points = coordinates.reshape(-1, 3)[_positions(used, node_tags)]
    return RawMesh(*GMSH_TYPES[kind], points, cells.reshape(len(kept), -1), groups)


def _read(path: Path, parameters: dict[str, float], scratch: Path) -> RawMesh:
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.logger.start()
    failure = []
    try:
        if path.suffix.lower() == ".geo":
            _run_script(path, parameters, scratch)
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
    return _extract()


def _limit_memory() -> None:
    """Make a runaway mesh fail here, before the system has to kill something."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    if soft == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_DATA, (int(0.8 * physical), hard))


def main(answer: Path) -> None:
    path, parameters = pickle.load(sys.stdin.buffer)
    _limit_memory()
    result: Any
    try:
        result = _read(path, parameters, answer.parent)
    except InputError as error:
        result = error
    answer.write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
