"""The mesh's estimated error: its size by result, and where it arises."""

from contextlib import suppress

import numpy as np
import pyvista

from ferrofenics.data.storage import ERROR_MAP
from ferrofenics.tools.report.run_data import RunData
from ferrofenics.tools.report.units import percent

_MOST_ROWS = 8


def error_tables(run: RunData) -> list[list[list[str]]]:
    errors = sorted(run.summary.get("estimated_errors", {}).items(), key=lambda each: -each[1])
    rows = [[name, percent(error)] for name, error in errors[:_MOST_ROWS]]
    timed = [[stage, percent(x)] for stage, x in run.summary.get("time_step_errors", {}).items()]
    titled = (
        (["result", "estimated error from the mesh"], rows),
        (["stage", "from its steps in time"], timed),
    )
    return [[title, *own] for title, own in titled if own]


def error_note(run: RunData) -> str:
    summary = run.summary
    place = f"Most of it arises near {summary['error_place']}. " * (
        summary["estimated_error"] > 1e-3
    )
    return f"{place}The estimate does not cover stresses; those marked ⚠ depend on the mesh."


def add_error_shares(run: RunData, grid: pyvista.UnstructuredGrid) -> bool:
    """False if the run has none worth showing."""
    with suppress(OSError, ValueError, IndexError, EOFError):
        if run.summary.get("estimated_error", 0) > 1e-4:
            grid.cell_data["error_share"] = np.load(run.folder / ERROR_MAP)[grid["cell"]]
            return True
    return False
