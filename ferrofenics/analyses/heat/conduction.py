"""Heat conduction as a plain DOLFINx problem, with quadratic elements on the part's mesh."""

from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from ferrofenics.base.arrays import Floats, Mask
from ferrofenics.base.parallel import on_root, together, total
from ferrofenics.core.fem.jit import compiled
from ferrofenics.core.problem.materials import CellMaterials
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.mesh.geometry import facet_rule


class ConductionForm:
    """k grad T . grad v + c T v. Each cell has a k along each axis, and then c."""

    def __init__(self, mesh: Any) -> None:
        dim = mesh.geometry.dim
        self.space = dolfinx.fem.functionspace(mesh, ("Lagrange", 2))
        self.constants = dolfinx.fem.Function(
            dolfinx.fem.functionspace(mesh, ("DG", 0, (dim + 1,)))
        )
        self.hoop = dolfinx.fem.Constant(mesh, np.array([1.0, 0.0]))  # the weight is a + b x
        temperature, test = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        flow = sum(self.constants[i] * temperature.dx(i) * test.dx(i) for i in range(dim))
        weight = self.hoop[0] + self.hoop[1] * ufl.SpatialCoordinate(mesh)[0]
        self._form = weight * (flow + self.constants[dim] * temperature * test) * ufl.dx(degree=5)

    def compile(self) -> Any:
        return compiled(
            self._form.signature(),
            lambda options: dolfinx.fem.form(
                self._form, jit_options=options, jit_comm=MPI.COMM_SELF
            ),
        )


def compile_conduction(shape: str, degree: int) -> None:
    """For meshes of such cells."""
    nodes = basix.ufl.element("Lagrange", shape, degree).basix_element.points
    domain = ufl.Mesh(basix.ufl.element("Lagrange", shape, degree, shape=nodes.shape[1:]))
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, np.arange(len(nodes))[None], domain, nodes)
    ConductionForm(mesh).compile()


class Conduction:
    """A field is the temperature [cell, node] in K. A source is in W/m^3, by cell.

    With `model.layers` the mesh stands for the whole stack, stretched along the axis.
    """

    def __init__(self, problem: Problem, ambient: float) -> None:
        self._problem, self._ambient, part, spaces = problem, ambient, problem.part, problem.spaces
        self._comm, self._form = part.comm, ConductionForm(part.mesh)
        if hoop := spaces.section.hoop_weight():
            self._form.hoop.value = [0, hoop]
        # Rank 0 compiles on its own mesh, since a form of the shared one may communicate.
        on_root(part.comm, lambda: compile_conduction(part.shape, part.geometry.element.degree))
        with together(part.comm):
            self._compiled = self._form.compile()
        self._function = dolfinx.fem.Function(space := self._form.space)
        self._dofs, self._element = (
            space.dofmap.list[: part.cell_count],
            space.element.basix_element,
        )
        self._shares = spaces.measures(slice(None)) @ self.shapes(spaces.rule.points)
        self.volumes: Floats = self._shares.sum(axis=1)
        self._held, self._given = self._fixed_nodes()
        self._ksp: PETSc.KSP | None = None

    def shapes(self, points: Floats) -> Floats:
        """[point, node]"""
        return self._element.tabulate(0, points)[0, :, :, 0]

    def _assembled(self, rows: Floats | Mask) -> Floats:
        """The owned entries of the sum of values [cell, node]."""
        x = self._function.x
        x.array[:] = np.bincount(self._dofs.ravel(), rows.ravel(), len(x.array))
        x.scatter_reverse(dolfinx.la.InsertMode.add)
        return x.array[: x.index_map.size_local].copy()

    def _fixed_nodes(self) -> tuple[Mask, Floats]:
        """Where two faces meet, a node takes their mean."""
        closure = np.zeros((len(self._element.entity_closure_dofs[-2]), self._element.dim))
        for facet, dofs in enumerate(self._element.entity_closure_dofs[-2]):
            closure[facet, dofs] = 1
        counts = sums = self._assembled(0 * self._shares)
        for sides, kelvins in self._problem.cooling.fixed:
            own = self._assembled(sides @ closure) > 0
            counts, sums = counts + own, sums + own * (kelvins - self._ambient)
        return counts > 0, sums / counts.clip(1)

    def _matrix(self, constants: Floats) -> PETSc.Mat:
        function = self._form.constants
        cells = function.function_space.dofmap.list[: len(constants), 0]
        function.x.array.reshape(-1, constants.shape[1])[cells] = constants
        return dolfinx.fem.petsc.assemble_matrix(self._compiled)

    def _add_cooling(self, matrix: PETSc.Mat) -> None:
        """By hand, since DOLFINx cannot integrate over the two kinds of facet of a prism."""
        part, section = self._problem.part, self._problem.spaces.section
        for sides, coefficient in self._problem.cooling.cooled:
            for facet in np.flatnonzero(sides.any(axis=0)).tolist():
                cells, rule = (
                    np.flatnonzero(sides[:, facet]),
                    facet_rule(part.geometry.cell_type, facet, 5),
                )
                weights = part.geometry.surface(facet, rule, cells)[1] * coefficient / part.unit
                weights *= section.weight(part.geometry.points(rule.points, cells))
                shapes = self.shapes(rule.points)
                blocks = np.einsum("cq,qi,qj->cij", weights, shapes, shapes)
                for dofs, block in zip(self._dofs[cells], blocks, strict=True):
                    matrix.setValuesLocal(dofs, dofs, block, PETSc.InsertMode.ADD)

    def prepare(self, materials: CellMaterials, rate: float = 0.0) -> None:
        """Later solves are of conduction plus `rate` times the heat capacity."""
        part = self._problem.part
        constants = np.zeros((part.cell_count, part.dim + 1))
        constants[:, -1] = (
            rate * materials.of_cells("density", 0) * materials.of_cells("specific_heat", 0)
        )
        self.destroy()
        self._capacity = self._matrix(constants)
        constants[:, :-1] = materials.of_cells("thermal_conductivity", 0)[:, None] / part.unit**2
        constants[:, -2] /= self._problem.layers**2
        self._add_cooling(matrix := self._matrix(constants))
        self._capacity.assemble()
        matrix.assemble()
        given, self._lifted = matrix.createVecs()
        given.array[:] = self._given
        held = (matrix.getOwnershipRange()[0] + np.flatnonzero(self._held)).astype(PETSc.IntType)
        matrix.zeroRowsColumns(held, 1.0, given, self._lifted)
        self._ksp = PETSc.KSP().create(self._comm)
        self._ksp.setOperators(matrix)
        self._ksp.setType("preonly")
        self._ksp.getPC().setType("cholesky")
        self._ksp.getPC().setFactorSolverType("mumps")

    def solve(self, source: Floats, earlier: Floats | None = None) -> Floats:
        """The field that follows an `earlier` one, or else the steady one."""
        assert self._ksp is not None
        right, x = self._lifted.duplicate(), self._function.x
        if earlier is not None:
            x.array[self._dofs] = earlier - self._ambient
            x.scatter_forward()
            self._capacity.mult(x.petsc_vec, right)
        loads = right.array + self._assembled(source[:, None] * self._shares)
        right.array[:] = self._lifted.array_r + loads * ~self._held
        self._ksp.solve(right, x.petsc_vec)
        x.scatter_forward()
        return self._ambient + x.array[self._dofs]

    def uniform(self, kelvins: float) -> Floats:
        return np.full(self._dofs.shape, kelvins)

    def by_cell(self, field: Floats) -> Floats:
        return (field * self._shares).sum(axis=1) / self.volumes

    def mean(self, by_cell: Floats) -> float:
        sums = total(
            self._comm, [float(self.volumes @ each) for each in (by_cell, 1 + 0 * by_cell)]
        )
        return float(sums[0] / sums[1])

    def watts(self, source: Floats) -> float:
        return float(total(self._comm, self.volumes @ source)) * self._problem.joules

    def destroy(self) -> None:
        """Frees the factors now, on all ranks together."""
        if self._ksp is not None:
            self._ksp.getOperators()[0].destroy()
            self._ksp.destroy()
            self._capacity.destroy()
            self._ksp = None
