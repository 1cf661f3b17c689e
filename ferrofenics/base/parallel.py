"""Ways for all ranks to fail together."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from ferrofenics.base.arrays import Floats
from ferrofenics.base.environment import available_memory
from ferrofenics.errors import FerrofenicsError


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """If the block fails on any rank, raise the first such error on all.

    The block must not communicate: a rank that has left it would keep the others waiting.
    """
    error: BaseException | None = None
    try:
        yield
    except (Exception, KeyboardInterrupt) as caught:
        error = caught
    first = comm.allreduce(comm.size if error is None else comm.rank, MPI.MIN)
    if first == comm.size:
        return
    shareable = (
        error
        if isinstance(error, FerrofenicsError | KeyboardInterrupt)
        else RuntimeError(repr(error))
    )
    shared = comm.bcast(shareable, root=first)
    raise error if error is not None and comm.rank == first else shared


def on_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0 alone, and give every rank its result or its error."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = work()
    return comm.bcast(result)


@contextmanager
def held_on_root[T](comm: MPI.Comm, manager: AbstractContextManager[T]) -> Iterator[T]:
    """Enter `manager` on rank 0 alone, such as a lock."""
    with ExitStack() as stack:
        yield on_root(comm, lambda: stack.enter_context(manager))


def total(comm: MPI.Comm, values: ArrayLike, op: MPI.Op = MPI.SUM) -> Floats:
    """Combine an array over all ranks."""
    result = np.array(values, dtype=float, order="C")
    comm.Allreduce(MPI.IN_PLACE, result, op)
    return result


def anywhere(comm: MPI.Comm, mask: ArrayLike) -> bool:
    return comm.allreduce(bool(np.any(mask)), MPI.LOR)


def machine_memory(comm: MPI.Comm) -> int:
    """In bytes, on all nodes together."""
    return sum(dict(comm.allgather((MPI.Get_processor_name(), available_memory()))).values())
