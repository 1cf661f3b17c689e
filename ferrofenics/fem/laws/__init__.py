"""The material laws, each written once, in UFL. Everything else is derived from them."""

from ferrofenics.case.materials.crystal import Crystal
from ferrofenics.case.materials.kinds import Ferroelectric, Material
from ferrofenics.fem.laws.crystal import CRYSTAL
from ferrofenics.fem.laws.ferroelastic import FERROELASTIC
from ferrofenics.fem.laws.ferroelectric import FERROELECTRIC
from ferrofenics.fem.laws.law import Law
from ferrofenics.fem.laws.linear import LINEAR

LAWS = (FERROELECTRIC, FERROELASTIC, LINEAR, CRYSTAL)


def law_of(material: Material) -> Law:
    if isinstance(material, Ferroelectric):
        return FERROELASTIC if material.coercive_stress else FERROELECTRIC
    return CRYSTAL if isinstance(material, Crystal) else LINEAR
