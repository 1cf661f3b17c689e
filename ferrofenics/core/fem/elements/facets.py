"""The normal displacement on cells whose facets are of one shape."""

import basix
import basix.ufl
import numpy as np

from ferrofenics.core.fem.elements.custom import Element


def facet_functions(shape: str, order: int) -> Element:
    """Those Raviart-Thomas functions that belong to facets."""
    cell = basix.CellType[shape]
    full = basix.create_element(
        basix.ElementFamily.RT, cell, order + 1, lagrange_variant=basix.LagrangeVariant.legendre
    )
    dim = full.value_size
    on_facets = [dof for dofs in full.entity_dofs[dim - 1] for dof in dofs]
    return basix.ufl.custom_element(
        cell,
        (dim,),
        full.coefficient_matrix[on_facets],
        [*full.x[:dim], [np.zeros((0, dim))]],
        [*full.M[:dim], [np.zeros((0, dim, 0, 1))]],
        0,
        basix.MapType.contravariantPiola,
        basix.SobolevSpace.HDiv,
        False,
        -1,
        order + 1,
    )
