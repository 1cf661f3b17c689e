"""Meshes in XDMF. `parallel.py` takes those that DOLFINx reads whole, and `foreign.py` the rest."""

from typing import TYPE_CHECKING

from ferrofenics.data.mesh.raw import SourceMesh

if TYPE_CHECKING:
    from ferrofenics.data.mesh.meshing.session import Session


def read(session: "Session") -> SourceMesh:
    from ferrofenics.data.mesh.formats.xdmf import foreign  # only the worker loads gmsh

    return foreign.read(session)
