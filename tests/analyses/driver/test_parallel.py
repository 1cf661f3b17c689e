"""The same results on any number of ranks."""

import numpy as np
import pytest
import pyvista

from ferrofenics import read_history

from helpers import CASES, GEO, assert_same_history, cli, summary_of

# Long and thin, so that on three ranks each end's electrode, support and probe is on one alone.
STRIP = """
electrodes = ["left", "right"]
mesh = {{ file = "{mesh}", unit = "mm", parameters = {parameters} }}
model = {model}
materials.pzt = {{ preset = "paper_table_1", regions = ["body"] }}
supports = {supports}
probes = {{ tip = "right", bulk = "body", root = {root}, seam = {seam} }}
stages = [
    {{ steps = 2, voltage = {{ right = "8 kV" }}, pressure = {{ top = 2e6, bottom = 2e6 }} }},
    {{ steps = 2, floating = ["right"], {load} }},
]
"""
PLANAR = {"model": '{ plane = "strain" }', "root": "[0, 1]", "seam": "[3, 0.5]"}
SOLID = {"model": "{}", "root": "[0, 1, 1]", "seam": "[3, 0.5, 0.5]"}
STRIPS = {
    "free triangles": PLANAR
    | {
        "mesh": GEO / "rectangle.geo",
        "parameters": "{ w = 6, nx = 6, quads = 0 }",
        "supports": "{}",
        "load": 'displacement = { left = "-1 um" }',
    },
    "soft-clamped hexahedra": SOLID
    | {
        "mesh": GEO / "box.geo",
        "parameters": "{ lx = 6, nx = 6, nz = 1 }",
        "supports": '{ left = "soft_clamp" }',
        "load": "traction = { right = [-2e7, 1e5, 2e5] }",
    },
    "clamped tetrahedra": SOLID
    | {
        "mesh": GEO / "box.geo",
        "parameters": "{ lx = 6, nx = 6, ny = 1, nz = 1, hexes = 0 }",
        "supports": '{ left = "clamp" }',
        "load": 'displacement = { right = ["5 um", 0, "1 um"] }',
    },
    "prisms under a plane face": SOLID
    | {
        "mesh": GEO / "box.geo",
        "parameters": "{ lx = 6, nx = 6, nz = 1, hexes = 2 }",
        "model": "{ order = 2 }",
        "supports": '{ left = "roller", right = "plane" }',
        "load": "body_force = { body = [1e9, 0, 0] }",
    },
    "ranks without cells": PLANAR
    | {
        "mesh": GEO / "rectangle.geo",
        "parameters": "{ w = 6, nx = 1, ny = 1 }",
        "supports": '{ left = "soft_clamp" }',
        "load": "body_force = { body = [1e9, 1e7] }",
    },
}


def final_fields(folder):
    reader = pyvista.get_reader(folder / "fields.pvd")
    reader.set_active_time_value(reader.time_values[-1])
    grid = reader.read()[0]
    order = np.argsort(grid["cell"])
    return {
        name: np.reshape(grid[name], (grid.n_cells, -1))[order]
        for name in ("u", "P", "stress", "E")
    }


@pytest.mark.parametrize("name", STRIPS)
@pytest.mark.mpi
def test_one_two_and_three_ranks_agree(tmp_path, name):
    (tmp_path / "case.toml").write_text(STRIP.format(**STRIPS[name]))
    for ranks in (1, 2, 3):
        folder = tmp_path / str(ranks)
        cli("run", tmp_path / "case.toml", "--output", folder, ranks=ranks)
        assert summary_of(folder)["ranks"] == ranks
        assert_same_history(read_history(folder), read_history(tmp_path / "1"))
        for field, values in final_fields(tmp_path / "1").items():
            np.testing.assert_allclose(
                final_fields(folder)[field], values, atol=1e-6 * np.abs(values).max()
            )
    assert read_history(folder)["dissipation"][-1] > 0


@pytest.mark.mpi
def test_xdmf_read_in_parallel_gives_the_results_of_the_geo(tmp_path):
    case = CASES / "radial_tube.toml"
    cli("convert", GEO / "ring.geo", tmp_path / "ring.xdmf", "--set", "around=16", ranks=2)
    run = ("run", case, "--set", "stages.0.floating=[]", "--output")
    cli(*run, tmp_path / "geo", "--set", "mesh.parameters.around=16")
    cli(
        *run,
        tmp_path / "xdmf",
        "--set",
        f"mesh.file={tmp_path / 'ring.xdmf'}",
        ranks=2,
    )
    assert_same_history(read_history(tmp_path / "xdmf"), read_history(tmp_path / "geo"))


@pytest.mark.mpi
def test_other_petsc_solvers_give_the_same_results(tmp_path):
    run = ("run", CASES / "partial_electrode.toml", "--set", "mesh.parameters.n=3", "--output")
    cli(*run, tmp_path / "default")
    options = "-pc_type lu -pc_factor_mat_solver_type superlu_dist -ksp_type preonly"
    options += " -snes_view -ksp_view -typo 1"
    result = cli(*run, tmp_path / "other", "--petsc", options, ranks=2)
    assert "superlu_dist" in result.stdout
    assert "newtonls" in result.stdout
    assert "did not use -typo;" in result.stderr
    assert_same_history(read_history(tmp_path / "other"), read_history(tmp_path / "default"))
