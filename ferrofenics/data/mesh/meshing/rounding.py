"""What straight cells miss of a round shape."""

from contextlib import suppress
from dataclasses import replace

import gmsh
import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.data.mesh.raw import SourceMesh


def is_round() -> bool:
    kinds = {gmsh.model.getType(*each) for dim in (1, 2) for each in gmsh.model.getEntities(dim)}
    return any(kind not in ("Line", "Plane") and not kind.startswith("Discrete") for kind in kinds)


def _volumes(dim: int) -> Floats:
    volumes = []
    for kind in gmsh.model.mesh.getElementTypes(dim):
        points, weights = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss3")
        sizes = gmsh.model.mesh.getJacobians(kind, points)[1]
        volumes.append(np.abs(sizes.reshape(-1, len(weights)) @ weights))
    return np.concatenate(volumes)


def with_missing(source: SourceMesh) -> SourceMesh:
    """`source` is the mesh that gmsh holds. That one gets curved."""
    if max(block.degree for block in source.blocks) > 1 or not is_round():
        return source
    with suppress(Exception):  # gmsh raises plain Exception
        straight = _volumes(source.dim)
        gmsh.option.setNumber("Mesh.SecondOrderLinear", 0)
        gmsh.model.mesh.setOrder(2)
        missing = _volumes(source.dim) / straight.clip(1e-300) - 1
        if len(missing) == sum(len(block.nodes) for block in source.blocks):
            return replace(source, missing=missing * (np.abs(missing) > 1e-7))
    return source
