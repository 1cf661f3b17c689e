"""A run's folder, opened for drawing."""

from collections.abc import Sequence
from pathlib import Path

from ferrofenics.data.storage.stored_run import StoredRun


class RunData(StoredRun):
    def __init__(self, folder: Path, label: str) -> None:
        super().__init__(folder)
        self.label = label


def labels_of(places: Sequence[Path]) -> list[str]:
    """As much of each path as tells it from the others."""
    paths = [place.resolve() for place in places]
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(set(paths)):
        depth += 1
    return ["/".join(path.parts[-depth:]) for path in paths]


def open_runs(folders: list[Path]) -> list[RunData]:
    return list(map(RunData, folders, labels_of(folders)))
