"""Meshes in XDMF, which every rank reads a share of."""

import json
from pathlib import Path
from xml.etree import ElementTree

from mpi4py import MPI

import dolfinx
import numpy as np
from dolfinx.io import XDMFFile
from numpy.typing import ArrayLike

from ferrofenics.errors import InputError, OutputError
from ferrofenics.limits import MAX_CASE_BYTES, MAX_CELLS, require_file
from ferrofenics.mesh.part import Part
from ferrofenics.mesh.raw import Group
from ferrofenics.parallel import on_root, together

FORMAT_VERSION = 2
_CURE = "Write it with: ferrofenics convert PART.msh PART.xdmf"


def _write_nodes(part: Part, path: Path) -> str:
    """The nodes of curved prisms, in the order in which DOLFINx writes the cells."""
    by_rank = part.comm.gather(part.geometry.origins + part.geometry.offsets)
    with together(part.comm):
        try:
            if by_rank:
                np.save(path, np.concatenate(by_rank))
        except OSError as error:
            raise OutputError(f"cannot write {path}: {error.strerror}") from error
    return path.name


def _read_nodes(part: Part, path: Path) -> None:
    with together(part.comm):
        try:
            nodes = np.load(path, mmap_mode="r")
            if nodes.shape != (part.total_cells, 18, 3):
                raise ValueError("it is of another mesh")
            part.curve(np.array(nodes[part.cell_ids]))
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"{path} is missing or damaged ({error}). {_CURE}") from error


def write_xdmf(part: Part, path: Path) -> None:
    """One grid of tags per group, since a facet or cell may be in several.

    DOLFINx cannot tag the facets of prisms, so their cells are tagged with a bit for each facet.
    """
    names, on_cells = {}, {}
    if not part.has_mixed_facets:
        part.mesh.topology.create_connectivity(part.dim - 1, part.dim)
    with XDMFFile(part.comm, path, "w") as file:
        file.write_mesh(part.mesh)
        for index, group in enumerate(part.groups):
            if group.dim < part.dim - 1 or group.defect or not part.size_of(group):
                continue
            dim = group.dim
            values: ArrayLike = group.number or 0
            if dim == part.dim:
                entities = np.flatnonzero(group.members)
            elif part.has_mixed_facets:
                bits = group.members @ (1 << np.arange(group.members.shape[1]))
                dim, entities, values = part.dim, np.flatnonzero(bits), bits[bits > 0]
                on_cells[f"group_{index}"] = group.number
            else:
                entities = np.unique(part.facets.of_cell[group.members])
            values = np.full(len(entities), values, dtype=np.int32)
            tags = dolfinx.mesh.meshtags(part.mesh, dim, entities.astype(np.int32), values)
            tags.name = f"group_{index}"
            file.write_meshtags(tags, part.mesh.geometry)
            names[tags.name] = group.name
        contents = {"format": FORMAT_VERSION, "names": names, "height": part.height}
        contents |= {"facets_on_cells": on_cells, "notes": part.notes}
        contents["points"] = [[g.name, g.number, g.points] for g in part.groups if g.points]
        if part.has_mixed_facets and part.geometry.element.degree > 1:
            contents["nodes"] = _write_nodes(part, path.with_suffix(".nodes.npy"))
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
    for name in {(item.text or "").strip().rpartition(":")[0] for item in root.iter("DataItem")}:
        if name:
            _require_whole_hdf5(path.parent / name)
    return names[0], names[1:], own


def read_xdmf(path: Path, unit: float, comm: MPI.Comm) -> Part:
    mesh_grid, tag_grids, own = on_root(comm, lambda: _contents(path))
    try:
        with XDMFFile(comm, path, "r") as file:
            mesh = file.read_mesh(ghost_mode=dolfinx.mesh.GhostMode.none, name=mesh_grid)
            part = Part(mesh, unit=unit, _comm=comm)
            if not part.has_mixed_facets:
                mesh.topology.create_connectivity(part.dim - 1, part.dim)
            all_tags = {grid: file.read_meshtags(mesh, grid) for grid in tag_grids}
    except RuntimeError as error:
        raise InputError(f"DOLFINx cannot read {path}: {error}. {_CURE}") from error
    for name, number, points in own.get("points", []):
        part.groups.append(Group(name, number, 0, np.zeros(part.cell_count, bool), None, points))
    if "nodes" in own:
        _read_nodes(part, path.with_name(own["nodes"]))
    part.height, part.notes = own.get("height", 0.0), own.get("notes", [])
    for grid, tags in all_tags.items():
        if grid in own.get("facets_on_cells", {}):
            members = np.zeros_like(part.on_boundary)
            members[tags.indices] = tags.values[:, None] >> np.arange(members.shape[1]) & 1
            part.groups.append(Group(own["names"][grid], own["facets_on_cells"][grid], 2, members))
            continue
        numbers = np.unique(np.concatenate(comm.allgather(np.unique(tags.values))))
        for number in numbers.tolist() if tags.dim >= part.dim - 1 else []:
            name = own.get("names", {}).get(grid, str(number))
            part.add_group(name, number, tags.dim, tags.find(number))
    return part
