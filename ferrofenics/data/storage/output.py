"""What a command writes: its folder, the lock on it, and its own files there."""

import errno
import fcntl
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Self

from ferrofenics.base.environment import has_local_locks
from ferrofenics.data.storage.files import replacing, writing
from ferrofenics.errors import InputError


def require_one_of(resume: bool, overwrite: bool) -> None:
    if resume and overwrite:
        raise InputError("--resume and --overwrite exclude each other. Give one.")


def _is_at(file: BinaryIO, path: Path) -> bool:
    with suppress(FileNotFoundError):
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    return False


class Output:
    """Used by one process. Only files that match the `patterns` are ever replaced or removed."""

    def __init__(self, folder: Path, patterns: Sequence[str], lock: str = ".lock") -> None:
        """Commands with different `lock`s may share a folder."""
        self.folder, self._patterns, self._lock = folder, patterns, folder / lock

    @classmethod
    def of_files(cls, first: Path, *beside: Path) -> Self:
        """Of files that the user named, in a folder that holds others too."""
        patterns = [each.name.replace("[", "[[]") for each in (first, *beside)]
        return cls(first.parent, patterns, f".{first.name[:200]}.lock")

    def found(self) -> list[Path]:
        return [path for pattern in self._patterns for path in sorted(self.folder.glob(pattern))]

    def require_new(self, may_replace: bool, flags: str = "--overwrite") -> None:
        if not may_replace and (found := self.found()):
            raise InputError(f"{found[0]} exists. Choose another name or folder, or give {flags}.")

    def spare(self, inputs: Iterable[Path]) -> None:
        """Refuse to go on if the command reads one of the files that it would replace."""
        own = {path.resolve() for path in self.found()}
        for path in inputs:
            if own & {path, *path.parents}:
                raise InputError(
                    f"{path} is read by this command, which would also replace or remove it. "
                    "Choose another name or folder for the output, or read from a copy."
                )

    def _acquire(self) -> tuple[BinaryIO, list[str]]:
        while True:
            file = self._lock.open("ab")
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno not in (errno.EAGAIN, errno.EACCES):
                    return file, [f"the file system of {self.folder} has no locks"]
                file.close()
                raise InputError(
                    f"another run is writing to {self.folder}. Wait, or choose another --output."
                ) from error
            if _is_at(file, self._lock):  # or else its last holder has just removed it
                is_local = has_local_locks(self.folder)
                return file, [f"locks in {self.folder} hold only within a node"] * is_local
            file.close()

    @contextmanager
    def locked(self) -> Iterator[list[str]]:
        """Yields warnings. The system releases the lock when the process ends, however it ends."""
        is_new = not self.folder.exists()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            file, doubts = self._acquire()
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                with writing(self.folder):
                    raise
            raise InputError(
                f"cannot write to {self.folder}: {error.strerror}. Choose another --output."
            ) from error
        try:
            yield [f"{doubt}; start only one run there" for doubt in doubts]
        finally:
            with file, suppress(OSError):
                self._lock.unlink()
                if is_new:  # a command that was refused leaves no empty folder
                    self.folder.rmdir()

    def clear(self) -> None:
        with writing(self.folder):
            for path in self.found():
                if path.is_dir() and not path.is_symlink():
                    shutil.rmtree(path)
                else:
                    path.unlink()

    def write(self, files: Mapping[str, bytes], durable: bool = True) -> None:
        """None replaces an earlier file before all have found room."""
        with ExitStack() as stack:
            for name, content in [*files.items()][::-1]:
                with writing(self.folder):
                    (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                stack.enter_context(replacing(self.folder / name, [content], durable))

    def save(self, files: Mapping[str, bytes], inputs: Iterable[Path], overwrite: bool) -> None:
        """All of the above, for a command that writes once."""
        with self.locked():
            self.spare(inputs)
            self.require_new(overwrite)
            self.write(files)
