"""Ends the process after an error: with one message, and without leaving a rank waiting."""

import os
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

from ferrofenics.base.launcher import launched_rank
from ferrofenics.cli.progress import warn
from ferrofenics.errors import FerrofenicsError, Terminated

# How long a failed rank waits to see whether the others have failed too.
_PATIENCE = 5.0


def _status_and_message(error: BaseException) -> tuple[int, str]:
    if isinstance(error, FerrofenicsError):
        return error.exit_status, str(error)
    if isinstance(error, Terminated):
        return 128 + error.args[0], f"stopped by {signal.Signals(error.args[0]).name}."
    if isinstance(error, KeyboardInterrupt):
        return 130, "stopped by Ctrl-C."
    if isinstance(error, MemoryError):
        return 1, "out of memory. Use more nodes or a coarser mesh; finished steps are kept."
    if os.environ.get("FERROFENICS_TRACEBACK"):
        return 1, "".join(traceback.format_exception(error))
    return 1, (
        f"unexpected {type(error).__name__}: {error}\nFinished steps are kept, and --resume "
        "continues from them. Set FERROFENICS_TRACEBACK=1 to see where it happened."
    )


def report_failure(error: BaseException, comm: Any | None) -> int:
    """Returns the exit status. `comm` must be one that nothing else uses."""
    status, message = _status_and_message(error)
    if comm is None or comm.size == 1:
        if launched_rank() == 0:
            warn(message, "error")
        else:  # a launcher may end all processes when the first one exits
            time.sleep(2)
        return status

    # Each failed rank tells all others. The lowest of them speaks.
    sends = [comm.isend(None, rank) for rank in range(comm.size) if rank != comm.rank]
    failed, deadline = {comm.rank}, time.monotonic() + _PATIENCE
    status_of_message = sys.modules["mpi4py.MPI"].Status()
    while len(failed) < comm.size and time.monotonic() < deadline:
        if incoming := comm.improbe(status=status_of_message):
            incoming.recv()
            failed.add(status_of_message.source)
        else:
            time.sleep(0.002)
    if len(failed) == comm.size:
        if comm.rank == 0:
            warn(message, "error")
        for send in sends:
            send.wait()
        return status
    if comm.rank == min(failed):
        warn(f"on rank {comm.rank}: {message}", "error")
        time.sleep(0.2)  # lets the launcher pass the message on
    else:
        time.sleep(2 * _PATIENCE)
    sys.modules["mpi4py.MPI"].COMM_WORLD.Abort(status)
    return status


def announce_termination() -> None:
    """After SIGTERM or Ctrl-C, Open MPI drops the ranks' output and kills them within a second.

    So a thread writes to the launcher's own stream at once. Call this in the main thread.
    """
    if "PRTE_LAUNCHED" not in os.environ:
        return
    received, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    signal.set_wakeup_fd(wakeup, warn_on_full_buffer=False)

    def watch() -> None:
        while os.read(received, 1) != bytes([signal.SIGTERM]):
            pass
        with suppress(OSError), Path(f"/proc/{os.getppid()}/fd/2").open("a") as stream:
            stream.write("stopping on SIGTERM. Finished steps are kept; continue with --resume.\n")

    threading.Thread(target=watch, daemon=True).start()
