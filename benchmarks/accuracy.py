"""The estimated against the true error, what the estimate costs, and what refinement saves."""

import argparse
import itertools
import tempfile
from pathlib import Path
from typing import Any

from ferrofenics import Simulation
from ferrofenics.core.problem.sizes import sizes

from known_parts import Known, all_parts
from measure import ROOT, ferrofenics, print_table, run_case

_MOST_UNKNOWNS = 600_000


def errors_of(part: Known, **more: Any) -> tuple[float, float, Simulation]:
    """The largest true and estimated error of its known results."""
    simulation = Simulation(part.case, overrides=part.overrides | more)
    *_, row = simulation.steps()
    signals = simulation.small_signal() if "small_signal" in part.case else {}
    estimates, true, estimated = simulation.estimated_error()["estimated_errors"], 0.0, 0.0
    for read, reference in part.results:
        pieces = read(row, signals)
        whole = sum(pieces.values())
        true = max(true, abs(whole / reference - 1))
        named = (
            (e, x)
            for name, x in pieces.items()
            for key, e in estimates.items()
            if key.endswith(name)
        )
        estimated = max(estimated, sum(error * abs(x / whole) for error, x in named))
    return true, estimated, simulation


def estimates() -> None:
    rows = []
    for part in all_parts():
        true, estimated, simulation = errors_of(part)
        warns = "yes" if simulation.error_warnings() else ""
        cells = simulation.problem.part.total_cells
        rows.append(
            (
                part.name,
                cells,
                100 * true,
                100 * estimated,
                estimated / true,
                100 * simulation.estimate.largest,
                warns,
            )
        )
    print_table(
        ("part", "cells", "true, %", "estimated, %", "ratio", "of all results, %", "warns"), rows
    )


def _uniformly(part: Known, factor: float, **more: Any) -> tuple[int, float]:
    """The unknowns and the true error, in percent, once that is below 1 or the mesh is large."""
    for count in itertools.count(1):
        error, _, simulation = errors_of(part, **more, **{"mesh.refine": factor**count})
        unknowns = sizes(simulation.problem)["unknowns"]
        if error < 0.01 or unknowns * factor**simulation.problem.part.dim > _MOST_UNKNOWNS:
            break
    return unknowns, 100 * error


def savings() -> None:
    """The unknowns that bring the true error below 1%."""
    rows = []
    for part in all_parts():
        if part.name in ("diaphragm, as meshed", "half-covered block", "diaphragm in 3D"):
            error, _, adapted = errors_of(part, **{"mesh.tolerance": 0.01})
            with tempfile.TemporaryDirectory() as folder:
                geometry = part.overrides.get("mesh.file", part.case["mesh"]["file"])
                ferrofenics("convert", geometry, finished := Path(folder, "part.xdmf"))
                split = _uniformly(part, 2, **{"mesh.file": finished})
            few = sizes(adapted.problem)["unknowns"]
            rows.append((part.name, few, 100 * error, *split, *_uniformly(part, 1.5)))
    ways = ("to a tolerance", "all cells split", "meshed finer")
    print_table(("part", *(word for way in ways for word in (way, "error, %"))), rows)


def cost() -> None:
    ferrofenics("compile")
    signals = 'small_signal={drive="top",modes=6,frequencies={start=1e3,stop=1e5}}'
    runs = {
        "dot_disc": ("benchmarks/cases/dot_disc.toml", []),
        "partial_electrode": ("cases/partial_electrode.toml", []),
        "buzzer on prisms": ("cases/buzzer_3d.toml", ["mesh.parameters.size=0.4"]),
        "buzzer on tetrahedra": ("cases/buzzer_3d.toml", ["mesh.parameters.cells=3"]),
        "buzzer's small signals": ("cases/buzzer_3d.toml", [signals]),
    }
    rows = []
    for name, (case, settings) in runs.items():
        run = run_case(ROOT / case, settings)
        own = run.summary["seconds"]["error estimate"]
        rows.append((name, run.seconds, own, f"{own / (run.seconds - own):.0%}"))
    print_table(("run", "seconds", "of the estimate", "adds"), rows)


if __name__ == "__main__":
    studies = {"estimates": estimates, "savings": savings, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    studies[parser.parse_args().study]()
