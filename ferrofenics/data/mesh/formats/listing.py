"""What the formats have in common that list numbered nodes and elements."""

import os
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ferrofenics.base.arrays import Ints
from ferrofenics.data.mesh.formats.node_sets import NodeSets
from ferrofenics.data.mesh.formats.shapes import Shape, uncollapsed
from ferrofenics.data.mesh.meshing.model import require_few_cells
from ferrofenics.data.mesh.meshing.session import Session
from ferrofenics.data.mesh.raw import SourceMesh, row_numbers
from ferrofenics.errors import InputError


class Element(NamedTuple):
    kind: str  # as the file calls it
    shape: Shape
    nodes: list[int]


def counted(kinds: Iterable[str]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in Counter(kinds).items())


def included_file(name: str, parents: Sequence[Path]) -> Path:
    """Solvers count its path from the top deck, and some editors from the file that names it."""
    choices = [each.parent / name.replace("\\", "/") for each in (parents[0], parents[-1])]
    found = {each.resolve(): each for each in choices if os.path.isfile(each)}  # noqa: PTH113
    if len(found) > 1:
        raise InputError(
            f"{parents[-1].name} includes {name}, which may be {choices[0]} or {choices[1]}. "
            "Rename one of them."
        )
    included = next(iter(found.values()), choices[0])
    if found.keys() & {each.resolve() for each in parents}:
        raise InputError(f"{included} includes itself. Remove that include.")
    return included


def facet_rows(facets: Iterable[Iterable[int]]) -> Ints:
    """As `facet_keys`."""
    return np.array([[-1, -1, -1, *sorted(set(each))][-4:] for each in facets], int).reshape(-1, 4)


class Listing[Label: Hashable]:
    """Nodes come first, then elements. After that, `mesh` and `members` may be asked."""

    def __init__(self, session: Session) -> None:
        self._session, self._name = session, session.path.name
        self._points: list[Sequence[float]] = []
        self.nodes: dict[Label, int] = {}
        self.elements: dict[Label, Element] = {}
        self._middles: dict[frozenset[int], int] = {}

    def add_node(self, label: Label, point: Sequence[float]) -> None:
        self.nodes[label] = len(self._points)
        self._points.append(point)

    def _middle(self, a: int, b: int) -> int:
        if (edge := frozenset((a, b))) not in self._middles:
            self._middles[edge] = len(self._points)
            self._points.append(np.mean([self._points[a], self._points[b]], axis=0).tolist())
        return self._middles[edge]

    def add_element(
        self, label: Label, kind: str, shape: Shape, nodes: Sequence[Label | None]
    ) -> None:
        """A middle node may be None. Nodes on faces and inside are dropped; the edges stay."""
        if label in self.elements:
            raise InputError(
                f"{self._name} has two elements with the number {label}. Renumber them."
            )
        try:
            numbers = [self.nodes[node] for node in nodes[: shape.vertices]]  # type: ignore[index]
            if len(numbers) < shape.vertices:
                raise KeyError(None)
            if any(node is not None for node in nodes[shape.vertices :]):
                middles = [*nodes[shape.vertices :], *[None] * len(shape.ends)]
                numbers += [
                    self._middle(numbers[a], numbers[b]) if node is None else self.nodes[node]
                    for (a, b), node in zip(shape.ends, middles, strict=False)
                ]
        except KeyError as error:
            lack = "lacks a node" if error.args[0] is None else f"needs the missing node {error}"
            raise InputError(
                f"{self._name} is truncated or damaged: its element {label} ({kind}) {lack}. "
                "Export it again."
            ) from error
        self.elements[label] = Element(kind, shape, numbers)

    @cached_property
    def dim(self) -> int:
        dim = max((element.shape.dim for element in self.elements.values()), default=0)
        if dim < 2:
            raise InputError(f"{self._name} has no cells in 2D or 3D. Export it with its elements.")
        return dim

    def _true_cell(self, label: Label, element: Element) -> tuple[Shape, list[int]]:
        kind, shape, nodes = element
        if len(set(nodes[: shape.vertices])) == shape.vertices:
            return shape, nodes
        if true := uncollapsed(shape, nodes):
            return true
        raise InputError(
            f"{self._name}: the element {label} ({kind}) repeats nodes, but is no wedge, pyramid, "
            "tetrahedron or triangle. Mesh it again with standard cells."
        )

    @cached_property
    def _cells(self) -> tuple[SourceMesh, dict[Label, int]]:
        by_type: dict[tuple[Shape, int], dict[Label, list[int]]] = {}
        for label, element in self.elements.items():
            if element.shape.dim == self.dim:
                shape, nodes = self._true_cell(label, element)
                by_type.setdefault((shape, len(nodes)), {})[label] = nodes
        labels = [label for each in by_type.values() for label in each]
        require_few_cells(len(labels))
        blocks = [shape.block(np.array([*each.values()])) for (shape, _), each in by_type.items()]
        numbers = {label: cell for cell, label in enumerate(labels)}
        return SourceMesh(np.array(self._points, dtype=float), blocks, []), numbers

    @property
    def mesh(self) -> SourceMesh:
        """Without groups."""
        return self._cells[0]

    @cached_property
    def node_sets(self) -> NodeSets:
        return NodeSets(self.mesh)

    def members(self, labels: Iterable[Label]) -> dict[int, Ints]:
        """By dimension: cells, facets or nodes. Edges of a 3D mesh have no members."""
        by_dim: dict[int, list[Label]] = {}
        for label in labels:
            by_dim.setdefault(self.elements[label].shape.dim, []).append(label)
        found = {}
        for dim, some in sorted(by_dim.items(), reverse=True):
            vertices = (e.nodes[: e.shape.vertices] for e in map(self.elements.__getitem__, some))
            if dim == self.dim:
                found[dim] = np.array([self._cells[1][label] for label in some])
            elif dim == self.dim - 1:
                found[dim] = facet_rows(vertices)
            else:
                found[dim] = np.array([each[0] for each in vertices if not dim], dtype=int)
        return found

    def account(self, structural: Iterable[Label]) -> None:
        """Name the elements that are no cells. The file gives stiffness to the `structural`."""
        session, dim, bearing = self._session, self.dim, set(structural)
        others = {label: e for label, e in self.elements.items() if e.shape.dim < dim}
        facets = [label for label, element in others.items() if element.shape.dim == dim - 1]
        if facets:
            sides = self.node_sets.sides
            numbers = row_numbers(np.vstack([sides, self.members(facets)[dim - 1]]))
            fits = np.isin(numbers[len(sides) :], numbers[: len(sides)])
            bearing |= {label for label, fit in zip(facets, fits, strict=True) if not fit}
        if lost := counted(e.kind for label, e in others.items() if label in bearing):
            session.warnings.append(
                f"{self._name}: shells, beams and other elements that are no cells add no "
                f"stiffness or mass here ({lost}). Mesh them with solid cells, if they matter."
            )
        if marks := counted(e.kind for label, e in others.items() if label not in bearing):
            session.notes.append(f"{self._name}: {marks} are no cells, and only mark groups")
