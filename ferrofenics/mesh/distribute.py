"""Turns the arrays that rank 0 read into a distributed part."""

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from ferrofenics.arrays import Ints, Mask
from ferrofenics.errors import InputError
from ferrofenics.mesh.cell_types import CELL_TYPES
from ferrofenics.mesh.gmsh_reader import RawGroup, RawMesh
from ferrofenics.mesh.part import Group, Part
from ferrofenics.parallel import on_root, together

_NOT_EMBEDDED = (
    "has facets that belong to no cell. Make it part of the body: "
    "BooleanFragments{ Volume{:}; Surface{:}; Delete; }{} or Surface{...} In Volume{...}; "
    "in 2D, Curve{...} In Surface{...};"
)


def _facet_members(facets: Ints, corners: Ints) -> tuple[Mask, bool]:
    """Which (cell, local facet) pairs are among `facets`, and whether all of those were found."""
    members = np.zeros(corners.shape[:2], dtype=bool)
    if not len(facets):
        return members, True
    candidates = np.isin(corners, facets).all(axis=2)
    padded = np.pad(corners[candidates], ((0, 0), (0, 4 - corners.shape[2])), constant_values=-1)
    keys = np.unique(np.sort(np.vstack([facets, padded])), axis=0, return_inverse=True)[1].ravel()
    wanted, present = keys[: len(facets)], keys[len(facets) :]
    members[candidates] = np.isin(present, wanted)
    return members, bool(np.isin(wanted, present).all())


def _whole_group(raw: RawGroup, dim: int, facet_corners: Ints) -> Group:
    members, complete = np.zeros(len(facet_corners), dtype=bool), True
    if raw.dim == dim:
        members[raw.members] = True
    elif raw.dim == dim - 1:
        members, complete = _facet_members(raw.members, facet_corners)
    return Group(raw.name, raw.number, raw.dim, members, None if complete else _NOT_EMBEDDED)


def _describe(raw: RawMesh) -> tuple[str, int, float]:
    if not np.isfinite(raw.points).all():
        raise InputError("the mesh has coordinates that are not finite. Mesh it again in gmsh.")
    extent = np.ptp(raw.points, axis=0)
    if CELL_TYPES[raw.shape].dim == 2 and extent[2] > 1e-9 * extent.max():
        raise InputError(
            "the mesh has only surface cells, and they do not lie in a plane z = const. For a 3D "
            'part add Physical Volume("body") = {...}; and mesh in 3D. For a 2D part, Rotate it '
            "into the x-y plane."
        )
    return raw.shape, raw.order, float(raw.points[0, 2])


def _require_manifold(facet_corners: Ints) -> None:
    """DOLFINx assumes at most two cells at a facet, and distinct corners in a cell."""
    corners = np.sort(facet_corners.reshape(-1, facet_corners.shape[2]))
    ordered = corners[np.lexsort(corners.T)]
    if (ordered[2:] == ordered[:-2]).all(axis=1).any() or (np.diff(corners) == 0).any():
        raise InputError(
            "the mesh has cells that overlap or are flat (they repeat a node). Remove doubled "
            "entities with Coherence; or BooleanFragments{ Volume{:}; Delete; }{} and mesh again."
        )


def distribute(raw: RawMesh | None, unit: float, comm: MPI.Comm) -> Part:
    """`raw` is given on rank 0 alone."""
    shape, order, height = on_root(comm, lambda: _describe(raw) if raw else ("", 0, 0.0))
    topology = basix.topology(basix.CellType[shape])
    dim = len(topology) - 1
    element = basix.ufl.element("Lagrange", shape, order, shape=(dim,))
    cells, points = np.zeros((0, element.dim // dim), dtype=np.int64), np.zeros((0, dim))
    groups: list[Group] = []
    with together(comm):
        if raw is not None:
            nodes = dolfinx.io.gmsh.cell_perm_array(dolfinx.mesh.to_type(shape), cells.shape[1])
            cells, points = raw.cells[:, nodes], raw.points[:, :dim]
            facet_corners = cells[:, topology[-2]]
            _require_manifold(facet_corners)
            groups = [_whole_group(group, dim, facet_corners) for group in raw.groups]
    part = Part(dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(element), points), unit=unit)
    part.height = height
    shares = [
        [Group(g.name, g.number, g.dim, g.members[cell_ids], g.defect) for g in groups]
        for cell_ids in comm.gather(part.cell_ids) or []
    ]
    part.groups = comm.scatter(shares if comm.rank == 0 else None)
    return part
