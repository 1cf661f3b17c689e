"""Meshes in XDMF, which every rank reads a share of."""

import json
from pathlib import Path
from xml.etree import ElementTree

from mpi4py import MPI

import dolfinx
import numpy as np
from dolfinx.io import XDMFFile

from ferrofenics.errors import InputError
from ferrofenics.limits import MAX_CASE_BYTES, MAX_CELLS, require_file
from ferrofenics.mesh.part import Part
from ferrofenics.parallel import on_root

FORMAT_VERSION = 1
_CURE = "Write it with: ferrofenics convert PART.msh PART.xdmf"


def write_xdmf(part: Part, path: Path) -> None:
    """One grid of tags per group, since a facet or cell may be in several."""
    names = {}
    part.mesh.topology.create_connectivity(part.dim - 1, part.dim)
    with XDMFFile(part.comm, path, "w") as file:
        file.write_mesh(part.mesh)
        for index, group in enumerate(part.groups):
            if group.dim < part.dim - 1 or group.defect or not part.size_of(group):
                continue
            is_region = group.dim == part.dim
            members = (
                np.flatnonzero(group.members) if is_region else part.facets.of_cell[group.members]
            )
            entities = np.unique(members).astype(np.int32)
            tags = dolfinx.mesh.meshtags(part.mesh, group.dim, entities, int(group.number or 0))
            tags.name = f"group_{index}"
            file.write_meshtags(tags, part.mesh.geometry)
            names[tags.name] = group.name
        contents = {"format": FORMAT_VERSION, "names": names, "height": part.height}
        file.write_information("ferrofenics", json.dumps(contents))


def _require_whole_hdf5(path: Path) -> None:
    """HDF5 reports a damaged file with pages of diagnostics from every rank."""
    require_file(path, 2**60, "data file of the mesh")
    with path.open("rb") as file:
        head = file.read(64)
    if not head.startswith(b"\x89HDF") or len(head) < 64:
        raise InputError(f"{path} is not an HDF5 file. {_CURE}")
    # The superblock holds the file's length; where depends on the block's version.
    start = {0: 40, 1: 44}.get(head[8], 28)
    if path.stat().st_size < int.from_bytes(head[start : start + 8], "little"):
        raise InputError(f"the mesh file {path} is truncated. {_CURE}")


def _contents(path: Path) -> tuple[str, list[str], dict]:
    """The names of the mesh's grid and of the grids of tags, and our own information."""
    require_file(path, MAX_CASE_BYTES, "mesh file")
    try:
        root = ElementTree.parse(path).getroot()
        note = root.find(".//Information[@Name='ferrofenics']")
        own = json.loads(note.attrib["Value"]) if note is not None else {}
        grid, *tags = root.findall("Domain/Grid")
        cells = int(grid.findall("Topology")[0].attrib["NumberOfElements"])
        names = [each.attrib["Name"] for each in (grid, *tags)]
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path} is truncated or not a DOLFINx mesh ({error}). {_CURE}") from error
    if own.get("format", 1) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer ferrofenics. Upgrade, or convert again.")
    if cells > MAX_CELLS:
        raise InputError(f"the mesh has {cells:,} cells, over the limit of {MAX_CELLS:,}.")
    if not tags:
        raise InputError(f"{path} has no physical groups. {_CURE}")
    for name in {(item.text or "").strip().rpartition(":")[0] for item in root.iter("DataItem")}:
        if name:
            _require_whole_hdf5(path.parent / name)
    return names[0], names[1:], own


def read_xdmf(path: Path, unit: float, comm: MPI.Comm) -> Part:
    mesh_grid, tag_grids, own = on_root(comm, lambda: _contents(path))
    try:
        with XDMFFile(comm, path, "r") as file:
            mesh = file.read_mesh(ghost_mode=dolfinx.mesh.GhostMode.none, name=mesh_grid)
            part = Part(mesh, unit=unit)
            mesh.topology.create_connectivity(part.dim - 1, part.dim)
            all_tags = {grid: file.read_meshtags(mesh, grid) for grid in tag_grids}
    except RuntimeError as error:
        raise InputError(f"DOLFINx cannot read {path}: {error}. {_CURE}") from error
    part.height = own.get("height", 0.0)
    for grid, tags in all_tags.items():
        numbers = np.unique(np.concatenate(comm.allgather(np.unique(tags.values))))
        for number in numbers.tolist() if tags.dim >= part.dim - 1 else []:
            name = own.get("names", {}).get(grid, str(number))
            part.add_group(name, number, tags.dim, tags.find(number))
    return part
