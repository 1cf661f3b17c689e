"""What leakage adds to the enthalpy, by backward Euler, so that div(D + the charge that has
flowed) vanishes."""

from ufl import dot

from ferrofenics.core.fem.laws.law import Expr


def conduction(field: Expr, conductance: Expr, flowed: Expr) -> Expr:
    """`conductance` is dt / resistivity, and `flowed` the integral of the earlier currents."""
    return -dot(conductance * field / 2 + flowed, field)
