"""Writing files so that a crash leaves either the old content or the new."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ferrofenics.errors import OutputError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Reword a failure to write."""
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"cannot write {path}: {error.strerror or error}. Make room or allow writing there; "
            "finished steps are kept, and --resume continues from them."
        ) from error


@contextmanager
def replacing(path: Path, pieces: Iterable[bytes], durable: bool) -> Iterator[None]:
    """The content is written on entry, and takes the file's place if the block succeeds."""
    partial = path.with_name(path.name + ".partial")
    with writing(path):
        try:
            with partial.open("wb") as file:
                file.writelines(pieces)
                file.flush()
                if durable:
                    os.fsync(file.fileno())
            yield
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_atomically(path: Path, *pieces: bytes, durable: bool = True) -> None:
    """`durable` waits for the disk, so that the file also survives a power cut."""
    with replacing(path, pieces, durable):
        pass


def append(path: Path, content: bytes) -> None:
    """Append all of `content`, or none of it if the disk is full."""
    with writing(path), path.open("ab", buffering=0) as file:
        size = file.tell()
        try:
            rest = memoryview(content)
            while rest:
                rest = rest[file.write(rest) :]
            os.fsync(file.fileno())
        except OSError:
            file.truncate(size)
            raise
