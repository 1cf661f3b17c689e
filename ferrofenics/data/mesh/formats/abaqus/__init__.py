"""Meshes of Abaqus and CalculiX, with their parts, sets and surfaces.

gmsh does not read the format, and meshio knows no surfaces, instances or piezoelectric elements.
"""

import re
from dataclasses import replace

import numpy as np

from ferrofenics.base.arrays import Ints
from ferrofenics.data.mesh.formats.abaqus.deck import Keyword, read_keywords
from ferrofenics.data.mesh.formats.abaqus.model import PHASES, Label, Model, NamedSet
from ferrofenics.data.mesh.formats.listing import facet_rows
from ferrofenics.data.mesh.meshing.session import Session
from ferrofenics.data.mesh.raw import SourceGroup, SourceMesh
from ferrofenics.errors import InputError

_SERVES_A_SURFACE = re.compile(r"_.*_([SE]\d|SPOS|SNEG)(_\d+)?", re.IGNORECASE)


def _instantiated(
    keywords: list[Keyword], session: Session
) -> list[tuple[Keyword, Keyword | None]]:
    """Each keyword with its instance. Those of a part stand once for each."""
    parts: dict[str, list[Keyword]] = {}
    placed: list[tuple[Keyword, Keyword | None]] = []
    opened: list[Keyword] = []
    used = set()
    for keyword in keywords:
        inside = opened[-1] if opened else None
        if keyword.name in ("PART", "ASSEMBLY", "INSTANCE"):
            opened.append(keyword)
        if keyword.name == "PART":
            parts[keyword.options.get("NAME", "").upper()] = []
        elif keyword.name == "INSTANCE":
            part = keyword.options.get("PART", "").upper()
            if "NAME" not in keyword.options or part not in parts:
                raise keyword.fault("needs a name, and a part that is defined above it.")
            used.add(part)
            placed += [(each, keyword) for each in parts[part]]
        elif inside and keyword.name == f"END{inside.name}":
            opened.pop()
        elif inside and inside.name == "PART":
            parts[inside.options.get("NAME", "").upper()].append(keyword)
        else:
            placed.append((keyword, inside if inside and inside.name == "INSTANCE" else None))
    if opened:
        raise opened[-1].fault("has no end, so the file is truncated. Export it again.")
    if len(parts) == 1 and not used:
        return [(each, None) for part in parts.values() for each in part] + placed
    if spare := [name for name in parts if name not in used]:
        session.notes.append(f"the parts {', '.join(spare)} have no instance, and are left out")
    return placed


class _Groups:
    def __init__(self, model: Model, notes: list[str]) -> None:
        self._model, self._listing, self._notes = model, model.listing, notes
        self._found: dict[tuple[str, int], list[Ints]] = {}
        # The assembly's own sets come first, and keep their names.
        self._of_assembly: set[tuple[str, int]] = set()
        self._implied: set[tuple[str, int]] = set()

    def _add(self, scope: str, name: str, dim: int, members: Ints) -> None:
        """A set of a part is known as INSTANCE.NAME, and by its name over all instances."""
        if _SERVES_A_SURFACE.fullmatch(name):
            return
        names = [name, f"{scope}.{name}"] if scope else [name]
        if not scope:
            self._of_assembly.add((name.upper(), dim))
        elif (name.upper(), dim) in self._of_assembly:
            self._notes.append(f'"{name}" is the assembly\'s group; that of a part is "{names[1]}"')
            del names[0]
        for each in names:
            self._found.setdefault((each, dim), []).append(members)
            is_point = dim == 0 and len(members) == 1
            if name.startswith("_") or not (
                is_point or (dim >= self._listing.dim - 1 and len(members))
            ):
                self._implied.add((each, dim))

    def _add_nodes(self, key: tuple[str, str], nodes: NamedSet[Label]) -> None:
        """CAE writes the nodes of a solid or a surface under the same name."""
        listing = self._listing
        members = {listing.nodes[label] for label in nodes.members}
        twins = self._model.element_sets.get(key, NamedSet("")).members
        is_twin = twins and all(members.issuperset(listing.elements[e].nodes) for e in twins)
        if len(members) == 1 or not (is_twin or key in self._model.surfaces):
            self._add(key[0], nodes.name, *listing.node_sets.spanned(np.array([*members], int)))

    def collect(self) -> list[SourceGroup]:
        model, listing = self._model, self._listing
        for of_parts in (False, True):
            for (scope, _), each in model.element_sets.items():
                if bool(scope) == of_parts:
                    for dim, members in listing.members(each.members).items():
                        self._add(scope, each.name, dim, members)
            for (scope, _), surface in model.surfaces.items():
                if bool(scope) == of_parts:
                    self._add(scope, surface.name, listing.dim - 1, facet_rows(surface.members))
            for key, nodes in model.node_sets.items():
                if bool(key[0]) == of_parts:
                    self._add_nodes(key, nodes)
        instances: dict[str, list[Label]] = {}
        for label, element in listing.elements.items():
            if label.instance and element.shape.dim == listing.dim:
                instances.setdefault(label.instance, []).append(label)
        for name, labels in instances.items():
            self._add("", name, listing.dim, listing.members(labels)[listing.dim])
        return [
            SourceGroup(
                name, None, dim, np.concatenate(members), None, (name, dim) in self._implied
            )
            for (name, dim), members in self._found.items()
        ]


def _doubt_completeness(model: Model, last: Keyword, session: Session) -> None:
    """The format has no mark of its end, so only nodes without an element give a loss away."""
    listing = model.listing
    if last.name == "ELEMENT" and not re.search("27|9", last.options["TYPE"]):
        used = {node for element in listing.elements.values() for node in element.nodes}
        if (spare := len(set(listing.nodes.values()) - used)) > 0:
            session.warnings.append(
                f"{session.path.name} ends amid its elements, and {spare:,} nodes belong to none, "
                "so it may be truncated. Compare the count of cells with that of its source."
            )


def read(session: Session) -> SourceMesh:
    name, model = session.path.name, Model(session)
    keywords = read_keywords(session.path, session.warnings)
    placed = _instantiated(keywords, session)
    for keyword, instance in sorted(placed, key=lambda each: PHASES.get(each[0].name, len(PHASES))):
        model.add(keyword, instance)
    if keywords and keywords[-1].name == "NODE" and not model.listing.elements:
        raise keywords[-1].fault("is followed by no cells. The file is truncated; export it again.")
    mesh = model.listing.mesh
    try:
        groups = _Groups(model, session.notes).collect()
    except (LookupError, ValueError) as error:
        raise InputError(
            f"{name}: a set or surface names a node, element or face that does not exist "
            f"({error}). The file may be truncated; export it again."
        ) from error
    if model.unread:
        unread = ", ".join(dict.fromkeys(model.unread))
        session.notes.append(f"{name}: the surfaces {unread} list no faces of the cells")
    model.listing.account(model.structural)
    _doubt_completeness(model, keywords[-1], session)
    return replace(mesh, groups=groups)
