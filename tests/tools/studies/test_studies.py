"""Sweeps, the check of a mesh, and polarization that is carried elsewhere."""

import csv

import numpy as np
import pytest

import ferrofenics
from ferrofenics import InputError

from capacitors import assert_unit_capacitor, written
from helpers import (
    CASES,
    CERAMIC,
    DATA_SHEET,
    GEO,
    STEEL,
    block,
    case_for,
    cli,
    simulate,
    summary_of,
)


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.mpi
def test_a_sweep_goes_on_past_a_failure_and_resumes(tmp_path, ranks):
    stages = "stages=[{steps=1,voltage={top=0}}]"
    words = ("sweep", CASES / "hysteresis.toml", "--output", tmp_path, "--jobs", 2, "--set", stages)
    vary = "stages.0.voltage.top=0.5 kV,1 m"
    assert "1 of 2 runs" in cli(*words, "--vary", vary, ranks=ranks).stdout
    (first,) = tmp_path.glob("run_0.5kV*/checkpoint/step-0000001/manifest.json")
    written_at = first.stat().st_mtime_ns
    assert "--resume" in cli(*words, "--vary", vary, status=2).stderr
    cli(*words, "--vary", vary + ",2 kV", "--resume", ranks=ranks)
    assert first.stat().st_mtime_ns == written_at
    low, failed, high = rows_of(tmp_path / "sweep.csv")
    assert [row["status"] for row in (low, failed, high)] == ["done", "refused", "done"]
    assert (failed["stages.0.voltage.top"], failed["top.charge"]) == ("1 m", "")
    assert "wrong dimension" in failed["message"]
    assert float(low["top.charge"]) == pytest.approx(500 * 1.5e-8)
    assert float(high["bulk.abs_P"]) == pytest.approx(0.3, rel=1e-5)
    assert (tmp_path / "sweep.png").exists()


@pytest.mark.slow
def test_a_sweep_from_python_over_two_keys(tmp_path):
    case, overrides = CASES / "buzzer.toml", {"stages": [], "small_signal.drive": "top"}
    vary = {
        "mesh.parameters.a": np.array([5.0, 10.0]),
        "materials.ceramic.poling_direction": [[0, -1]],
    }
    table = ferrofenics.sweep(
        case,
        vary,
        tmp_path,
        overrides=overrides | {"materials.ceramic.d31": 0, "materials.ceramic.d33": 0},
        jobs=2,
    )
    expected = 1700 * 8.8541878e-12 * np.pi * np.array([5e-3, 1e-2]) ** 2 / 2e-4
    np.testing.assert_allclose(table["free_capacitance"], expected, rtol=1e-4)
    with pytest.raises(InputError, match="unknown key"):
        ferrofenics.sweep(case, {"mesh.sise": [1, 2]}, tmp_path / "typo")
    assert not (tmp_path / "typo").exists()


@pytest.mark.slow
def test_converge_exposes_first_order_tetrahedra(tmp_path):
    sets = ("mesh.parameters={cells=3,size=3}", "model.order=1")
    printed = cli("converge", CASES / "buzzer_3d.toml", "--output", tmp_path, "--set", *sets).stdout
    assert "rim.u_z" in printed.partition("Do not trust")[2]
    row = next(row for row in rows_of(tmp_path / "convergence.csv") if row["quantity"] == "rim.u_z")
    assert list(row)[:4] == ["quantity", "value", "refined", "relative_change"]
    assert float(row["relative_change"]) == pytest.approx(
        1 - float(row["value"]) / float(row["refined"])
    )
    assert float(row["relative_change"]) > 0.3


@pytest.mark.slow
def test_converge_trusts_a_uniform_loop(tmp_path):
    overrides = {
        "stages": [{"repeat": 2, "stages": [{"name": "a", "steps": 1, "voltage": {"top": 2e3}}]}]
    }
    table = ferrofenics.converge(CASES / "hysteresis.toml", tmp_path, overrides=overrides, jobs=2)
    assert set(table["verdict"]) == {"trust"}
    base, fine, halved = (
        summary_of(tmp_path / n)["sizes"] for n in ("base", "finer-mesh", "halved-steps")
    )
    assert (fine["cells"], halved["steps"]) == (4 * base["cells"], 4)


@pytest.mark.slow
def test_converge_halves_steps_in_time_and_judges_a_temperature_by_its_rise(tmp_path):
    """Four steps of a sine miss its peak current. Leakage warms the part by under 1 K."""
    sine = {"name": "sine", "steps": 4, "frequency": 5, "voltage": {"top": {"amplitude": 100}}}
    glass = STEEL | {"type": "dielectric", "permittivity": 1e-8, "resistivity": 1e8}
    changes = {"stages": [sine], "materials": {"glass": glass | {"thermal_conductivity": 1}}}
    changes["heat"] = {"source": {"stage": "sine"}, "temperature": {"bottom": "25 degC"}}
    table = ferrofenics.converge(CASES / "hysteresis.toml", tmp_path, overrides=changes, jobs=2)
    rows = {name: row for row, name in enumerate(table["quantity"])}
    assert table["verdict"][rows["stages.sine.peak_current"]] == "do not trust"
    rise = 1e5**2 / 2 / 1e8 * 1e-6 / 2
    assert table["value"][rows["heat.max_temperature_rise"]] == pytest.approx(rise, rel=1e-4)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("hexes", [0, 1, 2])
def test_halved_cells_fill_the_same_part(tmp_path, hexes, degree):
    path = written(tmp_path, f'Include "{GEO / "box.geo"}"; Mesh.ElementOrder = {degree};')
    mesh = {
        "file": path,
        "unit": "mm",
        "refine": 2,
        "parameters": dict.fromkeys(("nx", "ny", "nz"), 1) | {"hexes": hexes},
    }
    part = assert_unit_capacitor(path, 3, mesh=mesh, model={"order": 1}).problem.part
    assert part.total_cells == 8 * (6, 1, 2)[hexes]


@pytest.fixture(scope="module")
def tube(tmp_path_factory):
    """Poled radially by charge, so that P falls as 1 / r."""
    folder = tmp_path_factory.mktemp("tube")
    part = block("quadrilateral", [32, 1], warp=lambda x: x + np.array([1, 0]))
    material = CERAMIC | dict.fromkeys(("saturation_strain", "d33", "d31", "d15"), 0)
    stages = [{"steps": 2, "charge": {"left": 0.24e-3 * 2 * np.pi * 1e-3}}]
    case = case_for(part, material, stages, plane="axisymmetric", electrodes=["left", "right"])
    ferrofenics.run(case, folder, part=part)
    return folder


def radial_polarization(radius):
    return (0.24e-3 / radius - 1.5e-8 * 1e6) / (1 + 2e6 * 1.5e-8)


def test_export(tube, tmp_path):
    cli("export", tube, tmp_path / "p.csv")
    table = np.genfromtxt(tmp_path / "p.csv", delimiter=",", names=True)
    assert table.dtype.names == ("x", "y", "z", "P_x", "P_y", "P_z")
    np.testing.assert_allclose(np.sort(table["x"]), 1e-3 * (1 + (np.arange(32) + 0.5) / 32))
    np.testing.assert_allclose(table["P_x"], radial_polarization(table["x"]), rtol=1e-3)
    assert "--overwrite" in cli("export", tube, tmp_path / "p.csv", status=2).stderr


def test_an_axisymmetric_run_poles_a_part_in_3d(tube):
    def sector(x, height=1.0):
        return np.column_stack(
            [(1 + x[:, 0]) * np.cos(x[:, 1]), (1 + x[:, 0]) * np.sin(x[:, 1]), height * x[:, 2]]
        )

    def poled(warp):
        material = {
            "type": "piezoelectric",
            "regions": ["body"],
            **DATA_SHEET,
            "poling_direction": {"from_run": tube},
        }
        part = block("tetrahedron", [4, 8, 1], warp=warp)
        return simulate(
            part, material, [{"steps": 1}], electrodes=["left"], model={"order": 1}
        ).problem

    problem = poled(sector)
    outward = problem.part.geometry.centres * [1e-3, 1e-3, 0]
    radii = np.linalg.norm(outward, axis=1, keepdims=True)
    np.testing.assert_allclose(
        0.3 * problem.materials.initial_p, radial_polarization(radii) * outward / radii, atol=3e-3
    )
    with pytest.raises(InputError, match="does not cover"):
        poled(lambda x: sector(x, 1.3))
