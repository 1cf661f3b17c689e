"""Runs and studies that are refused, resumed or stopped keep what was finished."""

import csv
import shutil
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import ferrofenics
from ferrofenics import InputError, Simulation

from capacitors import GLASS, written
from helpers import (
    CERAMIC,
    GEO,
    IS_OPEN_MPI,
    ROOT,
    STEEL,
    block,
    case_for,
    cli,
    columns_of,
    launcher,
    python,
    simulate,
    summary_of,
)
from refusals import OCC

CASE = f"""
electrodes = ["top", "bottom"]
mesh = {{ file = "{GEO / "rectangle.geo"}", unit = "mm" }}
model.plane = "stress"
materials.pzt = {{ preset = "pzt_5a", regions = ["body"], polarization = [0, 1] }}
groups.half = {{ x = [0, "max"] }}
stages = [{{ name = "on", steps = 1, voltage = {{ top = 100 }} }}]
"""
MEASURE = {"small_signal": {"drive": "top", "modes": 2, "frequencies": [1e3]}}


@pytest.fixture
def case(tmp_path):
    return written(tmp_path, CASE, "case.toml")


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.filterwarnings("ignore:small_signal")
def test_a_refused_resume_changes_nothing(case, tmp_path):
    coarse = {"mesh.parameters": {"nx": 1, "ny": 1}} | MEASURE
    ferrofenics.run(case, tmp_path / "run", overrides=coarse)
    before = files_of(tmp_path / "run")
    for folder, resume in (("run", True), ("fresh", False)):
        with pytest.raises(InputError, match="Ask for fewer"):
            many = coarse | {"small_signal.modes": 200}
            ferrofenics.run(case, tmp_path / folder, overrides=many, resume=resume)
    assert files_of(tmp_path / "run") == before
    assert summary_of(tmp_path / "fresh")["status"] == "failed"


def test_converge_keeps_a_run_that_it_finds(case, tmp_path):
    ferrofenics.run(case, tmp_path / "study/order-2")
    before = files_of(tmp_path / "study")
    with pytest.raises(InputError, match=r"order-2 exists.*--overwrite"):
        ferrofenics.converge(case, tmp_path / "study")
    assert files_of(tmp_path / "study") == before


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.slow
def test_a_resumed_sweep_keeps_its_rows_and_gives_no_stale_figures(case, tmp_path, released):
    key, folder = "materials.pzt.d33", tmp_path / "sweep"
    first = ferrofenics.sweep(case, {key: [3e-10]}, folder, overrides=MEASURE)
    if released:  # which wrote only the table
        (folder / "sweep.json").unlink()
    second = ferrofenics.sweep(case, {key: ["400 pC/N"]}, folder, resume=True)
    assert second[key] == [3e-10, "400 pC/N"]
    assert second["free_capacitance"][0] == first["free_capacitance"][0]
    assert len(rows_of(folder / "sweep.csv")) == 2
    stages = [{"name": n, "steps": 1, "voltage": {"top": v}} for n, v in (("on", 100), ("off", 0))]
    third = ferrofenics.sweep(
        case, {key: [3e-10]}, folder, overrides={"stages": stages}, resume=True
    )
    assert (third["stage"], "free_capacitance" in third) == (["on", "off"], False)


@pytest.mark.slow
def test_a_sweep_without_a_finished_run_fails(case, tmp_path):
    words = ("sweep", case, "--output", tmp_path / "sweep", "--vary", "probes.p=[7,7],[8,8]")
    assert "no run of the sweep is done" in cli(*words, status=2).stderr


@pytest.mark.mpi
@pytest.mark.skipif(IS_OPEN_MPI, reason="it has too many communicators to count them")
def test_a_sweep_on_two_ranks_keeps_no_communicators(case, tmp_path):
    script = f"""
import ferrofenics
from mpi4py import MPI
def free():
    taken = []
    try:
        while len(taken) < 5000:
            taken.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        pass
    return len([each.Free() for each in taken])
counts = []
for runs in (2, 8):
    vary = {{"stages.on.voltage.top": range(runs)}}
    ferrofenics.sweep(r"{case}", vary, r"{tmp_path}/" + str(runs), overrides={MEASURE})
    counts.append(free())
assert counts[1] >= counts[0] and counts[0] < 5000, counts
"""
    result = python("-c", script, ranks=2)
    assert result.returncode == 0, result.stderr


SIGNALLING = """
import os, signal, sys
from mpi4py import MPI
from ferrofenics.cli import main
import {module} as module
original, calls = module.{name}, []
def signalling(*args, **options):
    calls.append(1)
    if len(calls) == {at}:
        os.kill(os.getpid(), signal.SIGTERM)
    assert len(calls) < {at} + 3, "it went on"
    return original(*args, **options)
module.{name} = signalling
sys.exit(main())
"""


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.mpi
def test_sigterm_while_modes_are_sought(case, tmp_path, ranks):
    script = SIGNALLING.format(
        module="ferrofenics.analyses.small_signal.modes", name="mode_shape", at=5
    )
    words = (
        "run",
        case,
        "--output",
        tmp_path / "run",
        "--set",
        'small_signal={drive="top",modes=9}',
    )
    result = python("-c", script, *words, ranks=ranks)
    assert result.returncode == 143, result.stderr
    assert summary_of(tmp_path / "run")["status"] == "stopped"


@pytest.mark.mpi
def test_sigterm_at_the_end_of_a_run_ends_the_sweep(case, tmp_path):
    script = SIGNALLING.format(module="ferrofenics.data.storage.checkpoint", name="save", at=2)
    words = ("sweep", case, "--output", tmp_path / "sweep", "--vary", "stages.on.voltage.top=1,2")
    result = python("-c", script, *words, ranks=2)
    assert result.returncode == 143, result.stderr
    assert len(list(tmp_path.glob("sweep/run_*"))) == 1


@pytest.mark.parametrize(("command", "ranks"), [("run", 2), ("sweep", 1)])
@pytest.mark.mpi
def test_gmsh_ends_with_the_program(case, tmp_path, command, ranks):
    beats = tmp_path / "beats"
    script = written(
        tmp_path, f'For i In {{1:600}} Printf("beat") >> "{beats}"; Sleep 0.1; EndFor\n'
    )
    words = [command, case, "--output", tmp_path / "out", "--set", f"mesh.file={script}"]
    words += ["--vary", "title=a"] * (command == "sweep")
    program = [*launcher(ranks), sys.executable, "-m", "ferrofenics", *words]
    with subprocess.Popen(program, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        while not beats.exists():
            assert process.poll() is None
            time.sleep(0.05)
        process.terminate()
        errors = process.communicate(timeout=50)[1]
    assert process.returncode == (1 if IS_OPEN_MPI and ranks > 1 else 143), errors
    time.sleep(1)
    size = beats.stat().st_size
    time.sleep(0.5)
    assert beats.stat().st_size == size < 600 * 5


def test_a_workbook_with_a_stale_size(case, tmp_path):
    book = openpyxl.Workbook()
    for row in ["U (V)", 10, 20, 30]:
        book.active.append([row])
    book.save(tmp_path / "whole.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "whole.xlsx") as whole,
        zipfile.ZipFile(tmp_path / "stale.xlsx", "w") as stale,
    ):
        for name in whole.namelist():
            stale.writestr(name, whole.read(name).replace(b'ref="A1:A4"', b'ref="A1:A2"'))
    stages = [{"table": "stale.xlsx", "voltage": {"top": {"column": "U"}}}]
    ramps = ferrofenics.load_case(case, {"stages": stages}).ramps
    assert [ramp.targets["voltage", "top"] for ramp in ramps] == [10, 20, 30]


@pytest.mark.slow
def test_each_measured_file_and_each_flag_counts(case, tmp_path):
    words = ("run", case, "--set", 'small_signal={drive="top",frequencies=[1e3,2e3]}', "title=a")
    result = cli(*words, "--output", "x", "--output", "run", "--set", "title=b", cwd=tmp_path)
    assert result.stderr.count("has no effect") == 2
    for name in "ab":
        written(
            tmp_path, "f (Hz),Z (ohm),phase (deg)\n1e3,9,-90\n2e3,4,-90\n3e3,3,-90\n", f"{name}.csv"
        )
    cli("report", "run", "--measured", "a.csv", "--measured", "b.csv", cwd=tmp_path)
    assert all(name in (tmp_path / "run/report.html").read_text() for name in ("a.csv", "b.csv"))


def test_the_tolerance_of_the_iterative_solver_counts():
    def iterations(petsc):
        part = block("tetrahedron", 3)
        stages = [{"steps": 1, "voltage": {"patch": 1500}}]
        case = case_for(part, CERAMIC, stages, electrodes=["patch", "bottom"])
        simulation = Simulation(case | {"solver": {"linear": "iterative"}}, part=part, petsc=petsc)
        list(simulation.steps())
        return simulation.spent()["krylov_iterations"] / simulation.spent()["solves"]

    assert iterations("-iterative_ksp_rtol 0.1") < iterations("")
    assert iterations("-iterative_ksp_atol 0") > iterations("")


def test_an_unlisted_shim_gets_a_cure_that_works():
    part = block("quadrilateral", [1, 3], [1, 3])
    layers = {name: {"y": [n, n + 1]} for n, name in enumerate(("below", "shim", "above"))}
    materials = {"a": GLASS | {"regions": ["below", "above"]}, "b": STEEL | {"regions": ["shim"]}}
    stage = {"steps": 1, "voltage": {"top": 1}}
    bare = simulate(part, materials, [stage], groups=layers, electrodes=["top", "bottom"])
    assert '"shim"' in bare.warnings[0]
    stages, electrodes = [stage | {"floating": ["shim"]}], ["top", "bottom", "shim"]
    cured = simulate(part, materials, stages, groups=layers, electrodes=electrodes)
    assert not cured.warnings
    assert columns_of(cured)["top.charge"][1] == pytest.approx(0.5e-9, rel=1e-9, abs=0)


def test_poling_carries_over_whole_beside_an_interface(tmp_path):
    materials = {
        name: CERAMIC | {"regions": [name], "polarization": [0, sign, 0]}
        for name, sign in (("upper", 1), ("lower", -1))
    }
    part = block("hexahedron", 2)
    ferrofenics.run(
        case_for(part, materials, [{"steps": 1}], electrodes=["top"]), tmp_path, part=part
    )
    material = CERAMIC | {"polarization": {"from_run": tmp_path}}
    problem = simulate(
        block("tetrahedron", [3, 2, 3]), material, [{"steps": 1}], electrodes=["top"]
    ).problem
    expected = np.sign(problem.part.geometry.centres[:, 1] - 0.5)
    np.testing.assert_allclose(problem.materials.initial_p[:, 1], expected)


@pytest.mark.parametrize("sizes", [(0.6, 3), (3, 0.8)])
@pytest.mark.slow
def test_poling_carries_over_to_another_size_of_cell(tmp_path, sizes):
    text = OCC + "Cylinder(1) = {0,0,0, 0,0,1, 8}; Cylinder(2) = {0,0,0, 0,0,1, 3};"
    text += "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;} Mesh.MeshSizeMin = 0;"

    def washer(size, polarization):
        return {
            "electrodes": ["top"],
            "mesh": {"file": written(tmp_path, text), "unit": "mm", "size": size},
            "model": {"order": 1},
            "groups": {"body": "all", "top": {"z": "max"}},
            "materials": {"pzt": CERAMIC | {"polarization": polarization}},
            "stages": [{"steps": 1}],
        }

    ferrofenics.run(washer(sizes[0], [0, 0, 1]), tmp_path / "run")
    problem = Simulation(washer(sizes[1], {"from_run": tmp_path / "run"})).problem
    np.testing.assert_allclose(problem.materials.initial_p[:, 2], 1)


@pytest.mark.slow
def test_check_counts_the_memory_of_small_signals(case):
    def gibibytes(*settings):
        printed = cli("check", case, "--set", "mesh.parameters={nx=150,ny=150}", *settings).stdout
        return float(printed.partition("memory about ")[2].split()[0])

    # The eigensolver alone holds twice as many vectors as modes, with 12 values a cell.
    assert (
        gibibytes('small_signal={drive="top",modes=300}') - gibibytes()
        > 600 * 12 * 8 * 150**2 / 2**30
    )


def test_a_released_run_on_a_nastran_mesh_still_continues(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format-2/nastran", tmp_path / "stored")
    history = ferrofenics.run(Path(folder, "case.toml"), folder, resume=True)
    np.testing.assert_allclose(history["top.charge"], [0, 1e-12, 2e-12], rtol=1e-9)
