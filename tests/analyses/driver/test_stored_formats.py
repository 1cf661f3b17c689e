"""What releases have stored still opens. Never regenerate the files in tests/stored."""

import json
import shutil

import pytest

import ferrofenics
from ferrofenics import read_history
from ferrofenics.data.case.materials.text import load_material

from helpers import ROOT, TABLE_1, assert_same_history, summary_of

STORED = ROOT / "tests" / "stored"


@pytest.mark.slow
def test_a_refined_run_stored_in_format_3_continues_on_its_mesh(tmp_path):
    folder = shutil.copytree(STORED / "format-3/ring", tmp_path / "stored")
    stored, cells = read_history(folder), summary_of(folder)["sizes"]["cells"]
    ferrofenics.write_report(folder)
    with (case := folder / "case.toml").open("a") as file:
        file.write('\n[[stages]]\nname = "rest"\nsteps = 1\nvoltage = { top = 0 }\n')
    resumed = ferrofenics.run(case, folder, resume=True)
    assert list(resumed["top.charge"][:-1]) == list(stored["top.charge"])
    assert summary_of(folder)["sizes"]["cells"] == cells
    kept = {"mesh": {"file": STORED / "format-3/ring/refined-mesh.xdmf", "unit": "mm"}}
    assert_same_history(resumed, ferrofenics.run(case, tmp_path / "fresh", overrides=kept))


@pytest.mark.parametrize("name", ["fit-1", "fit-2"])
def test_a_stored_fit_gives_its_material_and_can_be_replaced(tmp_path, name):
    """Both are of one loop of the paper's Table 1."""
    folder = shutil.copytree(STORED / name, tmp_path / "stored")
    material = load_material(str(folder / "material.toml"))
    again = ferrofenics.fit(STORED / "fit-1/loop.csv", output=folder, overwrite=True)
    for key, value in again["parameters"].items():
        assert [getattr(material, key), value] == pytest.approx([TABLE_1[key]] * 2, rel=1e-4, abs=0)


def test_a_stored_calibration_gives_its_material():
    """It met the impedance of a ring with this d31."""
    material = load_material(str(STORED / "calibration-1/material.toml"))
    assert material.d31 == pytest.approx(-180e-12, rel=1e-6, abs=0)


@pytest.mark.slow
def test_a_stored_sweep_keeps_its_rows(tmp_path):
    folder, key = shutil.copytree(STORED / "sweep-1", tmp_path / "stored"), "materials.pzt.density"
    table = ferrofenics.sweep(folder / "case.toml", {key: [9000]}, folder, resume=True)
    assert table[key] == [7000, 8000, 9000]
    assert table["status"] == ["done"] * 3
    assert table["free_capacitance"] == pytest.approx([table["free_capacitance"][2]] * 3, 1e-9, 0)


@pytest.mark.slow
def test_a_warm_and_leaking_run_of_format_4_goes_on_creeping(tmp_path):
    folder = shutil.copytree(STORED / "format-4/stack", tmp_path / "stored")
    with (case := folder / "case.toml").open("a") as file:
        file.write('\n[[stages]]\nname = "hold"\nsteps = 8\nduration = "2 s"\n')
    resumed = ferrofenics.run(case, folder, resume=True)
    assert_same_history(resumed, ferrofenics.run(case, tmp_path / "fresh"))
    errors = [summary_of(tmp_path / name)["time_step_errors"] for name in ("stored", "fresh")]
    assert errors[0] == pytest.approx(errors[1], rel=1e-5)


def test_a_stored_optimum_sets_the_keys_that_give_its_figures():
    optimum = json.loads((STORED / "optimum-1/optimum.json").read_text())
    case = STORED / "optimum-1/case.toml"
    found = ferrofenics.Simulation(case, overrides=optimum["overrides"]).small_signal()
    assert found["free_capacitance"] == pytest.approx(optimum["figures"]["free_capacitance"])
