"""The material of each cell."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from numpy.polynomial import chebyshev

from ferrofenics.base.arrays import Complexes, Floats, Ints, Mask, length, with_rows
from ferrofenics.base.parallel import anywhere, on_root, total
from ferrofenics.core.fem.kernels import moduli_kernel, stress_count
from ferrofenics.core.fem.laws import LINEAR, Law, law_of
from ferrofenics.core.fem.laws.crystal import constants_of
from ferrofenics.core.fem.populations import Populations
from ferrofenics.core.fem.section import Section
from ferrofenics.data.case.materials.constants import COUPLINGS
from ferrofenics.data.case.materials.crystal import Crystal
from ferrofenics.data.case.materials.kinds import (
    Ferroelectric,
    FromRun,
    Material,
    Piezoelectric,
    Radial,
)
from ferrofenics.data.case.materials.tensors import STRAIN_CHARGE, entries_of
from ferrofenics.data.case.materials.warming import at_temperature
from ferrofenics.data.case.schedule import Increment
from ferrofenics.data.case.units import ROOM
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.storage.checkpoint import final_polarization, is_revolved
from ferrofenics.errors import Faults, InputError

_NODES = 8  # temperatures between which constants are interpolated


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
        p = final_polarization(source.from_run, part, section.is_revolved)
        # A cell that is unpoled may have been no ceramic, which the transfer refuses.
        if p is None or anywhere(part.comm, ~p[cells].any(axis=1)):
            from ferrofenics.core.problem.transfer import transferred  # PyVista is slow to import

            carried = transferred(source, part, section, cells)
            p = carried if p is None else p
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
    return getattr(material, "remanence", 1.0) * p / np.maximum(length(p), 1)[:, None]


def _constants(law: Law, material: Material) -> list[float]:
    values = law.values(material)
    return [values[name] for name in law.constants._fields]


def _lossy(material: Material, constants: Mapping[str, float]) -> Complexes:
    """Constants of the linear law, with the material's two plain losses."""
    losses = {"s": 1 / (material.quality_factor or np.inf), "d": 0, "p": material.loss_tangent or 0}
    return np.array(
        [constants[name] * (1 - 1j * losses[name[0]]) for name in LINEAR.constants._fields]
    )


def _complex_constants(material: Material) -> Complexes:
    """Fully poled, in the order of its law for small signals."""
    if isinstance(material, Crystal):
        return np.array([*constants_of(material, material.complex_matrix()).values()], complex)
    if material.losses:
        matrix = material.complex_matrix()
        parts = [
            entries_of("6mm", STRAIN_CHARGE, "piezoelectric", x) for x in (matrix.real, matrix.imag)
        ]
        real, imaginary = ([part[name] for name in LINEAR.constants._fields] for part in parts)
    elif isinstance(material, Ferroelectric):
        return _lossy(material, material.poled_constants())
    else:
        return _lossy(material, material.linear_constants())
    return np.array(real) + 1j * np.array(imaginary)


class _Spread(NamedTuple):
    temperatures: Floats
    low: float
    high: float


class CellMaterials:
    populations: Populations
    ferroelectric: Mask

    def __init__(
        self,
        part: Part,
        section: Section,
        materials: Mapping[str, Material],
        faults: Faults,
        temperature: float = ROOM,
    ) -> None:
        self._dim = part.dim
        self.index = np.full(part.cell_count, -1)
        self.initial_p = np.zeros((part.cell_count, part.dim))
        self.complete, self.increment = True, Increment()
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

        # Of small signals: minus the imaginary part of the constants, if any has a loss of its own.
        self.losses: dict[Law, Floats] | None = None
        self._part, self._given = part, list(materials.values())
        self.initial_temperature = temperature
        self._local: _Spread | None = None
        self.electric = np.array([m.type != "elastic" for m in self._given])[self.index]
        self.leaks = any(each.resistivity for each in self._given)
        self.varies = any(each.temperature_coefficients for each in self._given)
        self._take(temperature)
        self.remanence = self.of_cells("remanence", 1.0)
        # With `index`, this tells which cells have the same compliance and permittivity.
        self.fixed_poling = self.initial_p * ~self.ferroelectric[:, None]

    def _take(self, temperature: float) -> None:
        self.temperature = temperature
        self.kinds = [at_temperature(each, temperature) for each in self._given]
        self.saturation_polarization = self.of_cells("saturation_polarization", 0.0)
        self.coercive_field = self.of_cells("coercive_field", 0.0)
        self.conductivity = 1 / self.of_cells("resistivity", np.inf)
        laws = [law_of(each) for each in self.kinds]
        self._assign(laws)
        self.constants: dict[Law, Floats] = {}  # with a row for each of the law's cells
        for law, cells in self.laws.items():
            own = {i: _constants(law, m) for i, m in enumerate(self.kinds) if laws[i] is law}
            rows = np.searchsorted([*own], self.index[cells] % len(laws))
            self.constants[law] = np.array([*own.values()])[rows]

    def enter(self, increment: Increment) -> bool:
        """Take the constants of a step. Returns whether they changed."""
        self.increment, layout = increment, self.populations
        temperature = self.initial_temperature + increment.warming
        if changes := self.varies and temperature != self.temperature:
            self._take(temperature)
            vars(layout).update(vars(self.populations))  # the solver keeps hold of this one
            self.populations = layout
        return changes

    def at(self, temperature: float | Floats) -> "CellMaterials":
        """A copy. A temperature by cell acts on `of_cells` and on small signals. Collective."""
        warm = copy.copy(self)
        if self.varies and isinstance(temperature, np.ndarray):
            ends = [temperature.max(initial=-np.inf), -temperature.min(initial=np.inf)]
            high, low = total(self._part.comm, ends, MPI.MAX) * [1, -1]
            warm._local = _Spread(temperature, low, max(high, low + 1e-3))
            warm._take(low)
        elif self.varies:
            warm._take(float(temperature))
        return warm

    def _by_cell(self, index: int, read: Callable[[Any], Any]) -> Any:
        """Of one material: the value of all its cells, or a row for each."""
        material, local = self._given[index], self._local
        if local is None or not material.temperature_coefficients:
            return read(self.kinds[index])
        nodes = chebyshev.chebpts1(_NODES)
        middle, half = (local.high + local.low) / 2, (local.high - local.low) / 2
        values = np.array([read(at_temperature(material, middle + half * x)) for x in nodes])
        places = (local.temperatures[self.index == index] - middle) / half
        weights = chebyshev.chebvander(places, _NODES - 1) @ np.linalg.inv(
            chebyshev.chebvander(nodes, _NODES - 1)
        )
        return (
            np.tensordot(weights, values, 1)
            if np.ptp(values.real + values.imag, axis=0).any()
            else values[0]
        )

    def of_cells(self, key: str, default: float) -> Floats:
        """An optional constant, such as the density."""
        values = np.full(len(self.index), default, dtype=float)
        for index, material in enumerate(self._given):
            if getattr(material, key, None):
                values[self.index == index] = self._by_cell(index, attrgetter(key))
        return values

    def restricted(self, cells: Ints) -> "CellMaterials":
        """`cells` rise."""
        part = with_rows(
            self, cells, "index", "initial_p", "ferroelectric", "saturation_polarization"
        )
        part.populations = self.populations.restricted(cells)
        part.laws = {law: members[cells] for law, members in self.laws.items()}
        part.constants = {
            law: self.constants[law][np.cumsum(members)[cells[members[cells]]] - 1]
            for law, members in self.laws.items()
        }
        return part

    def frozen_at(self, p: Floats) -> "CellMaterials":
        """Each ferroelectric cell as a piezoelectric, between unpoled and fully poled."""
        frozen, is_coupling = copy.copy(self), np.isin(LINEAR.constants._fields, COUPLINGS)
        laws = [LINEAR if law.switching else law for law in map(law_of, self.kinds)]
        frozen._assign(laws)
        constants = {
            law: np.zeros((cells.sum(), len(law.constants._fields)), complex)
            for law, cells in frozen.laws.items()
        }
        frozen.initial_p = self.initial_p.copy()
        for index, (material, law) in enumerate(zip(self.kinds, laws, strict=True)):
            cells, values = self.index == index, self._by_cell(index, _complex_constants)
            if isinstance(material, Ferroelectric):
                degrees = np.minimum(length(p[cells]), 1)[:, None] / material.remanence
                unpoled = self._by_cell(index, lambda m: _lossy(m, m.linear_constants()))
                blended = unpoled + np.minimum(degrees, 1) * (values - unpoled)
                values = np.where(is_coupling, degrees * values, blended)
                frozen.initial_p[cells] = p[cells] / np.maximum(length(p[cells]), 1e-100)[:, None]
            constants[law][cells[frozen.laws[law]]] = values
        frozen.fixed_poling = np.where(self.ferroelectric[:, None], p.round(10), self.initial_p)
        if self._local:
            frozen.fixed_poling = np.column_stack([frozen.fixed_poling, self._local.temperatures])
        frozen.constants = {law: each.real.copy() for law, each in constants.items()}
        if any(each.losses for each in self._given):
            frozen.losses = {law: -each.imag for law, each in constants.items()}
        return frozen

    def _assign(self, laws: list[Law]) -> None:
        """By material."""
        kinds = [
            law.switching(m) if law.switching else None
            for law, m in zip(laws, self.kinds, strict=True)
        ]
        self.populations = Populations(self._dim, kinds, self.index)
        self.ferroelectric = np.array([bool(each) for each in kinds])[self.index]
        self.is_linear = not any(kinds)
        self.laws: dict[Law, Mask] = {
            law: np.array([each is law for each in laws])[self.index] for law in dict.fromkeys(laws)
        }

    def given(self, law: Law, constants: Mapping[Law, Floats] | None = None) -> Floats:
        """The constants and the increment, with a row for each of the law's cells."""
        own = (constants or self.constants)[law]
        return np.hstack([own, np.broadcast_to(self.increment, (len(own), len(self.increment)))])

    def with_only(self, p: Floats) -> Floats:
        """The totals q of cells whose other variables are zero."""
        return np.pad(p, ((0, 0), (0, self.populations.size - self._dim)))

    def outputs(self, q: Floats) -> dict[str, Floats]:
        """The further results that the laws state, by cell; zero in the cells of other laws."""
        found: dict[str, Floats] = {}
        for law, cells in self.laws.items():
            for name, output in law.outputs.items():
                variables = self.populations.tensors(law, q[cells])
                values = output(law.constants(*self.constants[law].T), **variables)
                found.setdefault(name, np.zeros((len(q), values.shape[1])))[cells] = values
        return found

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

    def moduli(
        self, q: Floats, constants: Mapping[Law, Floats] | None = None
    ) -> tuple[Floats, Floats]:
        """g and H of every cell, where dh/dz = g + H z and z = (stress components, E)."""
        size = stress_count(self._dim) + self._dim
        gradient, hessian = np.zeros((len(q), size)), np.zeros((len(q), size, size))
        for law, cells in self.laws.items():
            kernel = moduli_kernel(law, self._dim)
            gradient[cells], hessian[cells] = kernel(
                self.given(law, constants), q[cells][:, self.populations.slots_of(law)]
            )
        return gradient, hessian
