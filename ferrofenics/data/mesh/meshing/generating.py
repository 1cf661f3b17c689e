"""From the geometry that gmsh holds to its mesh."""

import math

import gmsh
import numpy as np

from ferrofenics.data.mesh.meshing.model import Physical, require_few_cells
from ferrofenics.data.mesh.meshing.rounding import is_round

_CELLS_PER_TURN = 16


def _cells_in_blocks(dim: int) -> int:
    """An estimate from the meshed curves alone, which counts four-sided and box-like entities."""
    count = 0
    for entity in gmsh.model.getEntities(dim):
        curves = [entity]
        while curves and curves[0][0] > 1:
            curves = sorted(set(gmsh.model.getBoundary(curves, combined=False, oriented=False)))
        parallel = 2 ** (dim - 1)
        if len(curves) == dim * parallel:
            tags = (gmsh.model.mesh.getElements(1, abs(tag))[1] for _, tag in curves)
            count += math.prod(sorted(sum(map(len, each)) for each in tags)[::parallel])
    return count


def longest_edge() -> float:
    """Of those on curves."""
    tags = gmsh.model.mesh.getElements(1)[1]
    return gmsh.model.mesh.getElementQualities(np.concatenate(tags), "maxEdge").max() if tags else 0


def _cells_by_size(dim: int) -> int:
    """A lower bound for OpenCASCADE entities of any shape, if the script limits the cell size."""
    limit, factor = (gmsh.option.getNumber(f"Mesh.MeshSize{name}") for name in ("Max", "Factor"))
    # Structured curves ignore that limit, and then their own cells count.
    size = max(limit * factor, longest_edge())
    solids = set(gmsh.model.occ.getEntities(dim)) & set(gmsh.model.getEntities(dim))
    return int(sum(gmsh.model.occ.getMass(*solid) for solid in solids) / size**dim)


def fragment(dim: int, groups: list[Physical]) -> None:
    """Make what touches share its faces. That renumbers entities, so the groups follow them."""
    solids = set(gmsh.model.occ.getEntities())
    named = {(group.dim, tag) for group in groups for tag in group.entities}
    entities = sorted(solids & (named | set(gmsh.model.getEntities(dim))), reverse=True)
    gmsh.model.removePhysicalGroups()
    if len(entities) > 1:
        # If gmsh removes the old entities itself, it loses track of those that did not change.
        pieces = gmsh.model.occ.fragment(entities, [], removeObject=False)[1]
        successors = dict(zip(entities, pieces, strict=True))
        kept = {new for each in pieces for new in each}
        for old in (each for each in entities if each not in kept):
            if old in gmsh.model.occ.getEntities(old[0]):
                gmsh.model.occ.remove([old], recursive=True)
        gmsh.model.occ.synchronize()
        for group in groups:
            old = [(group.dim, tag) for tag in group.entities]
            group.entities = sorted(
                {new for each in old for _, new in successors.get(each, [each])}
            )


def follow_curvature() -> None:
    """For a CAD file, which has no options of its own: round faces get curved cells."""
    if is_round():
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _CELLS_PER_TURN)
        gmsh.option.setNumber("Mesh.ElementOrder", 2)


def curve_cells() -> None:
    if is_round():
        gmsh.option.setNumber("Mesh.ElementOrder", 2)
        gmsh.option.setNumber("Mesh.SecondOrderLinear", 0)


def generate(dim: int) -> list[str]:
    """Returns what was done otherwise than asked."""
    notes = []
    if gmsh.option.getNumber("Mesh.ElementOrder") > 2:
        gmsh.option.setNumber("Mesh.ElementOrder", 2)
        notes.append("Mesh.ElementOrder was reduced to order 2")
    if gmsh.model.getEntities(1) and not len(gmsh.model.mesh.getElementTypes()):
        gmsh.model.mesh.generate(1)
        require_few_cells(max(_cells_in_blocks(dim), _cells_by_size(dim)))
        if any(len(gmsh.model.mesh.getEmbedded(*each)) for each in gmsh.model.getEntities(2)):
            gmsh.model.mesh.clear()  # going on from meshed curves can loop for ever on these
    gmsh.model.mesh.generate(dim)
    return notes
