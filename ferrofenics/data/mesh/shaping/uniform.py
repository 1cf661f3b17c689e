"""Turns the cells of a file into cells of one shape, straight or with all nodes of second order."""

from collections.abc import Callable
from dataclasses import replace

import basix
import numpy as np

from ferrofenics.base.arrays import Floats, Ints, Mask
from ferrofenics.data.mesh.cell_types import plural
from ferrofenics.data.mesh.cures import Cures
from ferrofenics.data.mesh.raw import (
    Block,
    Group,
    RawMesh,
    SourceGroup,
    SourceMesh,
    facet_keys,
    row_numbers,
)
from ferrofenics.data.mesh.shaping.splitting import Child, Split, plan, plan_halving
from ferrofenics.errors import InputError

type Planner = Callable[[list[Block], Floats], tuple[str, list[Split]]]

# Every node is a mean of its parent's vertices, with weights that are multiples of 1 / this.
_DENOMINATOR = 192


def _node_weights(shape: str, degree: int) -> Floats:
    """[node, vertex] of the reference cell."""
    linear, wanted = (
        basix.create_element(basix.ElementFamily.P, basix.CellType[shape], n) for n in (1, degree)
    )
    return linear.tabulate(0, wanted.points)[0, :, :, 0]


def _vertex_weights(child: Child, block: Block) -> Floats:
    """[vertex of the child, vertex of its parent]"""
    return np.array([np.eye(len(block.corners))[list(each)].mean(axis=0) for each in child])


def _own_nodes(block: Block, weights: Floats) -> Ints | None:
    """The block's cells in basix's order, if they have all the nodes that are wanted."""
    wanted = weights @ block.reference[block.corners]
    same = np.abs(wanted[:, None] - block.reference).max(axis=2) < 1e-9
    return block.nodes[:, same.argmax(axis=1)] if same.any(axis=1).all() else None


def _parent_facets(child: Child, shape: str, block: Block) -> list[int]:
    """The parent's facet that each facet of the child lies on, or -1."""
    spans = [
        {vertex for corner in facet for vertex in child[corner]}
        for facet in basix.topology(basix.CellType[shape])[-2]
    ]
    return [next((i for i, f in enumerate(block.facets) if s <= set(f)), -1) for s in spans]


def _require_manifold(sides: Ints, blocks: list[Block], cures: Cures) -> None:
    """DOLFINx assumes at most two cells at a facet, and distinct corners in a cell."""
    repeats = any((np.diff(np.sort(block.vertices)) == 0).any() for block in blocks)
    if repeats or np.bincount(row_numbers(sides)).max() > 2:
        raise InputError(
            "the mesh has cells that overlap or are flat (they repeat a node). "
            + (cures.bad_cells() if repeats else cures.join())
        )


def _among(sides: Ints, facets: Ints) -> tuple[Mask, bool]:
    """Which sides are among `facets`, and whether all of those were found."""
    members = np.zeros(len(sides), dtype=bool)
    if not len(facets):
        return members, True
    candidates = np.isin(sides, facets).all(axis=1)
    numbers = row_numbers(np.vstack([facets, sides[candidates]]))
    wanted, present = numbers[: len(facets)], numbers[len(facets) :]
    members[candidates] = np.isin(present, wanted)
    return members, bool(np.isin(wanted, present).all())


def _group(
    group: SourceGroup, source: SourceMesh, sides: Ints, lineage: list[Ints], cures: Cures
) -> Group:
    parents, parent_sides = lineage
    members, defect = np.zeros(len(parents), dtype=bool), group.defect
    if group.dim == source.dim:
        members = np.isin(parents, group.members)
    elif group.dim == source.dim - 1:
        of_parents, complete = _among(sides, group.members)
        members = of_parents[parent_sides] & (parent_sides >= 0)
        if not (complete or defect):
            defect = f"has facets that belong to no cell. {cures.embed()}"
    points = source.points[np.unique(group.members)].tolist() if group.dim == 0 else []
    return Group(group.name, group.number, group.dim, members, defect, points, group.is_implied)


def _notes(blocks: list[Block], shape: str, count: int, resampled: bool) -> list[str]:
    def named(block: Block) -> str:
        return f"{len(block.nodes):,} {plural(block.shape)}"

    notes = []
    if any(block.shape != shape for block in blocks):
        listed = " and ".join(map(named, blocks))
        notes.append(f"the mesh's {listed} were split into {count:,} {plural(shape)}")
    for block in blocks:
        if block.degree > 2:
            notes.append(f"the {named(block)} of order {block.degree} were reduced to order 2")
    if len({min(block.degree, 2) for block in blocks}) > 1:
        notes.append("the mesh mixes cells of two orders; those of order 1 got middle nodes")
    if resampled and not notes:
        listed = " and ".join(f"{named(each)} of {each.nodes.shape[1]} nodes" for each in blocks)
        notes.append(f"the {listed} were given all nodes of order 2, and keep their shape")
    return notes


def make_uniform(source: SourceMesh, cures: Cures, planner: Planner = plan) -> RawMesh:
    blocks, points = source.blocks, source.points
    by_block = source.sides()
    sides = np.concatenate(by_block)
    _require_manifold(sides, blocks, cures)
    first_side = np.cumsum([0, *map(len, by_block)])
    first_cell = np.cumsum([0, *(len(block.nodes) for block in blocks)])
    shape, splits = planner(blocks, points)
    degree = min(2, max(block.degree for block in blocks))
    node_weights = _node_weights(shape, degree)
    is_plain = len(splits) == 1 and len(splits[0].children) == 1
    cells = _own_nodes(blocks[0], node_weights) if is_plain else None
    resampled = cells is None

    # A new node is known by a hash of the vertices that it is a mean of, as seen from any cell.
    salts = np.random.default_rng(0).integers(2**64, size=len(points), dtype=np.uint64)
    parents, parent_sides, hashes, places = [], [], [], []
    for split in splits:
        block = blocks[split.block]
        for child in split.children:
            parents.append(first_cell[split.block] + split.cells)
            facets = np.array(_parent_facets(child, shape, block))
            own = first_side[split.block] + split.cells[:, None] * len(block.facets) + facets
            parent_sides.append(np.where(facets < 0, -1, own))
            if resampled:
                weights = node_weights @ _vertex_weights(child, block)
                whole = np.rint(_DENOMINATOR * weights).astype(np.uint64)
                hashes.append(salts[block.vertices[split.cells]] @ whole.T)
                values = block.basis(weights @ block.reference[block.corners])
                places.append(values @ points[block.nodes[split.cells]])
    order = np.argsort(np.concatenate(parents), kind="stable")
    if cells is None:
        _, used, cells = np.unique(np.concatenate(hashes)[order], True, True)
        points = np.concatenate(places)[order].reshape(-1, 3)[used]
    else:
        used, cells = np.unique(cells, return_inverse=True)
        points = points[used]
    lineage = [np.concatenate(each)[order] for each in (parents, parent_sides)]
    groups = [_group(each, source, sides, lineage, cures) for each in source.groups]
    notes = _notes(blocks, shape, len(order), resampled)
    missing = None if source.missing is None else source.missing[lineage[0]]
    return RawMesh(
        shape, degree, points, cells.reshape(len(order), -1), groups, notes, missing=missing
    )


def divided(raw: RawMesh, planner: Planner = plan_halving) -> RawMesh:
    """Smaller cells that fill the same shape; by default of half the size."""
    element = basix.create_element(basix.ElementFamily.P, basix.CellType[raw.shape], raw.degree)
    corners = list(range(len(basix.geometry(element.cell_type))))
    block = Block(
        raw.shape,
        raw.degree,
        raw.cells,
        corners,
        element.points,
        lambda x: element.tabulate(0, x)[0, :, :, 0],
    )
    keys = facet_keys(block.vertices, block.facets)
    groups = [
        SourceGroup(
            g.name,
            g.number,
            g.dim,
            keys[g.members] if g.members.ndim == 2 else np.flatnonzero(g.members),
        )
        for g in raw.groups
    ]
    fine = make_uniform(SourceMesh(raw.points, [block], groups, raw.missing), Cures(), planner)
    kept = [
        replace(old, members=new.members) for old, new in zip(raw.groups, fine.groups, strict=True)
    ]
    return replace(raw, points=fine.points, cells=fine.cells, groups=kept, missing=fine.missing)
