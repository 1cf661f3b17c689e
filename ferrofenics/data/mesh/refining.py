"""Refines a distributed part, by way of its arrays on rank 0."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ferrofenics.base.arrays import Mask
from ferrofenics.base.limits import MAX_CELLS
from ferrofenics.base.parallel import together
from ferrofenics.data.mesh.distribute import distribute
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.mesh.raw import RawMesh
from ferrofenics.data.mesh.shaping.bisection import plan_bisection
from ferrofenics.data.mesh.shaping.uniform import divided
from ferrofenics.errors import InputError


def in_file_order(part: Part, values: np.ndarray) -> np.ndarray:
    """All cells' rows on rank 0, and none on the others."""
    ids, pieces = part.comm.gather(part.cell_ids), part.comm.gather(values)
    return np.concatenate(pieces)[np.argsort(np.concatenate(ids))] if ids and pieces else values[:0]


def gathered(part: Part) -> RawMesh:
    """Whole on rank 0 alone. Its numbers do not depend on the partition."""
    geometry, vertices = part.geometry, part.vertices
    numbers = vertices.index_map.local_to_global(vertices.of_cell.ravel()).reshape(
        vertices.of_cell.shape
    )
    numbers, nodes = (
        in_file_order(part, numbers),
        in_file_order(part, geometry.origins + geometry.offsets),
    )
    # Each vertex goes by its first node. The other nodes stay apart until cells are divided.
    cells = np.arange(nodes[..., 0].size).reshape(nodes.shape[:2])
    _, first, copies = np.unique(numbers, return_index=True, return_inverse=True)
    cells[:, : numbers.shape[1]] = cells[:, : numbers.shape[1]].ravel()[first][copies]
    points = np.pad(
        nodes.reshape(-1, part.dim), ((0, 0), (0, 3 - part.dim)), constant_values=part.height
    )
    groups = [replace(each, members=in_file_order(part, each.members)) for each in part.groups]
    missing = in_file_order(part, part.missing)
    return RawMesh(
        part.shape,
        geometry.element.degree,
        points,
        cells,
        groups,
        [*part.notes],
        [*part.warnings],
        part.unit,
        missing,
        part.inputs,
    )


def bisected(part: Part, marked: Mask) -> RawMesh | None:
    """On rank 0. `marked` is [cell, bundle of edges]."""
    raw, marked = gathered(part), in_file_order(part, marked)
    with together(part.comm):
        return divided(raw, partial(plan_bisection, marked)) if part.comm.rank == 0 else None


def halved(part: Part, factor: float) -> Part:
    """With edges that are at least `factor` times shorter."""
    times, raw = math.ceil(math.log2(factor)), gathered(part)
    if (count := part.total_cells * 2 ** (part.dim * times)) > MAX_CELLS:
        raise InputError(
            f"mesh.refine: would give {count:,} cells, over the limit of {MAX_CELLS:,}. Lower it."
        )
    with together(part.comm):
        for _ in range(times * (part.comm.rank == 0)):
            raw = divided(raw)
            raw.notes.append("mesh.refine: each edge was halved")
    return distribute(raw if part.comm.rank == 0 else None, part.cures, part.comm)
