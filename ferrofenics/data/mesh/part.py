"""A distributed mesh with its length unit and named groups."""

import itertools
from collections.abc import Callable, Mapping
from functools import cached_property

from mpi4py import MPI

import basix
import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from ferrofenics.base.arrays import Floats, Ints, Mask, flatten
from ferrofenics.base.inputs import Inputs
from ferrofenics.base.parallel import anywhere, together, total
from ferrofenics.data.case.schema import length_unit
from ferrofenics.data.mesh.cell_types import CELL_TYPES
from ferrofenics.data.mesh.cures import GMSH_WORDS, Cures
from ferrofenics.data.mesh.geometry import Geometry
from ferrofenics.data.mesh.prisms import facets_of_prisms, orientations
from ferrofenics.data.mesh.raw import Group
from ferrofenics.data.mesh.sharing import Shared
from ferrofenics.errors import InputError, suggestion


def _digest(comm: MPI.Comm, rows: Ints) -> str:
    """A hash of a set of rows that does not depend on their order or their ranks."""
    state = np.zeros(len(rows), dtype=np.uint64)
    for column in rows.astype(np.uint64).T:
        state = (state + column + np.uint64(0x9E3779B97F4A7C15)) * np.uint64(0xBF58476D1CE4E5B9)
        state ^= state >> np.uint64(29)
    return f"{comm.allreduce(int(state.sum())) % 2**64:016x}"


def _cell_ids(topology: dolfinx.mesh.Topology, cell_map: dolfinx.common.IndexMap) -> Ints:
    """Each cell's number in the mesh file. A submesh has none, and takes its global numbers."""
    by_cell_type = topology._cpp_object.original_cell_indices
    if not by_cell_type:
        return np.arange(*cell_map.local_range)
    return np.array(by_cell_type[0][: cell_map.size_local])


class Part:
    """A DOLFINx mesh, ready for a simulation.

    Args:
        mesh: A mesh of one type of cell.
        unit: Its unit of length, such as "mm".
        regions: Local cells by the name of their group, as `dolfinx.mesh.locate_entities` gives.
        facets: Local facets by the name of their group.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        *,
        unit: str | float,
        regions: Mapping[str, ArrayLike] | None = None,
        facets: Mapping[str, ArrayLike] | None = None,
        _comm: MPI.Comm | None = None,
    ) -> None:
        self.mesh, self.dim = mesh, mesh.topology.dim
        # PETSc keeps a copy of each communicator that it has seen, and each mesh has its own.
        self.comm: MPI.Intracomm = _comm or mesh.comm  # type: ignore[assignment]
        try:
            self.unit = length_unit(unit)
        except ValueError as error:
            raise InputError(f"unit: {error}") from error
        self.shape: str = mesh.topology.cell_name()
        if self.shape not in CELL_TYPES or mesh.geometry.dim != self.dim:
            raise InputError(
                f"a mesh of {self.shape} cells in {mesh.geometry.dim}D is not supported. Use "
                "triangles or quadrilaterals in 2D, or tetrahedra, prisms or hexahedra in 3D."
            )
        if mesh.geometry.x.dtype != np.float64 or self.unit <= 0:
            raise InputError("the mesh needs float64 coordinates and a positive unit")
        self.cell_type = CELL_TYPES[self.shape]
        self.cures = Cures()
        self.warnings: list[str] = []
        self.notes: list[str] = []  # what was changed when the mesh was read
        self.inputs: Inputs = {}  # the files that it was read from
        self.height = 0.0  # z of a 2D mesh
        cell_map = mesh.topology.index_map(self.dim)
        self.cell_count: int = cell_map.size_local  # ghost cells are never used
        self.total_cells: int = cell_map.size_global
        self.cell_ids: Ints = _cell_ids(mesh.topology, cell_map)
        nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][: self.cell_count], : self.dim]
        self.geometry = Geometry(mesh.ufl_domain().ufl_coordinate_element().basix_element, nodes)
        self.facets, self.vertices = self.entities(self.dim - 1), self.entities(0)
        self.cells_at_facet = self.facets.sum_over_cells(np.ones(1))
        self.on_boundary: Mask = self.cells_at_facet == 1
        self.groups: list[Group] = []
        # The share of each cell's volume that its flat facets cut off the drawn shape.
        self.missing: Floats = np.zeros(self.cell_count)
        for dim, groups in ((self.dim, regions), (self.dim - 1, facets)):
            for name, entities in (groups or {}).items():
                self.add_group(str(name), None, dim, np.asarray(entities, dtype=int))

    @property
    def has_mixed_facets(self) -> bool:
        """Much of DOLFINx needs facets of one shape; `prisms.py` stands in for it."""
        return self.shape == "prism"

    @cached_property
    def orientations(self) -> Ints:
        """How each cell's edges and faces are turned, in DOLFINx's code."""
        if self.has_mixed_facets:
            numbers = self.vertices.index_map.local_to_global(self.vertices.of_cell.ravel())
            return orientations(self.shape, numbers.reshape(self.vertices.of_cell.shape))
        self.mesh.topology.create_entity_permutations()
        return self.mesh.topology.get_cell_permutation_info()[: self.cell_count]

    def curve(self, nodes: Floats) -> None:
        """Give each cell its nodes of order 2. XDMF has none for prisms, so theirs stay apart."""
        element = basix.create_element(basix.ElementFamily.P, self.geometry.cell_type, 2)
        self.geometry = Geometry(element, nodes)

    def entities(self, dim: int) -> Shared:
        topology = self.mesh.topology
        topology.create_entities(dim)
        if dim == 2 and self.has_mixed_facets:
            return facets_of_prisms(self.mesh)
        topology.create_connectivity(self.dim, dim)
        each = dolfinx.cpp.mesh.cell_num_entities(topology.cell_type, dim)
        of_cell = topology.connectivity(self.dim, dim).array.reshape(-1, each)[: self.cell_count]
        return Shared(self.comm, topology.index_map(dim), np.array(of_cell))

    def add_group(self, name: str, number: int | None, dim: int, entities: Ints) -> None:
        if dim < self.dim and self.has_mixed_facets:
            raise InputError(
                f'the group "{name}": DOLFINx has no one numbering of the facets of prisms. '
                "Pick them by position, under groups in the case."
            )
        index_map = self.mesh.topology.index_map(dim)
        marks = np.zeros(index_map.size_local + index_map.num_ghosts)
        with together(self.comm):
            if np.any((entities < 0) | (entities >= len(marks))):
                raise InputError(f'the group "{name}" has indices that are not local to the mesh')
        marks[entities] = 1
        if dim == self.dim:
            members = marks[: self.cell_count] > 0
        else:
            members = self.facets.largest(marks)[self.facets.of_cell] > 0
        self.groups.append(Group(name, number, dim, members))

    def named(self, name: str) -> list[Group]:
        """The groups with this name, or else with nearly this name, or else with this number."""
        tests: list[Callable[[Group], bool]] = [
            lambda group: group.name == name,
            lambda group: group.is_called(name),
            lambda group: str(group.number) == name,
        ]
        for implied, test in itertools.product((False, True), tests):
            if named := [g for g in self.groups if g.is_implied == implied and test(g)]:
                return named
        return []

    def _kind(self, dim: int) -> str:
        if self.cures.origin == "script":
            return f"Physical {GMSH_WORDS[dim]}"
        kinds = {1: "edges", 0: "points", self.dim - 1: "facets", self.dim: "cells"}
        return f"group of {kinds[dim]}"

    def group(self, name: str, key: str, *dims: int) -> Group:
        """The group with this name or number among those of the given dimensions."""
        named = self.named(name)
        fitting = [group for group in named if group.dim in dims]
        fitting = fitting or [g for g in self.groups if g.name == name and g.dim in dims]
        if not named:
            names = [group.name.strip() for group in self.groups]
            example = self.cures.add_group(name, dims[0], dims[0] == self.dim)
            raise InputError(
                f'{key}: the mesh has no group "{name}"; it has {", ".join(names)}.'
                f"{suggestion(name, names)} To add it, write {example}."
                + "".join(f" Note that {each}" for each in self.warnings if "truncated" in each)
            )
        kinds = " and a ".join(self._kind(group.dim) for group in named)
        if not fitting:
            raise InputError(
                f'{key}: "{name}" is a {kinds}, but this needs a {self._kind(dims[0])}.'
            )
        if len(fitting) > 1:
            raise InputError(f'{key}: "{name}" is both a {kinds}. Give them different names.')
        if fitting[0].defect:
            raise InputError(f'{key}: the group "{name}" {fitting[0].defect}')
        if not (fitting[0].points or anywhere(self.comm, fitting[0].members)):
            raise InputError(f'{key}: the group "{name}" is empty. Check what it selects.')
        return fitting[0]

    def size_of(self, group: Group) -> int:
        """The number of the group's cells or facets on all ranks."""
        share = 1 / self.cells_at_facet if group.members.ndim == 2 else 1
        return round(float(total(self.comm, np.sum(group.members * share))))

    def place(self, cells: Mask) -> str:
        """The centre of the first marked cell of the mesh file, for a message. Collective."""
        return self.first_cell(cells)[1]

    def first_cell(self, cells: Mask) -> tuple[int, str]:
        """The number and the centre of the first marked cell of the mesh file. Collective."""
        marked = np.flatnonzero(cells)
        first = marked[np.argsort(self.cell_ids[marked])[:1]]
        found = self.comm.allgather([(self.cell_ids[i], *self.geometry.centres[i]) for i in first])
        number, *centre = min(entry for entries in found for entry in entries)
        return int(number), "(" + ", ".join(f"{x:.4g}" for x in centre) + ")"

    def point(self, coordinates: list[float], key: str) -> Floats:
        in_plane = len(coordinates) == 3 and np.isclose(coordinates[-1], self.height)
        return self.vector(coordinates[:2] if self.dim == 2 and in_plane else coordinates, key)

    def vector(self, components: ArrayLike, key: str) -> Floats:
        vector = np.array(components, dtype=float)
        if len(vector) < self.dim or vector[self.dim :].any():
            raise InputError(f"{key}: the mesh is {self.dim}D, so give {self.dim} components")
        return vector[: self.dim]

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        nodes = (self.geometry.origins + self.geometry.offsets).reshape(-1, self.dim)
        return (
            total(self.comm, nodes.min(axis=0, initial=np.inf), MPI.MIN),
            total(self.comm, nodes.max(axis=0, initial=-np.inf), MPI.MAX),
        )

    @property
    def extent(self) -> str:
        sizes = (self.bounds[1] - self.bounds[0]) * self.unit
        return " x ".join(f"{size * 1e3:.6g}" for size in sizes) + " mm"

    @cached_property
    def bodies(self) -> tuple[Ints, int]:
        """The body of each cell, and the number of bodies."""
        return self.facets.components(self.cell_ids, np.ones(self.cell_count, dtype=bool))

    def fingerprint(self) -> str:
        """Equal for the same cells in the same order, on any number of ranks."""
        low, high = self.bounds
        nodes = (self.geometry.origins + self.geometry.offsets - low) / (high - low)
        rows = np.column_stack([self.cell_ids, flatten(np.rint(nodes * 9_999_991)).astype(int)])
        extent = "x".join(f"{size * self.unit:.6g}" for size in high - low)
        return f"{self.total_cells} {self.shape} {extent} m {_digest(self.comm, rows)}"

    @cached_property
    def anchor(self) -> list[float]:
        """Where the first vertex of the first cell lies, in metres. A fingerprint has no place."""
        own = self.geometry.points(self.geometry.vertices[:1], np.flatnonzero(self.cell_ids == 0))
        return total(self.comm, own.sum(axis=(0, 1)) * self.unit).tolist()

    def is_anchored_at(self, point: ArrayLike) -> bool:
        extent = (self.bounds[1] - self.bounds[0]) * self.unit
        return bool((np.abs(np.subtract(point, self.anchor)) <= 1e-6 * extent).all())

    def whole_fingerprint(self) -> str:
        """With the groups."""
        groups = (f"{each.name} {self.fingerprint_of(each.members)}" for each in self.groups)
        return ", ".join([self.fingerprint(), *groups])

    def fingerprint_of(self, members: Mask) -> str:
        cells, *facets = np.nonzero(members)
        return _digest(self.comm, np.column_stack([self.cell_ids[cells], *facets]))
