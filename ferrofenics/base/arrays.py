"""Array types, and small helpers for arrays whose first axis runs over cells."""

import copy
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Ints = NDArray[np.integer]
type Complexes = NDArray[np.complex128]
type Mask = NDArray[np.bool_]

_BATCH_BYTES = 2**22


def batches(count: int, doubles_each: int) -> Iterator[slice]:
    """Slices small enough for their temporary arrays to stay in the processor's cache."""
    size = max(1, _BATCH_BYTES // (8 * doubles_each))
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def with_rows[T](owner: T, rows: Ints, *names: str) -> T:
    """A copy of an object that keeps only these rows of the named arrays."""
    part = copy.copy(owner)
    vars(part).update({name: getattr(owner, name)[rows] for name in names})
    return part


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix times its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def transposed(matrices: Floats) -> Floats:
    return np.swapaxes(matrices, -1, -2)


def inverses(matrices: Floats) -> Floats:
    """A singular cell must not raise on its rank alone; the step then fails on all ranks."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(np.nan_to_num(matrices))


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


def length(a: Floats) -> Floats:
    return np.sqrt(dot(a, a))


def flatten(a: Floats) -> Floats:
    """One row per cell. Unlike reshape(n, -1) this works on a rank without cells."""
    return a.reshape(len(a), int(np.prod(a.shape[1:])))
