"""A mesh as plain arrays on one process: as a file holds it, and ready to be distributed."""

from collections.abc import Callable
from dataclasses import dataclass, field

import basix
import numpy as np

from ferrofenics.base.arrays import Floats, Ints, Mask
from ferrofenics.base.inputs import Inputs


@dataclass(frozen=True)
class Group:
    name: str
    number: int | None
    dim: int
    members: Mask  # by cell for a region; by cell and local facet for a group of facets
    defect: str | None = None  # why the group cannot be used
    points: list[list[float]] = field(default_factory=list)  # of a group of points
    is_implied: bool = False  # such a group gives way to any other of its name

    def is_called(self, name: str) -> bool:
        """Some formats pad their names with blanks, or write them in capitals."""
        return name.strip().casefold() == self.name.strip().casefold()


@dataclass(frozen=True)
class Block:
    """Cells of one shape with the same set of nodes, in any reference frame."""

    shape: str
    degree: int
    nodes: Ints  # [cell, node]
    corners: list[int]  # which nodes are the vertices, in basix's order
    reference: Floats  # [node, i]
    basis: Callable[[Floats], Floats]  # the shape functions [point, node] at reference points

    @property
    def vertices(self) -> Ints:
        return self.nodes[:, self.corners]

    @property
    def facets(self) -> list[list[int]]:
        return basix.topology(basix.CellType[self.shape])[-2]


@dataclass(frozen=True)
class SourceGroup:
    name: str
    number: int | None
    dim: int
    members: Ints  # cells, counted through the blocks; facets as `facet_keys`; or nodes
    defect: str | None = None
    is_implied: bool = False


@dataclass(frozen=True)
class SourceMesh:
    points: Floats
    blocks: list[Block]
    groups: list[SourceGroup]
    missing: Floats | None = None  # by cell: the share of its volume that flat facets cut off

    @property
    def dim(self) -> int:
        return self.blocks[0].reference.shape[1]

    def sides(self) -> list[Ints]:
        """By block, the keys [cell and facet, 4] of all facets."""
        return [facet_keys(each.vertices, each.facets).reshape(-1, 4) for each in self.blocks]


@dataclass(frozen=True)
class RawMesh:
    shape: str
    degree: int
    points: Floats
    cells: Ints  # in basix's order of nodes
    groups: list[Group]
    notes: list[str] = field(default_factory=list)  # what was changed on the way
    warnings: list[str] = field(default_factory=list)
    unit: float = 1.0
    missing: Floats | None = None  # as in `SourceMesh`
    inputs: Inputs = field(default_factory=dict)


def facet_keys(vertices: Ints, facets: list[list[int]]) -> Ints:
    """[cell, facet, 4]: the sorted vertices of each facet, padded in front with -1."""
    keys = np.full((len(vertices), len(facets), 4), -1)
    for index, corners in enumerate(facets):
        keys[:, index, -len(corners) :] = np.sort(vertices[:, corners])
    return keys


def row_numbers(rows: Ints) -> Ints:
    """The same number for equal rows, counted from 0."""
    order = np.lexsort(rows.T)
    is_new = np.diff(rows[order], axis=0, prepend=rows[order[:1]]).any(axis=1)
    numbers = np.empty(len(rows), dtype=int)
    numbers[order] = np.cumsum(is_new)
    return numbers
