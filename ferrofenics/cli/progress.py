"""A progress bar on a terminal, plain lines in a log, and a sign of life in between."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from ferrofenics.base.launcher import launch
from ferrofenics.base.timing import current_activity

# Seconds of silence before a line says what takes so long. Each line adds half, up to the second.
_PATIENCE, _LONGEST_SILENCE = 5.0, 60.0
_SPOKEN = threading.Event()


def printable(text: str) -> str:
    """Keep names from users' files from steering the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(text: str) -> None:
    """A closed pipe or a full log disk must not end one rank of a run."""
    _SPOKEN.set()
    with suppress(OSError):
        encoding = sys.stdout.encoding or "utf-8"
        print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def warn(text: str, label: str = "warning") -> None:
    with suppress(OSError):
        print(f"{label}: {printable(text)}", file=sys.stderr, flush=True)


@contextmanager
def signs_of_life(shown: bool) -> Iterator[None]:
    def watch() -> None:
        started = spoken = time.monotonic()
        patience = _PATIENCE
        while not ended.wait(_PATIENCE / 10):
            if _SPOKEN.is_set():
                spoken = time.monotonic()
            elif (now := time.monotonic()) - spoken > patience:
                say(f"still at work after {now - started:.0f} s: {current_activity()}".strip(": "))
                spoken, patience = now, min(1.5 * patience, _LONGEST_SILENCE)
            _SPOKEN.clear()

    ended, thread = threading.Event(), threading.Thread(target=watch, daemon=True)
    if shown:
        thread.start()
    try:
        yield
    finally:
        ended.set()


@contextmanager
def progress(steps: int, shown: bool) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    """Yields a function to call with each finished row."""
    started = time.perf_counter()

    def log(row: Mapping[str, Any]) -> None:
        elapsed = time.perf_counter() - started
        effort = f"{row['iterations']} iterations  {elapsed:.1f} s"
        say(f"step {row['step']}/{steps}  {row['stage']}  {effort}")

    # Open MPI gives its ranks a terminal, even where the job writes to a file.
    if launch() or not (shown and sys.stdout.isatty()):
        yield log if shown else lambda _: None
        return
    from rich import progress as bars

    label = bars.TextColumn("{task.description}", markup=False)
    columns = (label, bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn())
    with bars.Progress(*columns) as bar:
        task = bar.add_task("setting up", total=steps)

        def advance(row: Mapping[str, Any]) -> None:
            _SPOKEN.set()
            bar.update(task, completed=row["step"], description=printable(row["stage"]))

        yield advance
