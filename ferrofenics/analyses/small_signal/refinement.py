"""GMRES around approximate factors, for parts so slender that those miss the bending modes."""

from collections.abc import Callable
from types import SimpleNamespace

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from ferrofenics.base.arrays import Floats

_LONGEST_CYCLE = 60
_REDUCTION = 1e-5


def correction(
    comm: MPI.Comm, apply: Callable[[Floats], Floats], right: Floats, weights: Floats
) -> Floats:
    """An x with apply(x) near `right`, in the norm that has these weights."""
    scale = np.sqrt(weights) + 1e-100

    def mult(_: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = scale * apply(x.array_r / scale)

    sizes = [(len(right), PETSc.DECIDE)] * 2
    matrix = PETSc.Mat().createPython(sizes, SimpleNamespace(mult=mult), comm).setUp()
    solution, scaled = matrix.createVecs()
    scaled.array[:] = scale * right
    ksp = PETSc.KSP().create(comm)
    ksp.setOperators(matrix)
    ksp.setType("gmres")
    ksp.getPC().setType("none")
    ksp.setGMRESRestart(_LONGEST_CYCLE)
    ksp.setTolerances(rtol=_REDUCTION, atol=0, max_it=_LONGEST_CYCLE)
    ksp.solve(scaled, solution)
    ksp.destroy()
    return solution.array_r / scale
