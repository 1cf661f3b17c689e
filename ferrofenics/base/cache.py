"""The folder of compiled code, which many processes may share."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


def cache_folder() -> Path:
    if chosen := os.environ.get("FERROFENICS_CACHE"):
        return Path(chosen)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(home, "ferrofenics")


@contextmanager
def turn_to_compile(entry: Path) -> Iterator[None]:
    """Wait for whoever compiles this entry. The system ends a turn when its process is killed.

    Entries are renamed into place, so a cache that has no locks only costs repeated work.
    """
    with ExitStack() as stack:
        with suppress(OSError):
            entry.parent.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context(entry.with_suffix(".lock").open("ab")), fcntl.LOCK_EX)
        yield
