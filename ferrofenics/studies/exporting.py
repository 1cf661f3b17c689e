"""The polarization as a table, for other programs."""

from os import PathLike
from pathlib import Path

import numpy as np

from ferrofenics.errors import InputError
from ferrofenics.storage.files import require_new, write_atomically
from ferrofenics.storage.history import as_csv
from ferrofenics.storage.stored_run import StoredRun, centres


def export(
    folder: str | PathLike[str],
    path: str | PathLike[str],
    *,
    step: int | None = None,
    overwrite: bool = False,
) -> int:
    """Write the centre and P of each cell in SI, in the mesh's order. Returns the step."""
    run = StoredRun(Path(folder))
    require_new([Path(path)], overwrite)
    if step is None and run.history["step"][-1] < run.summary["sizes"]["steps"]:
        raise InputError(
            f"the run in {folder} is unfinished. Finish it with --resume, or give --step."
        )
    step = int(run.history["step"][-1]) if step is None else step
    grid = run.fields(step)
    rows = np.column_stack([centres(grid), grid["P"]])[np.argsort(grid["cell"])]
    columns = dict(zip(("x", "y", "z", "P_x", "P_y", "P_z"), rows.T, strict=True))
    write_atomically(Path(path), as_csv(columns))
    return step
