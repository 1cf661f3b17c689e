"""Launchers that do not fit the MPI library, and what a job's log gets."""

import os
import pty
import subprocess
import sys

from mpi4py import MPI

import pytest

from helpers import CASES, cli, launcher, summary_of

RUN = ("run", CASES / "hysteresis.toml", "--output", "out")
OTHER_MPI = (
    ("PMI_SIZE", "PMI_RANK")
    if MPI.get_vendor()[0] == "Open MPI"
    else ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")
)
PLAIN_SRUN = ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID")


def as_launched(variables, size, rank):
    return dict.fromkeys(variables, str(rank)) | {variables[0]: str(size)}


@pytest.mark.slow
@pytest.mark.parametrize(("variables", "rank"), [(OTHER_MPI, 0), (OTHER_MPI, 1), (PLAIN_SRUN, 0)])
def test_a_launcher_that_does_not_fit_gets_one_message(tmp_path, variables, rank):
    result = cli(*RUN, env=as_launched(variables, 4, rank), status=2, cwd=tmp_path)
    assert ["does not match" in line for line in result.stderr.splitlines()] == [True] * (not rank)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(("size", "more"), [(4, {"FERROFENICS_ALONE": "1"}), (1, {})])
def test_a_process_that_is_meant_to_be_alone_runs(tmp_path, size, more):
    result = cli(*RUN, env=as_launched(OTHER_MPI, size, size - 1) | more, cwd=tmp_path)
    assert "results are in" in result.stdout
    assert summary_of(tmp_path / "out")["ranks"] == 1


@pytest.mark.mpi
def test_a_launched_run_logs_plain_lines_even_to_a_terminal(tmp_path):
    reading, terminal = pty.openpty()
    command = [*launcher(2), sys.executable, "-m", "ferrofenics", *RUN]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=terminal, cwd=tmp_path):
        os.close(terminal)
        shown = b""
        while b"results are in" not in shown:
            shown += os.read(reading, 4096)
    os.close(reading)
    assert b"step 1/" in shown
    assert b"\x1b" not in shown
