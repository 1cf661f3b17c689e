"""STEP and BREP files. The names of their solids and faces become groups."""

import itertools
import re
from collections.abc import Mapping

import gmsh

from ferrofenics.data.mesh.formats.step import MARK, Body, Step
from ferrofenics.data.mesh.meshing.generating import follow_curvature
from ferrofenics.data.mesh.meshing.model import Physical, text_of
from ferrofenics.data.mesh.meshing.session import Session
from ferrofenics.data.mesh.raw import SourceMesh
from ferrofenics.data.mesh.request import STEP_SUFFIXES
from ferrofenics.errors import InputError

_CONVERTED_TO = 1e-3  # by OpenCASCADE
_COPY_NUMBER = re.compile(r" \(\d+\)$")  # which CAD programs add to the name of a copy
# What programs write where the user gave no name.
_NO_NAME = re.compile(
    r"|\d+|=>.*|Open CASCADE .*|NAUO\d+|NONE|ASSEMBLY|COMPOUND|COMPSOLID|SOLID|SHELL|FACE"
)


def _take_unit(session: Session, step: Step) -> None:
    name, units = session.path.name, step.units()
    if not units and session.request.unit is None:
        raise InputError(f"mesh.unit: {name} states no unit, so add one.")
    if not units:
        return
    session.unit = session.request.unit or next(iter(units.values()))
    session.scale, counting = _CONVERTED_TO / session.unit, f"{session.unit * 1e3:g} mm"
    if len(units) == 1:
        session.notes.append(f"{name} states its unit; lengths count in {counting}")
        return
    said = f"{name} has several units, {' and '.join(units)}. Each solid keeps its true size"
    if session.request.unit:
        session.notes.append(f"{said}; lengths count in {counting}")
    else:
        session.warnings.append(
            f"{said}, but the case's points and sizes count in {counting}. Say which is meant, as "
            'in mesh.unit = "mm".'
        )


def _bodies_of(labels: Mapping[int, str], bodies: Mapping[str, list[Body]]) -> dict[int, Body]:
    """By solid. OpenCASCADE lists a product's bodies in their order, once for each instance."""
    solids: dict[str, list[int]] = {}
    for tag, label in labels.items():
        solids.setdefault("".join(MARK.findall(label)[-1:]), []).append(tag)
    found = {
        tag: body
        for mark, own in bodies.items()
        if len(tags := solids.get(mark, [])) % len(own) == 0
        for tag, body in zip(tags, itertools.cycle(own))
    }
    # gmsh may leave a product of several bodies without labels. Their faces then tell which it is.
    rest = solids.get("", [])
    faces = [len(gmsh.model.getBoundary([(3, tag)])) for tag in rest]
    candidates = {tuple(own) for mark, own in bodies.items() if mark not in solids}
    while len(fits := [e for e in candidates if [b.faces for b in e] == faces[: len(e)]]) == 1:
        found |= zip(rest, fits[0], strict=False)
        rest, faces = rest[len(fits[0]) :], faces[len(fits[0]) :]
    return found


def _named_entities(bodies: Mapping[str, list[Body]], notes: list[str]) -> list[Physical]:
    """A label is a path from the assembly down. Each name on it is a group, as is a body's own."""
    groups: dict[tuple[str, int], Physical] = {}
    top = gmsh.model.getDimension()
    for dim in (top, top - 1):
        taken = {name for name, _ in groups}  # faces may inherit the label of their solid
        tags = [tag for _, tag in gmsh.model.getEntities(dim)]
        labels = {tag: text_of(gmsh.model.getEntityName, dim, tag) for tag in tags}
        own = _bodies_of(labels, bodies) if dim == 3 else {}
        for tag, label in labels.items():
            path = MARK.sub("", label).split("/")[1:]
            if body := own.get(tag):
                path += [body.name, _COPY_NUMBER.sub("", body.name), *[body.product] * (not path)]
            for name in dict.fromkeys(each.strip() for each in path):
                if not _NO_NAME.fullmatch(name) and name not in taken:
                    group = Physical(name, None, dim, [], is_implied=True)
                    groups.setdefault((name, dim), group).entities.append(tag)
    named = (body.name.strip() for own in bodies.values() for body in own)
    if lost := [n for n in named if not _NO_NAME.fullmatch(n) and (n, 3) not in groups]:
        notes.append(f"the bodies {', '.join(dict.fromkeys(lost))} were not found among the solids")
    return list(groups.values())


def read(session: Session) -> SourceMesh:
    def load() -> list[Physical]:
        groups = session.merge(copy) + _named_entities(bodies, session.notes)
        follow_curvature()
        session.generate(groups, is_structured=False)
        return groups

    copy, bodies = None, dict[str, list[Body]]()
    if session.request.suffix in STEP_SUFFIXES:
        _take_unit(session, step := Step(session.path))
        bodies = step.bodies()
        if not all(_NO_NAME.fullmatch(body.name) for own in bodies.values() for body in own):
            (copy := session.scratch / session.path.name).write_bytes(step.with_marked_products())
    return session.through_gmsh(load)
