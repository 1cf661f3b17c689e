"""Whole-process time and memory of a command."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ferrofenics import read_history

ROOT = Path(__file__).resolve().parent.parent
# One thread, and Python's bytecode kept, as an installed package has it.
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
_TIMED_OUT = 124


@dataclass(frozen=True)
class Measurement:
    seconds: float
    mebibytes: float
    summary: dict[str, Any]
    history: dict[str, Any]


def timed(command: Sequence[object], patience: float | None = None) -> tuple[float, float, str]:
    """Seconds, the peak memory in MiB of its largest process, and its output."""
    start, limit = time.perf_counter(), ["timeout", patience] if patience else []
    with subprocess.Popen(
        [str(word) for word in (*limit, *command)],
        env=os.environ | _ENVIRONMENT,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if patience and os.waitstatus_to_exitcode(status) == _TIMED_OUT:
        raise TimeoutError
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}\n{output[-2000:]}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024, output


def ferrofenics(
    *words: object, ranks: int = 1, patience: float | None = None
) -> tuple[float, float, str]:
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", ranks] if ranks > 1 else []
    return timed([*launcher, sys.executable, "-m", "ferrofenics", *words], patience)


def run_case(
    case: Path, settings: Iterable[str], ranks: int = 1, patience: float | None = None
) -> Measurement:
    with tempfile.TemporaryDirectory() as folder:
        flags = [word for each in settings for word in ("--set", each)]
        words = ("run", case, "--output", folder, *flags)
        seconds, largest, _ = ferrofenics(*words, ranks=ranks, patience=patience)
        summary = json.loads(Path(folder, "summary.json").read_text())
        memory = max(largest, summary["peak_memory_bytes"] / 2**20)
        return Measurement(seconds, memory, summary, read_history(folder))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print()
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
