"""Child processes that end with their parent, however that ends."""

import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ferrofenics.base.timing import doing

_MARK = "now: "


class Child:
    """A module that is run on a task. Its input stays open until it is to end."""

    def __init__(self, module: str, task: object, env: Mapping[str, str] | None = None) -> None:
        self._task, self._streams = task, [tempfile.TemporaryFile() for _ in "12"]  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=self._streams[0],
            stderr=self._streams[1],
            env=env,
            bufsize=0,
        )

    def wait(self) -> tuple[int, str, str]:
        """The exit status, and the last lines of its output and of its errors."""
        assert self._process.stdin is not None
        with self._process.stdin as line, self._streams[0], self._streams[1]:
            with suppress(BrokenPipeError):
                rest = memoryview(pickle.dumps(self._task))
                while rest:
                    rest = rest[line.write(rest) :]
            with doing(self._announced):
                status, lines = self._process.wait(), []
            for stream in self._streams:
                stream.seek(0)
                lines.append(
                    "".join(stream.read().decode(errors="replace").strip().splitlines()[-1:])
                )
        return status, lines[0], lines[1]

    def _announced(self) -> str:
        with suppress(OSError, ValueError):  # it has just ended
            file = self._streams[0].fileno()
            tail = os.pread(file, 4096, max(os.fstat(file).st_size - 4096, 0))
            return "".join(re.findall(f"{_MARK}(.*)", tail.decode(errors="replace"))[-1:])
        return ""

    def stop(self) -> None:
        self._process.terminate()


def take_task() -> Any:
    """In the child. It gets SIGTERM when the parent is gone or has stopped waiting."""

    def watch() -> None:
        while os.read(0, 1024):
            pass
        os.kill(os.getpid(), signal.SIGTERM)

    task = pickle.load(sys.stdin.buffer)
    threading.Thread(target=watch, daemon=True).start()
    return task


def announce(activity: str) -> None:
    """In the child: what the parent is to show while it waits."""
    os.write(1, f"{_MARK}{activity}\n".encode(errors="replace"))
