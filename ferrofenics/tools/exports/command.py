"""`ferrofenics export`: the file's suffix chooses what is written."""

import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np

from ferrofenics.data.storage import RESULTS
from ferrofenics.data.storage.history import as_csv
from ferrofenics.data.storage.output import Output
from ferrofenics.data.storage.stored_run import StoredRun, centres
from ferrofenics.errors import InputError
from ferrofenics.tools.exports.one_port import OnePort
from ferrofenics.tools.exports.spice import subcircuit
from ferrofenics.tools.exports.touchstone import touchstone

_ONE_PORTS = dict.fromkeys((".cir", ".sp", ".spice", ".lib", ".sub"), subcircuit) | {
    ".s1p": touchstone
}


def _polarization(run: StoredRun, step: int | None) -> tuple[int, bytes]:
    """The centre and P of each cell in SI, in the mesh's order."""
    if step is None and run.history["step"][-1] < run.summary["sizes"]["steps"]:
        raise InputError(
            f"the run in {run.folder} is unfinished. Finish it with --resume, or give --step."
        )
    step = int(run.history["step"][-1]) if step is None else step
    grid = run.fields(step)
    rows = np.column_stack([centres(grid), grid["P"]])[np.argsort(grid["cell"])]
    return step, as_csv(dict(zip(("x", "y", "z", "P_x", "P_y", "P_z"), rows.T, strict=True)))


def export(
    folder: str | PathLike[str],
    path: str | PathLike[str],
    *,
    step: int | None = None,
    overwrite: bool = False,
    _tell: Callable[[str], None] = lambda _: None,
) -> int:
    """Write a SPICE subcircuit, a Touchstone file or the polarization. Call it on one rank.

    Args:
        folder: The results of a run.
        path: The file to write. It ends in .cir, .s1p or .csv.
        step: The step to take. The default is the last.
        overwrite: Replace an existing file.

    Returns:
        The step that was taken.
    """
    run, target = StoredRun(Path(folder)), Path(path)
    Output(run.folder, RESULTS).spare([target.resolve()])
    if write := _ONE_PORTS.get(target.suffix.lower()):
        port = OnePort.of(run, step)
        step, (text, what) = port.step, write(port, target.stem)
        content = text.encode("ascii")
    elif re.fullmatch(r"\.s\d+p", target.suffix.lower()):
        raise InputError(f"{target}: a run has one port, so end the name in .s1p")
    else:
        (step, content), what = _polarization(run, step), "the polarization"
    Output.of_files(target).save({target.name: content}, (), overwrite)
    _tell(f"wrote {what} of step {step} to {target}")
    return step
