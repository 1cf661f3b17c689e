"""Places where DOLFINx, PETSc or MUMPS behave in a way that the code has to allow for."""

import gc
import weakref

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from petsc4py import PETSc

from ferrofenics import ConvergenceError, Part, Simulation
from ferrofenics.base.timing import Stopwatch
from ferrofenics.core.system.linear import direct, factors
from ferrofenics.core.system.options import PetscOptions

from helpers import CASES, CERAMIC, block, case_for, cli, columns_of, python, simulate, solve

POLING = [{"steps": 2, "voltage": {"top": -2000}}]
PLATES = {"electrodes": ["top", "bottom"]}


def test_mumps_gets_more_workspace_when_pivots_are_delayed(monkeypatch):
    """Half of this matrix's diagonal is too small to pivot on, which the analysis cannot see."""
    size, random = 3000, np.random.default_rng(1)
    matrix = PETSc.Mat().createAIJ(size, nnz=40, comm=MPI.COMM_SELF)
    for row in range(size):
        matrix.setValue(row, row, 1e-14 if row < size // 2 else 1.0)
        for column in (row + 1, row + 30, row + size // 2):
            if column < size:
                value = random.normal() * (1e-14 if column < size // 2 else 1.0)
                matrix.setValue(row, column, value)
                matrix.setValue(column, row, value)
    matrix.assemble()
    monkeypatch.setattr(factors, "_FIRST_SPARE_WORKSPACE", 1)
    solver = direct_solver(matrix)
    exact, right = matrix.createVecs()
    exact.array[:] = 1
    matrix.mult(exact, right)
    exact.array[:] = solver.solve(right.array_r, 0)
    assert solver.factors._spare_workspace > 1
    assert (matrix * exact - right).norm() < 1e-6 * right.norm()


def test_a_linear_solver_that_fails_gives_no_result():
    part = block("triangle", 4)
    case = case_for(part, CERAMIC, POLING, solver={"max_bisections": 0}, **PLATES)
    with pytest.raises(ConvergenceError, match="solver failed"):
        columns_of(Simulation(case, part=part, petsc="-pc_type jacobi -ksp_max_it 2"))
    assert not PETSc.Options().getAll()


def test_a_finished_simulation_frees_its_factors():
    simulation = simulate(block("triangle", 2), CERAMIC, POLING, **PLATES)
    columns_of(simulation)
    solver = weakref.ref(simulation.stepper.operator._linear)
    del simulation
    gc.collect()
    assert solver() is None


@pytest.mark.parametrize("kind", ["ghosted", "submesh", "refined"])
def test_meshes_that_dolfinx_makes(kind):
    ghosts = dolfinx.mesh.GhostMode.shared_facet
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 2, ghost_mode=ghosts)
    if kind == "submesh":
        half = dolfinx.mesh.locate_entities(mesh, 3, lambda x: x[0] < 0.51)
        mesh = dolfinx.mesh.create_submesh(mesh, 3, half)[0]
    if kind == "refined":
        mesh.topology.create_entities(1)
        mesh = dolfinx.mesh.refine(mesh)[0]
    facets = {
        name: dolfinx.mesh.locate_entities(mesh, 2, lambda x, z=z: np.isclose(x[2], z))
        for z, name in enumerate(("bottom", "top"))
    }
    body = dolfinx.mesh.locate_entities(mesh, 3, lambda x: x[0] > -1)
    history = solve(
        Part(mesh, unit="mm", regions={"body": body}, facets=facets), CERAMIC, POLING, **PLATES
    )
    area = 0.5e-6 if kind == "submesh" else 1e-6
    assert history["top.charge"][-1] == pytest.approx(-0.33 * area, rel=1e-5, abs=0)


@pytest.mark.mpi
def test_meshes_that_dolfinx_makes_on_two_ranks():
    test = f"{__file__}::test_meshes_that_dolfinx_makes"
    result = python("-m", "pytest", "-q", "-p", "no:cacheprovider", test, ranks=2)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("inherited", [False, True])
@pytest.mark.parametrize(
    "option", ["snes_type ksponly", "snes_norm_schedule none", "snes_convergence_test skip"]
)
def test_no_option_makes_snes_accept_an_unconverged_step(option, inherited):
    part = block("quadrilateral", 2)
    case, database = case_for(part, CERAMIC, POLING, **PLATES), PETSc.Options()
    if inherited:
        database.setValue(*option.split())
    try:
        history = columns_of(Simulation(case, part=part, petsc="" if inherited else f"-{option}"))
    finally:
        database.delValue(option.split()[0])
    assert history["top.charge"][-1] == pytest.approx(-0.33e-3, rel=1e-5)


def test_a_singular_matrix_does_not_spoil_later_factorisations():
    matrix = PETSc.Mat().createAIJ(3, nnz=1, comm=MPI.COMM_SELF)
    solver, results = None, []
    for diagonal in (0.0, 2.0):
        for row in range(3):
            matrix.setValue(row, row, diagonal)
        matrix.assemble()
        solver = solver or direct_solver(matrix)
        solver.matrix_changed()
        results.append(solver.solve(np.ones(3), 0))
    assert np.isnan(results[0]).all()
    np.testing.assert_allclose(results[1], 0.5)


@pytest.mark.slow
def test_factors_on_disk_need_a_folder_and_monitors_print(tmp_path):
    def run(folder, status):
        options = f"-mat_mumps_icntl_22 1 -mat_mumps_ooc_tmpdir {folder} -ksp_monitor -ksp_view"
        case = (CASES / "radial_tube.toml", "--overwrite", "--output", tmp_path / "out")
        return cli("run", *case, "--petsc", options, status=status)

    assert "Name a folder that exists" in run(tmp_path / "missing", 4).stderr
    printed = run(tmp_path, 0).stdout
    assert "KSP Residual norm" in printed
    assert "KSP Object" in printed


def direct_solver(matrix):
    return direct.DirectSolver(
        matrix, factors.Context(PetscOptions(""), Stopwatch(), factors.LinearEffort())
    )
