"""Meshes of Abaqus and CalculiX, with their parts, sets and surfaces.

gmsh does not read the format, and meshio knows no surfaces, instances or piezoelectric elements.
"""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ferrofenics.arrays import Floats, Ints
from ferrofenics.errors import InputError
from ferrofenics.mesh.abaqus_deck import Keyword, read_keywords
from ferrofenics.mesh.gmsh_model import block_of, require_few_cells
from ferrofenics.mesh.raw import Block, SourceGroup, SourceMesh, row_numbers


@dataclass(frozen=True)
class _Shape:
    """Vertices count from 1, as in Abaqus's manual."""

    gmsh_types: tuple[int, int]
    edges: str  # in the order of their middle nodes
    faces: str  # S1, S2, ...

    @property
    def vertices(self) -> int:
        return int(max(self.edges))


_LINE = _Shape((1, 8), "12", "")
_TRIANGLE = _Shape((2, 9), "12 23 31", "12 23 31")
_QUADRILATERAL = _Shape((3, 16), "12 23 34 41", "12 23 34 41")
_TETRAHEDRON = _Shape((4, 11), "12 23 31 14 24 34", "123 142 243 341")
_PYRAMID = _Shape((7, 19), "12 23 34 41 15 25 35 45", "1234 125 235 345 415")
_PRISM = _Shape((6, 18), "12 23 31 45 56 64 14 25 36", "123 456 1254 2365 3146")
_HEXAHEDRON = _Shape(
    (5, 17), "12 23 34 41 56 67 78 85 15 26 37 48", "1234 5876 1562 2673 3784 4851"
)
# By dimension: how the names of the types begin, and the shapes by number of nodes.
_TYPES = {
    3: (
        "[A-Z]*C3D",
        {4: _TETRAHEDRON, 10: _TETRAHEDRON, 5: _PYRAMID, 6: _PRISM, 15: _PRISM}
        | dict.fromkeys((8, 20, 27), _HEXAHEDRON),
    ),
    2: (
        "CPEG?|CPS|[AD]?CG?AX|[AD]C2D|S|STRI|DS|S?F?M3D|R3D",
        dict.fromkeys((3, 6), _TRIANGLE) | dict.fromkeys((4, 8, 9), _QUADRILATERAL),
    ),
    1: ("T[23]D|R2D", {2: _LINE, 3: _LINE}),
}
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "PARAMETER")

type Label = tuple[str, int]  # an instance, and a number within it


@dataclass(frozen=True)
class _Element:
    dim: int
    shape: _Shape
    nodes: list[int]

    def face(self, label: str) -> list[int]:
        corners = self.shape.faces.split()[int(label[1:]) - 1]
        return [self.nodes[int(corner) - 1] for corner in corners]


@dataclass
class _Set[T]:
    name: str
    members: list[T] = field(default_factory=list)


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


class _Model:
    def __init__(self, warnings: list[str]) -> None:
        self._warnings = warnings
        self.points: list[Floats] = []
        self.nodes: dict[Label, int] = {}
        self.elements: dict[Label, _Element] = {}
        # By instance and name in capitals.
        self.node_sets: dict[tuple[str, str], _Set[Label]] = {}
        self.element_sets: dict[tuple[str, str], _Set[Label]] = {}
        self.surfaces: dict[tuple[str, str], _Set[tuple[Label, str]]] = {}

    @staticmethod
    def _extend[T](
        sets: dict[tuple[str, str], _Set[T]], scope: str, name: str, members: list[T]
    ) -> None:
        if name:
            sets.setdefault((scope, name.upper()), _Set(name)).members += members

    @staticmethod
    def _resolve(sets: dict[tuple[str, str], _Set[Label]], scope: str, cell: str) -> list[Label]:
        if (scope, cell.upper()) not in sets and "." in cell:
            scope, _, cell = cell.upper().rpartition(".")
        return [(scope, int(cell))] if cell.isdecimal() else sets[scope, cell.upper()].members

    def _add_nodes(self, keyword: Keyword, scope: str, instance: Keyword | None) -> None:
        if keyword.options.get("SYSTEM", "R").upper() != "R":
            raise keyword.fault("is not in rectangular coordinates. Export it with those.")
        rows = keyword.rows()
        numbers = [
            [float(c.upper().replace("D", "E") or 0) for c in [*r[1:], "", ""][:3]] for r in rows
        ]
        labels = [(scope, int(row[0])) for row in rows]
        self.nodes |= {label: len(self.points) + i for i, label in enumerate(labels)}
        self.points += list(_placed(np.reshape(numbers, (-1, 3)), instance))
        self._extend(self.node_sets, scope, keyword.options.get("NSET", ""), labels)

    def _add_elements(self, keyword: Keyword, scope: str) -> None:
        name = keyword.options["TYPE"].upper()
        fitting = [
            (dim, shapes[int(found[1])], int(found[1]))
            for dim, (start, shapes) in _TYPES.items()
            if (found := re.match(rf"(?:{start})(\d+)", name)) and int(found[1]) in shapes
        ]
        if not fitting:
            raise keyword.fault(f"has the type {name}, which is no solid. Remove these elements.")
        dim, shape, count = fitting[0]
        if name.startswith(("S", "M")):
            self._warnings.append(
                f"{keyword.where}: {name} elements mark facets, or are the cells of a 2D part. "
                "They do not act as shells; mesh a thin layer with solid cells."
            )
        rows = np.array(keyword.cells(), dtype=int).reshape(-1, count + 1).tolist()
        for number, *nodes in rows:
            nodes = nodes[::2] if dim == 1 and count == 3 else nodes
            self.elements[scope, number] = _Element(
                dim, shape, [self.nodes[scope, n] for n in nodes]
            )
        labels = [(scope, row[0]) for row in rows]
        self._extend(self.element_sets, scope, keyword.options.get("ELSET", ""), labels)

    def _add_set(self, keyword: Keyword, scope: str) -> None:
        sets = self.node_sets if keyword.name == "NSET" else self.element_sets
        source = keyword.options.get("INSTANCE", scope).upper()
        if keyword.name == "NSET" and "ELSET" in keyword.options:
            return
        if "GENERATE" in keyword.options:
            known = self.nodes if keyword.name == "NSET" else self.elements
            spans = [[*map(int, row), 1] for row in keyword.rows()]
            members = [
                (source, n)
                for a, b, c, *_ in spans
                for n in range(a, min(b, 10**9) + 1, c)
                if (source, n) in known
            ]
        else:
            members = [
                each for cell in keyword.cells() for each in self._resolve(sets, source, cell)
            ]
        self._extend(sets, scope, keyword.options[keyword.name], members)

    def _add_surface(self, keyword: Keyword, scope: str) -> None:
        name, kind = keyword.options["NAME"], keyword.options.get("TYPE", "ELEMENT").upper()
        for row in keyword.rows():
            first, face = row[0], row[1:]
            if kind == "NODE":
                self._extend(
                    self.node_sets, scope, name, self._resolve(self.node_sets, scope, first)
                )
            elif kind == "ELEMENT":
                labels = self._resolve(self.element_sets, scope, first)
                self._extend(
                    self.surfaces, scope, name, [(e, "".join(face).upper()) for e in labels]
                )

    def add(self, keyword: Keyword, instance: Keyword | None) -> None:
        scope = instance.options["NAME"].upper() if instance else ""
        if keyword.name in _GENERATORS and (keyword.lines or keyword.options):
            raise keyword.fault("is not read. Export the mesh with all nodes and elements listed.")
        try:
            if keyword.name == "NODE":
                self._add_nodes(keyword, scope, instance)
            elif keyword.name == "ELEMENT":
                self._add_elements(keyword, scope)
            elif keyword.name in ("NSET", "ELSET"):
                self._add_set(keyword, scope)
            elif keyword.name == "SURFACE":
                self._add_surface(keyword, scope)
        except KeyError as error:
            raise keyword.fault(f"needs {error}, which is not defined above it.") from error
        except (ValueError, IndexError) as error:
            raise keyword.fault(f"is damaged or truncated ({error}). Export it again.") from error


def _read_model(path: Path, warnings: list[str]) -> _Model:
    model, parts = _Model(warnings), dict[str, list[Keyword]]()
    part: list[Keyword] | None = None
    instance = None
    for keyword in read_keywords(path, warnings):
        if keyword.name == "PART":
            part = parts[keyword.options.get("NAME", "").upper()] = []
        elif keyword.name in ("ENDPART", "ENDINSTANCE"):
            part = instance = None
        elif part is not None:
            part.append(keyword)
        elif keyword.name == "INSTANCE":
            if (
                "NAME" not in keyword.options
                or keyword.options.get("PART", "").upper() not in parts
            ):
                raise keyword.fault("needs a name, and a part that is defined above it.")
            instance = keyword
            for each in parts[keyword.options["PART"].upper()]:
                model.add(each, instance)
        else:
            model.add(keyword, instance)
    return model


def _block(shape: _Shape, nodes: Ints) -> Block:
    """Nodes on faces and inside are dropped, which leaves the same edges."""
    is_curved = nodes.shape[1] > shape.vertices
    block = block_of(shape.gmsh_types[is_curved], nodes)
    vertices = block.reference[: shape.vertices]
    middles = [
        (vertices[int(a) - 1] + vertices[int(b) - 1]) / 2 for a, b in map(list, shape.edges.split())
    ]
    ours = np.vstack([vertices, *middles])
    order = np.abs(block.reference[:, None] - ours).max(axis=2).argmin(axis=1)
    return replace(block, nodes=nodes[:, order])


class _Groups:
    def __init__(self, model: _Model, mesh: SourceMesh, cells: dict[Label, int]) -> None:
        self._model, self._mesh, self._cells = model, mesh, cells
        self._sides = np.concatenate(mesh.sides())
        numbers = row_numbers(self._sides)
        self._outer = self._sides[np.bincount(numbers)[numbers] == 1]
        self.found: dict[tuple[str, int], list[Ints]] = {}

    def _add(self, scope: str, name: str, dim: int, members: Ints) -> None:
        """A set of a part is known by its name over all instances, and as INSTANCE.NAME."""
        if len(members) and not name.startswith("_"):
            for each in (name, f"{scope}.{name}")[: 1 + bool(scope)]:
                self.found.setdefault((each, dim), []).append(members)

    def _add_facets(self, scope: str, name: str, facets: list[list[int]]) -> None:
        keys = np.array([sorted([-1] * (4 - len(each)) + each) for each in facets])
        self._add(scope, name, self._mesh.dim - 1, keys)

    def _as_facet(self, labels: list[Label]) -> list[list[int]]:
        elements = (self._model.elements[label] for label in labels)
        return [e.nodes[: e.shape.vertices] for e in elements if e.dim == self._mesh.dim - 1]

    def _add_surface(self, scope: str, surface: _Set[tuple[Label, str]]) -> None:
        facets = self._as_facet([label for label, _ in surface.members])
        outer = {frozenset(each) - {-1} for each in self._outer.tolist()}
        for label, face in surface.members:
            element = self._model.elements[label]
            if label in self._cells and face:
                facets.append(element.face(face))
            elif label in self._cells:  # all its free faces
                faces = (element.face(f"S{n + 1}") for n in range(len(element.shape.faces.split())))
                facets += [each for each in faces if frozenset(each) in outer]
        self._add_facets(scope, surface.name, facets)

    def _add_nodes(self, key: tuple[str, str], nodes: _Set[Label]) -> None:
        """One node is a point, and several stand for the facets that they span."""
        model = self._model
        members = np.unique([model.nodes[label] for label in nodes.members]).astype(int)
        twins = model.element_sets.get(key, _Set("")).members
        is_solid = twins and all(np.isin(model.elements[e].nodes, members).all() for e in twins)
        if len(members) == 1:
            self._add(key[0], nodes.name, 0, members)
        elif not is_solid and key not in model.surfaces:
            outer, every = (
                each[np.isin(each, [-1, *members]).all(axis=1)]
                for each in (self._outer, self._sides)
            )
            facets = outer if np.isin(every[every >= 0], outer).all() else every
            self._add(key[0], nodes.name, self._mesh.dim - 1, facets)

    def collect(self) -> list[SourceGroup]:
        model = self._model
        for (scope, _), each in model.element_sets.items():
            cells = [self._cells[label] for label in each.members if label in self._cells]
            self._add(scope, each.name, self._mesh.dim, np.array(cells))
            self._add_facets(scope, each.name, self._as_facet(each.members))
        for (scope, _), surface in model.surfaces.items():
            self._add_surface(scope, surface)
        for key, nodes in model.node_sets.items():
            self._add_nodes(key, nodes)
        for scope in sorted({scope for scope, _ in self._cells} - {""}):
            cells = [cell for label, cell in self._cells.items() if label[0] == scope]
            self._add("", scope, self._mesh.dim, np.array(cells))
        return [SourceGroup(n, None, d, np.concatenate(m)) for (n, d), m in self.found.items()]


def read_abaqus(path: Path, warnings: list[str]) -> SourceMesh:
    model = _read_model(path, warnings)
    dim = max((element.dim for element in model.elements.values()), default=0)
    if dim < 2:
        raise InputError(f"{path.name} has no cells in 2D or 3D. Export it with its elements.")
    by_type: dict[tuple[_Shape, int], list[Label]] = {}
    for label, element in model.elements.items():
        if element.dim == dim:
            by_type.setdefault((element.shape, len(element.nodes)), []).append(label)
    labels = [label for each in by_type.values() for label in each]
    require_few_cells(len(labels))
    blocks = [
        _block(shape, np.array([model.elements[label].nodes for label in each]))
        for (shape, _), each in by_type.items()
    ]
    mesh = SourceMesh(np.array(model.points), blocks, [])
    try:
        groups = _Groups(model, mesh, {label: cell for cell, label in enumerate(labels)}).collect()
    except (LookupError, ValueError) as error:
        raise InputError(
            f"{path.name}: a set or surface names a node, element or face that does not exist "
            f"({error}). Export it again."
        ) from error
    return replace(mesh, groups=groups)
