"""Nastran and UNV files as gmsh reads them. Checkpoints of formats 1 and 2 hold that numbering."""

import gmsh

from ferrofenics.data.mesh.meshing.model import Physical
from ferrofenics.data.mesh.meshing.session import Session
from ferrofenics.data.mesh.raw import SourceMesh


def read(session: Session) -> SourceMesh:
    def load() -> list[Physical]:
        groups = session.merge()
        if session.request.suffix == ".unv":
            return groups
        return [Physical(str(tag), tag, dim, [tag]) for dim, tag in gmsh.model.getEntities()]

    return session.through_gmsh(load)
