"""Binds a case to a part, and refuses what does not fit."""

import copy
from dataclasses import replace

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.base.inputs import Inputs
from ferrofenics.core.fem.layers import layered_cells
from ferrofenics.core.fem.section import section_for
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.crystal_planes import lost_couplings
from ferrofenics.core.problem.device.attachments import Attachments
from ferrofenics.core.problem.device.baffle import Baffles
from ferrofenics.core.problem.device.cooling import Cooling
from ferrofenics.core.problem.device.shaking import Shaking
from ferrofenics.core.problem.device.small_signal import check_small_signal, symmetry_warnings
from ferrofenics.core.problem.electrodes import Electrodes
from ferrofenics.core.problem.materials import CellMaterials
from ferrofenics.core.problem.mechanics.forces import Forces
from ferrofenics.core.problem.mechanics.mirrors import Mirrors, possible_mirrors
from ferrofenics.core.problem.mechanics.prestress import Prestress
from ferrofenics.core.problem.mechanics.rigid import RigidMotions
from ferrofenics.core.problem.mechanics.stack import check_stack, stack_notes
from ferrofenics.core.problem.mechanics.supports import Supports
from ferrofenics.core.problem.order import choose_order
from ferrofenics.core.problem.plausibility import distortion_warnings, field_warnings, size_warnings
from ferrofenics.core.problem.scheme import Scheme
from ferrofenics.data.case.schedule import Increment
from ferrofenics.data.case.schema import Case
from ferrofenics.data.mesh.checks.quality import bad_cell_warnings
from ferrofenics.data.mesh.part import Part
from ferrofenics.errors import Faults


def _check_plane(case: Case, part: Part, faults: Faults) -> None:
    if part.dim == 2 and case.model.plane is None:
        faults.add(
            'model.plane: the mesh is 2D, so say plane = "strain", "stress" or "axisymmetric". '
            "If the part is 3D, its file lacks the solid; gmsh saves only a Physical Volume."
        )
    if part.dim == 3 and case.model.plane is not None:
        faults.add("model.plane: the mesh is 3D, so remove it")
    if case.solver.verify and part.has_mixed_facets:
        faults.add(
            "solver.verify: DOLFINx cannot assemble the form on the facets of prisms. Remove it, "
            "or verify on a mesh of other cells."
        )


class Problem:
    """Adds every fault that it finds to `faults`; it can be used only if there are none."""

    def __init__(self, case: Case, part: Part, scheme: Scheme, faults: Faults) -> None:
        named = case.model.names_order
        order = case.model.order if named else scheme.order or choose_order(part)
        self.case, self.part = case.at_order(order), part
        self.scheme, self.chose_order = replace(scheme, order=order), not named
        ramps = case.ramps
        # A check that spans several entries is skipped if one of them was dropped as faulty.
        lost_supports = faults.mention(
            "supports", ".displacement", ".traction", ".pressure", "attachments"
        )
        _check_plane(case, part, faults)
        check_stack(case, part.dim, faults)
        section = section_for(part.dim, case.model.plane)
        section.check_mesh(part)
        self.spaces = Spaces(part, order, section, scheme.exact_patches)
        # A unit of energy in the equations, for the whole real part. With 1 V, also a capacitance.
        self.joules = part.unit**section.measure_dim * case.model.multiple
        self.layers = case.model.layers or 1
        self.materials = CellMaterials(
            part, section, case.materials, faults, case.model.first_temperature
        )
        distinct = case.distinct_ramps

        self.electrodes = Electrodes(self.spaces, case, self.materials, faults)
        for ramp in distinct:
            self.electrodes.check_names(ramp, faults)
        is_bound = self.materials.complete and len(self.electrodes.dofs) == len(case.electrodes)
        if is_bound:
            self.electrodes.check_schedule(ramps, faults)
        check_small_signal(case, self.electrodes, is_bound, faults)

        before = len(faults)
        self.motions = RigidMotions(self.spaces)
        self.attachments = Attachments(self.motions, case, self.joules, faults)
        springs = self.attachments.allowed()
        self.supports = Supports(self.motions, case, distinct, springs, faults)
        self.baffles = Baffles(self.spaces, case, self.attachments, self.supports, faults)
        self.shaking = Shaking(self.motions, case, self.attachments, self.supports, faults)
        self.forces = Forces(self.motions, distinct, faults)
        self.prestress = Prestress(self.spaces, distinct, faults)
        self.cooling = Cooling(self.spaces, case, faults)
        asymmetries = []
        if len(faults) == before:
            self.supports.check_conflicts(ramps, faults)
            asymmetries = Mirrors(self.spaces, case, self.supports).check(distinct, faults)
            if case.small_signal:
                asymmetries += symmetry_warnings(
                    case, possible_mirrors(self.spaces, case, self.supports)
                )
            if not lost_supports:
                self.forces.check_carried(ramps, self.supports, faults)
        self.warnings = case.warnings + part.warnings + size_warnings(part, self.materials)
        self.notes = case.notes + part.notes + self.baffles.notes + stack_notes(case)
        self.warnings += field_warnings(part, self.materials, self.electrodes, ramps)
        self.warnings += bad_cell_warnings(part)
        self.warnings += distortion_warnings(part) + self.supports.warnings() + self.forces.warnings
        self.warnings += asymmetries + self.materials.warnings
        self.warnings += self.electrodes.warnings(distinct) if is_bound else []
        self.warnings += self.attachments.warnings(self.supports) + self.baffles.warnings
        self.warnings += self.shaking.warnings + lost_couplings(case, faults)
        self.layered = np.zeros(part.cell_count, dtype=bool)  # matters only with a mass
        # Whether the stages use Green's strain, and the state whose stress small signals feel.
        self.deflects = bool(case.model.large_deflection)
        self.bias: State | None = None
        self.screened = case.model.initial_charge == "compensated"
        self.has_potential = self.materials.electric.copy()
        for group in self.electrodes.groups.values():
            if group.dim == part.dim:
                self.has_potential |= group.members

    @property
    def inputs(self) -> Inputs:
        """The files that the case names, and those that they include."""
        return self.case.origin.named | self.part.inputs

    @property
    def is_linear(self) -> bool:
        """Whether one solve makes a step."""
        return self.materials.is_linear and not self.deflects

    def zero(self) -> State:
        sizes = (self.spaces.primal_size, self.spaces.stress_size, self.materials.populations.width)
        primal, stress, switching = (np.zeros((self.part.cell_count, size)) for size in sizes)
        return State(primal, stress, switching, np.zeros(self.supports.multiplier_count))

    def unattached(self) -> "Problem":
        return Problem(
            self.case.model_copy(update={"attachments": {}}), self.part, self.scheme, Faults()
        )

    def linearised(
        self, p: Floats, state: State | None = None, temperature: float | Floats | None = None
    ) -> "Problem":
        """The problem of small signals, with the ferroelectrics frozen at `p`, about `state`."""
        if self.scheme.exact_patches:
            problem = copy.copy(self)
        else:  # inertia needs exact rigid motions
            problem = Problem(
                self.case, self.part, replace(self.scheme, exact_patches=True), Faults()
            )
        kelvins = self.case.model.first_temperature if temperature is None else temperature
        problem.materials = self.materials.at(kelvins).frozen_at(p)
        problem.materials.increment = Increment()
        problem.layered, problem.deflects = layered_cells(self.part), False
        if state and (self.case.stiffens or self.deflects):
            problem.bias = replace(state, stress=state.stress * self.case.stiffens)
        return problem
