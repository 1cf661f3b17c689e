"""The material of each cell."""

import copy
from collections.abc import Mapping
from functools import partial

import numpy as np

from ferrofenics.arrays import Floats, Mask, length
from ferrofenics.case.constants import COUPLINGS
from ferrofenics.case.materials import (
    Elastic,
    Ferroelectric,
    FromRun,
    Material,
    Piezoelectric,
    Radial,
)
from ferrofenics.errors import Faults, InputError
from ferrofenics.fem.kernels import moduli_kernel, stress_count
from ferrofenics.fem.law import FERROELECTRIC, LINEAR, FerroelectricConstants, Law
from ferrofenics.fem.section import Section
from ferrofenics.mesh.part import Part
from ferrofenics.parallel import anywhere, on_root
from ferrofenics.storage.checkpoint import final_polarization, is_revolved


def _radial(part: Part, section: Section, radial: Radial, cells: Mask, key: str) -> Floats:
    axis = np.array(radial.radial_axis) / np.linalg.norm(radial.radial_axis)
    if section.is_revolved and (axis[::2].any() or any(radial.origin[::2])):
        raise InputError(
            f"{key}.radial_axis: any but the part's own axis breaks the axisymmetric model. "
            "Write radial_axis = [0, 1, 0], with the origin on it."
        )
    if part.dim == 2 and not section.is_revolved and axis[:2].any():
        raise InputError(f"{key}.radial_axis: in 2D the axis must be [0, 0, 1]")
    origin = part.vector(radial.origin[: part.dim], f"{key}.origin")
    offsets, axis = part.geometry.centres - origin, axis[: part.dim]
    outward = offsets - np.outer(offsets @ axis, axis)
    on_axis = cells & (length(outward) < 1e-6 * part.geometry.diameters)
    if anywhere(part.comm, on_axis):
        raise InputError(
            f"{key}: the cell at {part.place(on_axis)} lies on the axis and has no radial "
            "direction. Check radial_axis and origin."
        )
    return radial.magnitude * outward / np.maximum(length(outward), 1e-300)[:, None]


def _from_run(part: Part, section: Section, source: FromRun, cells: Mask, key: str) -> Floats:
    try:
        if (p := final_polarization(source.from_run, part)) is None:
            from ferrofenics.problem.transfer import transferred  # PyVista is slow to import

            p = transferred(source, part, section, cells)
    except InputError as error:
        raise InputError(f"{key}.from_run: {error}") from error
    if not anywhere(part.comm, p[cells]):
        raise InputError(f"{key}.from_run: that run left these regions unpoled. Check the path.")
    return p


def _idle_axes(part: Part, material: Material, key: str) -> list[str]:
    return [
        f"{key}.{name}: axis and origin have no effect, since they only place an axisymmetric run "
        "in a 3D part. Remove them."
        for name, source in material
        if isinstance(source, FromRun) and (source.axis or source.origin)
        if part.dim == 2 or not on_root(part.comm, partial(is_revolved, source.from_run))
    ]


def _initial_p(part: Part, section: Section, material: Material, cells: Mask, key: str) -> Floats:
    """P / P_sat of a ferroelectric, or the direction times the degree of a fixed poling."""
    if not isinstance(material, Ferroelectric | Piezoelectric):
        return np.zeros((part.cell_count, part.dim))
    name = "polarization" if isinstance(material, Ferroelectric) else "poling_direction"
    source, key = getattr(material, name), f"{key}.{name}"
    if isinstance(source, Radial):
        p = _radial(part, section, source, cells, key)
    elif isinstance(source, FromRun):
        p = _from_run(part, section, source, cells, key)
    else:
        p = np.tile(section.vector(part, source, key), (part.cell_count, 1))
        if source[0] and anywhere(part.comm, section.on_axis(part)[cells]):
            raise InputError(
                f"{key}: has an x component on the axis, which breaks the axisymmetric model. "
                "Write [0, 1] for axial poling, or { radial_axis = [0, 1, 0] } for radial poling."
            )
        if isinstance(material, Piezoelectric):
            p /= np.linalg.norm(source)
    return p / np.maximum(length(p), 1)[:, None]


def _constants(material: Material) -> list[float]:
    if isinstance(material, Ferroelectric):
        return [getattr(material, name) for name in FERROELECTRIC.constants._fields]
    return [material.linear_constants()[name] for name in LINEAR.constants._fields]


class CellMaterials:
    def __init__(
        self, part: Part, section: Section, materials: Mapping[str, Material], faults: Faults
    ) -> None:
        self._dim = part.dim
        self.index = np.full(part.cell_count, -1)
        self.initial_p = np.zeros((part.cell_count, part.dim))
        self.complete = True
        self.warnings: list[str] = []
        for index, (name, material) in enumerate(materials.items()):
            cells = self._cells_of(part, name, material, faults)
            self._require_unclaimed(part, cells, [*materials][: index + 1], faults)
            self.index[cells] = index
            with faults.collect():
                self.initial_p[cells] = _initial_p(
                    part, section, material, cells, f"materials.{name}"
                )[cells]
            self.warnings += _idle_axes(part, material, f"materials.{name}")
        if self.complete:
            self._require_all_claimed(part, faults)

        self._part, self._kinds = part, list(materials.values())
        self.constants = np.array([_constants(each) for each in self._kinds])[self.index]
        self.electric = np.array([not isinstance(m, Elastic) for m in self._kinds])[self.index]
        self._assign_laws([isinstance(each, Ferroelectric) for each in self._kinds])
        # With `index`, this tells which cells have the same compliance and permittivity.
        self.fixed_poling = self.initial_p * ~self.ferroelectric[:, None]

    def of_cells(self, key: str, default: float) -> Floats:
        """An optional constant, such as the density."""
        return np.array([getattr(each, key) or default for each in self._kinds])[self.index]

    def frozen_at(self, p: Floats) -> "CellMaterials":
        """Each ferroelectric cell as a piezoelectric, between unpoled and fully poled."""
        frozen, degrees = copy.copy(self), np.minimum(length(p), 1)
        frozen.constants, frozen.initial_p = self.constants.copy(), self.initial_p.copy()
        for index, material in enumerate(self._kinds):
            if isinstance(material, Ferroelectric):
                cells, names = self.index == index, LINEAR.constants._fields
                unpoled = material.linear_constants() | dict.fromkeys(COUPLINGS, 0.0)
                ends = [[each[n] for n in names] for each in (unpoled, material.poled_constants())]
                frozen.constants[cells] = np.column_stack([1 - degrees, degrees])[cells] @ ends
                frozen.initial_p[cells] = p[cells] / np.maximum(length(p[cells]), 1e-100)[:, None]
        frozen.fixed_poling = np.where(self.ferroelectric[:, None], p.round(10), self.initial_p)
        frozen._assign_laws([False] * len(self._kinds))
        return frozen

    def _assign_laws(self, switches: list[bool]) -> None:
        part = self._part
        self.ferroelectric, self.is_linear = np.array(switches)[self.index], not any(switches)
        self.laws: dict[Law, Mask] = {
            law: cells
            for law, cells in ((FERROELECTRIC, self.ferroelectric), (LINEAR, ~self.ferroelectric))
            if anywhere(part.comm, cells)
        }
        # Each is an array over the ferroelectric cells.
        self.ceramic = FerroelectricConstants(*self.constants[self.ferroelectric].T)
        self.saturation_polarization = np.zeros(part.cell_count)
        self.saturation_polarization[self.ferroelectric] = self.ceramic.saturation_polarization
        self.coercive_field = np.zeros(part.cell_count)
        self.coercive_field[self.ferroelectric] = self.ceramic.coercive_field

    def _cells_of(self, part: Part, name: str, material: Material, faults: Faults) -> Mask:
        cells = np.zeros(part.cell_count, dtype=bool)
        for region in material.regions:
            try:
                cells |= part.group(region, f"materials.{name}.regions", part.dim).members
            except InputError as error:
                faults.add(*error.faults)
                self.complete = False
        return cells

    def _require_unclaimed(self, part: Part, cells: Mask, names: list[str], faults: Faults) -> None:
        for index, earlier in enumerate(names[:-1]):
            both = cells & (self.index == index)
            if anywhere(part.comm, both):
                faults.add(
                    f"materials.{names[-1]}.regions: the cell at {part.place(both)} has two "
                    f"materials, also {earlier}. Name each region once, and keep the groups from "
                    "overlapping."
                )

    def _require_all_claimed(self, part: Part, faults: Faults) -> None:
        bare = self.index < 0
        if not anywhere(part.comm, bare):
            return
        self.complete = False
        regions = [g for g in part.groups if g.dim == part.dim]
        names = [g.name for g in regions if anywhere(part.comm, g.members & bare)]
        cure = (
            f"Add {' or '.join(names)} to the regions of a material."
            if names
            else f"Put it in a group: {part.cures.add_group('rest', part.dim, True)}."
        )
        faults.add(f"materials: the cell at {part.place(bare)} has no material. {cure}")

    def moduli(self, p: Floats) -> tuple[Floats, Floats]:
        """g and H of every cell, where dh/dz = g + H z and z = (stress components, E)."""
        size = stress_count(self._dim) + self._dim
        gradient, hessian = np.zeros((len(p), size)), np.zeros((len(p), size, size))
        for law, cells in self.laws.items():
            kernel = moduli_kernel(law, self._dim)
            gradient[cells], hessian[cells] = kernel(self.constants[cells], p[cells])
        return gradient, hessian
