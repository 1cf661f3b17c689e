"""Time, memory and efficiency by the number of ranks, on one part.

In a Slurm allocation:
    python benchmarks/scaling.py --ranks 16 32 64 --launcher "srun --mpi=pmi2 -n"
"""

import argparse
import json
import shlex
import sys
import tempfile
from pathlib import Path
from typing import Any

from ferrofenics import read_history

from measure import ROOT, ferrofenics, print_table, timed

_AGREEMENT = 1e-5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--size", default="0.165", help="in mm; 0.073 gives 130,000 cells")
    beside = shlex.quote(str(Path(sys.executable).with_name("mpiexec")))
    parser.add_argument("--launcher", default=f"{beside} -n", help="the count is appended")
    arguments = parser.parse_args()
    runs: list[tuple[dict[str, Any], float, float]] = []
    ferrofenics("compile")
    # Here, so that all nodes see it. The mesh is made once, and each rank reads its share.
    with tempfile.TemporaryDirectory(prefix="scaling-", dir=Path.cwd()) as folder:
        cases, mesh = ROOT / "benchmarks/cases", Path(folder, "part.xdmf")
        ferrofenics("convert", cases / "holed_block.geo", mesh, "--set", f"size={arguments.size}")
        # A ceramic that does not snap, so that every run has the same solution to find.
        settings = [
            f"mesh.file={mesh}",
            'materials.ceramic={preset="paper_table_1",regions=["body"]}',
            'stages=[{steps=2,voltage={top="4 kV"}}]',
            "output.fields_every=0",
        ]
        for ranks in arguments.ranks:
            output = Path(folder, f"run-{len(runs)}")
            start = [*shlex.split(arguments.launcher), ranks, sys.executable, "-m", "ferrofenics"]
            words = ["run", cases / "holed_block.toml", "--output", output, "--set", *settings]
            seconds = timed([*start, *words])[0]
            summary = json.loads((output / "summary.json").read_text())
            runs.append((summary, seconds, float(read_history(output)["top.charge"][-1])))
    first, first_seconds, charge = runs[0]
    rows = [
        (
            summary["ranks"],
            seconds,
            first_seconds * first["ranks"] / (seconds * summary["ranks"]),
            round(summary["peak_memory_bytes"] / 2**20 / summary["ranks"]),
            summary["solves"],
            abs(own / charge - 1),
        )
        for summary, seconds, own in runs
    ]
    print(f"{first['sizes']['unknowns']:,} unknowns; {first['versions']['mpi']}")
    print_table(("ranks", "seconds", "efficiency", "MiB per rank", "solves", "difference"), rows)
    if max(row[-1] for row in rows) > _AGREEMENT:
        sys.exit("the charges differ between the runs")


if __name__ == "__main__":
    main()
