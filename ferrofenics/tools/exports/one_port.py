"""A stored run as its drive sees it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.data.storage.history import read_small_signal
from ferrofenics.data.storage.stored_run import StoredRun
from ferrofenics.errors import InputError
from ferrofenics.version import VERSION


@dataclass(frozen=True)
class OnePort:
    step: int
    case: dict[str, Any]
    figures: dict[str, Any]
    hertz: Floats  # distinct and rising
    admittance: Complexes
    modes: dict[str, Floats]  # the columns of the shorted ones
    comments: list[str]  # each is one line of ASCII, whatever the user's names hold

    @classmethod
    def of(cls, run: StoredRun, step: int | None) -> Self:
        measured, tables = run.summary.get("small_signal", {}), read_small_signal(run.folder)
        if not measured or "response" in tables:
            raise InputError(
                f'{run.folder} has no admittance. Add [small_signal] with drive = "ELECTRODE" and '
                "frequencies, and --resume."
            )
        if run.is_per_depth:
            raise InputError(f"{run.folder} has its admittance per depth. Run it with model.depth.")
        stages = [name for name, each in measured.items() if step in (None, each["step"])]
        if not stages:
            steps = ", ".join(str(each["step"]) for each in measured.values())
            raise InputError(f"--step: {run.folder} has small signals only after step {steps}")

        def column(table: str, name: str) -> Any:
            rows = tables.get(table)
            return rows[name][rows["stage"] == stages[-1]] if rows else np.zeros(0)

        hertz, first = np.unique(column("admittance", "frequency"), return_index=True)
        admittance = column("admittance", "conductance") + 1j * column("admittance", "susceptance")
        shorted = np.isfinite(column("modes", "coupling"))
        names = {"case": run.case["title"] or run.folder.resolve().name, "after": stages[-1]}
        comments = [
            f"made by ferrofenics {VERSION}",
            *(f"{k}: {v!a:.200}" for k, v in names.items()),
        ]
        modes = {name: column("modes", name)[shorted] for name in tables.get("modes", ())}
        figures = measured[stages[-1]]
        return cls(figures["step"], run.case, figures, hertz, admittance[first], modes, comments)
