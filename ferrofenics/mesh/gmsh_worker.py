"""Runs gmsh and extracts plain arrays.

This is a process of its own, because a script or a damaged file can make gmsh exit, crash or
exhaust the memory, and because gmsh does not give its memory back.
"""

import math
import pickle
import re
import resource
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import gmsh

from ferrofenics.environment import available_memory
from ferrofenics.errors import FerrofenicsError, InputError
from ferrofenics.mesh import file_checks, geo_script, gmsh_meshing, gmsh_model
from ferrofenics.mesh.abaqus import read_abaqus
from ferrofenics.mesh.cures import Cures
from ferrofenics.mesh.gmsh_log import Log
from ferrofenics.mesh.gmsh_mending import mend
from ferrofenics.mesh.raw import RawMesh, SourceMesh
from ferrofenics.mesh.request import STEP_SUFFIXES, MeshRequest
from ferrofenics.mesh.uniform import halve, make_uniform

_NASTRAN = (".bdf", ".nas")
# OpenCASCADE converts a STEP file to its target unit, which is mm unless a script sets it.
_TARGET_UNITS = {"": 1e-3, "MM": 1e-3, "M": 1.0, "CM": 1e-2, "UM": 1e-6, "INCH": 0.0254}


class Reader:
    def __init__(self, request: MeshRequest, scratch: Path) -> None:
        self._request, self._path, self._scratch = request, request.path, scratch
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        self._log = Log(request.path, scratch)
        self._notes: list[str] = []
        self._warnings: list[str] = []
        self._unit = request.unit or 1.0
        self._refine = request.refine  # what is left to do
        self._scale = 1.0  # from gmsh's coordinates to the mesh's unit

    def _run_script(self) -> None:
        script, parameters = self._path, self._request.parameters
        readable, known = (
            geo_script.readable_copy(script, self._scratch),
            geo_script.variables(script),
        )
        if parameters.keys() - known:  # it may include a file whose name it computes
            with suppress(Exception):
                gmsh.merge(str(readable))
            geo_script.require_defined(script, parameters, known | set(gmsh.parser.getNames()))
            gmsh.clear()
            self._log.restart()
        for name, value in parameters.items():
            gmsh.parser.setNumber(name, [value])
        gmsh.merge(str(readable))
        for name, value in parameters.items():
            if list(gmsh.parser.getNumber(name)) != [value]:
                raise InputError(
                    f"mesh.parameters.{name}: {script.name}, or a file that it includes, "
                    f"overwrites it. Replace that line by DefineConstant[ {name} = {value:g} ];"
                )
        self._scale = gmsh.option.getNumber("Mesh.ScalingFactor")
        if self._scale != 1:
            self._notes.append(f"lengths were multiplied by Mesh.ScalingFactor = {self._scale:g}")
        self._compare_with_imported_step()

    def _compare_with_imported_step(self) -> None:
        source = geo_script.source_of(self._path)
        imported = re.search(r'"([^"]+\.ste?p)"', source, re.IGNORECASE)
        target = _TARGET_UNITS.get(gmsh.option.getString("Geometry.OCCTargetUnit").upper())
        if imported and target and self._request.unit and not re.search("Dilate|Affine", source):
            meant = target / gmsh.option.getNumber("Geometry.OCCScaling") / self._scale
            if not math.isclose(meant, self._unit, rel_tol=1e-6):
                self._warnings.append(
                    f"mesh.unit: {imported[1]} states its own unit, so the part is "
                    f"{self._unit / meant:g} times its true size. "
                    f'Set mesh.unit = "{meant * 1e3:g} mm".'
                )

    def _use_step_unit(self) -> None:
        stated = file_checks.step_unit(self._path)
        if stated is None and self._request.unit is None:
            raise InputError(f"mesh.unit: {self._path.name} states no unit, so add one.")
        if stated is not None:
            self._unit = self._request.unit or stated
            self._scale = _TARGET_UNITS[""] / self._unit
            self._notes.append(
                f"{self._path.name} states its unit; lengths count in {self._unit * 1e3:g} mm"
            )

    def _load(self) -> None:
        suffix = self._request.suffix
        if suffix == ".geo":
            self._run_script()
            return
        if suffix == ".msh":
            file_checks.require_whole_msh(self._path)
        elif suffix == ".unv":
            file_checks.require_whole_unv(self._path)
        elif suffix in _NASTRAN:
            file_checks.require_plain_nastran(self._path)
        elif suffix in STEP_SUFFIXES:
            self._use_step_unit()
        gmsh.merge(str(self._path))
        if self._request.origin == "cad":
            gmsh_meshing.follow_curvature()

    def _mesh(self, groups: list[gmsh_model.Physical]) -> None:
        request, dim = self._request, gmsh.model.getDimension()
        if dim < 2 or len(gmsh.model.mesh.getElementTypes(dim)):
            if request.size:
                raise InputError(
                    f"mesh.size: {self._path.name} meshes itself, so it would change nothing. "
                    "Remove it, or the script's Mesh command."
                )
            return
        if request.join and request.fragment:
            gmsh_meshing.fragment(dim, groups)
        if request.size:
            size = request.size / self._scale / gmsh.option.getNumber("Mesh.MeshSizeFactor")
            gmsh.option.setNumber("Mesh.MeshSizeMax", size)
            smallest = min(size, gmsh.option.getNumber("Mesh.MeshSizeMin"))
            gmsh.option.setNumber("Mesh.MeshSizeMin", smallest)
            if request.origin == "cad":  # else gmsh keeps to a tenth of the part
                gmsh.model.mesh.setSize(gmsh.model.getEntities(0), size)
        if request.origin == "cad" or not geo_script.is_structured(self._path):
            factor = gmsh.option.getNumber("Mesh.MeshSizeFactor") / self._refine
            gmsh.option.setNumber("Mesh.MeshSizeFactor", factor)
            self._refine = 1.0
        self._notes += gmsh_meshing.generate(dim)
        self._log.require_no_errors()
        self._warnings += self._log.warnings()
        if request.mend:
            self._notes += mend(dim)
        self._log.restart()

    def _through_gmsh(self) -> SourceMesh:
        try:
            self._load()
            self._log.require_no_errors()
            groups = gmsh_model.physical_groups()
            self._log.mark_stale(groups)
            if self._request.suffix in _NASTRAN:
                groups = gmsh_model.entities_as_groups()
            if self._request.origin != "finished":
                self._mesh(groups)
        except FerrofenicsError:
            raise
        except Exception as error:  # gmsh raises plain Exception
            self._log.require_no_errors(error)
        self._warnings += self._log.warnings()
        self._require_cells(groups)
        return gmsh_model.extract(groups)

    def _require_cells(self, groups: list[gmsh_model.Physical]) -> None:
        is_msh = self._request.suffix == ".msh"
        if not gmsh_model.mesh_dimension():
            cure = "It needs a surface or a solid."
            if is_msh:
                cure = (
                    'gmsh saves only cells of physical groups: add Physical Surface("body") = {1}; '
                    'or Physical Volume("body") = {1}; to its source, and mesh again.'
                )
            raise InputError(f"{self._path.name} has no cells in 2D or 3D. {cure}")
        if is_msh and not groups and file_checks.names_groups(self._path):
            self._warnings.append(
                f"{self._path.name} names groups but puts no cell into them, as format 2.2 does "
                "with Mesh.SaveAll = 1. Save it with Mesh.SaveAll = 0; or in format 4.1."
            )

    def read(self) -> RawMesh:
        request = self._request
        if request.suffix == ".inp":
            source = read_abaqus(self._path, self._warnings)
        else:
            source = self._through_gmsh()
        if request.join:
            from ferrofenics.mesh.joining import merge_nodes  # SciPy is slow to import

            source, merged = merge_nodes(source)
            self._notes += [f"{merged:,} doubled nodes were joined"] * (merged > 0)
        source = replace(source, points=source.points * self._scale)
        raw = make_uniform(source, Cures(request.origin, not request.join))
        for _ in range(math.ceil(math.log2(self._refine))):
            gmsh_model.require_few_cells(len(raw.cells) * 2**source.dim)
            raw = halve(raw)
            raw.notes.append("mesh.refine: each edge was halved")
        return replace(raw, notes=self._notes + raw.notes, warnings=self._warnings, unit=self._unit)


def _limit_memory() -> None:
    """Make a runaway mesh fail here, before the system has to kill something."""
    with suppress(ValueError, OSError):  # macOS does not let it be set
        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if soft == resource.RLIM_INFINITY:
            resource.setrlimit(
                resource.RLIMIT_DATA, (max(int(0.8 * available_memory()), 2**31), hard)
            )


def main(answer: Path) -> None:
    request = pickle.load(sys.stdin.buffer)
    _limit_memory()
    result: RawMesh | InputError
    try:
        result = Reader(request, answer.parent).read()
    except InputError as error:
        result = error
    answer.write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
