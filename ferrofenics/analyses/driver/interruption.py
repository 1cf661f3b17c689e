"""Turns SIGTERM and Ctrl-C into a stop that all ranks make together."""

import signal
import threading
from typing import Any, Self

from mpi4py import MPI

from ferrofenics.errors import Stopped, Terminated


def take_signals_from_petsc() -> None:
    """PETSc answers SIGTERM and a closed pipe with a page of debugging advice."""

    def stop(*_: object) -> None:
        raise Terminated

    signal.signal(signal.SIGTERM, stop)
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)


class Interruption:
    def __init__(self, comm: MPI.Comm) -> None:
        self._comm, self._received = comm, 0
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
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
