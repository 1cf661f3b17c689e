"""The folder of one run: who may write there, and what is in it."""

import errno
import fcntl
import shutil
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from ferrofenics.environment import has_local_locks
from ferrofenics.errors import InputError
from ferrofenics.results import measurements
from ferrofenics.storage import ERROR_MAP, REFINED_MESH, refined_mesh
from ferrofenics.storage.checkpoint import DamagedCheckpoint
from ferrofenics.storage.files import append, write_atomically, writing
from ferrofenics.storage.history import FILE_NAME, as_csv, read_columns, read_summary

# Only these are ever removed; a user's own files in the folder stay.
_RESULTS = (
    "checkpoint/step-*",
    f"checkpoint/{FILE_NAME}",
    "fields/step-*",
    "fields.pvd",
    FILE_NAME,
    "summary.json",
    "setup.npz",
    *measurements.FILES,
    ERROR_MAP,
    refined_mesh.FILE_NAME,
    *(REFINED_MESH + end for end in (".xdmf", ".h5", ".nodes.npy")),
)
_REPORT = ("report/*.png", "report/*.gif", "report/line*.csv", "report.html")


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
                    f"another run is writing to {self.path}. Wait, or choose another --output."
                ) from error
            return [f"the file system of {self.path} has no locks; start only one run there"]
        if has_local_locks(self.path):
            return [f"locks in {self.path} hold only within a node; start only one run there"]
        return []

    def unlock(self) -> None:
        if self._lock:
            self._lock.close()
            self._lock = None

    def _found(self, patterns: tuple[str, ...]) -> list[Path]:
        return [path for pattern in patterns for path in self.path.glob(pattern)]

    def has_results(self) -> bool:
        return bool(self._found(_RESULTS))

    def has_more_than_a_start(self) -> bool:
        """False for an empty folder, and for a run that ended before its first checkpoint."""
        history = self.path / FILE_NAME
        is_foreign = self.has_results() and not self._journal.parent.is_dir()
        return is_foreign or (history.exists() and history.read_bytes().count(b"\n") > 2)

    def start_afresh(self) -> None:
        outdated = _REPORT if self.has_results() and (self.path / "report.html").exists() else ()
        with writing(self.path):
            for path in self._found(_RESULTS + outdated):
                if path.is_dir() and not path.is_symlink():
                    shutil.rmtree(path)
                else:
                    path.unlink()
            self._journal.parent.mkdir(exist_ok=True)

    def earlier_summary(self) -> dict[str, Any]:
        with suppress(InputError):
            return read_summary(self.path)
        return {}

    def add_history(self, lines: bytes) -> dict[str, int]:
        """Returns what a checkpoint needs to recognise the history up to here."""
        append(self._journal, lines)
        append(self.path / FILE_NAME, lines)
        self._size, self._checksum = self._size + len(lines), zlib.crc32(lines, self._checksum)
        return {"bytes": self._size, "checksum": self._checksum}

    def widen_history(self, columns: list[str], line: bytes) -> dict[str, int]:
        """As `add_history`, with zeros in the new columns of earlier rows.

        The journal still suits the last checkpoint. `settle_history` follows the next.
        """
        old = read_columns(self._journal)
        content = as_csv({name: old.get(name, 0.0 * old["step"]) for name in columns}) + line
        write_atomically(self.path / FILE_NAME, content)
        return {"bytes": len(content), "checksum": zlib.crc32(content)}

    def settle_history(self) -> None:
        self.restore_history((self.path / FILE_NAME).read_bytes())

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
