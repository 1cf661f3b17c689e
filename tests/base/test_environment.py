import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from petsc4py import PETSc

from ferrofenics import FerrofenicsError
from ferrofenics.base import environment

from helpers import ROOT, cli, python


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("5:cpu,memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_of_a_job_counts(tmp_path, line, file):
    for path, text in (("proc/self/cgroup", line), (f"sys/fs/cgroup/{file}", "123456789\n")):
        (tmp_path / path).parent.mkdir(parents=True)
        (tmp_path / path).write_text(text)
    assert environment.available_memory(tmp_path) == 123456789


@pytest.mark.parametrize(("option", "local"), [("localflock", True), ("flock", False)])
def test_locks_that_hold_on_one_node_are_noticed(tmp_path, option, local):
    (tmp_path / "mounts").write_text(f"a / ext4 rw 0 0\nb {tmp_path} lustre rw,{option} 0 0\n")
    assert environment.has_local_locks(tmp_path / "run", tmp_path / "mounts") == local


@pytest.mark.parametrize(
    ("owner", "name", "value", "words"),
    [
        (environment, "_OLDEST_PETSC", (4, 0), "or newer is needed"),
        (PETSc, "IntType", np.int64, "64-bit indices"),
        (PETSc, "ScalarType", np.complex128, "scalars of complex128"),
    ],
)
def test_an_unfit_petsc_is_refused_by_name(monkeypatch, owner, name, value, words):
    monkeypatch.setattr(owner, name, value)
    with pytest.raises(FerrofenicsError, match=words):
        environment.require_dolfinx()


def test_two_builds_of_dolfinx_in_one_environment_are_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    (tmp_path / "conda-meta/fenics-dolfinx-0.11.0.json").mkdir(parents=True)
    environment.require_packages()
    (tmp_path / "lib/python3.12/site-packages/dolfinx_solver_real-0.11.dist-info").mkdir(
        parents=True
    )
    with pytest.raises(FerrofenicsError, match="two builds"):
        environment.require_packages()


@pytest.mark.slow
def test_processes_that_share_a_cache_compile_once(tmp_path):
    (compiler := tmp_path / "cc").write_text(
        f'#!/bin/sh\necho >> {tmp_path}/calls\nsleep 1\nexec cc "$@"'
    )
    compiler.chmod(0o755)
    env = {"CC": str(compiler), "FERROFENICS_CACHE": str(tmp_path / "cache")}
    script = "from ferrofenics.base import native; native.library('rows')"
    with ThreadPoolExecutor(3) as pool:
        results = [*pool.map(lambda _: python("-c", script, env=env), range(3))]
    assert [each.returncode for each in results] == [0] * 3
    assert (tmp_path / "calls").read_text() == "\n"


@pytest.mark.slow
def test_nothing_is_compiled_after_the_compile_command(tmp_path):
    """Whatever the processor, and the order in which a run needs its laws."""
    cli("compile")
    plain = "from ferrofenics.base import native; native.processor_features = set"
    assert not python("-c", f"{plain}; native.compile_all()", env={"CC": "false"}).returncode
    quartz = 'materials.ceramic={preset="quartz",regions=["body"]}'
    for index, settings in enumerate(([quartz.replace("quartz", "soft_pzt")], [quartz], [])):
        short = ["mesh.parameters={nx=2,ny=1,nz=1}", "stages.0.steps=1", *settings]
        arguments = ("run", ROOT / "benchmarks/cases/beam.toml", "--output", tmp_path / str(index))
        cli(*arguments, "--set", *short, "stages.0.traction.right=[0,1,0]", env={"CC": "false"})
