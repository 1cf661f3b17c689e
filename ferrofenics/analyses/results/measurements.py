"""The files of small signals. They are written beside the earlier ones, and then replace them."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from ferrofenics.data.storage import SMALL_SIGNAL_FILES
from ferrofenics.data.storage.files import write_atomically, writing
from ferrofenics.data.storage.history import as_csv


class Measurements:
    """Used on rank 0 alone."""

    def __init__(self, run: Path) -> None:
        self._run, self.draft = run, run / "small-signal.partial"

    def begin(self) -> None:
        self.discard()
        with writing(self.draft):
            for kind in ("modes", "vibrations"):
                (self.draft / kind).mkdir(parents=True)

    def write_by_stage(self, name: str, tables: dict[str, dict[str, Any]]) -> None:
        tables = {stage: table for stage, table in tables.items() if table}
        if columns := list(next(iter(tables.values()), ())):
            stages = [stage for stage, table in tables.items() for _ in table[columns[0]]]
            joined = {c: np.concatenate([table[c] for table in tables.values()]) for c in columns}
            write_atomically(self.draft / f"{name}.csv", as_csv({"stage": stages} | joined))

    def publish(self) -> None:
        old, new = (
            {
                path.relative_to(folder)
                for pattern in SMALL_SIGNAL_FILES
                for path in folder.glob(pattern)
            }
            for folder in (self._run, self.draft)
        )
        with writing(self._run):
            for path in sorted(new):
                (self._run / path).parent.mkdir(exist_ok=True)
                (self.draft / path).replace(self._run / path)
            for path in old - new:
                (self._run / path).unlink()

    def discard(self) -> None:
        shutil.rmtree(self.draft, ignore_errors=True)
