"""XDMF in the layout of DOLFINx, which every rank reads a share of."""

import json
from pathlib import Path
from xml.etree import ElementTree

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
from dolfinx.io import XDMFFile

from ferrofenics.base.inputs import Inputs, recording, require_file
from ferrofenics.base.limits import MAX_CELLS
from ferrofenics.base.parallel import on_root, together
from ferrofenics.data.mesh.distribute import partitioned
from ferrofenics.data.mesh.formats.xdmf.document import CELLS, FORMAT_VERSION, dataset, parsed
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.mesh.raw import Group
from ferrofenics.errors import InputError

_CURE = "Write it with: ferrofenics convert PART.msh PART.xdmf"


def _read_mesh(file: XDMFFile, grid: str) -> dolfinx.mesh.Mesh:
    """`read_mesh` takes no partitioner, and serves only cells that are not Lagrange's."""
    shape, degree = file.read_cell_type(grid)
    cells, points = file.read_topology_data(grid), file.read_geometry_data(grid)
    element = basix.ufl.element("Lagrange", shape.name, degree, shape=points.shape[1:])
    if cells.shape[1] * points.shape[1] != element.dim:
        return file.read_mesh(ghost_mode=dolfinx.mesh.GhostMode.none, name=grid)
    return partitioned(file.comm, cells, element, points)


def _read_nodes(part: Part, path: Path) -> None:
    with together(part.comm):
        try:
            nodes = np.load(path, mmap_mode="r")
            if nodes.shape != (part.total_cells, 18, 3):
                raise ValueError("it is of another mesh")
            part.curve(np.array(nodes[part.cell_ids]))
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"{path} is missing or damaged ({error}). {_CURE}") from error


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


def _is_plain(root: ElementTree.Element, folder: Path) -> bool:
    """Whether DOLFINx reads all of it: a mesh and grids of tags, in HDF5 without compression."""
    grid, *tags = root.findall("Domain/Grid")
    kinds = [each.attrib.get("TopologyType", "").lower() for each in root.iter("Topology")]
    dims = [CELLS[kind].dim if kind in CELLS else -9 for kind in kinds]
    if sorted(each.tag for each in grid) != ["Geometry", "Topology"] or min(dims) < dims[0] - 1:
        return False
    for each in tags:
        names = [attribute.get("Name") for attribute in each.findall("Attribute")]
        if each.find("Geometry") is not None or names != [each.get("Name")]:
            return False
    for item in root.iter("DataItem"):
        if item.get("Format") == "HDF":
            with dataset(item, folder) as data:
                if data.id.get_create_plist().get_nfilters():
                    return False
    return dims[0] > 1 and all(each.get("Format") != "Binary" for each in root.iter("DataItem"))


def _contents(path: Path) -> tuple[str, list[str], dict, Inputs] | None:
    """The names of the mesh's grid and of the grids of tags, and our own information."""
    with recording() as inputs:
        root = parsed(path)
        items = (item.text or "" for item in root.iter("DataItem") if item.get("Format") == "HDF")
        files = {path.parent / item.strip().rpartition(":")[0] for item in items}
        for file in sorted(files):
            _require_whole_hdf5(file)
    is_beside = files <= {path.with_suffix(".h5")}  # DOLFINx opens that one, whatever is named
    try:
        note = root.find(".//Information[@Name='ferrofenics']")
        own = json.loads(note.attrib["Value"]) if note is not None else {}
        if not (own or (is_beside and _is_plain(root, path.parent))):
            return None
        grid, *tags = root.findall("Domain/Grid")
        cells = int(grid.findall("Topology")[0].attrib["NumberOfElements"])
        names = [each.attrib["Name"] for each in (grid, *tags)]
    except (ValueError, LookupError, OSError):
        return None  # the other reader takes it, or says why not
    if not is_beside:
        raise InputError(f"{path} was renamed. Call it {min(files).stem}.xdmf, or convert again.")
    if own.get("format", 1) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer ferrofenics. Upgrade, or convert again.")
    if cells > MAX_CELLS:
        raise InputError(f"the mesh has {cells:,} cells, over the limit of {MAX_CELLS:,}.")
    return names[0], names[1:], own, inputs


def read_xdmf(path: Path, unit: float, comm: MPI.Comm) -> Part | None:
    """None for a file of another layout."""
    if (contents := on_root(comm, lambda: _contents(path))) is None:
        return None
    mesh_grid, tag_grids, own, inputs = contents
    try:
        with XDMFFile(comm, path, "r") as file:
            mesh = _read_mesh(file, mesh_grid)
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
    part.inputs = inputs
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
