"""The law and its derivatives, taken by UFL and compiled by FFCx, for arrays of cells.

The enthalpy is quadratic in the state z = (stress components, E) and the inner variables q are
constant in a cell, so a cell needs the law once, not at every quadrature point. The kernels do not
depend on the cell type, the order or any material value.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cache

from mpi4py import MPI

import numpy as np
import ufl
from basix.ufl import element
from dolfinx.jit import ffcx_jit
from ffcx.naming import compute_signature

from ferrofenics.base import native
from ferrofenics.base.arrays import Floats, flatten
from ferrofenics.core.fem.jit import compiled
from ferrofenics.core.fem.laws.flow import population_equations, slope_ahead
from ferrofenics.core.fem.laws.law import TINY, Expr, Law, named
from ferrofenics.core.fem.terms.term import Point, Term
from ferrofenics.data.case.schedule import Increment

# Tensor indices of the stress components. In 2D the last two vanish and are left out.
COMPONENTS = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))


def stress_count(dim: int) -> int:
    return 2 * dim


class Kernel:
    """A UFL function of plain vectors. They are the one coefficient of a stand-in cell."""

    def __init__(self, sizes: Sequence[int], function: Callable[..., Sequence[Expr]]) -> None:
        mesh = ufl.Mesh(element("Lagrange", "interval", 1, shape=(1,)))
        space = ufl.FunctionSpace(mesh, element("DG", "interval", 0, shape=(sum(sizes),)))
        slots = iter(ufl.Coefficient(space))
        outputs = function(*(ufl.as_vector([next(slots) for _ in range(n)]) for n in sizes))
        self._inputs, self._shapes = sum(sizes), [output.ufl_shape for output in outputs]
        self._ends = np.cumsum([np.prod(shape, dtype=int) for shape in self._shapes])
        flat = ufl.as_vector([out[i] for out in outputs for i in np.ndindex(out.ufl_shape)])
        at_point = (flat, np.zeros((1, 1)))
        expression, self._module, _ = compiled(
            compute_signature([at_point], "rows"),
            lambda options: ffcx_jit(MPI.COMM_SELF, at_point, jit_options=options),
        )
        self._routine = self._module.ffi.cast("void *", expression.tabulate_tensor_float64)

    def __call__(self, *inputs: Floats) -> list[Floats]:
        table = np.ascontiguousarray(np.hstack([flatten(each) for each in inputs]), dtype=float)
        assert table.shape[1] == self._inputs
        values = np.empty((len(table), width := int(self._ends[-1])))
        native.function("rows", "evaluate")(self._routine, *table.shape, width, table, values)
        parts = np.split(values, self._ends[:-1], axis=1)
        return [x.reshape(len(table), *s) for x, s in zip(parts, self._shapes, strict=True)]


def _taylor_coefficients(
    law: Law, dim: int, given: Expr, q: Expr, kink: Expr = TINY
) -> tuple[Expr, Expr, Expr]:
    """h, dh/dz and d2h/dz2 at z = 0."""
    count = stress_count(dim)
    z = named(ufl.zero(count + dim), "z")
    entries = {frozenset(pair): z[index] for index, pair in enumerate(COMPONENTS[:count])}
    stress = ufl.as_matrix(
        [[entries.get(frozenset((i, j)), 0) for j in range(3)] for i in range(3)]
    )
    h = law.density(given, stress, [z[count + i] for i in range(dim)], q, kink)
    gradient = ufl.diff(h, z)
    return h, gradient, ufl.diff(gradient, z)


def _coupling_block(hessian: Expr, dim: int) -> Expr:
    count = stress_count(dim)
    return ufl.as_matrix([[hessian[a, count + k] for k in range(dim)] for a in range(count)])


@cache
def moduli_kernel(law: Law, dim: int) -> Kernel:
    """(given, q) -> (g, H), such that dh/dz = g + H z."""
    sizes = (law.given_size, law.size(dim))
    return Kernel(sizes, lambda given, q: _taylor_coefficients(law, dim, given, q)[1:])


@cache
def moduli_rate_kernel(law: Law, dim: int) -> Kernel:
    """(given, q) -> the derivatives of g by q, and of the stress-field block of H by p."""

    def rates(given: Expr, q: Expr) -> tuple[Expr, Expr]:
        q = named(q, "q")
        _, gradient, hessian = _taylor_coefficients(law, dim, given, q)
        by_q = ufl.diff(_coupling_block(hessian, dim), q)
        by_p = [by_q[index] for index in np.ndindex(stress_count(dim), dim, dim)]
        return ufl.diff(gradient, q), ufl.as_vector(by_p)

    return Kernel((law.given_size, law.size(dim)), rates)


@cache
def slope_kernel(law: Law, dim: int, derived: bool) -> Kernel:
    """(given, q, force on p, mean z, mean stress x E) -> the mean dh/dq, and if `derived`
    its derivatives by q and by that force. Of H, only the stress-field block may depend on q.
    """
    count = stress_count(dim)

    def slopes(given: Expr, q: Expr, driving: Expr, mean: Expr, products: Expr) -> list[Expr]:
        def mean_enthalpy(ahead: Expr, kink: Expr) -> Expr:
            h, gradient, hessian = _taylor_coefficients(law, dim, given, ahead, kink)
            coupling = _coupling_block(hessian, dim)
            coupled = (coupling[a, k] * products[a * dim + k] for a, k in np.ndindex(count, dim))
            return h + ufl.dot(gradient, mean) + sum(coupled)

        q, driving = named(q, "q"), named(driving, "driving")
        slope = slope_ahead(mean_enthalpy, q, driving)
        return [slope, *(ufl.diff(slope, each) for each in (q, driving) if derived)]

    return Kernel((law.given_size, law.size(dim), dim, count + dim, count * dim), slopes)


@cache
def population_kernel(size: int) -> Kernel:
    """The arguments of `population_equations` -> those, and the entries of their Jacobian."""

    def equations(y: Expr, q_old: Expr, slope: Expr, threshold: Expr, *flow: Expr) -> list[Expr]:
        y, slope, (hardening, metric, step, exponent) = named(y, "y"), named(slope, "slope"), flow
        rows = population_equations(
            y, q_old, slope, threshold[0], hardening, metric, Increment(*step), exponent[0]
        )
        by_y, first, second = ufl.diff(rows, y), range(size), range(size, 2 * size)
        slip, ball = [2 * size] * size, [2 * size + 1] * size

        def entries(matrix: Expr, *indices: Sequence[int]) -> Expr:
            return ufl.as_vector([matrix[index] for index in zip(*indices, strict=True)])

        return [
            rows,
            entries(ufl.diff(rows, slope), first, first),
            entries(by_y, first, first),
            entries(by_y, first, ball),
            entries(by_y, second, second),
            entries(by_y, second, slip),
            entries(by_y, slip, second),
            by_y[slip[0], slip[0]],
            entries(by_y, ball, first),
            by_y[ball[0], ball[0]],
        ]

    return Kernel((2 * size + 2, size, size, 1, size, size, len(Increment()), 1), equations)


@cache
def term_kernel(term: Term, dim: int) -> Kernel:
    """(value, x, n) -> the first and second derivative of its energy by u, at u = 0."""

    def derivatives(value: Expr, x: Expr, n: Expr) -> tuple[Expr, Expr]:
        u = named(ufl.zero(dim), "u")
        energy = term.energy(value if term.is_vector else value[0], Point(u, 0, x, n))
        return ufl.diff(energy, u), ufl.diff(ufl.diff(energy, u), u)

    return Kernel((dim if term.is_vector else 1, dim, dim), derivatives)


def term_derivatives(term: Term, value: Floats, points: Floats, normals: Floats) -> list[Floats]:
    """As `term_kernel`, for one value at points [..., i]."""
    *shape, dim = points.shape
    x, n = points.reshape(-1, dim), np.broadcast_to(normals, points.shape).reshape(-1, dim)
    found = term_kernel(term, dim)(np.tile(value, (len(x), 1)), x, n)
    return [each.reshape(*shape, *each.shape[1:]) for each in found]


def compile_kernels(laws: Collection[Law], dim: int, terms: Collection[Term] = ()) -> None:
    for term in terms:
        term_kernel(term, dim)
    for law in laws:
        moduli_kernel(law, dim)
        if law.switching:
            moduli_rate_kernel(law, dim)
            slope_kernel(law, dim, True)
            slope_kernel(law, dim, False)
            population_kernel(law.size(dim))
