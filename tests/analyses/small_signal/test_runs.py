"""Small signals in a run: its files, its ranks, and measuring later."""

import shutil

import numpy as np
import pytest
import pyvista

import ferrofenics
from ferrofenics import InputError, read_small_signal

from helpers import GEO, ROOT, cli, summary_of

CASE = f"""
electrodes = ["top", "bottom"]
mesh = {{ file = "{GEO / "partial_electrode.geo"}", unit = "mm", parameters = {{ n = 2 }} }}
model.plane = "axisymmetric"
materials.pzt = {{ preset = "paper_table_1", regions = ["body"] }}
probes.edge = "whole_top"
stages = [
    {{ name = "weak", steps = 2, voltage = {{ top = "1.3 kV" }} }},
    {{ name = "strong", steps = 2, voltage = {{ top = "2.5 kV" }} }},
]
"""
MEASURE = {
    "materials.pzt.density": 7700,
    "materials.pzt.quality_factor": 50,
    "small_signal.drive": "top",
    "small_signal.modes": 3,
    "small_signal.frequencies": [1e4, 2e5],
    "small_signal.after": ["weak", "strong"],
}


@pytest.fixture
def case(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


def assert_same(found, expected):
    for name, table in expected.items():
        for column, values in table.items():
            if values.dtype.kind == "U":
                assert list(found[name][column]) == list(values)
            elif not column.endswith("u_z.phase"):
                np.testing.assert_allclose(
                    found[name][column], values, rtol=1e-4, atol=1e-6 * np.nanmax(abs(values))
                )


@pytest.mark.mpi
def test_a_finished_run_is_measured_on_other_ranks_without_poling_again(case, tmp_path):
    ferrofenics.run(case, tmp_path / "whole", overrides=MEASURE)
    ferrofenics.run(case, tmp_path / "later")
    history = (tmp_path / "later/history.csv").read_bytes()
    sets = [f"{key}={value}" for key, value in MEASURE.items()]
    printed = cli(
        "run", case, "--output", tmp_path / "later", "--resume", "--set", *sets, ranks=2
    ).stdout
    assert "after weak: free capacitance" in printed
    assert (tmp_path / "later/history.csv").read_bytes() == history
    results = read_small_signal(tmp_path / "later")
    assert_same(results, read_small_signal(tmp_path / "whole"))
    assert list(results["admittance"]["stage"]) == ["weak"] * 2 + ["strong"] * 2
    weak, strong = (
        abs(e["displacement_per_volt"]["edge"][1])
        for e in summary_of(tmp_path / "later")["small_signal"].values()
    )
    assert strong > 1.5 * weak
    shape = pyvista.read(tmp_path / "later/modes/step-0000004-open-003.pvtu")
    assert np.linalg.norm(shape["u"], axis=1).max() == pytest.approx(1e-9, rel=1e-12, abs=0)

    ferrofenics.run(
        case, tmp_path / "later", resume=True, overrides=MEASURE | {"small_signal.modes": 0}
    )
    assert list(read_small_signal(tmp_path / "later")) == ["admittance"]
    for file in (tmp_path / "later/fields").glob("step-0000002*"):
        file.unlink()
    with pytest.raises(InputError, match="fields of step 2"):
        ferrofenics.run(case, tmp_path / "later", resume=True, overrides=MEASURE)
    assert list(read_small_signal(tmp_path / "later")) == ["admittance"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_released_run_is_measured(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format-1/disc", tmp_path / "stored")
    overrides = {
        "materials.pzt.density": 7700,
        "small_signal": {"drive": "top", "modes": 1, "after": "pole"},
    }
    ferrofenics.run(folder / "case.toml", folder, resume=True, overrides=overrides)
    # A wide layer on a rigid base is a quarter of a shear wave thick.
    shear = np.sqrt(1e10 / 2.6 / 7700) / 4e-3
    assert read_small_signal(folder)["modes"]["frequency"][0] == pytest.approx(shear, rel=0.1)
