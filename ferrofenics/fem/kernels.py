"""The law and its derivatives, taken by UFL and compiled by FFCx, for arrays of cells.

The enthalpy is quadratic in the state z = (stress components, E) and p is constant in a cell, so
a cell needs the law once, not at every quadrature point. The kernels do not depend on the cell
type, the order or any material value.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from ffcx.naming import compute_signature

from ferrofenics.arrays import Floats, flatten
from ferrofenics.fem.jit import compiled
from ferrofenics.fem.law import FERROELECTRIC, TINY, Expr, Law, switching_equations
from ferrofenics.fem.unknowns import SwitchingSlots

# Tensor indices of the stress components. In 2D the last two vanish and are left out.
COMPONENTS = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))
_BATCH = 2048


def stress_count(dim: int) -> int:
    return 2 * dim


class Kernel:
    """A UFL function of plain vectors, evaluated on a stand-in mesh with one cell per row."""

    def __init__(self, sizes: Sequence[int], function: Callable[..., Sequence[Expr]]) -> None:
        self._mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, _BATCH)
        space = dolfinx.fem.functionspace(self._mesh, ("DG", 0, (sum(sizes),)))
        self._inputs = dolfinx.fem.Function(space)
        self._rows = np.array(space.dofmap.list[:, 0])
        slots = iter(self._inputs)
        outputs = function(*(ufl.as_vector([next(slots) for _ in range(n)]) for n in sizes))
        self._shapes = [output.ufl_shape for output in outputs]
        flat = ufl.as_vector([out[i] for out in outputs for i in np.ndindex(out.ufl_shape)])
        point = np.zeros((1, 1))
        self._expression = compiled(
            compute_signature([(flat, point)], ""),
            lambda options: dolfinx.fem.Expression(flat, point, jit_options=options),
        )

    def __call__(self, *inputs: Floats) -> list[Floats]:
        table = np.hstack([flatten(each) for each in inputs])
        values = np.zeros((len(table), 1, self._expression.value_size))
        for start in range(0, len(table), _BATCH):
            rows = table[start : start + _BATCH]
            self._inputs.x.array.reshape(_BATCH, -1)[self._rows[: len(rows)]] = rows
            self._expression.eval(self._mesh, np.arange(len(rows)), values[start : start + _BATCH])
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self._shapes])
        parts = np.split(values[:, 0], ends[:-1], axis=1)
        return [x.reshape(len(table), *s) for x, s in zip(parts, self._shapes, strict=True)]


def _taylor_coefficients(
    law: Law, constants: Expr, p: Expr, kink: Expr = TINY
) -> tuple[Expr, Expr, Expr]:
    """h, dh/dz and d2h/dz2 at z = 0."""
    dim = p.ufl_shape[0]
    count = stress_count(dim)
    z = ufl.variable(ufl.zero(count + dim))
    entries = {frozenset(pair): z[index] for index, pair in enumerate(COMPONENTS[:count])}
    stress = ufl.as_matrix(
        [[entries.get(frozenset((i, j)), 0) for j in range(3)] for i in range(3)]
    )
    h = law.density(constants, stress, [z[count + i] for i in range(dim)], p, kink)
    gradient = ufl.diff(h, z)
    return h, gradient, ufl.diff(gradient, z)


def _coupling_block(hessian: Expr, dim: int) -> Expr:
    count = stress_count(dim)
    return ufl.as_matrix([[hessian[a, count + k] for k in range(dim)] for a in range(count)])


@cache
def moduli_kernel(law: Law, dim: int) -> Kernel:
    """(constants, p) -> (g, H), such that dh/dz = g + H z."""
    sizes = (len(law.constants._fields), dim)
    return Kernel(sizes, lambda constants, p: _taylor_coefficients(law, constants, p)[1:])


@cache
def moduli_rate_kernel(dim: int) -> Kernel:
    """(constants, p) -> the derivatives by p of g and of the stress-field block of H."""

    def rates(constants: Expr, p: Expr) -> tuple[Expr, Expr]:
        p = ufl.variable(p)
        _, gradient, hessian = _taylor_coefficients(FERROELECTRIC, constants, p)
        return ufl.diff(gradient, p), ufl.diff(_coupling_block(hessian, dim), p)

    return Kernel((len(FERROELECTRIC.constants._fields), dim), rates)


@cache
def switching_kernel(dim: int) -> Kernel:
    """(constants, cell unknowns, old p, mean z, mean stress x E) -> (equations, Jacobian).

    Only the stress-field block of H may depend on p.
    """
    count = stress_count(dim)

    def equations(constants: Expr, y: Expr, p_old: Expr, mean: Expr, products: Expr) -> list[Expr]:
        def mean_enthalpy(p: Expr, kink: Expr) -> Expr:
            h, gradient, hessian = _taylor_coefficients(FERROELECTRIC, constants, p, kink)
            coupling = _coupling_block(hessian, dim)
            coupled = (coupling[a, k] * products[a * dim + k] for a, k in np.ndindex(count, dim))
            return h + ufl.dot(gradient, mean) + sum(coupled)

        y = ufl.variable(y)
        residual = switching_equations(FERROELECTRIC.constants(*constants), mean_enthalpy, y, p_old)
        return [residual, ufl.diff(residual, y)]

    sizes = (
        len(FERROELECTRIC.constants._fields),
        SwitchingSlots(dim).size,
        dim,
        count + dim,
        count * dim,
    )
    return Kernel(sizes, equations)


def compile_kernels(laws: Iterable[Law], dim: int) -> None:
    for law in laws:
        moduli_kernel(law, dim)
        if law is FERROELECTRIC:
            moduli_rate_kernel(dim)
            switching_kernel(dim)
