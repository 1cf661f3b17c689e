"""GMRES around approximate factors, for parts so slender that those miss the bending modes."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import total

_LONGEST_CYCLE = 60
_REDUCTION = 1e-5


def correction(
    comm: MPI.Comm, apply: Callable[[Floats], Floats], right: Floats, weights: Floats
) -> Floats:
    """An x with apply(x) near `right`, in the norm that has these weights."""

    def norm(x: Floats) -> float:
        return float(np.sqrt(total(comm, x**2 @ weights)))

    if not (size := norm(right)):
        return right
    basis, hessenberg = [right / size], np.zeros((_LONGEST_CYCLE + 1, _LONGEST_CYCLE))
    for count in range(1, _LONGEST_CYCLE + 1):
        x = apply(basis[-1])
        for _ in range(2):
            shares = total(comm, [each @ (weights * x) for each in basis])
            x = x - sum(share * each for share, each in zip(shares, basis, strict=True))
            hessenberg[:count, count - 1] += shares
        hessenberg[count, count - 1] = norm(x)
        matrix, target = hessenberg[: count + 1, :count], np.eye(count + 1)[0]
        amounts = comm.bcast(np.linalg.lstsq(matrix, target)[0])
        if comm.bcast(np.linalg.norm(matrix @ amounts - target) < _REDUCTION):
            break
        basis.append(x / hessenberg[count, count - 1])
    return size * amounts @ np.array(basis[: len(amounts)])
