"""The material laws, each written once, in UFL. Everything else is derived from them."""

from ferrofenics.core.fem.laws.crystal import CRYSTAL
from ferrofenics.core.fem.laws.ferroelastic import FERROELASTIC
from ferrofenics.core.fem.laws.ferroelectric import FERROELECTRIC
from ferrofenics.core.fem.laws.law import Law
from ferrofenics.core.fem.laws.linear import LINEAR
from ferrofenics.data.case.materials.crystal import Crystal
from ferrofenics.data.case.materials.kinds import Ferroelectric, Material

LAWS = (FERROELECTRIC, FERROELASTIC, LINEAR, CRYSTAL)


def law_of(material: Material) -> Law:
    if isinstance(material, Ferroelectric):
        return FERROELASTIC if material.coercive_stress else FERROELECTRIC
    return CRYSTAL if isinstance(material, Crystal) else LINEAR
