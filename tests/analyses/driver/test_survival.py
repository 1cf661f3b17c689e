"""Runs that are stopped, killed, starved or damaged, and then resumed."""

import errno
import os
import random
import shutil
import signal
import subprocess
import sys
import time
import tomllib

from mpi4py import MPI

import numpy as np
import pytest
import pyvista

import ferrofenics
from ferrofenics import InputError, OutputError, read_history
from ferrofenics.data.storage import files

from helpers import GEO, ROOT, assert_same_history, cli, launcher, python, summary_of

CASE = f"""
electrodes = ["top", "bottom"]
mesh = {{ file = "{GEO / "partial_electrode.geo"}", unit = "mm", parameters = {{ n = 3 }} }}
model = {{ plane = "strain", initial_charge = "uncompensated" }}
materials.pzt = {{ preset = "paper_table_1", regions = ["body"], polarization = [0, 0.02] }}
supports = {{ bottom = "soft_clamp" }}
probes = {{ bulk = "body", edge = "whole_top" }}
stages = [
    {{ name = "pole", steps = 5, voltage = {{ top = "2 kV" }} }},
    {{ name = "press", steps = 4, floating = ["top"], displacement = {{ whole_top = "-1 um" }} }},
    {{ name = "rest", steps = 3, voltage = {{ top = 0 }} }},
]
"""
STEPS = 12
STORED = ROOT / "tests" / "stored" / "format-1"


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    path = tmp_path_factory.mktemp("case") / "case.toml"
    path.write_text(CASE)
    return path


@pytest.fixture(scope="module")
def unbroken(case):
    ferrofenics.run(case, case.parent / "unbroken")
    return case.parent / "unbroken"


@pytest.fixture
def finished(unbroken, tmp_path):
    return shutil.copytree(unbroken, tmp_path / "run")


def assert_whole(folder, unbroken):
    assert_same_history(read_history(folder), read_history(unbroken))
    assert summary_of(folder)["status"] == "done"
    found, expected = (pyvista.get_reader(each / "fields.pvd") for each in (folder, unbroken))
    assert found.time_values == expected.time_values
    for step in expected.time_values:
        for reader in (found, expected):
            reader.set_active_time_value(step)
        np.testing.assert_allclose(
            *(np.sort(r.read()[0]["abs_P"]) for r in (found, expected)), atol=1e-6
        )


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def start(case, folder, step, ranks=1, *flags):
    """A run in the background, once it has logged the given step."""
    command = [
        *launcher(ranks),
        sys.executable,
        "-m",
        "ferrofenics",
        "run",
        case,
        "--output",
        folder,
        *flags,
    ]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    process = subprocess.Popen(command, text=True, **pipes)
    marker = f"step {step}/" if step >= 0 else "unknowns"
    assert any(marker in line for line in process.stdout), process.stderr.read()
    return process


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_kill_at_a_random_moment(case, unbroken, tmp_path, seed):
    chance = random.Random(seed)
    with start(case, tmp_path, chance.randrange(-1, STEPS - 2)) as process:
        time.sleep(chance.uniform(0, 0.03))
        process.kill()
    ferrofenics.run(case, tmp_path, resume=True)
    assert_whole(tmp_path, unbroken)


@pytest.mark.slow
def test_a_full_disk_at_every_write_of_a_step(case, unbroken, tmp_path, monkeypatch):
    """Also the places where a kill can strike: each write is in turn the first that is missing."""
    for failing in [*range(1, 8), *range(44, 51)]:
        folder, writes, sync = tmp_path / str(failing), iter(range(1, 1000)), os.fsync

        def full_disk(descriptor, writes=writes, failing=failing, sync=sync):
            if next(writes) >= failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            sync(descriptor)

        with monkeypatch.context() as patch:
            patch.setattr(files.os, "fsync", full_disk)
            with pytest.raises(OutputError, match=r"No space left.*--resume"):
                ferrofenics.run(case, folder)
        ferrofenics.run(case, folder, resume=True)
        assert_whole(folder, unbroken)


SABOTAGE = """
import errno, os, sys
from mpi4py import MPI
from ferrofenics.cli import main
from ferrofenics.analyses.driver.simulation import Simulation
from ferrofenics.core.system.condensation import Condensation

def fail(*_):
    raise {error}

def arm(simulation, checkpoint=Simulation.checkpoint):
    if simulation.step == 3 and MPI.COMM_WORLD.rank == 1:
        {target} = fail
    return checkpoint(simulation)

Simulation.checkpoint = arm
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("target", "error", "status", "words"),
    [
        (
            "Condensation.eliminate",
            "ZeroDivisionError('alone')",
            1,
            "on rank 1: unexpected ZeroDivisionError",
        ),
        ("os.fsync", "OSError(errno.ENOSPC, 'No space left on device')", 4, "No space left"),
    ],
)
@pytest.mark.mpi
def test_a_failure_on_one_rank_ends_all(case, unbroken, tmp_path, target, error, status, words):
    script = SABOTAGE.format(target=target, error=error)
    result = python("-c", script, "run", case, "--output", tmp_path, ranks=2)
    assert result.returncode == status, result.stderr
    assert result.stderr.count("error:") == result.stderr.count(words) == 1, result.stderr
    assert "Traceback" not in result.stderr
    ferrofenics.run(case, tmp_path, resume=True)
    assert_whole(tmp_path, unbroken)


@pytest.mark.parametrize(
    ("number", "first", "second"),
    [(signal.SIGTERM, 2, 3), (signal.SIGINT, 1, 2), (signal.SIGUSR1, 2, 1)],
)
@pytest.mark.mpi
def test_a_signal_stops_cleanly_and_other_ranks_resume(
    case, unbroken, tmp_path, number, first, second
):
    with start(case, tmp_path, 2, first) as process:
        process.send_signal(number)
        _, errors = process.communicate(timeout=100)
    # Open MPI's launcher has a status of its own after SIGTERM.
    is_overruled = number == signal.SIGTERM and MPI.get_vendor()[0] == "Open MPI"
    assert process.returncode == (1 if is_overruled else 128 + number), errors
    assert errors.count("--resume") == 1
    summary = summary_of(tmp_path)
    assert summary["status"] == "stopped"
    assert summary["last_step"] == read_history(tmp_path)["step"][-1] < STEPS
    cli("run", case, "--output", tmp_path, "--resume", ranks=second)
    assert_whole(tmp_path, unbroken)


def test_sigterm_before_the_first_step(case, tmp_path):
    script = (
        "import os, signal, sys, tomllib\n"
        "tomllib.loads = lambda *_: os.kill(os.getpid(), signal.SIGTERM)\n"
        "from ferrofenics.cli import main; sys.exit(main())"
    )
    result = python("-c", script, "run", case, "--output", tmp_path)
    assert (result.returncode, result.stderr) == (143, "error: stopped by SIGTERM.\n")


@pytest.mark.mpi
def test_no_convergence_keeps_the_finished_steps(case, unbroken, tmp_path):
    stubborn = (
        "solver.max_iterations=1",
        "solver.max_bisections=1",
        "model.initial_charge=compensated",
    )
    result = cli("run", case, "--output", tmp_path, "--set", *stubborn, status=3, ranks=2)
    last = read_history(tmp_path)["step"][-1]
    assert f'in step {last + 1} (stage "pole"), after 1 bisections' in result.stderr
    assert "worst in the cell at" in result.stderr
    assert summary_of(tmp_path)["status"] == "no convergence"
    history = ferrofenics.run(
        case, tmp_path, resume=True, overrides={"model.initial_charge": "compensated"}
    )
    assert list(history["step"]) == list(range(STEPS + 1))


@pytest.mark.slow
def test_appended_stages_continue_a_finished_run(case, unbroken, tmp_path):
    ferrofenics.run(case, tmp_path, overrides={"stages": tomllib.loads(CASE)["stages"][:1]})
    ferrofenics.run(case, tmp_path, resume=True)
    assert_whole(tmp_path, unbroken)
    assert summary_of(tmp_path)["solves"] == read_history(tmp_path)["iterations"].sum()


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("mesh.parameters.n", 4, "the mesh changed"),
        ("mesh.unit", "2 mm", "the mesh changed"),
        ("materials.pzt.d33", 5e-10, "the materials changed: materials.pzt.d33"),
        ("stages.press.steps", 5, 'past stage "press" changed'),
        ("stages", [{"name": "pole", "steps": 5, "voltage": {"top": 2000}}], 'past stage "press"'),
        ("supports.bottom", "roller", "the supports changed"),
        ("probes.more", [1, 1], "the probes changed"),
    ],
)
@pytest.mark.slow
def test_a_changed_case_is_not_resumed(case, finished, key, value, words):
    before = contents(finished)
    with pytest.raises(InputError, match=words):
        ferrofenics.run(case, finished, resume=True, overrides={key: value})
    assert contents(finished) == before


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("name", ["rank-0.npy", "manifest.json"])
@pytest.mark.parametrize("damage", [flip_a_byte, lambda path: path.write_bytes(b"")])
@pytest.mark.slow
def test_a_damaged_checkpoint(case, unbroken, finished, name, damage):
    damage(max(finished.glob(f"checkpoint/*/{name}")))
    with pytest.warns(UserWarning, match=f"damaged.*resuming from step {STEPS - 1}"):
        ferrofenics.run(case, finished, resume=True)
    assert_whole(finished, unbroken)

    for path in finished.glob(f"checkpoint/*/{name}"):
        damage(path)
    before = contents(finished)
    with pytest.raises(InputError, match="damaged"):
        ferrofenics.run(case, finished, resume=True)
    assert contents(finished) == before


def test_a_history_that_a_spreadsheet_rewrote_is_restored(case, unbroken, finished):
    (finished / "history.csv").write_text("step;stage\n")
    ferrofenics.run(case, finished, resume=True)
    assert_whole(finished, unbroken)


@pytest.mark.slow
def test_results_are_replaced_only_on_request(case, unbroken, finished):
    (finished / "notes.txt").write_text("mine")
    before = contents(finished)
    with pytest.raises(InputError, match="--overwrite"):
        ferrofenics.run(case, finished)
    assert contents(finished) == before
    ferrofenics.run(case, finished, overwrite=True, overrides={"output.fields_every": 4})
    assert pyvista.get_reader(finished / "fields.pvd").time_values == [0, 4, 5, 8, 9, 12]
    assert (finished / "notes.txt").read_text() == "mine"


@pytest.mark.slow
def test_two_runs_cannot_share_a_folder(case, unbroken, tmp_path):
    with start(case, tmp_path, 0) as process:
        process.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(InputError, match="another run is writing"):
                ferrofenics.run(case, tmp_path, overwrite=True)
        finally:
            process.send_signal(signal.SIGCONT)
        process.communicate(timeout=100)
    assert_whole(tmp_path, unbroken)


@pytest.mark.mpi
def test_cold_cache_after_a_kill_and_with_a_crowd(case, unbroken, tmp_path, monkeypatch):
    cache = tmp_path / "cache"
    monkeypatch.setenv("FERROFENICS_CACHE", str(cache))
    with start(case, tmp_path / "killed", -1) as process:
        while process.poll() is None and not list(cache.glob("*/*.c")):
            time.sleep(0.005)
        process.kill()
    assert not list(cache.glob("*/*.cached"))
    crowd = [start(case, tmp_path / str(ranks), -1, ranks) for ranks in (1, 2)]
    for ranks, process in enumerate(crowd, start=1):
        process.communicate(timeout=300)
        assert_whole(tmp_path / str(ranks), unbroken)

    compiled = {file: file.stat().st_mtime_ns for file in cache.rglob("*.so")}
    changes = (
        "mesh.parameters.n=2",
        "materials.pzt.d33=5e-10",
        "stages.pole.voltage.top=1 kV",
        "model.order=2",
    )
    cli("run", case, "--output", tmp_path / "changed", "--set", *changes)
    assert {file: file.stat().st_mtime_ns for file in cache.rglob("*.so")} == compiled


@pytest.mark.parametrize("name", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
@pytest.mark.slow
def test_runs_stored_in_format_1_still_continue(tmp_path, name):
    """The stored runs stop after the first stage. Never regenerate them."""
    folder = shutil.copytree(STORED / name, tmp_path / "stored")
    stored, order = read_history(folder), summary_of(folder)["case"]["model"]["order"]
    ferrofenics.write_report(folder)
    resumed = ferrofenics.run(folder / "case.toml", folder, resume=True)
    assert len(resumed["step"]) > len(stored["step"])
    assert list(resumed["top.charge"][: len(stored["step"])]) == list(stored["top.charge"])
    fresh = ferrofenics.run(
        folder / "case.toml", tmp_path / "fresh", overrides={"model.order": order}
    )
    assert_same_history(resumed, {name: fresh[name] for name in stored})


@pytest.mark.slow
def test_a_released_run_keeps_its_bad_cells_and_its_elements(tmp_path):
    """unbroken.csv is the whole run, as that release made it."""
    folder = shutil.copytree(STORED / "disc", tmp_path / "stored")
    shutil.copy(folder / "unbroken.csv", tmp_path / "history.csv")
    case = folder / "case.toml"
    assert "mended" in ferrofenics.Simulation(case).problem.part.notes[0]
    ferrofenics.Simulation(case, overrides={"materials.pzt.polarization": {"from_run": folder}})
    for _ in range(2):  # the second time, the newest checkpoint has today's format
        with pytest.warns(UserWarning, match="degenerate corner"):
            assert_same_history(ferrofenics.run(case, folder, resume=True), read_history(tmp_path))


def test_a_mesh_converted_in_format_1_still_opens(tmp_path):
    case, converted = STORED / "tetrahedron/case.toml", STORED / "converted/part.xdmf"
    history = ferrofenics.run(case, tmp_path, overrides={"mesh.file": converted, "model.order": 1})
    stored = read_history(case.parent)
    assert_same_history({name: history[name][:3] for name in stored}, stored)


@pytest.mark.parametrize("name", ["ring", "prisms"])
@pytest.mark.slow
def test_runs_stored_in_format_2_still_continue(tmp_path, name):
    """They stop after the first stage, and the prisms' mesh is converted. Never regenerate them."""
    folder = shutil.copytree(STORED.with_name("format-2") / name, tmp_path / "stored")
    stored = read_history(folder)
    assert len(ferrofenics.read_small_signal(folder)["admittance"]["frequency"]) == 2
    ferrofenics.write_report(folder)
    resumed = ferrofenics.run(folder / "case.toml", folder, resume=True)
    assert list(resumed["top.charge"][:-1]) == list(stored["top.charge"])
    fresh = ferrofenics.run(folder / "case.toml", tmp_path / "fresh")
    assert_same_history(resumed, {name: fresh[name] for name in stored})
