"""Binds a case to a part, and refuses what does not fit."""

from ferrofenics.case.schema import Case
from ferrofenics.errors import Faults
from ferrofenics.fem.section import section_for
from ferrofenics.fem.spaces import Spaces
from ferrofenics.mesh.part import Part
from ferrofenics.problem.electrodes import Electrodes
from ferrofenics.problem.forces import Forces
from ferrofenics.problem.materials import CellMaterials
from ferrofenics.problem.plausibility import distortion_warnings, field_warnings
from ferrofenics.problem.rigid import RigidMotions
from ferrofenics.problem.supports import Supports


def _check_plane(case: Case, part: Part, faults: Faults) -> None:
    if part.dim == 2 and case.model.plane is None:
        faults.add(
            'model.plane: the mesh is 2D, so say plane = "strain" or "stress" under [model]. '
            'If the part is 3D, its mesh lacks a Physical Volume("body") = {...};'
        )
    if part.dim == 3 and case.model.plane is not None:
        faults.add("model.plane: the mesh is 3D, so remove it")


class Problem:
    """Adds every fault that it finds to `faults`; it can be used only if there are none."""

    def __init__(self, case: Case, part: Part, faults: Faults) -> None:
        self.case, self.part = case, part
        ramps = case.ramps
        # A check that spans several entries is skipped if one of them was dropped as faulty.
        lost_supports = faults.mention("supports", ".displacement", ".traction", ".pressure")
        _check_plane(case, part, faults)
        self.spaces = Spaces(part, case.model.order, section_for(part.dim, case.model.plane))
        self.materials = CellMaterials(part, case.materials, faults)
        distinct = list({id(ramp): ramp for ramp in ramps}.values())

        self.electrodes = Electrodes(self.spaces, case.electrodes, self.materials.electric, faults)
        for ramp in distinct:
            self.electrodes.check_names(ramp, faults)
        if self.materials.complete and len(self.electrodes.dofs) == len(case.electrodes):
            self.electrodes.check_schedule(ramps, faults)

        before = len(faults)
        self.motions = RigidMotions(self.spaces)
        self.supports = Supports(self.motions, case.supports, distinct, faults)
        self.forces = Forces(self.motions, distinct, faults)
        if len(faults) == before:
            self.supports.check_conflicts(ramps, faults)
            if not lost_supports:
                self.forces.check_carried(ramps, self.supports, faults)
        self.warnings = case.warnings + field_warnings(part, self.materials, self.electrodes, ramps)
        self.warnings += distortion_warnings(part) + self.supports.warnings()
        self.screened = case.model.initial_charge == "compensated"
        self.has_potential = self.materials.electric.copy()
        for group in self.electrodes.groups.values():
            if group.dim == part.dim:
                self.has_potential |= group.members
