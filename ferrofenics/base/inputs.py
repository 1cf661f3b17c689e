"""The files that a command reads, so that it neither replaces one nor mixes two versions of one."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path

from ferrofenics.errors import InputError

type Inputs = dict[Path, str]  # the digest of each file, by its resolved path

_RECORDS: ContextVar[tuple[Inputs, ...]] = ContextVar("records", default=())


@lru_cache(maxsize=256)
def _digest(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def digest_of(path: Path) -> str:
    """Empty if the file cannot be read."""
    try:
        state = path.stat()
        return _digest(path, state.st_ino, state.st_size, state.st_ctime_ns) * path.is_file()
    except (OSError, ValueError):
        return ""


@contextmanager
def recording() -> Iterator[Inputs]:
    """Collects the files that are noted within the block."""
    record: Inputs = {}
    token = _RECORDS.set((*_RECORDS.get(), record))
    try:
        yield record
    finally:
        _RECORDS.reset(token)


def note_input(path: Path) -> None:
    for record in _RECORDS.get() if os.path.isfile(path) else ():  # noqa: PTH113  (never raises)
        record.setdefault(path.resolve(), digest_of(path.resolve()))


def require_file(path: Path, limit: int, what: str) -> None:
    """Every reader begins here. Refuses what is no readable file of at most `limit` bytes."""
    try:
        if not path.is_file():
            problem = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"the {what} {path} {problem}. Check the path.")
        size = path.stat().st_size
        path.open("rb").close()
    except (OSError, ValueError) as error:
        raise InputError(f"the {what} {path} cannot be read: {error}") from error
    if size > limit:
        raise InputError(
            f"the {what} {path} has {size / 2**20:.0f} MiB, over the limit of "
            f"{limit / 2**20:.0f} MiB. Check that it is the right file."
        )
    note_input(path)


def require_unchanged(before: Mapping[Path, str], now: Mapping[Path, str]) -> None:
    if changed := [str(path) for path, digest in now.items() if before.get(path, digest) != digest]:
        raise InputError(
            f"{', '.join(changed)} changed after this study began, so its runs would not compare. "
            "Undo the change and --resume, or start anew with --overwrite."
        )


def by_relative_path(inputs: Mapping[Path, str], folder: Path) -> dict[str, str]:
    """As results store them, so that a study may be moved with its files."""
    return {os.path.relpath(path, folder): digest for path, digest in sorted(inputs.items())}
