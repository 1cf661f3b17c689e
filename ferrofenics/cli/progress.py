"""A progress bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any


def printable(text: str) -> str:
    """Keep names from users' files from steering the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(text: str) -> None:
    """A closed pipe or a full log disk must not end one rank of a run."""
    with suppress(OSError):
        encoding = sys.stdout.encoding or "utf-8"
        print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def warn(text: str, label: str = "warning") -> None:
    with suppress(OSError):
        print(f"{label}: {printable(text)}", file=sys.stderr, flush=True)


@contextmanager
def progress(steps: int, shown: bool) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    """Yields a function to call with each finished row."""
    started = time.perf_counter()

    def log(row: Mapping[str, Any]) -> None:
        elapsed = time.perf_counter() - started
        effort = f"{row['iterations']} iterations  {elapsed:.1f} s"
        say(f"step {row['step']}/{steps}  {row['stage']}  {effort}")

    if not (shown and sys.stdout.isatty()):
        yield log if shown else lambda _: None
        return
    from rich import progress as bars

    label = bars.TextColumn("{task.description}", markup=False)
    columns = (label, bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn())
    with bars.Progress(*columns) as bar:
        task = bar.add_task("setting up", total=steps)
        yield lambda row: bar.update(
            task, completed=row["step"], description=printable(row["stage"])
        )
