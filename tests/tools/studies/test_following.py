"""A sweep follows a named resonance by its shape."""

import numpy as np
import pytest

import ferrofenics
from ferrofenics.tools.studies.figures import depends_on_resonance

from analyser import SHEET
from closed_forms import bar_length_mode

GEO = """SetFactory("OpenCASCADE");
DefineConstant[ w = 1 ];
Rectangle(1) = {0, 0, 0, w, 1}; Mesh.MeshSizeMax = 0.25;
Physical Surface("body") = {1}; Physical Curve("bottom") = {1}; Physical Curve("top") = {3};
"""
# Without lateral contraction, the modes along the width and the thickness do not mix.
PLATE = SHEET | {"s12": 0, "s13": 0, "d33": 3e-10, "quality_factor": 300}
KEY, WIDTHS = "mesh.parameters.w", [1.8, 1.3, 0.75]
EXPECTED = [bar_length_mode(PLATE, 1e-3 * each)[0] for each in WIDTHS]


def case_in(folder, **settings):
    (folder / "part.geo").write_text(GEO)
    material = {"type": "piezoelectric", "regions": ["body"], "poling_direction": [0, 1], **PLATE}
    return {
        "electrodes": ["top", "bottom"],
        "mesh": {"file": folder / "part.geo", "unit": "mm"},
        "model": {"plane": "stress", "order": 2},
        "materials": {"pzt": material},
        "small_signal": {"drive": "top", "frequencies": [5e5, 2.8e6]} | settings,
    }


@pytest.mark.slow
def test_through_a_crossing_on_changing_meshes(tmp_path):
    case = case_in(tmp_path, resonance="0.8 MHz", operating_point={"voltage": 1})
    ferrofenics.sweep(case, {KEY: WIDTHS[:2]}, tmp_path / "out", jobs=2)
    with pytest.warns(UserWarning, match="has crossed that at") as warnings:
        table = ferrofenics.sweep(case, {KEY: WIDTHS[2:]}, tmp_path / "out", resume=True)
    assert len(warnings) == 1
    assert table["status"] == ["done"] * 3
    assert table["resonance"] == pytest.approx(EXPECTED, rel=2e-3)
    assert table["operating_point.frequency"] == table["resonance"]
    assert ["crossed" in each for each in table["message"]] == [False, False, True]


@pytest.mark.slow
def test_a_lost_resonance_is_left_out_until_the_frequencies_reach_it(tmp_path):
    case, vary = case_in(tmp_path, resonance="0.8 MHz"), {KEY: [1.8, 0.6]}
    with pytest.warns(UserWarning, match="is lost"):
        narrow = {"small_signal.frequencies": [5e5, 2.1e6]}
        table = ferrofenics.sweep(case, vary, tmp_path / "out", overrides=narrow, jobs=2)
    assert np.isnan(table["resonance"][1])
    with pytest.warns(UserWarning, match="crossed"):
        table = ferrofenics.sweep(case, vary, tmp_path / "out", resume=True, jobs=2)
    assert table["resonance"][1] == pytest.approx(3 * EXPECTED[0], rel=2e-3)


@pytest.mark.slow
def test_an_unnamed_resonance_that_jumps_is_told_of(tmp_path):
    vary = {"materials.pzt.d33": [3e-10, 5e-11]}
    with pytest.warns(UserWarning, match="another mode .* name its frequency"):
        ferrofenics.sweep(case_in(tmp_path), vary, tmp_path / "out", overrides={KEY: 1.8}, jobs=2)


@pytest.mark.parametrize(("frequency", "goes"), [("resonance", True), (1e5, False)])
def test_the_heat_at_a_lost_resonance_goes_with_it(frequency, goes):
    case = {"small_signal": {"operating_point": {"frequency": frequency}}}
    case["heat"] = {"source": "operating_point"}
    assert depends_on_resonance("heat.max_temperature", case) == goes
    assert not depends_on_resonance("free_capacitance", case)
