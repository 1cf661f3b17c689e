"""STEP and BREP files. The names of their solids and faces become groups."""

import re

import gmsh

from ferrofenics.errors import InputError
from ferrofenics.mesh.meshing.generating import follow_curvature
from ferrofenics.mesh.meshing.model import Physical, text_of
from ferrofenics.mesh.meshing.session import Session
from ferrofenics.mesh.raw import SourceMesh
from ferrofenics.mesh.request import STEP_SUFFIXES

_PREFIXES = {"$": 1.0, ".MILLI.": 1e-3, ".CENTI.": 1e-2, ".MICRO.": 1e-6, ".NANO.": 1e-9}
_UNITS = {"INCH": 0.0254, "FOOT": 0.3048, "MIL": 2.54e-5, "THOU": 2.54e-5}
_UNITS |= {"MILLIMETRE": 1e-3, "CENTIMETRE": 1e-2, "METRE": 1.0, "MICRON": 1e-6}
_CONVERTED_TO = 1e-3  # by OpenCASCADE
# What programs write where the user gave no name.
_NO_NAME = re.compile(
    r"|\d+|=>.*|Open CASCADE .*|NAUO\d+|NONE|ASSEMBLY|COMPOUND|COMPSOLID|SOLID|SHELL|FACE"
)


def _stated_unit(text: str) -> float | None:
    """In metres."""
    lengths = [entity for entity in text.split(";") if "LENGTH_UNIT()" in entity]
    for entity in lengths:  # such a unit is defined by an SI one, which then also occurs
        if named := re.search(r"CONVERSION_BASED_UNIT\('([^']*)'", entity):
            return _UNITS.get(named[1].replace("METER", "METRE"), 1e-3)
    prefixes = [found[1] for e in lengths if (found := re.search(r"SI_UNIT\(([^,]*),", e))]
    return _PREFIXES.get(prefixes[0], 1e-3) if prefixes else None


def _inspect_step(session: Session) -> None:
    path = session.path
    text = re.sub(r"\s+", "", path.read_bytes().decode("latin-1")).upper()
    if "ISO-10303-21;" in text[:200] and "END-ISO-10303-21" not in text:
        raise InputError(f"the file {path} is truncated. Export it again.")
    stated = _stated_unit(text)
    if stated is None and session.request.unit is None:
        raise InputError(f"mesh.unit: {path.name} states no unit, so add one.")
    if stated is not None:
        session.unit = session.request.unit or stated
        session.scale = _CONVERTED_TO / session.unit
        session.notes.append(
            f"{path.name} states its unit; lengths count in {session.unit * 1e3:g} mm"
        )


def _named_entities() -> list[Physical]:
    """A label is a path from the assembly down. Each name on it is a group."""
    groups: dict[tuple[str, int], Physical] = {}
    top = gmsh.model.getDimension()
    for dim in (top, top - 1):
        taken = {name for name, _ in groups}  # faces may inherit the label of their solid
        for _, tag in gmsh.model.getEntities(dim):
            path = text_of(gmsh.model.getEntityName, dim, tag).split("/")[1:]
            for name in dict.fromkeys(each.strip() for each in path):
                if not _NO_NAME.fullmatch(name) and name not in taken:
                    group = Physical(name, None, dim, [], is_implied=True)
                    groups.setdefault((name, dim), group).entities.append(tag)
    return list(groups.values())


def read(session: Session) -> SourceMesh:
    def load() -> list[Physical]:
        groups = session.merge() + _named_entities()
        follow_curvature()
        session.generate(groups, is_structured=False)
        return groups

    if session.request.suffix in STEP_SUFFIXES:
        _inspect_step(session)
    return session.through_gmsh(load)
