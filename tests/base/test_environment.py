import pytest
from petsc4py import PETSc

from ferrofenics import FerrofenicsError
from ferrofenics.base import environment

from helpers import ROOT, cli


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


def test_an_old_petsc_is_refused(monkeypatch):
    monkeypatch.setattr(environment, "_OLDEST_PETSC", (3, PETSc.Sys.getVersion()[1] + 1))
    with pytest.raises(FerrofenicsError, match="or newer is needed"):
        environment.require_dolfinx()


@pytest.mark.slow
def test_nothing_is_compiled_after_the_compile_command(tmp_path):
    """Whatever the order in which a run needs its laws."""
    cli("compile")
    quartz = 'materials.ceramic={preset="quartz",regions=["body"]}'
    for index, settings in enumerate(([quartz.replace("quartz", "soft_pzt")], [quartz], [])):
        short = ["mesh.parameters={nx=2,ny=1,nz=1}", "stages.0.steps=1", *settings]
        arguments = ("run", ROOT / "benchmarks/cases/beam.toml", "--output", tmp_path / str(index))
        cli(*arguments, "--set", *short, "stages.0.traction.right=[0,1,0]", env={"CC": "false"})
