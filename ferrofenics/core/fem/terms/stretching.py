"""What Green's strain adds to the work of the stress. Its gradient is taken cell by cell."""

import ufl

from ferrofenics.core.fem.laws.law import Expr


def stretching_work(stress: Expr, u: Expr, radius: Expr | None) -> Expr:
    """`stress` is 3 x 3. `radius` is that of an axisymmetric model."""
    gradient, dim = ufl.grad(u), len(u)
    square = gradient.T * gradient
    in_plane = sum(stress[i, j] * square[i, j] for i in range(dim) for j in range(dim))
    return (in_plane + (0 if radius is None else stress[2, 2] * (u[0] / radius) ** 2)) / 2
