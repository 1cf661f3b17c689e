"""Times ferrofenics against ngsolve_peer.py, and checks that they agree."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import venv
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from measure import ROOT, Measurement, ferrofenics, print_table, run_case, timed

type Data = dict[str, Any]

_AGREEMENT = 1e-4


def _partial(ours: Data, peer: Data) -> list[tuple[float, float]]:
    return [
        pair
        for step, state in ((10, peer["peak"]), (20, peer["end"]))
        for pair in (
            (ours["top.charge"][step], state["charge_C_per_m"]),
            (ours["bulk.P_y"][step] / 0.3, state["mean_P_y_over_Psat"]),
            (ours["edge.u_y"][step] * 1e3, state["top_u_y_mm"]),
        )
    ]


def _beam(ours: Data, peer: Data) -> list[tuple[float, float]]:
    return [
        (ours["bulk.min_abs_P"][-1] / 0.3, peer["min_P_over_Psat"]),
        (ours["bulk.abs_P"][-1] / 0.3, peer["mean_P_over_Psat"]),
        (ours["tip.u_y"][-1] * 1e3, peer["tip_deflection_mm"]),
    ]


def _bimorph(ours: Data, peer: Data) -> list[tuple[float, float]]:
    return [
        ((ours[f"{probe}.u_z"] - ours["origin.u_z"])[step] * 1e3, state[f"u_z_{name}_mm"])
        for step, state in ((10, peer["peak"]), (20, peer["end"]))
        for probe, name in (("tip", "centre"), ("corner", "corner"))
    ]


@dataclass(frozen=True)
class Row:
    case: str
    parameters: str
    peer_arguments: str
    pairs: Callable[[Data, Data], list[tuple[float, float]]]
    two_cores: bool


ROWS = {
    "partial_electrode": Row(
        "cases/partial_electrode.toml", "n=32", "partial --n 64 32", _partial, False
    ),
    "beam": Row(
        "benchmarks/cases/beam.toml", "nx=48 ny=16", "beam --length 12 --n 48 16 2", _beam, True
    ),
    "bimorph": Row(
        "cases/bimorph.toml", f"nx=20 ny=12 skin={1 / 3}", "bimorph --n 20 12 3 3", _bimorph, True
    ),
}


def _install_ngsolve(folder: Path) -> Path:
    venv.create(folder, with_pip=True)
    python = folder / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "--quiet", "ngsolve", "numpy"], check=True)
    return python


def _median(runs: list[Measurement]) -> Measurement:
    middle = statistics.median_high(run.seconds for run in runs)
    return next(run for run in runs if run.seconds == middle)


def compare(python: Path, names: list[str], repeats: int, cores: int) -> bool:
    ferrofenics("compile")
    one_core, two_cores, phases, agreed = [], [], {}, True
    for name in names:
        row, case = ROWS[name], ROOT / ROWS[name].case
        settings = [f"mesh.parameters.{each}" for each in row.parameters.split()]
        peer = [python, ROOT / "benchmarks/ngsolve_peer.py", *row.peer_arguments.split()]
        peer_seconds, peer_memory, output = timed(peer)
        # Alternated, so that a drift of the machine's speed hits both alike.
        rank_counts = (1, 2) if row.two_cores and cores > 1 else (1,)
        rounds = [[run_case(case, settings, n) for n in rank_counts] for _ in range(repeats)]
        ours, *parallel = (_median(list(runs)) for runs in zip(*rounds, strict=True))
        pairs = [p for run in (ours, *parallel) for p in row.pairs(run.history, json.loads(output))]
        difference = float(max(abs(a / b - 1) for a, b in pairs))
        agreed &= difference < _AGREEMENT
        speed = (peer_seconds, ours.seconds, peer_seconds / ours.seconds)
        memory = (round(peer_memory), round(ours.mebibytes), ours.mebibytes / peer_memory)
        one_core.append((name, *speed, *memory, difference))
        counts = {
            key: ours.summary[key] for key in ("solves", "factorisations", "krylov_iterations")
        }
        outside = ours.seconds - sum(ours.summary["seconds"].values())
        phases[name] = ours.summary["seconds"] | {"start and end of Python": outside} | counts
        for run in parallel:
            threaded = timed([*peer, "--threads", 2])[0]
            two_cores.append(
                (name, run.seconds, ours.seconds / run.seconds, threaded, threaded / run.seconds)
            )

    header = (
        "case",
        "peer, s",
        "ours, s",
        "speed-up",
        "peer, MiB",
        "ours, MiB",
        "ratio",
        "difference",
    )
    print_table(header, one_core)
    print_table(("case", "2 ranks, s", "gain over 1", "peer, 2 threads, s", "speed-up"), two_cores)
    keys = phases[names[0]]
    print_table(("seconds in", *names), [(k, *(each[k] for each in phases.values())) for k in keys])
    return agreed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cores", type=int, choices=(1, 2), default=2)
    parser.add_argument("--python", type=Path, help="one with NGSolve; default: install it anew")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--repeats", type=int, default=3, help="of our runs; the median counts")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        python = arguments.python or _install_ngsolve(Path(scratch))
        if not compare(python, arguments.rows, arguments.repeats, arguments.cores):
            sys.exit(f"the results differ by more than {_AGREEMENT:g}")


if __name__ == "__main__":
    main()
