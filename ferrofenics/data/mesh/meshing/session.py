"""One reading of a file: what was asked, what there is to tell, and gmsh."""

from collections.abc import Callable
from pathlib import Path

import gmsh

from ferrofenics.base.lifeline import announce
from ferrofenics.data.mesh.cures import Cures
from ferrofenics.data.mesh.meshing import generating, model
from ferrofenics.data.mesh.meshing.contacts import loose_contact
from ferrofenics.data.mesh.meshing.log import Log
from ferrofenics.data.mesh.meshing.mending import mend
from ferrofenics.data.mesh.meshing.model import Physical
from ferrofenics.data.mesh.meshing.rounding import with_missing
from ferrofenics.data.mesh.raw import SourceMesh
from ferrofenics.data.mesh.request import MeshRequest
from ferrofenics.errors import FerrofenicsError, InputError


class Session:
    def __init__(self, request: MeshRequest, scratch: Path) -> None:
        self.request, self.path, self.scratch = request, request.path, scratch
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        self.log = Log(request.path, scratch)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.unit = request.unit or 1.0
        self.refine = request.refine  # what is left to do
        self.scale = 1.0  # from the file's coordinates to the mesh's unit

    def merge(self, copy: Path | None = None) -> list[Physical]:
        """Have gmsh open the file, or a copy that suits it better, and return its groups."""
        gmsh.merge(str(copy or self.path))
        return self.groups()

    def groups(self) -> list[Physical]:
        self.log.require_no_errors()
        self.log.mark_stale(groups := model.physical_groups())
        return groups

    def generate(self, groups: list[Physical], is_structured: bool) -> None:
        """Mesh the geometry that gmsh holds, unless it has a mesh."""
        request, dim = self.request, gmsh.model.getDimension()
        if dim < 2 or len(gmsh.model.mesh.getElementTypes(dim)):
            if request.size:
                raise InputError(
                    f"mesh.size: {self.path.name} meshes itself, so it would change nothing. "
                    "Remove it, or the script's Mesh command."
                )
            return
        if request.join and request.fragment:
            announce(f"joining the solids of {self.path.name}")
            generating.fragment(dim, groups)
        elif not request.join and (contact := loose_contact(self.scale)):
            raise InputError(
                f"the solids of {self.path.name} touch or overlap without sharing faces, which "
                f"would act as a crack; the first such place is {contact}. "
                + Cures(request.origin, may_join=True).join()
            )
        announce(f"meshing {self.path.name}")
        if request.size:
            size = request.size / self.scale / gmsh.option.getNumber("Mesh.MeshSizeFactor")
            gmsh.option.setNumber("Mesh.MeshSizeMax", size)
            smallest = min(size, gmsh.option.getNumber("Mesh.MeshSizeMin"))
            gmsh.option.setNumber("Mesh.MeshSizeMin", smallest)
            if request.origin == "cad":  # else gmsh keeps to a tenth of the part
                gmsh.model.mesh.setSize(gmsh.model.getEntities(0), size)
        if not is_structured:
            factor = gmsh.option.getNumber("Mesh.MeshSizeFactor") / self.refine
            gmsh.option.setNumber("Mesh.MeshSizeFactor", factor)
            self.refine = 1.0
        if request.curved:
            generating.curve_cells()
        self.notes += generating.generate(dim)
        self.log.require_no_errors()
        self.warnings += self.log.warnings()
        if request.size and generating.longest_edge() * self.scale > 1.5 * request.size:
            self.warnings.append(
                f"mesh.size: has no effect where {self.path.name} counts its nodes, with "
                "Transfinite or Layers. Raise those counts, or use mesh.refine."
            )
        if request.mend:
            announce(f"mending the cells of {self.path.name}")
            self.notes += mend(dim)
        self.log.restart()

    def through_gmsh(
        self, load: Callable[[], list[Physical]], if_empty: str = "It needs a surface or a solid."
    ) -> SourceMesh:
        """`load` leaves a mesh in gmsh, and returns its groups."""
        try:
            groups = load()
        except FerrofenicsError:
            raise
        except Exception as error:  # gmsh raises plain Exception
            self.log.require_no_errors(error)
        self.warnings += self.log.warnings()
        if not model.mesh_dimension():
            raise InputError(f"{self.path.name} has no cells in 2D or 3D. {if_empty}")
        is_finished = self.request.origin == "finished"
        source = model.extract(groups, is_finished)
        return source if is_finished else with_missing(source)
