"""The nodes, elements, sets and surfaces of an Abaqus or CalculiX deck, with its instances."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.data.mesh.formats import shapes
from ferrofenics.data.mesh.formats.abaqus.deck import Keyword
from ferrofenics.data.mesh.formats.listing import Listing
from ferrofenics.data.mesh.meshing.session import Session

# How the names of the types begin, and the shapes by number of nodes.
_TYPES = {
    "[A-Z]*C3D|SC|CSS": dict.fromkeys((4, 10), shapes.TETRAHEDRON)
    | {5: shapes.PYRAMID}
    | dict.fromkeys((6, 15), shapes.PRISM)
    | dict.fromkeys((8, 20, 27), shapes.HEXAHEDRON),
    "CPEG?|CPS|[AD]?CG?AX|[AD]C2D|S|STRI|DS|S?F?M3D|R3D": dict.fromkeys((3, 6), shapes.TRIANGLE)
    | dict.fromkeys((4, 8, 9), shapes.QUADRILATERAL),
    "T[23]D|RB?[23]D|RAX|DC1D": {2: shapes.LINE, 3: shapes.LINE},
}
_BEAM = re.compile(r"(?:B[23]|PIPE[23]|FRAME|SAX|MAX)([123])")
_DISCRETE = re.compile("MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN[23]D|GAP|DCOUP|JOINT")
_SHELL = re.compile(r"(S|STRI|DS|S?F?M3D|R3D)\d")
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")
_SECTIONS = re.compile("(SHELL|MEMBRANE|BEAM|SOLID)(GENERAL)?SECTION")
# What has to be known first. Decks may give these in any order.
PHASES = {"NODE": 0, "ELEMENT": 1, "ELSET": 2, "NSET": 3}


class Label(NamedTuple):
    instance: str
    number: int

    def __repr__(self) -> str:
        return f"{self.instance}.{self.number}".lstrip(".")


@dataclass
class NamedSet[T]:
    name: str
    members: list[T] = field(default_factory=list)


type Face = frozenset[int]  # its vertices
type Sets[T] = dict[tuple[str, str], NamedSet[T]]  # by instance, and name in capitals


def _extend[T](sets: Sets[T], scope: str, name: str, members: list[T]) -> None:
    if name:
        sets.setdefault((scope, name.upper()), NamedSet(name)).members += members


def _key[T](sets: Sets[T], scope: str, cell: str) -> tuple[str, str]:
    if (scope, cell.upper()) not in sets and "." in cell:
        scope, _, cell = cell.upper().rpartition(".")
    return scope, cell.upper()


def _resolve(sets: Sets[Label], scope: str, cell: str) -> list[Label]:
    scope, name = _key(sets, scope, cell)
    return [Label(scope, int(name))] if name.isdecimal() else sets[scope, name].members


def _placed(points: Floats, instance: Keyword | None) -> Floats:
    """An instance is shifted, and then turned about the line through two points."""
    for row in instance.rows() if instance else []:
        values = np.array([float(cell or 0) for cell in row])
        if len(values) < 7:
            points = points + np.pad(values, (0, 3 - len(values)))
            continue
        axis = (values[3:6] - values[:3]) / np.linalg.norm(values[3:6] - values[:3])
        arms, angle = points - values[:3], np.radians(values[6])
        along = np.outer(arms @ axis, axis)
        turned = (arms - along) * np.cos(angle) + np.cross(axis, arms) * np.sin(angle)
        points = values[:3] + along + turned
    return points


def _facet_number(kind: str, side: str) -> int:
    """Counted from 1, or 0 for either side of a shell or a plane element.

    Abaqus calls a shell's edges E1 to E4. CalculiX calls them S3 to S6, after its two sides.
    """
    if side in ("", "SPOS", "SNEG", "SP", "SN"):
        return 0
    if not re.fullmatch("[SE][1-6]", side):
        raise ValueError(f"{side} is no face")
    is_shifted = side[0] == "S" and _SHELL.match(kind)
    return max(int(side[1]) - 2, 0) if is_shifted else int(side[1])


class Model:
    def __init__(self, session: Session) -> None:
        self._session, self.listing = session, Listing[Label](session)
        self.node_sets: Sets[Label] = {}
        self.element_sets: Sets[Label] = {}
        self.surfaces: Sets[Face] = {}
        self.structural: list[Label] = []
        self.unread: list[str] = []  # surfaces

    def _add_nodes(self, keyword: Keyword, scope: str, instance: Keyword | None) -> None:
        if keyword.options.get("SYSTEM", "R").upper() != "R":
            raise keyword.fault("is not in rectangular coordinates. Export it with those.")
        rows = keyword.rows()
        numbers = [
            [float(c.upper().replace("D", "E") or 0) for c in [*r[1:], "", "", ""][:3]]
            for r in rows
        ]
        labels = [Label(scope, int(row[0])) for row in rows]
        points = _placed(np.reshape(numbers, (-1, 3)), instance).tolist()
        for label, point in zip(labels, points, strict=True):
            self.listing.add_node(label, point)
        _extend(self.node_sets, scope, keyword.options.get("NSET", ""), labels)

    def _rows(self, keyword: Keyword, kind: str) -> tuple[shapes.Shape, list[list[str]]]:
        """Each element's number and nodes. Of a line, only the ends count."""
        if beam := _BEAM.match(kind):
            last = 3 if beam[1] == "2" else 2
            return shapes.LINE, [[row[0], row[1], row[last]] for row in keyword.rows()]
        if _DISCRETE.match(kind):
            return shapes.POINT, [row[:1] + [c for c in row[1:] if c][:1] for row in keyword.rows()]
        for start, by_count in _TYPES.items():
            if (found := re.match(rf"(?:{start})(\d+)", kind)) and int(found[1]) in by_count:
                shape, cells, size = by_count[int(found[1])], keyword.cells(), int(found[1]) + 1
                if len(cells) % size:
                    raise ValueError("an element lacks nodes")
                rows = [cells[at : at + size] for at in range(0, len(cells), size)]
                return shape, [[*r[:2], r[-1]] for r in rows] if shape.dim == 1 else rows
        raise keyword.fault(f"has the type {kind}, which is no solid. Remove these elements.")

    def _add_elements(self, keyword: Keyword, scope: str) -> None:
        kind = keyword.options["TYPE"].upper()
        (shape, rows), labels = self._rows(keyword, kind), []
        for number, *cells in rows:
            nodes = [None if c == "0" else _resolve({}, scope, c)[0] for c in cells]
            labels.append(Label(scope, int(number)))
            self.listing.add_element(labels[-1], kind, shape, nodes)
        self.structural += labels if shape is shapes.POINT else []
        _extend(self.element_sets, scope, keyword.options.get("ELSET", ""), labels)

    def _add_set(self, keyword: Keyword, scope: str) -> None:
        is_nodes, listing = keyword.name == "NSET", self.listing
        sets = self.node_sets if is_nodes else self.element_sets
        source = keyword.options.get("INSTANCE", scope).upper()
        if is_nodes and "ELSET" in keyword.options:
            elements = _resolve(self.element_sets, source, keyword.options["ELSET"])
            nodes = {node for label in elements for node in listing.elements[label].nodes}
            members = [label for label, node in listing.nodes.items() if node in nodes]
        elif "GENERATE" in keyword.options:
            known, members = listing.nodes if is_nodes else listing.elements, []
            for first, last, step, *_ in ([*map(int, row), 1] for row in keyword.rows()):
                span = range(first, last + 1, step)
                if len(span) > len(known):
                    members += [e for e in known if e.instance == source and e.number in span]
                else:
                    members += [label for n in span if (label := Label(source, n)) in known]
        else:
            members = [each for cell in keyword.cells() for each in _resolve(sets, source, cell)]
        _extend(sets, scope, keyword.options[keyword.name], members)

    def _combine[T](self, sets: Sets[T], keyword: Keyword, scope: str) -> None:
        first, *others = (sets[_key(sets, scope, cell)].members for cell in keyword.cells())
        operation = {"U": "union", "I": "intersection", "D": "difference"}[
            keyword.options["COMBINE"][0].upper()
        ]
        members = getattr(set(first), operation)(*others)
        _extend(sets, scope, keyword.options["NAME"], list(members))

    def _add_surface(self, keyword: Keyword, scope: str) -> None:
        name, kind = keyword.options["NAME"], keyword.options.get("TYPE", "ELEMENT").upper()
        if "COMBINE" in keyword.options:
            if _key(self.surfaces, scope, keyword.cells()[0]) in self.surfaces:
                self._combine(self.surfaces, keyword, scope)
            else:
                self._combine(self.node_sets, keyword, scope)
        elif "CROP" in keyword.options or kind not in ("NODE", "ELEMENT"):
            self.unread.append(name)
        elif kind == "NODE":
            for first, *_ in keyword.rows():
                _extend(self.node_sets, scope, name, _resolve(self.node_sets, scope, first))
        else:
            for first, *face in keyword.rows():
                labels = (
                    _resolve(self.element_sets, scope, first) if first else self.listing.elements
                )
                side = "".join(face).upper()
                faces = [face for label in labels for face in self._faces(label, side)]
                _extend(self.surfaces, scope, name, faces)
                if side and not faces:
                    self.unread.append(f"{name} ({side})")

    @cached_property
    def _outer(self) -> set[Face]:
        return {frozenset(each) - {-1} for each in self.listing.node_sets.outer.tolist()}

    def _faces(self, label: Label, side: str) -> list[Face]:
        """Without a side, all that are free. The sides of a cell in 2D are no facets."""
        (kind, shape, nodes), dim = self.listing.elements[label], self.listing.dim
        number = _facet_number(kind, side)
        if shape.dim < dim:
            return [frozenset(nodes[: shape.vertices])] * (shape.dim == dim - 1 and not number)
        faces = [frozenset(nodes[vertex] for vertex in ring) for ring in shape.rings]
        if not side:
            return [each for each in faces if each in self._outer]
        chosen = [faces[number - 1]] if number else []
        return [each for each in chosen if len(each) >= dim]  # a collapsed one has no area

    def add(self, keyword: Keyword, instance: Keyword | None) -> None:
        scope = instance.options["NAME"].upper() if instance else ""
        if keyword.name in _GENERATORS and (keyword.lines or keyword.options):
            raise keyword.fault("is not read. Export the mesh with all nodes and elements listed.")
        if keyword.name in PHASES and any("<" in line for line in keyword.lines):
            raise keyword.fault("uses a <parameter>. Export the mesh with plain numbers.")
        try:
            if keyword.name == "NODE":
                self._add_nodes(keyword, scope, instance)
            elif keyword.name == "ELEMENT":
                self._add_elements(keyword, scope)
            elif keyword.name in ("NSET", "ELSET"):
                self._add_set(keyword, scope)
            elif keyword.name == "SURFACE":
                self._add_surface(keyword, scope)
            elif _SECTIONS.fullmatch(keyword.name):
                key = _key(self.element_sets, scope, keyword.options.get("ELSET", ""))
                self.structural += self.element_sets.get(key, NamedSet("")).members
        except KeyError as error:
            raise keyword.fault(
                f"needs {error}, which is not defined. The file may be truncated; export it again."
            ) from error
        except (ValueError, IndexError) as error:
            raise keyword.fault(f"is damaged or truncated ({error}). Export it again.") from error
