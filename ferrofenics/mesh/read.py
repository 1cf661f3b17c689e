"""Reads a mesh file of any supported format."""

from mpi4py import MPI

from ferrofenics.errors import InputError
from ferrofenics.mesh.distribute import distribute
from ferrofenics.mesh.gmsh_reader import read_raw
from ferrofenics.mesh.part import Part
from ferrofenics.mesh.request import MeshRequest
from ferrofenics.mesh.xdmf import read_xdmf
from ferrofenics.parallel import together


def read_part(request: MeshRequest, comm: MPI.Comm) -> Part:
    path, unit = request.path, request.unit
    suffix = path.suffix.lower()
    if suffix not in (".geo", ".msh", ".xdmf"):
        raise InputError(
            f"mesh.file: {path.name} is not a .geo, .msh or .xdmf file. To use a CAD file, write "
            f'a .geo with Merge "{path.name}"; and its physical groups.'
        )
    if request.parameters and suffix != ".geo":
        raise InputError(
            f"mesh.parameters: {path.name} is meshed already, so they would change nothing. "
            "Remove them, or use the .geo file."
        )
    if suffix == ".xdmf":
        return read_xdmf(path, unit, comm)
    raw = None
    with together(comm):
        if comm.rank == 0:
            raw = read_raw(request)
    return distribute(raw, unit, comm)
