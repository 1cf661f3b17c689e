"""Universal files, as Salome, Simcenter and gmsh write them.

gmsh skips the groups of most datasets, and mixes groups up with the numbers of materials.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ferrofenics.base.limits import MAX_MESH_BYTES
from ferrofenics.data.case.text import read_text
from ferrofenics.data.mesh.formats import shapes
from ferrofenics.data.mesh.formats.listing import Listing, counted
from ferrofenics.data.mesh.meshing.session import Session
from ferrofenics.data.mesh.raw import SourceGroup, SourceMesh
from ferrofenics.errors import InputError

_DELIMITER = re.compile(r"^ {0,5}-1 *$\n?", re.MULTILINE)
_NODE_SETS, _ELEMENT_SET = ("2411", "781"), "2412"
# By dataset of groups: how many numbers an entry has.
_GROUP_SETS = dict.fromkeys(("2435", "2452", "2467", "2477"), 4)
_GROUP_SETS |= dict.fromkeys(("2417", "2429", "2430", "2432"), 2)
_NODE, _ELEMENT = 7, 8
# By dimension and number of nodes: the shape, and the order of the nodes where it is not ours.
_SHAPES = {
    (1, 2): (shapes.LINE, ""),
    (1, 3): (shapes.LINE, "1 12 2"),
    (2, 3): (shapes.TRIANGLE, ""),
    (2, 6): (shapes.TRIANGLE, "1 12 2 23 3 31"),
    (2, 4): (shapes.QUADRILATERAL, ""),
    (2, 8): (shapes.QUADRILATERAL, "1 12 2 23 3 34 4 41"),
    (2, 9): (shapes.QUADRILATERAL, "1 12 2 23 3 34 4 41"),
    (3, 4): (shapes.TETRAHEDRON, ""),
    (3, 10): (shapes.TETRAHEDRON, "1 12 2 23 3 31 14 24 34 4"),
    (3, 5): (shapes.PYRAMID, ""),
    (3, 13): (shapes.PYRAMID, "1 12 2 23 3 34 4 41 15 25 35 45 5"),
    (3, 6): (shapes.PRISM, ""),
    (3, 15): (shapes.PRISM, "1 12 2 23 3 31 14 25 36 4 45 5 56 6 64"),
    (3, 8): (shapes.HEXAHEDRON, ""),
    (3, 20): (shapes.HEXAHEDRON, "1 12 2 23 3 34 4 41 15 26 37 48 5 56 6 67 7 78 8 85"),
}


def _dimension(descriptor: int) -> int:
    """0 stands for springs, masses and the like."""
    if descriptor < 40:
        return 1
    if descriptor < 100:
        return 2 if descriptor % 10 not in (3, 6) else -1  # those are cubic
    return 3 if descriptor < 120 or descriptor in (312, 313) else 0


def _datasets(session: Session) -> list[tuple[str, str]]:
    path = session.path
    pieces = _DELIMITER.split(read_text(path, MAX_MESH_BYTES, "mesh file", session.warnings))
    if len(pieces) % 2 == 0 or pieces[-1].strip() or len(pieces) == 1:
        raise InputError(f"the mesh file {path} is truncated, or no UNV file. Export it again.")
    return [(head.strip(), body) for head, _, body in (p.partition("\n") for p in pieces[1::2])]


def _take[T](values: Iterator[T], count: int) -> list[T]:
    if len(taken := list(islice(values, count))) < count:
        raise ValueError("a record breaks off")
    return taken


class _File:
    def __init__(self, session: Session) -> None:
        self._session, self.listing = session, Listing[int](session)
        self.materials: dict[int, list[int]] = {}
        self.groups: dict[tuple[str, int], dict[int, list[int]]] = {}
        self.lost: dict[int, str] = {}

    def add_nodes(self, body: str) -> None:
        rows = np.array(body.upper().replace("D", "E").split(), dtype=float).reshape(-1, 7)
        for row in rows.tolist():
            self.listing.add_node(int(row[0]), row[4:])

    def add_elements(self, body: str) -> None:
        numbers = map(int, body.split())
        for label in numbers:
            descriptor, _, material, _, count = _take(numbers, 5)
            dim, kind = _dimension(descriptor), f"elements of type {descriptor}"
            nodes = _take(numbers, count + 3 * (dim == 1))[-count:]  # a beam has an orientation
            if not dim:
                self.lost[label] = kind
                continue
            if (dim, count) not in _SHAPES:
                raise InputError(
                    f"{self._session.path.name} has {kind} with {count} nodes. Mesh it with "
                    "standard cells of first or second order."
                )
            shape, order = _SHAPES[dim, count]
            if order:
                nodes = [nodes[position] for position in shapes.positions(shape, order)]
            self.listing.add_element(label, kind, shape, nodes)
            self.materials.setdefault(material, []).append(label)

    def add_groups(self, body: str, width: int) -> None:
        lines = iter(body.rstrip("\n").split("\n"))
        for line in filter(str.strip, lines):
            number, *_, count = map(int, line.split())
            name, entries = _take(lines, 1)[0].strip() or str(number), list[int]()
            while len(entries) < count * width:
                entries += map(int, _take(lines, 1)[0].split())
            group = self.groups.setdefault((name, number), {_NODE: [], _ELEMENT: []})
            for kind, label in zip(entries[::width], entries[1::width], strict=True):
                group.setdefault(kind, []).append(label)

    def source_groups(self) -> list[SourceGroup]:
        listing, groups, nodes = self.listing, [], {}
        for (name, number), entries in self.groups.items():
            members = listing.members(e for e in entries[_ELEMENT] if e not in self.lost)
            groups += [SourceGroup(name, number, dim, each) for dim, each in members.items()]
            if entries[_NODE] or not members:
                nodes[name] = np.array([listing.nodes[e] for e in entries[_NODE]], dtype=int)
        named = {(group.dim, group.number) for group in groups}
        # Without a group of their number, the elements of a material are one.
        groups += [
            SourceGroup(str(material), material, dim, each, is_implied=bool(self.groups))
            for material, labels in self.materials.items()
            for dim, each in listing.members(labels).items()
            if material > 0 and (dim, material) not in named and dim >= listing.dim - 1
        ]
        return groups + listing.node_sets.beside(groups, nodes, self._session.notes)


def read(session: Session) -> SourceMesh:
    file, name, unread = _File(session), session.path.name, []
    try:
        for number, body in sorted(_datasets(session), key=lambda each: each[0] not in _NODE_SETS):
            if number in _NODE_SETS:
                file.add_nodes(body)
            elif number == _ELEMENT_SET:
                file.add_elements(body)
            elif number in _GROUP_SETS:
                file.add_groups(body, _GROUP_SETS[number])
            else:
                unread.append(number)
        groups = file.source_groups()
    except (ValueError, KeyError) as error:
        raise InputError(
            f"the mesh file {session.path} is truncated or damaged ({error!r}). Export it again."
        ) from error
    if file.lost:
        session.warnings.append(
            f"{name}: {counted(file.lost.values())} are springs, masses or the like, and are "
            "left out. Mesh them with solid cells, if they matter."
        )
    if unread:
        session.notes.append(
            f"{name}: the datasets {', '.join(dict.fromkeys(unread))} are not read"
        )
    file.listing.account(())
    return replace(file.listing.mesh, groups=groups)
