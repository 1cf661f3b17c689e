"""All runs of a study are of one case, and its warnings reach the user."""

import shutil

import pytest

import ferrofenics

from capacitors import written
from helpers import GEO, cli

CASE = """
electrodes = ["top", "bottom"]
mesh = { file = "part.geo", unit = "mm" }
model.plane = "stress"
stages = [{ steps = 1, voltage = { top = 1 } }]
[materials.glass]
type = "dielectric"
regions = ["body"]
youngs_modulus = 6e10
poissons_ratio = 0.3
permittivity = 1e-9
"""
KEY = "mesh.parameters.w"


@pytest.fixture
def case(tmp_path):
    shutil.copy(GEO / "rectangle.geo", tmp_path / "shape.geo")
    written(tmp_path, 'Include "shape.geo";\n')
    return written(tmp_path, CASE, "case.toml")


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.slow
def test_a_sweep_keeps_the_case_that_it_began_with(case, tmp_path):
    table = ferrofenics.sweep(
        case, {KEY: [1, 2]}, tmp_path / "out", _on_end=lambda *_: edit(case, "1e-9", "5e-9")
    )
    assert table["top.charge"] == pytest.approx([1e-9, 2e-9])


@pytest.mark.slow
def test_a_file_that_changes_during_a_sweep_is_refused_until_it_is_restored(case, tmp_path):
    shape, folder = tmp_path / "shape.geo", tmp_path / "out"
    table = ferrofenics.sweep(
        case, {KEY: [1, 2]}, folder, _on_end=lambda *_: edit(shape, "h = 1", "h = 2")
    )
    assert table["status"] == ["done", "refused"]
    assert "shape.geo changed after this study began" in table["message"][1]
    edit(shape, "h = 2", "h = 1")
    table = ferrofenics.sweep(case, {KEY: [2]}, folder, resume=True)
    assert (table["status"], table["top.charge"]) == (["done"] * 2, pytest.approx([1e-9, 2e-9]))


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [("case.toml", "1e-9", "5e-9", "permittivity"), ("shape.geo", "h = 1", "h = 2", "shape.geo")],
)
@pytest.mark.slow
def test_a_resumed_sweep_marks_the_rows_of_another_case(case, tmp_path, file, old, new, named):
    ferrofenics.sweep(case, {KEY: [1]}, tmp_path / "out")
    edit(tmp_path / file, old, new)
    with pytest.warns(UserWarning, match=f"1 earlier rows .* first in .*{named}"):
        table = ferrofenics.sweep(case, {KEY: [2]}, tmp_path / "out", resume=True)
    assert table["status"] == ["other case", "done"]


@pytest.mark.slow
def test_converge_shows_the_warnings_of_its_case(case, tmp_path):
    result = cli("converge", case, "--set", "mesh.unit=km", "--output", tmp_path / "out")
    assert "mesh.unit" in result.stderr
    assert "Trust" not in result.stdout
