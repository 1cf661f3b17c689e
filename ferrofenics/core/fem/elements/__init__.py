"""The finite elements of the hybridised TDNNS method, with a module for each family of cells."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module

import basix.ufl

from ferrofenics.core.fem.elements.custom import Element
from ferrofenics.data.mesh.cell_types import CELL_TYPES

__all__ = ["Element", "Elements", "tdnns_elements"]


@dataclass(frozen=True)
class Elements:
    stress: Element  # not wrapped for UFL, which takes long and only `form.py` needs
    third_stress: Element | None  # sigma_zz of a 2D section that has one
    displacement: Element
    normal: Element
    potential: Element


@cache
def tdnns_elements(shape: str, order: int, has_third_stress: bool) -> Elements:
    family = import_module(f"{__name__}.{CELL_TYPES[shape].family}")
    return Elements(
        stress=family.stress(shape, order),
        third_stress=basix.ufl.element("DG", shape, order + 1) if has_third_stress else None,
        displacement=family.displacement(shape, order),
        normal=family.normal(shape, order),
        potential=basix.ufl.element("Lagrange", shape, order + 1),
    )
