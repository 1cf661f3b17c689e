"""gmsh's scripts."""

import math
import re
from contextlib import suppress

import gmsh

from ferrofenics.data.mesh.formats import geo_script
from ferrofenics.data.mesh.meshing.model import Physical
from ferrofenics.data.mesh.meshing.session import Session
from ferrofenics.data.mesh.raw import SourceMesh
from ferrofenics.errors import InputError

# OpenCASCADE converts a STEP file to its target unit, which is mm unless a script sets it.
_TARGET_UNITS = {"": 1e-3, "MM": 1e-3, "M": 1.0, "CM": 1e-2, "UM": 1e-6, "INCH": 0.0254}


def _run_script(session: Session) -> None:
    script, parameters = session.path, session.request.parameters
    readable, known = (
        geo_script.readable_copy(script, session.scratch),
        geo_script.variables(script),
    )
    if parameters.keys() - known:  # it may include a file whose name it computes
        with suppress(Exception):
            gmsh.merge(str(readable))
        geo_script.require_defined(script, parameters, known | set(gmsh.parser.getNames()))
        gmsh.clear()
        session.log.restart()
    for name, value in parameters.items():
        gmsh.parser.setNumber(name, [value])
    gmsh.merge(str(readable))
    for name, value in parameters.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise InputError(
                f"mesh.parameters.{name}: {script.name}, or a file that it includes, "
                f"overwrites it. Replace that line by DefineConstant[ {name} = {value:g} ];"
            )
    session.scale = gmsh.option.getNumber("Mesh.ScalingFactor")
    if session.scale != 1:
        session.notes.append(f"lengths were multiplied by Mesh.ScalingFactor = {session.scale:g}")


def _compare_with_imported_step(session: Session) -> None:
    source = geo_script.source_of(session.path)
    imported = re.search(r'"([^"]+\.ste?p)"', source, re.IGNORECASE)
    target = _TARGET_UNITS.get(gmsh.option.getString("Geometry.OCCTargetUnit").upper())
    if imported and target and session.request.unit and not re.search("Dilate|Affine", source):
        meant = target / gmsh.option.getNumber("Geometry.OCCScaling") / session.scale
        if not math.isclose(meant, session.unit, rel_tol=1e-6):
            session.warnings.append(
                f"mesh.unit: {imported[1]} states its own unit, so the part is "
                f"{session.unit / meant:g} times its true size. "
                f'Set mesh.unit = "{meant * 1e3:g} mm".'
            )


def read(session: Session) -> SourceMesh:
    def load() -> list[Physical]:
        _run_script(session)
        _compare_with_imported_step(session)
        session.generate(groups := session.groups(), geo_script.is_structured(session.path))
        return groups

    return session.through_gmsh(load)
