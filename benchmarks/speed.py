"""Speed against an earlier commit, on several ranks, as the mesh grows, and with a cold cache."""

import argparse
import io
import os
import re
import subprocess
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast
from unittest.mock import patch

from ferrofenics.data.case.materials.presets import PRESETS

from measure import ROOT, Measurement, ferrofenics, print_table, run_case

_CASES = ROOT / "benchmarks" / "cases"
_PARTS = {
    "dot_disc": ("dot_disc", []),
    "drilled_plate": ("drilled_plate", []),
    "holed_block": ("holed_block", ["mesh.parameters.size=0.27"]),
    "holed_block, order 2": ("holed_block", ["mesh.parameters.size=0.5", "model.order=2"]),
}
_RESULTS = ("top.charge", "bulk.abs_P", "dissipation")
_FEW_STEPS = [
    'stages=[{steps=2,voltage={top="4 kV"}}]',
    'materials.ceramic={preset="pzt_5a",regions=["body"]}',
    "output.fields_every=0",
]


def _run(name: str, *settings: str, ranks: int = 1) -> Measurement:
    return run_case(_CASES / f"{name}.toml", settings, ranks)


def _difference(first: Measurement, second: Measurement) -> float:
    return max(
        abs(first.history[key][-1] / second.history[key][-1] - 1)
        for key in _RESULTS
        if second.history.get(key, [0])[-1]
    )


def _iterations_per_solve(run: Measurement) -> float:
    return float(run.summary["krylov_iterations"] / run.summary["solves"])


@contextmanager
def _source_of(commit: str) -> Iterator[str]:
    archive = subprocess.check_output(["git", "archive", commit, "ferrofenics"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield folder


def _use(source: str) -> None:
    os.environ |= {"PYTHONPATH": source, "PYTHONSAFEPATH": "1"}
    ferrofenics("compile")


def against(commit: str) -> None:
    """The quickest of three runs of each, in turns."""
    rows = []
    with _source_of(commit) as earlier:
        for label, (name, settings) in _PARTS.items():
            runs = []
            for source in (earlier, str(ROOT)) * 3:
                _use(source)
                runs.append(_run(name, *settings))
            old, new = (min(runs[first::2], key=lambda run: run.seconds) for first in (0, 1))
            rows.append(
                (
                    label,
                    new.summary["sizes"]["cells"],
                    f"{old.seconds:.1f} / {new.seconds:.1f}",
                    old.seconds / new.seconds,
                    new.mebibytes / old.mebibytes,
                    f"{old.summary['solves']} / {new.summary['solves']}",
                    _difference(old, new),
                )
            )
    header = ("part", "cells", "seconds", "speed-up", "memory", "Newton iterations", "difference")
    print_table(header, rows)


def own_factors() -> None:
    """Any option for a block's factors gives it to MUMPS."""
    mumps = " ".join(f"-{block}_pc_type cholesky" for block in ("stiffness", "potential"))
    rows = []
    for ranks in (1, 2):
        ours = _run("dot_disc", ranks=ranks)
        with patch.dict(os.environ, PETSC_OPTIONS=mumps):
            theirs = _run("dot_disc", ranks=ranks)
        rows.append((ranks, ours.seconds, theirs.seconds, theirs.seconds / ours.seconds))
    print_table(("ranks", "seconds", "with MUMPS", "ratio"), rows)


def real_law() -> None:
    """Three added populations and ferroelastic strain, against the paper's law."""
    keys = ("populations", "coercive_stress", "ferroelastic_strain", "ferroelastic_hardening")
    texts = {key: re.sub(r"'(\w+)':", r"\1 =", str(PRESETS["soft_pzt"][key])) for key in keys}
    paper, real = (
        _run("dot_disc"),
        _run("dot_disc", *(f"materials.ceramic.{k}={v}" for k, v in texts.items())),
    )
    rows = [
        (key, value, real.summary["seconds"][key])
        for key, value in paper.summary["seconds"].items()
    ]
    rows += [("all", paper.seconds, real.seconds), ("MiB", paper.mebibytes, real.mebibytes)]
    rows += [("Newton iterations", paper.summary["solves"], real.summary["solves"])]
    print_table(("seconds", "paper", "real", "ratio"), [(*row, row[2] / row[1]) for row in rows])


def two_ranks() -> None:
    coarse = _run("dot_disc", "mesh.parameters.size=0.4")
    one, two = (_run("dot_disc", ranks=ranks) for ranks in (1, 2))
    rows = [
        (key, value, two.summary["seconds"][key]) for key, value in one.summary["seconds"].items()
    ]
    print_table(("seconds", "1 rank", "2 ranks"), [*rows, ("all", one.seconds, two.seconds)])
    growth = one.summary["solves"] / coarse.summary["solves"]
    print(
        f"gain {one.seconds / two.seconds:.2f}; Newton iterations at 7 times the cells {growth:.2f}"
    )


def _growth_column(size: float, method: str, patience: float | None) -> dict[str, object]:
    settings = (f"mesh.parameters.size={size}", f"solver.linear={method}", *_FEW_STEPS)
    try:
        run = run_case(_CASES / "holed_block.toml", settings, patience=patience)
    except TimeoutError:
        return {"seconds": f"over {patience:.0f}"}
    return {
        **run.summary["sizes"],
        "solver": run.summary["linear_solver"],
        "Newton iterations": run.summary["solves"],
        "Krylov iterations each": _iterations_per_solve(run),
        "mean polarization, C/m²": float(run.history["bulk.abs_P"][-1]),
        **{f"seconds in {key}": value for key, value in run.summary["seconds"].items()},
        "seconds": run.seconds,
        "GiB": run.mebibytes / 1024,
    }


def growth(sizes: list[float], method: str, commit: str) -> None:
    """The earlier commit is stopped at twice our time, or after three minutes if that is later."""
    with _source_of(commit) as earlier:
        for size in sizes:
            _use(str(ROOT))
            new = _growth_column(size, method, None)
            _use(earlier)
            old = _growth_column(size, method, max(2 * cast(float, new["seconds"]), 180))
            rows = [(key, old.get(key, ""), value) for key, value in new.items()]
            print_table((f"holed_block, size {size}", commit, "now"), rows)


def tolerance() -> None:
    """What refining costs beside a run on the mesh that it ends with."""
    rows = []
    for name, settings in (
        ("diaphragm", []),
        ("buzzer_3d", ["mesh.tolerance=0.005"]),
        ("partial_electrode", ["mesh.parameters.n=2", "mesh.tolerance=0.003"]),
    ):
        run = run_case(ROOT / "cases" / f"{name}.toml", settings)
        refining = run.summary["seconds"]["refinement"]
        rows.append(
            (
                name,
                run.summary["sizes"]["unknowns"],
                run.seconds,
                run.seconds / (run.seconds - refining),
            )
        )
    print_table(("case", "unknowns", "seconds", "of the last run's"), rows)


def cold_start() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["FERROFENICS_CACHE"] = str(Path(folder, "cache"))
        output = Path(folder, "demo")
        solve = ferrofenics("run", ROOT / "cases" / "partial_electrode.toml", "--output", output)[0]
        report = ferrofenics("report", output)[0]
    print_table(("make demo, cold cache", "seconds"), [("run", solve), ("report", report)])


def main() -> None:
    studies: dict[str, Callable[[], None]] = {
        "against": lambda: against(arguments.commit),
        "own-factors": own_factors,
        "real-law": real_law,
        "two-ranks": two_ranks,
        "growth": lambda: growth(arguments.sizes, arguments.linear, arguments.commit),
        "tolerance": tolerance,
        "cold-start": cold_start,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--commit", default="c388df7", help="for against and growth")
    parser.add_argument("--sizes", type=float, nargs="+", default=[0.26, 0.115], help="for growth")
    parser.add_argument("--linear", default="auto", help="for growth")
    arguments = parser.parse_args()
    if (study := studies[arguments.study]) is not cold_start:
        ferrofenics("compile")
    study()


if __name__ == "__main__":
    main()
