"""The folder of one run, and its history."""

import zlib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from ferrofenics.data.storage import REFINED_MESH, REPORT, RESULTS, refined_mesh
from ferrofenics.data.storage.checkpoint import DamagedCheckpoint
from ferrofenics.data.storage.files import append, write_atomically, writing
from ferrofenics.data.storage.history import FILE_NAME, as_csv, read_columns, read_summary
from ferrofenics.data.storage.output import Output
from ferrofenics.errors import InputError

_MESHES = (refined_mesh.FILE_NAME, *(REFINED_MESH + end for end in (".xdmf", ".h5", ".nodes.npy")))


class RunFolder(Output):
    """Used on rank 0 alone."""

    def __init__(self, path: Path, inputs: Collection[Path]) -> None:
        super().__init__(path, RESULTS + _MESHES)
        self._inputs = inputs
        # A copy of the history that users do not open, from which --resume restores it.
        self._journal = path / "checkpoint" / FILE_NAME
        self._size, self._checksum = 0, 0

    def _outdated(self) -> list[Output]:
        has_report = self.found() and (self.folder / "report.html").exists()
        return [self, *[Output(self.folder, REPORT)] * bool(has_report)]

    def spare_inputs(self, is_resumed: bool) -> None:
        """A resumed run leaves its meshes and its report."""
        for output in [Output(self.folder, RESULTS)] if is_resumed else self._outdated():
            output.spare(self._inputs)

    def has_more_than_a_start(self) -> bool:
        """False for an empty folder, and for a run that ended before its first checkpoint."""
        history = self.folder / FILE_NAME
        is_foreign = bool(self.found()) and not self._journal.parent.is_dir()
        return is_foreign or (history.exists() and history.read_bytes().count(b"\n") > 2)

    def start_afresh(self) -> None:
        for output in self._outdated():
            output.clear()
        with writing(self.folder):
            self._journal.parent.mkdir(exist_ok=True)

    def earlier_summary(self) -> dict[str, Any]:
        with suppress(InputError):
            return read_summary(self.folder)
        return {}

    def add_history(self, lines: bytes) -> dict[str, int]:
        """Returns what a checkpoint needs to recognise the history up to here."""
        append(self._journal, lines)
        append(self.folder / FILE_NAME, lines)
        self._size, self._checksum = self._size + len(lines), zlib.crc32(lines, self._checksum)
        return {"bytes": self._size, "checksum": self._checksum}

    def widen_history(
        self, columns: list[str], fillings: dict[str, float], line: bytes
    ) -> dict[str, int]:
        """As `add_history`, with zeros or the `fillings` in the new columns of earlier rows.

        The journal still suits the last checkpoint. `settle_history` follows the next.
        """
        old = read_columns(self._journal)
        content = (
            as_csv(
                {name: old.get(name, fillings.get(name, 0.0) + 0 * old["step"]) for name in columns}
            )
            + line
        )
        write_atomically(self.folder / FILE_NAME, content)
        return {"bytes": len(content), "checksum": zlib.crc32(content)}

    def settle_history(self) -> None:
        self.restore_history((self.folder / FILE_NAME).read_bytes())

    def history_at(self, mark: dict[str, Any]) -> bytes:
        for path in (self._journal, self.folder / FILE_NAME):
            content = path.read_bytes()[: mark["bytes"]] if path.is_file() else b""
            if zlib.crc32(content) == mark["checksum"]:
                return content
        raise DamagedCheckpoint(f"{self._journal} and its copy are damaged")

    def restore_history(self, content: bytes) -> None:
        for path in (self._journal, self.folder / FILE_NAME):
            write_atomically(path, content)
        self._size, self._checksum = len(content), zlib.crc32(content)
