"""Reads a mesh file of any supported format."""

from contextlib import suppress
from dataclasses import replace

from mpi4py import MPI

from ferrofenics.base.parallel import on_root, together
from ferrofenics.data.mesh.checks.defects import check_mesh
from ferrofenics.data.mesh.cures import Cures
from ferrofenics.data.mesh.distribute import distribute
from ferrofenics.data.mesh.formats.geo_script import is_structured
from ferrofenics.data.mesh.formats.xdmf.parallel import read_xdmf
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.mesh.refining import halved
from ferrofenics.data.mesh.request import MeshRequest
from ferrofenics.data.mesh.worker.launch import read_raw
from ferrofenics.errors import InputError


def _read(request: MeshRequest, comm: MPI.Comm) -> Part:
    is_xdmf = request.suffix == ".xdmf"
    if part := read_xdmf(request.path, request.unit or 1.0, comm) if is_xdmf else None:
        if request.join:
            raise InputError(
                "mesh.join: this .xdmf file is read in pieces. Remove it, and join when you "
                "convert: ferrofenics convert PART PART.xdmf --set mesh.join=true"
            )
        part = halved(part, request.refine) if request.refine > 1 else part
    else:
        raw = None
        with together(comm):
            if comm.rank == 0:
                raw = read_raw(request)
        part = distribute(raw, Cures(request.origin, not request.join), comm)
    check_mesh(part)
    return part


def read_part(request: MeshRequest, comm: MPI.Comm) -> Part:
    """The part, checked for defects."""
    request.check()
    # Cutting a geometry can lose its layers and grids, so see first whether their nodes match.
    if request.join and request.origin == "script":
        with suppress(InputError, OSError):
            if on_root(comm, lambda: request.path.is_file() and is_structured(request.path)):
                part = _read(replace(request, fragment=False), comm)
                if not any(group.defect for group in part.groups):
                    return part
    return _read(request, comm)
