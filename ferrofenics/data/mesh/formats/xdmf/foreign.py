"""XDMF as meshio and others write it: with tags in the mesh's own grid, mixed or compressed."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ferrofenics.data.mesh.formats import shapes
from ferrofenics.data.mesh.formats.listing import Listing
from ferrofenics.data.mesh.formats.xdmf.document import CELLS, parsed, values_of
from ferrofenics.data.mesh.meshing.session import Session
from ferrofenics.data.mesh.raw import SourceGroup, SourceMesh
from ferrofenics.errors import InputError

# XDMF orders vertices and the middles of edges as these do.
_SHAPES = {
    "point": shapes.POINT,
    "interval": shapes.LINE,
    "triangle": shapes.TRIANGLE,
    "quadrilateral": shapes.QUADRILATERAL,
    "tetrahedron": shapes.TETRAHEDRON,
    "pyramid": shapes.PYRAMID,
    "prism": shapes.PRISM,
    "hexahedron": shapes.HEXAHEDRON,
}
_MOST_TAGS = 1000  # an array with more values holds data, and no groups
# meshio's arrays for the groups of gmsh, Medit, Nastran and MED, and the one that its users name.
_USUAL = ("gmsh:physical", "medit:ref", "nastran:ref", "cell_tags", "name_to_read")


def _elements(topology: Element, folder: Path) -> Iterator[tuple[str, list[int]]]:
    kind = (topology.get("TopologyType") or topology.attrib["Type"]).lower()
    numbers = values_of(topology, folder).astype(int) - int(topology.get("BaseOffset", 0))
    if kind != "mixed":
        yield from ((kind, row) for row in numbers.reshape(-1, CELLS[kind].nodes).tolist())
        return
    flat, at, kinds = numbers.ravel().tolist(), 0, {cell.code: k for k, cell in CELLS.items()}
    while at < len(flat):
        kind = kinds[flat[at]]
        at += 1 + kind.startswith("poly")  # those state their number of nodes
        yield kind, flat[at : (at := at + CELLS[kind].nodes)]


class _File:
    def __init__(self, session: Session, grids: list[Element]) -> None:
        self._folder, self.listing = session.path.parent, Listing[int](session)
        self._labels: dict[frozenset[int], int] = {}  # a grid of tags lists cells again
        self.tags: dict[str, dict[int, list[int]]] = {}  # by array and value
        self.sets: dict[str, list[int]] = {}
        self.node_sets: dict[str, np.ndarray] = {}
        self.unread: list[str] = []
        self._points = self._points_of(grids[0])
        for label, point in enumerate(self._points.tolist()):
            self.listing.add_node(label, point)
        for grid in grids:
            if grid.find("Geometry") is not None and not np.array_equal(
                self._points_of(grid), self._points
            ):
                raise InputError(
                    f"{session.path.name} holds several meshes. Export one alone, or join them."
                )
            self._add_grid(grid)

    def _points_of(self, grid: Element) -> np.ndarray:
        (geometry,) = grid.findall("Geometry")
        dim = {"XY": 2, "XYZ": 3}[geometry.get("GeometryType") or geometry.get("Type", "XYZ")]
        return np.pad(values_of(geometry, self._folder).reshape(-1, dim), ((0, 0), (0, 3 - dim)))

    def _label(self, kind: str, nodes: list[int]) -> int:
        shape = _SHAPES[CELLS[kind].shape]
        if (key := frozenset(nodes[: shape.vertices])) not in self._labels:
            self.listing.add_element(len(self._labels), kind, shape, nodes)
            self._labels[key] = len(self._labels)
        return self._labels[key]

    def _add_grid(self, grid: Element) -> None:
        listed = (e for each in grid.findall("Topology") for e in _elements(each, self._folder))
        labels = np.array([self._label(*each) for each in listed], dtype=int)
        for each in grid.findall("Set"):
            name, members = each.attrib["Name"], values_of(each, self._folder).astype(int).ravel()
            if each.get("SetType") == "Cell":
                self.sets[name] = labels[members].tolist()
            elif each.get("SetType") == "Node":
                self.node_sets[name] = members
            else:
                self.unread.append(name)
        for each in grid.findall("Attribute"):
            name, values = each.attrib["Name"], values_of(each, self._folder)
            is_by_cell = each.get("Center") == "Cell" and values.shape == (len(labels), 1)
            tags = np.unique(values)
            if not (is_by_cell and len(tags) <= _MOST_TAGS and (tags % 1 == 0).all()):
                self.unread.append(name)
                continue
            for tag in tags.astype(int).tolist():
                members = labels[values[:, 0] == tag].tolist()
                self.tags.setdefault(name, {}).setdefault(tag, []).extend(members)

    def groups(self, notes: list[str]) -> list[SourceGroup]:
        """A tag is known as "ARRAY NUMBER", and by its number where that leaves no doubt."""
        listing = self.listing
        members = {
            (name, tag, dim): some
            for name, by_tag in self.tags.items()
            for tag, labels in by_tag.items()
            for dim, some in listing.members(labels).items()
        }
        groups = []
        for (name, tag, dim), some in members.items():
            rivals = {other for other, _, each in members if each == dim}
            if name == next((each for each in _USUAL if each in rivals), None) or len(rivals) == 1:
                groups.append(SourceGroup(str(tag), tag, dim, some, is_implied=True))
            if len(rivals) > 1:
                groups.append(SourceGroup(f"{name} {tag}", None, dim, some, is_implied=True))
        groups += [
            SourceGroup(name, None, dim, some, is_implied=True)
            for name, labels in self.sets.items()
            for dim, some in listing.members(labels).items()
        ]
        return groups + listing.node_sets.beside(groups, self.node_sets, notes)


def read(session: Session) -> SourceMesh:
    path = session.path
    grids = [each for each in parsed(path).iter("Grid") if each.find("Grid") is None]
    try:
        file = _File(session, grids)
    except (ValueError, LookupError, OSError) as error:
        raise InputError(
            f"{path} is truncated, or has cells or data of an unknown kind ({error!r}). Export it "
            "again, with standard cells."
        ) from error
    groups = file.groups(session.notes)
    if file.unread:
        unread = ", ".join(dict.fromkeys(file.unread))
        session.notes.append(f"{path.name}: the data {unread} are no tags of cells, and not read")
    file.listing.account(())
    return replace(file.listing.mesh, groups=groups)
