"""One module for each format. Its `read(session)` gives a `SourceMesh`, and accounts for every
cell and group of the file: each is used, or named in the session's notes or warnings.

"""

from importlib import import_module
from typing import TYPE_CHECKING

from ferrofenics.data.mesh.raw import SourceMesh

if TYPE_CHECKING:  # only the worker loads gmsh
    from ferrofenics.data.mesh.meshing.session import Session


def read_source(session: "Session") -> SourceMesh:
    return import_module(f"{__name__}.{session.request.format}").read(session)
