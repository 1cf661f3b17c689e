"""Solids that touch without sharing a face, which the geometry shows long before its mesh does."""

import gmsh
import numpy as np

from ferrofenics.base.arrays import Floats

# Shares of a face's parameters. They are askew, so that they miss a mere line of contact.
_SAMPLES = np.array([[0.437, 0.571], [0.113, 0.293], [0.871, 0.907], [0.971, 0.047]])


def _inner_point(face: int) -> Floats | None:
    low, high = np.array(gmsh.model.getParametrizationBounds(2, face))
    for parameters in low + _SAMPLES * (high - low):
        if gmsh.model.isInside(2, face, parameters, parametric=True):
            return gmsh.model.getValue(2, face, parameters)
    return None


def loose_contact(scale: float) -> str:
    """A point of one, or nothing. What this misses is found in the mesh."""
    solids = [
        tag for _, tag in sorted({*gmsh.model.occ.getEntities(3)} & {*gmsh.model.getEntities(3)})
    ]
    if len(solids) < 2 or gmsh.option.getNumber("Mesh.MeshOnlyVisible"):
        return ""
    boxes = np.array([gmsh.model.getBoundingBox(3, tag) for tag in solids])
    for _, face in gmsh.model.occ.getEntities(2):
        owners = gmsh.model.getAdjacencies(2, face)[0]
        if len(owners) != 1 or (point := _inner_point(face)) is None:
            continue
        is_near = ((boxes[:, :3] <= point) & (point <= boxes[:, 3:])).all(axis=1)
        for other in np.array(solids)[is_near].tolist():
            if other != owners[0] and gmsh.model.isInside(3, other, point):
                return "(" + ", ".join(f"{x:.4g}" for x in point * scale) + ")"
    return ""
