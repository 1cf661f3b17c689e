"""gmsh's own meshes."""

import mmap
from pathlib import Path

from ferrofenics.data.mesh.meshing.session import Session
from ferrofenics.data.mesh.raw import SourceMesh
from ferrofenics.errors import InputError


def _require_whole(path: Path) -> None:
    """gmsh reads a truncated file as far as it goes, and runs an unknown one as a script."""
    cure = 'Save it again from gmsh: Mesh 3; Save "part.msh";'
    if not path.stat().st_size:
        raise InputError(f"the mesh file {path} is empty. {cure}")
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if not content[:20].startswith((b"$MeshFormat", b"$Comments")):
            raise InputError(f"{path} is not a gmsh mesh of format 2.2 or 4.1. {cure}")
        last_word = content[-200:].split()[-1:]
        if content.rfind(b"$EndElements") < 0 or not b"".join(last_word).startswith(b"$End"):
            raise InputError(f"the mesh file {path} is truncated. {cure}")


def _names_groups(path: Path) -> bool:
    with path.open("rb") as file:
        return b"$PhysicalNames" in file.read(2**16)


def read(session: Session) -> SourceMesh:
    _require_whole(session.path)
    mesh = session.through_gmsh(
        session.merge,
        'gmsh saves only cells of physical groups: add Physical Surface("body") = {1}; '
        'or Physical Volume("body") = {1}; to its source, and mesh again.',
    )
    if not mesh.groups and _names_groups(session.path):
        session.warnings.append(
            f"{session.path.name} names groups but puts no cell into them, as format 2.2 does "
            "with Mesh.SaveAll = 1. Save it with Mesh.SaveAll = 0; or in format 4.1."
        )
    return mesh
