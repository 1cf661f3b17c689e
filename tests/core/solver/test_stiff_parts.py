"""Real PZT on CAD meshes, where single cells snap."""

import re

import pytest

import ferrofenics
from ferrofenics.core.solver import patches
from ferrofenics.core.system.linear import chooser
from ferrofenics.core.system.operator import Operator

from helpers import ROOT, cli, pytest_under_mpi, summary_of

BLOCK = ROOT / "benchmarks/cases/holed_block.toml"


def stiff_block(size, **solver):
    """The last row and the effort, when it is poled in two steps."""
    overrides = {
        "mesh.parameters.size": size,
        "materials.ceramic": {"preset": "pzt_5a", "regions": ["body"]},
        "stages": [{"steps": 2, "voltage": {"top": 4000}}],
        "solver": solver,
    }
    simulation = ferrofenics.Simulation(BLOCK, overrides=overrides)
    return [*simulation.steps()][-1], simulation.spent()


@pytest.mark.slow
def test_patches_spare_solves_of_the_whole_part_and_keep_its_result(monkeypatch):
    row, spent = stiff_block(0.26, verify=True)
    monkeypatch.setattr(patches, "_SLOW", float("inf"))
    plain_row, plain = stiff_block(0.26)
    assert spent["patch_iterations"] > plain["patch_iterations"] == 0
    assert spent["solves"] < plain["solves"]
    assert spent["largest_kkt_defect"] < 2e-6
    # Single cells may snap another way.
    assert row["top.charge"] == pytest.approx(plain_row["top.charge"], rel=1e-4)


@pytest.mark.slow
def test_patches_spare_factorisations_by_the_field_split(monkeypatch):
    efforts, destroy = [], Operator.destroy
    monkeypatch.setattr(Operator, "destroy", lambda x: (efforts.append(x.effort), destroy(x)))
    monkeypatch.setattr(chooser, "_LARGE_PATCH", 0)
    _, spent = stiff_block(0.26, verify=True)
    assert efforts
    assert {(each.linear_solver, each.factorisations) for each in efforts} == {("split", 0)}
    assert spent["largest_kkt_defect"] < 2e-6


@pytest.mark.mpi
def test_patches_on_two_ranks():
    pytest_under_mpi(__file__, "-k", "patches_spare")


@pytest.mark.slow
def test_a_step_that_reaches_its_limit_of_iterations_still_ends_right():
    whole, _ = stiff_block(0.4)
    row, spent = stiff_block(0.4, max_iterations=whole["iterations"] - 2)
    assert spent["largest_kkt_defect"] < 2e-6
    assert row["top.charge"] == pytest.approx(whole["top.charge"], rel=1e-6)


@pytest.mark.slow
def test_petsc_shows_the_solvers_and_the_iterations_that_there_are(tmp_path):
    settings = ("mesh.parameters.size=0.45", 'stages=[{steps=1,voltage={top="3 kV"}}]')
    options = ("--set", *settings, "--petsc", "-snes_view -snes_monitor -ksp_converged_reason")
    shown = cli("run", BLOCK, "--output", tmp_path, *options).stdout
    summary = summary_of(tmp_path)
    assert summary["linear_solver"] == "split"
    assert all(word in shown for word in ("newtonls", "solves patches", "fieldsplit", "L D L^T"))
    # One solve predicts the step, and the monitor shows its start too.
    assert (
        len(re.findall(r"^  +\d+ SNES Function norm|^ \d\d SNES", shown, re.M)) >= summary["solves"]
    )
    krylov = re.findall(r"^ *Linear solve converged .* iterations (\d+)", shown, re.M)
    assert sum(map(int, krylov[: summary["solves"]])) == summary["krylov_iterations"]
