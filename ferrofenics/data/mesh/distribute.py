"""Turns the arrays that rank 0 read into a distributed part."""

from dataclasses import replace
from typing import Any

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from ferrofenics.base.arrays import Floats, Ints
from ferrofenics.base.parallel import on_root
from ferrofenics.data.mesh.cell_types import CELL_TYPES
from ferrofenics.data.mesh.cures import Cures
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.mesh.raw import Group, RawMesh
from ferrofenics.errors import InputError


def _describe(raw: RawMesh, cures: Cures) -> tuple[str, int, float]:
    if not np.isfinite(raw.points).all():
        raise InputError("the mesh has coordinates that are not finite. Mesh it again.")
    extent = np.ptp(raw.points, axis=0)
    if CELL_TYPES[raw.shape].dim == 2 and extent[2] > 1e-9 * extent.max():
        raise InputError(
            "the mesh has only surface cells, and they do not lie in a plane z = const. "
            + (
                "A 3D part needs a Volume. For a 2D part, Rotate it into the x-y plane."
                if cures.origin == "script"
                else "Export a 3D part as a solid (from gmsh, with a Physical Volume), and a 2D "
                "part in the x-y plane."
            )
        )
    return raw.shape, raw.degree, float(raw.points[0, 2])


def partitioned(comm: MPI.Comm, cells: Ints, element: Any, points: Floats) -> dolfinx.mesh.Mesh:
    """By SCOTCH where DOLFINx has it. Its own choice, ParMETIS, fails on a mesh of few cells."""
    method = (
        dolfinx.graph.partitioner_scotch() if dolfinx.has_ptscotch else dolfinx.graph.partitioner()
    )
    partitioner = dolfinx.mesh.create_cell_partitioner(method, dolfinx.mesh.GhostMode.none, 2)
    return dolfinx.mesh.create_mesh(
        comm, cells, ufl.Mesh(element), points, partitioner if comm.size > 1 else None
    )


def distribute(raw: RawMesh | None, cures: Cures, comm: MPI.Comm) -> Part:
    """`raw` is given on rank 0 alone."""
    shape, degree, height = on_root(comm, lambda: _describe(raw, cures) if raw else ("", 0, 0.0))
    dim, apart = CELL_TYPES[shape].dim, shape == "prism" and degree == 2
    element = basix.ufl.element("Lagrange", shape, 1 if apart else degree, shape=(dim,))
    cells, points = np.zeros((0, element.dim // dim), dtype=np.int64), np.zeros((0, dim))
    groups: list[Group] = []
    if raw is not None:
        cells, points, groups = raw.cells[:, : cells.shape[1]], raw.points[:, :dim], raw.groups
    plain = (raw.unit, raw.notes, raw.warnings, raw.inputs) if raw else None
    unit, notes, warnings, inputs = comm.bcast(plain)
    part = Part(partitioned(comm, cells, element, points), unit=unit, _comm=comm)
    part.height, part.notes, part.warnings, part.cures = height, notes, warnings, cures
    part.inputs = inputs
    ids_by_rank = comm.gather(part.cell_ids) or []
    if apart:
        part.curve(comm.scatter([points[raw.cells[ids]] for ids in ids_by_rank] if raw else None))
    shares = [[replace(g, members=g.members[cell_ids]) for g in groups] for cell_ids in ids_by_rank]
    part.groups = comm.scatter(shares if comm.rank == 0 else None)
    if comm.bcast(raw is not None and raw.missing is not None):
        missing = raw.missing if raw else None
        part.missing = comm.scatter(
            None if missing is None else [missing[ids] for ids in ids_by_rank]
        )
    return part
