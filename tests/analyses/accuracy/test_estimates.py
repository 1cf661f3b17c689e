"""Estimated errors against known ones, and meshes that are refined to a tolerance."""

import re

import numpy as np
import pytest

import ferrofenics
from ferrofenics.data.mesh.distribute import distribute
from ferrofenics.data.mesh.refining import bisected
from ferrofenics.data.mesh.shaping.bisection import bundles_of

from accuracy import errors_of
from helpers import (
    CASES,
    CERAMIC,
    SHAPES,
    assert_same_history,
    block,
    cli,
    pytest_under_mpi,
    simulate,
    summary_of,
)
from known_parts import all_parts

PARTS = {part.name: part for part in all_parts()}
DIAPHRAGM = CASES / "diaphragm.toml"


TRUE_MODE = PARTS["diaphragm, as meshed"].results[1][1]


def first_mode(folder):
    return ferrofenics.read_small_signal(folder)["modes"]["frequency"][0]


def about_the_mesh(warnings):
    return [each for each in warnings if "mesh.tolerance" in each]


@pytest.mark.parametrize(
    "name",
    [
        "diaphragm, as meshed",
        "buzzer, section, triangles of order 1",
        "buzzer, section, coarse quadrilaterals",
        "buzzer, prisms",
        "buzzer, thin tetrahedra of order 1",
        "cube, 2 tetrahedra across",
        "plate's overtone, 3 layers",
        "disc of 10 sides",
        "partial electrode, 2 x 2",
    ],
)
@pytest.mark.slow
def test_the_estimate_is_within_a_factor_of_three(name):
    true, estimated, simulation = errors_of(PARTS[name])
    assert true / 3 < estimated < 3 * true
    assert true < 0.03 or about_the_mesh(simulation.error_warnings())


@pytest.mark.parametrize(
    "name",
    [
        "buzzer, section, quadrilaterals",
        "strip, coarse prisms",
        "disc of 32 sides",
        "partial electrode, 8 x 8",
    ],
)
@pytest.mark.slow
def test_a_good_mesh_gets_no_warning(name):
    true, _, simulation = errors_of(PARTS[name])
    assert true < 0.01
    assert not simulation.error_warnings()


@pytest.mark.parametrize("shape", SHAPES)
def test_the_jump_at_an_inner_electrode_is_no_error(shape):
    """Two layers of one ceramic are poled against each other, each evenly and so exactly."""
    stages = [{"steps": 2, "voltage": {"middle": 1500}}]
    part = block(shape, 2, shuffle=True)
    simulation = simulate(part, CERAMIC, stages, electrodes=["top", "middle", "bottom"])
    list(simulation.steps())
    assert simulation.estimated_error()["estimated_errors"]["middle.charge"] < 1e-5


@pytest.mark.parametrize(
    "name",
    [
        "diaphragm, as meshed",
        "plate's overtone, 3 layers",
        "disc of 10 sides",
        "partial electrode, 2 x 2",
        "cube, 2 tetrahedra across",
    ],
)
@pytest.mark.slow
def test_the_tolerance_that_a_warning_advises_is_met(name):
    fewer = {"small_signal.modes": 9, "model": {}} if "cube" in name else {}
    true, _, simulation = errors_of(PARTS[name], **{"mesh.tolerance": "1 %"} | fewer)
    assert true < 0.01
    assert not about_the_mesh(simulation.error_warnings())


@pytest.mark.slow
def test_a_wide_plate_is_cut_mostly_across_its_thickness():
    part = PARTS["plate's overtone, 3 layers"]
    *_, simulation = errors_of(part, **{"mesh.tolerance": 0.002, "model.order": 1})
    across, _, along = np.ptp(simulation.problem.part.geometry.offsets, axis=1).min(axis=0)
    assert along < across / 3 / 1.9  # they began three times as wide as thick


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_cut_cells_stay_joined_and_keep_their_groups(shape, curved):
    def measures(part):
        volumes = {
            g.name: part.geometry.volumes[g.members].sum() for g in part.groups if g.dim == part.dim
        }
        named = sum(
            g.members for g in part.groups if g.dim < part.dim and g.name not in ("middle", "patch")
        )
        assert (part.on_boundary == named.astype(bool)).all()  # a crack would add to the boundary
        return {name: part.comm.allreduce(each) for name, each in volumes.items()}

    warp = (lambda x: x + 0.05 * np.sin(3 * x[:, ::-1])) if curved else None
    part = block(shape, 2, distort=0.15, shuffle=True, warp=warp)
    before = measures(part)
    for _ in range(3):
        count, bundles = part.total_cells, np.arange(len(bundles_of(shape)[0]))
        marks = np.sin((part.cell_ids[:, None] * 7.0 + bundles) ** 2) > 0.97
        part = distribute(
            bisected(part, marks | (part.cell_ids[:, None] + bundles == 0)), part.cures, part.comm
        )
        assert part.total_cells > count
        assert measures(part) == pytest.approx(before, rel=1e-5)


@pytest.mark.mpi
def test_a_refined_run_resumes_on_its_mesh_which_serves_other_cases(tmp_path):
    said = cli("run", DIAPHRAGM, "--output", tmp_path / "run", ranks=2).stdout
    assert "mesh 2:" in said
    first = summary_of(tmp_path / "run")
    assert first_mode(tmp_path / "run") == pytest.approx(TRUE_MODE, rel=0.01)
    assert not about_the_mesh(first["warnings"])
    stages = [
        {"name": "on", "steps": 1, "voltage": {"top": 1}},
        {"steps": 1, "voltage": {"top": 2}},
    ]
    resumed = ferrofenics.run(
        DIAPHRAGM, tmp_path / "run", resume=True, overrides={"stages": stages}
    )
    assert summary_of(tmp_path / "run")["sizes"]["cells"] == first["sizes"]["cells"]
    mesh = {"file": tmp_path / "run/refined-mesh.xdmf", "unit": "mm"}
    reused = ferrofenics.run(
        DIAPHRAGM, tmp_path / "other", overrides={"stages": stages, "mesh": mesh}
    )
    assert_same_history(resumed, reused, 1e-5)
    page = ferrofenics.write_report(tmp_path / "run").read_text()
    assert "estimated error from the mesh" in page
    assert "mesh error" in page


@pytest.mark.slow
def test_a_tolerance_out_of_reach_ends_with_the_best_mesh(tmp_path):
    limited = ("--set", "mesh.max_unknowns=3500")
    said = cli("run", DIAPHRAGM, "--output", tmp_path, *limited).stderr
    summary = summary_of(tmp_path)
    stated = float(re.search(r"is not met; the estimated error is (.*?)%", said)[1]) / 100
    limits = {"mesh.tolerance": 0.01, "mesh.max_unknowns": 3500}
    assert stated / 3 < errors_of(PARTS["diaphragm, as meshed"], **limits)[0] < 3 * stated
    assert "Raise mesh.max_unknowns" in said
    assert 2000 < summary["sizes"]["unknowns"] <= 3500
    ferrofenics.run(DIAPHRAGM, tmp_path, overrides={"mesh.max_unknowns": 10**5}, overwrite=True)
    assert first_mode(tmp_path) == pytest.approx(TRUE_MODE, rel=0.01)


@pytest.mark.slow
def test_converge_sees_facets(tmp_path):
    part = PARTS["disc of 10 sides"]
    table = ferrofenics.converge(part.case, tmp_path, overrides=part.overrides)
    row = table["quantity"].index("top.charge")
    assert (table["verdict"][row], table["refinement"][row]) == ("do not trust", "curved cells")
    assert table["refined"][row] == pytest.approx(part.results[0][1], rel=1e-3)


@pytest.mark.slow
def test_converge_refines_a_converted_mesh_and_covers_modes_and_impedance(tmp_path):
    cli("convert", CASES.parent / "geo/diaphragm.geo", tmp_path / "part.xdmf")
    overrides = {
        "mesh": {"file": tmp_path / "part.xdmf", "unit": "mm"},
        "small_signal.frequencies": [3500],
    }
    table = ferrofenics.converge(DIAPHRAGM, tmp_path / "out", overrides=overrides)
    verdicts = dict(zip(table["quantity"], table["verdict"], strict=True))
    # Halving these cells hardly moves the first mode, although it is 8% off.
    assert verdicts["short mode 1"] == verdicts["impedance at 3500 Hz after on"] == "do not trust"


@pytest.mark.slow
def test_converge_starts_from_the_mesh_of_a_tolerance(tmp_path):
    table = ferrofenics.converge(DIAPHRAGM, tmp_path)
    assert table["verdict"][table["quantity"].index("short mode 1")] == "trust"
    cells = [summary_of(tmp_path / name)["sizes"]["cells"] for name in ("base", "finer-mesh")]
    assert cells[1] == 4 * cells[0]


@pytest.mark.mpi
def test_all_of_this_holds_on_two_ranks():
    pytest_under_mpi(
        __file__,
        "-k",
        "(factor and not tetrahedra) or joined or inner_electrode or (advises and electrode)",
    )
