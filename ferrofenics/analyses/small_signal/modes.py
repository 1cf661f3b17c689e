"""The lowest modes with the ports shorted or open, from SLEPc.

The mass is singular, since stress, potential and normal displacement have none. So the eigenproblem
is that of the flexibility in `Matrices.momenta`, which is symmetric and has the values 1 / w^2.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from ferrofenics.analyses.small_signal.dynamics import Dynamics
from ferrofenics.analyses.small_signal.resonances import Spectrum
from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import total
from ferrofenics.errors import ConvergenceError, FerrofenicsError, InputError

_TOLERANCE = 1e-7
_SAME = 1e-6  # eigenvalues this close belong to one multiple mode


@dataclass(frozen=True)
class Modes:
    spectrum: Spectrum
    momenta: Floats  # [mode, coordinate]
    is_open: bool


@dataclass
class _Shell:
    apply: Callable[[Floats], Floats]
    error: FerrofenicsError | None = None

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """SLEPc cannot pass an error on. After one it gets the identity, which it ends on."""
        try:
            y.array[:] = x.array_r if self.error else self.apply(x.array_r)
        except FerrofenicsError as error:
            self.error, y.array[:] = error, x.array_r


def _largest(
    dynamics: Dynamics, apply: Callable[[Floats], Floats], count: int, seed: int, tolerance: float
) -> tuple[Floats, Floats]:
    try:
        from slepc4py import SLEPc
    except ImportError as error:
        raise FerrofenicsError(
            "modes need slepc4py, from the installation that PETSc is from: "
            "conda install -c conda-forge slepc4py, or spack add py-slepc4py"
        ) from error
    start = dynamics.generic_momenta(seed)
    sizes, shell = (len(start), PETSc.DECIDE), _Shell(apply)
    matrix = PETSc.Mat().createPython((sizes, sizes), context=shell, comm=dynamics.comm)
    matrix.setUp()
    vector, solver = matrix.createVecRight(), SLEPc.EPS().create(dynamics.comm)
    solver.setOperators(matrix)
    solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
    solver.setDimensions(min(count, vector.size), min(max(2 * count, count + 8), vector.size))
    solver.setTolerances(tolerance, 200)
    vector.array[:] = start
    solver.setInitialSpace(vector)
    try:
        solver.solve()
        if shell.error:
            raise shell.error
        found = min(solver.getConverged(), count)
        if found < min(count, vector.size):
            raise ConvergenceError(f"small_signal.modes: only {found} converged. Ask for fewer.")
        values, vectors = np.zeros(found), np.zeros((found, len(start)))
        for index in range(found):
            values[index], vectors[index] = solver.getEigenpair(index, vector).real, vector.array_r
    except PETSc.Error as error:
        raise error.__cause__ or error from None
    finally:
        solver.destroy()
        matrix.destroy()
    return values, vectors


def _with_all_copies(
    dynamics: Dynamics, apply: Callable[[Floats], Floats], count: int
) -> tuple[Floats, Floats]:
    """A Krylov method can miss copies of a multiple mode, so look for one in what is left."""
    values, vectors = _largest(dynamics, apply, count, 0, _TOLERANCE)
    if len(values) < count or values[-1] < 1e-13 * values[0]:
        raise InputError(
            f"small_signal.modes: the mesh is too coarse to have {count}. Ask for fewer."
        )

    def in_the_rest(x: Floats) -> Floats:
        def rest(y: Floats) -> Floats:
            return y - total(dynamics.comm, vectors @ y) @ vectors

        return rest(apply(rest(x)))

    for seed in range(1, count + 1):
        if _largest(dynamics, in_the_rest, 1, seed, 1e-3)[0][0] < values[-1] * (1 + _SAME):
            break
        value, vector = _largest(dynamics, in_the_rest, 1, seed, _TOLERANCE)
        order = np.argsort(-np.append(values, value))[:count]
        values, vectors = np.append(values, value)[order], np.vstack([vectors, vector])[order]
    return values, vectors


def _gather_coupling(values: Floats, vectors: Floats, drives: Floats) -> None:
    """Turn each multiple mode so that its first copies have all of its coupling."""
    starts = np.flatnonzero(np.diff(values, prepend=np.inf) < -_SAME * values)
    for copies in np.split(np.arange(len(values)), starts[1:]) if drives.size else ():
        turn = np.linalg.svd(drives[copies])[0].T
        turn *= np.sign(turn[0] @ drives[copies, 0]) or 1
        vectors[copies], drives[copies] = turn @ vectors[copies], turn @ drives[copies]


def find_modes(dynamics: Dynamics, count: int, is_open: bool) -> Modes:
    def flexibility(momenta: Floats) -> Floats:
        return dynamics.matrices.momenta(mode_shape(dynamics, momenta, is_open))

    scale = np.sqrt(dynamics.work(*[flexibility(dynamics.generic_momenta(0))] * 2))
    values, vectors = _with_all_copies(dynamics, lambda x: flexibility(x) / scale, count)
    shares = [vectors @ dynamics.matrices.momenta(each) for each in dynamics.statics]
    drives = (dynamics.patterns @ total(dynamics.comm, shares).reshape(len(shares), count)).T
    _gather_coupling(values, vectors, drives)
    return Modes(Spectrum.of(values * scale, drives), vectors, is_open)


def mode_shape(dynamics: Dynamics, momenta: Floats, is_open: bool) -> Floats:
    """The response to inertial forces. Open ports take the voltages that cancel their charges."""
    forces = dynamics.matrices.force_of(momenta)
    x = dynamics.solve(forces)
    if is_open:
        charges, patterns = total(dynamics.comm, dynamics.statics @ forces), dynamics.patterns
        x -= patterns @ charges @ patterns @ dynamics.statics
    return x
