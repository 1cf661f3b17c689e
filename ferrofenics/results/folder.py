"""The folder of one run: who may write there, and what is in it."""

import errno
import fcntl
import shutil
import zlib
from pathlib import Path
from typing import Any, BinaryIO

from ferrofenics.errors import InputError
from ferrofenics.results.history import FILE_NAME
from ferrofenics.storage.checkpoint import DamagedCheckpoint
from ferrofenics.storage.files import append, write_atomically, writing

# Only these are ever removed; a user's own files in the folder stay.
_FILES = (FILE_NAME, "summary.json", "fields.pvd", "report.html")
_FOLDERS = ("checkpoint", "fields", "report")


class RunFolder:
    """Used on rank 0 alone."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: BinaryIO | None = None
        # A copy of the history that users do not open, from which --resume restores it.
        self._journal = path / "checkpoint" / FILE_NAME
        self._size, self._checksum = 0, 0

    def lock(self) -> list[str]:
        """The system releases the lock when the process ends, however it ends. Returns warnings."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = (self.path / ".lock").open("ab")
        except OSError as error:
            raise InputError(
                f"cannot write to {self.path}: {error.strerror}. Choose another --output."
            ) from error
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self.unlock()
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(
                    f"another run is writing to {self.path}. Wait for it, or choose another --output."
                ) from error
            return [f"the file system of {self.path} has no locks; start only one run there"]
        return []

    def unlock(self) -> None:
        if self._lock:
            self._lock.close()
            self._lock = None

    def has_results(self) -> bool:
        return any((self.path / name).exists() for name in _FILES + _FOLDERS)

    def has_history_past_start(self) -> bool:
        history = self.path / FILE_NAME
        return history.exists() and history.read_bytes().count(b"\n") > 2

    def start_afresh(self) -> None:
        with writing(self.path):
            for name in _FOLDERS:
                if (self.path / name).is_symlink():
                    (self.path / name).unlink()
                elif (self.path / name).exists():
                    shutil.rmtree(self.path / name)
            for name in _FILES:
                (self.path / name).unlink(missing_ok=True)
            self._journal.parent.mkdir()

    def add_history(self, lines: bytes) -> dict[str, int]:
        """Returns what a checkpoint needs to recognise the history up to here."""
        append(self._journal, lines)
        append(self.path / FILE_NAME, lines)
        self._size, self._checksum = self._size + len(lines), zlib.crc32(lines, self._checksum)
        return {"bytes": self._size, "checksum": self._checksum}

    def history_at(self, mark: dict[str, Any]) -> bytes:
        for path in (self._journal, self.path / FILE_NAME):
            content = path.read_bytes()[: mark["bytes"]] if path.is_file() else b""
            if zlib.crc32(content) == mark["checksum"]:
                return content
        raise DamagedCheckpoint(f"{self._journal} and its copy are damaged")

    def restore_history(self, content: bytes) -> None:
        for path in (self._journal, self.path / FILE_NAME):
            write_atomically(path, content)
        self._size, self._checksum = len(content), zlib.crc32(content)
