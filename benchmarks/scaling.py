"""Growth of time and memory at ten times the cells, and a 3D case of a million unknowns."""

import argparse
import os
import tempfile
from pathlib import Path

from measure import ROOT, Measurement, ferrofenics, print_table, run_case

_PAIRS = {
    "partial_electrode": ("n=24", "n=76"),
    "bimorph": ("nx=10 ny=6", "nx=32 ny=19"),
}
_SPARSE_SOLVER = ("factorisation", "linear solves")
# A cube is the worst shape for a direct solver. Its clamp makes the switching uneven.
_CUBE = """
electrodes = ["top", "bottom"]
mesh = {{ file = "{geo}", unit = "mm", parameters = {{ nx = 20, ny = 20, nz = 19 }} }}
materials.ceramic = {{ preset = "paper_table_1", regions = ["body"] }}
supports = {{ bottom = "clamp" }}
stages = [{{ steps = 2, voltage = {{ top = "2 kV" }} }}]
"""


def _figures(run: Measurement) -> dict[str, float]:
    summary = run.summary
    sparse = sum(summary["seconds"][phase] for phase in _SPARSE_SOLVER)
    factors = summary["factor_memory_bytes"] / 2**20
    return {
        "cells": summary["sizes"]["cells"],
        "Newton iterations per step": float(run.history["iterations"][1:].mean()),
        "seconds in MUMPS and Krylov": sparse,
        "other seconds": run.seconds - sparse,
        "other seconds per iteration": (run.seconds - sparse) / summary["solves"],
        "MiB in MUMPS": round(factors),
        "other MiB": round(run.mebibytes - factors),
    }


def growth() -> None:
    ferrofenics("compile")
    for name, sizes in _PAIRS.items():
        case = ROOT / "cases" / f"{name}.toml"
        small, large = (
            _figures(run_case(case, [f"mesh.parameters.{each}" for each in size.split()]))
            for size in sizes
        )
        rows = [(key, small[key], large[key], large[key] / small[key]) for key in small]
        print_table((name, *sizes, "ratio"), rows)


def million() -> None:
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "cube.toml")
        case.write_text(_CUBE.format(geo=ROOT / "geo" / "box.geo"))
        print(ferrofenics("check", case)[2].splitlines()[0])
        run = run_case(case, [])
    counts = {key: run.summary[key] for key in ("factorisations", "factor_flops")}
    rows = _figures(run) | counts | {"seconds": run.seconds, "peak GiB": run.mebibytes / 1024}
    print_table(("cube", f"{run.summary['sizes']['unknowns']:,} unknowns"), rows.items())


def cold_start() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["FERROFENICS_CACHE"] = str(Path(folder, "cache"))
        output = Path(folder, "demo")
        solve = ferrofenics("run", ROOT / "cases" / "partial_electrode.toml", "--output", output)[0]
        report = ferrofenics("report", output)[0]
        del os.environ["FERROFENICS_CACHE"]
    print_table(("make demo, cold cache", "seconds"), [("run", solve), ("report", report)])


if __name__ == "__main__":
    studies = {"growth": growth, "million": million, "cold-start": cold_start}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    studies[parser.parse_args().study]()
