"""No command replaces its own input, shares its folder, or is ended by a full disk."""

import shutil

import numpy as np
import pytest

import ferrofenics
from ferrofenics import InputError
from ferrofenics.data.storage.output import Output

from capacitors import written
from helpers import GEO, ROOT, cli, python

CASE = """
electrodes = ["top", "bottom"]
mesh = { file = "part.xdmf", unit = "mm" }
model = { plane = "stress", depth = "1 mm" }
materials.pzt = { preset = "pzt_5a", regions = ["body"], poling_direction = [0, 1] }
stages = [{ steps = 1, voltage = { top = 100 } }]
small_signal = { drive = "top", frequencies = [1e5, 2e5, 3e5] }
"""
REFINED = "out/refined-mesh.xdmf"
LOOP = ROOT / "tests/stored/fit-1/loop.csv"


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")
    cli("convert", GEO / "rectangle.geo", folder / "part.xdmf")
    ferrofenics.run(written(folder, CASE, "case.toml"), folder / "out")
    ferrofenics.export(folder / "out", folder / "z.s1p")
    shutil.copy(ROOT / "tests/stored/fit-1/material.toml", folder / "out")
    for name in ("refined-mesh.h5", "base/part.h5"):
        (folder / "out" / name).parent.mkdir(exist_ok=True)
        shutil.copy(folder / "part.h5", folder / "out" / name)
    text = (folder / "part.xdmf").read_text()
    written(folder, text.replace("part.h5", "refined-mesh.h5"), REFINED)
    written(folder, text, "out/base/part.xdmf")
    return folder


@pytest.fixture
def folder(prepared, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(prepared, tmp_path / "work"))
    return tmp_path / "work"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def run(**overrides):
    ferrofenics.run("case.toml", "out", overrides=overrides, overwrite=True)


def calibrate(**options):
    ferrofenics.calibrate("case.toml", "z.s1p", "materials.pzt.d33", "out", **options)


FROM_HISTORY = {"table": "out/history.csv", "voltage": {"top": {"column": "top.voltage"}}}
OWN_INPUTS = {
    "a mesh's data": lambda: run(**{"mesh.file": REFINED}),
    "a table": lambda: run(stages=[FROM_HISTORY]),
    "fit": lambda: ferrofenics.fit(LOOP, output="out", base="out/material.toml", overwrite=True),
    "calibrate": lambda: calibrate(
        overrides={"materials.pzt.preset": "out/material.toml"}, overwrite=True
    ),
    "converge": lambda: ferrofenics.converge(
        "case.toml", "out", overrides={"mesh.file": "out/base/part.xdmf"}, overwrite=True
    ),
    "export": lambda: ferrofenics.export("out", "out/history.csv", overwrite=True),
}


@pytest.mark.parametrize("command", OWN_INPUTS)
@pytest.mark.slow
def test_no_command_replaces_what_it_reads(folder, command):
    before = contents(folder)
    with pytest.raises(InputError, match="is read by this command"):
        OWN_INPUTS[command]()
    assert contents(folder) == before


def test_convert_keeps_its_source_and_another_output_is_a_cure(folder):
    said = cli("convert", "part.xdmf", "part.xdmf", "--overwrite", status=2).stderr
    assert "is read by this command" in said
    history = ferrofenics.run("case.toml", "other", overrides={"mesh.file": REFINED})
    np.testing.assert_array_equal(history["step"], [0, 1])


@pytest.mark.parametrize(
    "command",
    [
        run,
        lambda: calibrate(overwrite=True),
        lambda: ferrofenics.fit(LOOP, output="out", overwrite=True),
        lambda: ferrofenics.converge("case.toml", "out", overwrite=True),
        lambda: ferrofenics.sweep("case.toml", {"model.order": [1]}, "out", overwrite=True),
    ],
)
def test_no_two_commands_write_into_one_folder(folder, command):
    with Output(folder / "out", ()).locked():
        before = contents(folder)
        with pytest.raises(InputError, match="another run is writing"):
            command()
        assert contents(folder) == before


def test_a_full_disk_leaves_the_earlier_mesh_whole(folder):
    before = contents(folder)
    limited = (
        "import resource, runpy; from mpi4py import MPI;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000));"
        "runpy.run_module('ferrofenics', run_name='__main__')"
    )
    result = python("-c", limited, "convert", REFINED, "part.xdmf", "--overwrite")
    assert (result.returncode, len(result.stderr.splitlines())) == (4, 1), result.stderr
    assert contents(folder) == before
