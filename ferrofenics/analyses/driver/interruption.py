"""Turns SIGTERM, SIGUSR1 and Ctrl-C into a stop that all ranks make together."""

import signal
import threading
from typing import Any, Self

from mpi4py import MPI

from ferrofenics.errors import Stopped, Terminated

# Launchers pass SIGUSR1 on without killing the ranks soon after, so it suits a job's time limit.
_STOPPING = (signal.SIGTERM, signal.SIGUSR1)


def take_signals_from_petsc() -> None:
    """PETSc answers SIGTERM and a closed pipe with a page of debugging advice."""

    def stop(number: int, _: object) -> None:
        raise Terminated(number)

    for number in _STOPPING:
        signal.signal(number, stop)
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)


class Interruption:
    def __init__(self, comm: MPI.Comm) -> None:
        self._comm, self._received = comm, 0
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, *_STOPPING):
                self._previous[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler or signal.SIG_DFL)

    def _note(self, number: int, _: object) -> None:
        self._received = number

    def check(self) -> None:
        """Collective: raises on all ranks if any has received a signal."""
        if number := self._comm.allreduce(self._received, MPI.MAX):
            raise Stopped(f"stopped by {signal.Signals(number).name}.", number)
