"""A run's folder, opened for drawing."""

from pathlib import Path

from ferrofenics.storage.stored_run import StoredRun


class RunData(StoredRun):
    def __init__(self, folder: Path, label: str) -> None:
        super().__init__(folder)
        self.label = label


def open_runs(folders: list[Path]) -> list[RunData]:
    """Each is labelled by as much of its path as tells it from the others."""
    paths = [folder.resolve() for folder in folders]
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(set(paths)):
        depth += 1
    labels = ["/".join(path.parts[-depth:]) for path in paths]
    return [RunData(folder, label) for folder, label in zip(folders, labels, strict=True)]
