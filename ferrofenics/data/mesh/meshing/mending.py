"""Has gmsh mend the bad cells that its meshers leave. A mesh without any stays as it is."""

from contextlib import suppress

import gmsh
import numpy as np

from ferrofenics.base.arrays import Floats

# All cells of a thin part are flat, so a sliver is one that is far flatter than most.
_SLIVER = 0.1
_POOR_JACOBIAN, _WANTED_JACOBIAN = 0.1, 0.3
# Algorithms of recombination that give the same kinds of cell.
_SIBLINGS = {0: 1, 1: 0, 2: 3, 3: 2}
_QUADRILATERALS = {10, 16}


def _qualities(tags: list[Floats], measure: str) -> Floats:
    return gmsh.model.mesh.getElementQualities(np.concatenate(tags), measure)


def _degree(dim: int) -> int:
    kinds = gmsh.model.mesh.getElementTypes(dim)
    return max((gmsh.model.mesh.getElementProperties(kind)[2] for kind in kinds), default=0)


def _mend_slivers() -> list[str]:
    def qualities() -> Floats:
        kinds, tags, _ = gmsh.model.mesh.getElements(3)
        tetrahedra = [
            some
            for kind, some in zip(kinds, tags, strict=True)
            if gmsh.model.mesh.getElementProperties(kind)[5] == 4
        ]
        return _qualities(tetrahedra, "gamma") if tetrahedra else np.ones(1)

    before = qualities()
    limit = _SLIVER * np.median(before)
    if before.min() >= limit:
        return []
    degree = _degree(3)
    if degree > 1:  # Netgen knows only straight cells
        gmsh.model.mesh.setOrder(1)
    with suppress(Exception):  # what is left is named by the checks
        gmsh.model.mesh.optimize("Netgen")
    if degree > 1:
        gmsh.model.mesh.setOrder(degree)
    mended = (before < limit).sum() - (qualities() < limit).sum()
    return [f"gmsh mended {mended:,} sliver{'s' * int(mended > 1)}"] if mended > 0 else []


def _poor_cells(dim: int) -> int:
    tags = gmsh.model.mesh.getElements(dim)[1]
    return int((_qualities(tags, "minSJ") < _POOR_JACOBIAN).sum())


def _recombine_otherwise(dim: int) -> bool:
    """Unlike the optimiser this keeps an extrusion one. Undone if it does not mend all cells."""

    def mesh_with(algorithm: int) -> None:
        gmsh.option.setNumber("Mesh.RecombinationAlgorithm", algorithm)
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(dim)

    own = int(gmsh.option.getNumber("Mesh.RecombinationAlgorithm"))
    kinds = set(gmsh.model.mesh.getElementTypes(dim))
    if own not in _SIBLINGS or not _QUADRILATERALS & set(gmsh.model.mesh.getElementTypes(2)):
        return False
    with suppress(Exception):
        mesh_with(_SIBLINGS[own])
        if set(gmsh.model.mesh.getElementTypes(dim)) <= kinds and not _poor_cells(dim):
            return True
    mesh_with(own)
    return False


def _mend_curved_cells(dim: int) -> list[str]:
    if _degree(dim) < 2 or not (before := _poor_cells(dim)):
        return []
    if not _recombine_otherwise(dim):
        gmsh.option.setNumber("Mesh.HighOrderThresholdMin", _WANTED_JACOBIAN)
        with suppress(Exception):
            gmsh.model.mesh.optimize("HighOrder")
    mended = before - _poor_cells(dim)
    return [f"gmsh mended {mended:,} nearly flat curved cell{'s' * (mended > 1)}"] * (mended > 0)


def mend(dim: int) -> list[str]:
    """Returns what was done."""
    return (_mend_slivers() if dim == 3 else []) + _mend_curved_cells(dim)
