"""The split and the iterative method against the whole factorisation."""

import numpy as np
import pytest
from petsc4py import PETSc

import ferrofenics
from ferrofenics import ConvergenceError, Simulation
from ferrofenics.core.problem import linear_method
from ferrofenics.core.system import operator
from ferrofenics.core.system.linear import chooser, dielectric, two_level

from helpers import (
    CASES,
    CERAMIC,
    SHAPES,
    STEEL,
    assert_same_history,
    block,
    case_for,
    cli,
    columns_of,
    dimension,
    pytest_under_mpi,
    summary_of,
)

PZT = {"type": "ferroelectric", "preset": "pzt_5a", "regions": ["body"]}
POLING = [{"steps": 2, "voltage": {"patch": 2200}}]
OPEN = [*POLING, {"steps": 1, "floating": ["patch"], "pressure": {"right": 2e7}}]
HELD = {
    "clamped": {"left": "clamp"},
    "free": {},
    "soft clamp and plane face": {"left": "soft_clamp", "right": "plane"},
}


def history_by(monkeypatch, methods, part, material, stages, **sections):
    monkeypatch.setattr(operator, "linear_methods", lambda _: methods)
    sections = {"probes": {"all": "body", "end": "right"}, "model": {"order": 1}} | sections
    simulation = Simulation(case_for(part, material, stages, **sections), part=part)
    return columns_of(simulation), simulation.spent()


def assert_all_methods_agree(monkeypatch, *case, **sections):
    expected, _ = history_by(monkeypatch, ["direct"], *case, **sections)
    for method in ("split", "iterative"):
        found, spent = history_by(monkeypatch, [method], *case, **sections)
        assert (spent["linear_solver"], spent["factorisations"]) == (method, 0)
        assert_same_history(found, expected, 1e-5)


@pytest.mark.filterwarnings("ignore:.*lock")
@pytest.mark.parametrize(
    ("shape", "held"), list(zip([*SHAPES, "tetrahedron"], [*HELD, *HELD], strict=True))
)
@pytest.mark.slow
def test_uneven_poling_with_a_floating_electrode(monkeypatch, shape, held):
    part = block(
        shape,
        [4, 2, 2][: dimension(shape)],
        distort=0.1,
        shuffle=True,
        extruded=dimension(shape) == 3,
    )
    stages = OPEN if HELD[held] else [*POLING, {"steps": 1, "charge": {"patch": 0}}]
    sections = {"electrodes": ["patch", "bottom"], "supports": HELD[held]}
    assert_all_methods_agree(monkeypatch, part, CERAMIC, stages, **sections)


@pytest.mark.parametrize(("shape", "order"), [("hexahedron", 1), ("tetrahedron", 2)])
def test_a_thin_layer(monkeypatch, shape, order):
    part = block(shape, [4, 1, 2], [40, 1, 10])
    sections = {"electrodes": ["patch", "bottom"], "supports": {"left": "clamp"}}
    stages = [{"steps": 1, "voltage": {"patch": 1200}}]
    assert_all_methods_agree(monkeypatch, part, CERAMIC, stages, model={"order": order}, **sections)


def test_a_part_without_a_field_and_a_face_that_is_moved_later(monkeypatch):
    stages = [
        {"steps": 1, "pressure": {"top": 1e6}},
        {"steps": 1, "displacement": {"right": [1e-6, 0]}},
    ]
    part = block("triangle", 4)
    assert_all_methods_agree(monkeypatch, part, STEEL, stages, supports={"left": "clamp"})


@pytest.mark.filterwarnings("ignore:.*lock")
@pytest.mark.parametrize("cells", [[1, 1, 1], [6, 4, 4]], ids=["few", "many"])
@pytest.mark.slow
def test_multigrid_spares_the_factors_of_the_potential(monkeypatch, cells):
    stages = [{"steps": 2, "voltage": {"top": 2200}}, {"steps": 1, "charge": {"top": 0}}]
    case = (block("tetrahedron", cells), CERAMIC, stages)
    sections = {"electrodes": ["top", "bottom"], "supports": {"left": "clamp"}}
    expected, _ = history_by(monkeypatch, ["direct"], *case, **sections)
    monkeypatch.setattr(dielectric, "_LARGE", 0)
    found, spent = history_by(monkeypatch, ["iterative"], *case, **sections)
    assert spent["potential_factorisations"] == 0
    assert_same_history(found, expected, 1e-5)


def test_the_smoother_converges_however_strongly_ranks_are_coupled():
    """With plain sweeps on 3 ranks, the constant grows by nearly 2 each time."""
    matrix = PETSc.Mat().createAIJ((6, 6), nnz=(6, 6))
    for row in range(*matrix.getOwnershipRange()):
        matrix[row, :] = 0.9 + 0.1 * (np.arange(6) == row)
    matrix.assemble()
    smoother, (error, step) = PETSc.PC().create(), matrix.createVecs()
    smoother.setOperators(two_level._for_smoothing(matrix))
    smoother.setType("sor")
    error.set(1.0)
    energy = error.dot(matrix * error)
    smoother.apply(matrix * error, step)
    assert (error - step).dot(matrix * (error - step)) < energy


@pytest.mark.parametrize(
    ("name", "ranks"), [("spares_the", 2), ("however_strongly", 3)], ids=["multigrid", "smoother"]
)
@pytest.mark.mpi
def test_multigrid_and_smoother_in_parallel(name, ranks):
    pytest_under_mpi(__file__, "-k", name, ranks=ranks)


def test_factors_take_over_where_multigrid_stalls(monkeypatch):
    case = (block("triangle", 8), CERAMIC, POLING)
    sections = {"electrodes": ["patch", "bottom"], "supports": {"left": "clamp"}}
    expected, _ = history_by(monkeypatch, ["direct"], *case, **sections)
    monkeypatch.setattr(dielectric, "_LARGE", 0)
    monkeypatch.setitem(dielectric._DEFAULTS, "multigrid_ksp_max_it", "1")
    found, spent = history_by(monkeypatch, ["iterative"], *case, **sections)
    assert spent["potential_factorisations"] > 0
    assert_same_history(found, expected, 1e-5)


def test_a_stall_falls_back_method_by_method(monkeypatch):
    case = (block("triangle", 4), CERAMIC, POLING)
    sections = {"electrodes": ["patch", "bottom"], "supports": {"left": "clamp"}}
    expected, _ = history_by(monkeypatch, ["direct"], *case, **sections)
    monkeypatch.setattr(chooser, "_ITERATION_LIMITS", {"split": 1, "iterative": 1})
    found, spent = history_by(monkeypatch, ["iterative", "split", "direct"], *case, **sections)
    assert (spent["linear_solver"], spent["fallbacks"]) == ("direct", 2)
    assert_same_history(found, expected, 1e-5)


def test_a_stall_without_a_fallback_names_its_cure(monkeypatch, tmp_path):
    part = block("triangle", 4)
    case = case_for(
        part,
        CERAMIC,
        [{"steps": 2, "voltage": {"top": -2000}}],
        electrodes=["top", "bottom"],
        supports={"bottom": "soft_clamp"},
    )
    monkeypatch.setattr(chooser, "_LAST_RESORT_LIMIT", 0)
    with pytest.raises(ConvergenceError, match=r'solver\.linear = "direct"'):
        ferrofenics.run(case | {"solver": {"linear": "iterative"}}, tmp_path, part=part)
    history = ferrofenics.run(
        case | {"solver": {"linear": "direct"}}, tmp_path, part=part, resume=True
    )
    assert history["top.charge"][-1] == pytest.approx(-0.33e-3, rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*lock")
def test_iterations_hardly_grow_with_the_mesh(monkeypatch):
    counts = []
    for cells in (3, 7):
        stages, part = [{"steps": 1, "pressure": {"top": 1e6}}], block("tetrahedron", cells)
        _, spent = history_by(
            monkeypatch, ["iterative"], part, STEEL, stages, supports={"left": "clamp"}
        )
        counts.append(spent["krylov_iterations"])
    assert counts[1] < 1.5 * counts[0]


def test_auto_iterates_if_the_factors_do_not_fit(monkeypatch):
    part = block("hexahedron", 10)
    case = case_for(part, PZT, [{"steps": 20, "voltage": {"top": 1}}], electrodes=["top", "bottom"])
    problem = Simulation(case, part=part).problem
    assert linear_method.linear_methods(problem) == ["split", "direct"]
    monkeypatch.setattr(linear_method, "machine_memory", lambda _: 2**29)
    assert linear_method.linear_methods(problem) == ["iterative", "split", "direct"]


@pytest.mark.parametrize("ranks", [3])
@pytest.mark.mpi
def test_iterating_on_several_ranks(tmp_path, ranks):
    for method, count in (("direct", 1), ("iterative", ranks)):
        sets = ("--set", f"solver.linear={method}", "mesh.parameters.n=4")
        cli(
            "run",
            CASES / "partial_electrode.toml",
            "--output",
            tmp_path / method,
            *sets,
            ranks=count,
        )
    assert summary_of(tmp_path / "iterative")["factorisations"] == 0
    found, expected = (ferrofenics.read_history(tmp_path / m) for m in ("iterative", "direct"))
    assert_same_history(found, expected, 1e-5)
