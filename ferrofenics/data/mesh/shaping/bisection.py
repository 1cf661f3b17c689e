"""Cuts chosen edges in two, and as few others as keep the cells joined and well shaped.

Parallel edges of quadrilaterals, hexahedra and prisms are cut together, so a thin layer can be cut
along its length alone. A triangle's longest edge is cut first, as Rivara does.
"""

from collections.abc import Iterator

import basix
import numpy as np

from ferrofenics.base.arrays import Floats, Mask, length
from ferrofenics.data.mesh.raw import Block, row_numbers
from ferrofenics.data.mesh.shaping.splitting import Child, Split, components

type Bundle = list[tuple[int, int]]  # parallel edges of a cell, all in the same direction


def bundles_of(shape: str) -> tuple[list[Bundle], list[int]]:
    """Also gives the bundle of each edge."""
    corners, edges = basix.geometry(kind := basix.CellType[shape]), basix.topology(kind)[1]
    directions = [tuple(corners[b] - corners[a]) for a, b in edges]
    distinct = list(dict.fromkeys(directions))
    bundles = [
        [(a, b) for (a, b), own in zip(edges, directions, strict=True) if own == each]
        for each in distinct
    ]
    return bundles, [distinct.index(each) for each in directions]


def _children(cell: Child, cuts: list[Bundle]) -> Iterator[Child]:
    if not cuts:
        yield cell
        return
    for end in (0, 1):
        middles = {edge[end]: cell[edge[0]] + cell[edge[1]] for edge in cuts[0]}
        whole = [
            each for each in cuts[1:] if all((a in middles) == (b in middles) for a, b in each)
        ]
        yield from _children([middles.get(i, vertex) for i, vertex in enumerate(cell)], whole)


def plan_bisection(marked: Mask, blocks: list[Block], points: Floats) -> tuple[str, list[Split]]:
    """`marked` is [cell, bundle]."""
    (block,) = blocks
    bundles = bundles_of(block.shape)[0]
    widest = max(map(len, bundles))
    ends = block.vertices[:, [(each * widest)[:widest] for each in bundles]].reshape(-1, 2)
    sheets = components(row_numbers(np.sort(ends)).reshape(-1, widest))
    lengths = length(points[ends[:, 0]] - points[ends[:, 1]]).reshape(-1, widest).mean(axis=1)
    means = np.bincount(sheets, lengths) / np.bincount(sheets).clip(1)
    ranks = np.argsort(np.argsort(np.log(means.clip(1e-300)).round(9), kind="stable"))
    sheets, is_cut = sheets.reshape(marked.shape), np.zeros(len(ranks), dtype=bool)
    is_cut[sheets[marked]] = True
    triangular = [
        i
        for i, each in enumerate(bundles)
        if block.shape[0] == "t" or (block.shape == "prism" and len(each) == 2)
    ]
    if triangular:
        own = sheets[:, triangular]
        longest = own[np.arange(len(own)), ranks[own].argmax(axis=1)]
        while (needed := is_cut[own].any(axis=1) & ~is_cut[longest]).any():
            is_cut[longest[needed]] = True
    order = np.argsort(-ranks[sheets], axis=1, kind="stable")
    patterns = np.where(np.take_along_axis(is_cut[sheets], order, 1), order, -1)
    patterns = np.take_along_axis(patterns, np.argsort(patterns < 0, axis=1, kind="stable"), 1)
    kinds, whole = row_numbers(patterns), [(vertex,) for vertex in range(len(block.corners))]
    by_kind = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    return block.shape, [
        Split(0, cells, [*_children([*whole], [bundles[i] for i in patterns[cells[0]] if i >= 0])])
        for cells in by_kind
    ]
