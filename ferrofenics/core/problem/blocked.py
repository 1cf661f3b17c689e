"""Elastic regions carry no field. One that stands in the way of the current blocks it."""

import numpy as np

from ferrofenics.base.arrays import Mask
from ferrofenics.base.parallel import anywhere
from ferrofenics.core.problem.materials import CellMaterials
from ferrofenics.data.case.schema import Case
from ferrofenics.data.mesh.part import Part


def why_blocked(case: Case, part: Part, materials: CellMaterials, bare: Mask, cells: Mask) -> str:
    """A sentence on the elastic regions that the `cells` touch at `bare` sides, or nothing."""
    touching = (part.facets.sum_over_cells(bare & cells[:, None]) > 0).any(axis=1)
    touching &= ~materials.electric
    regions = [
        region
        for index, material in enumerate(case.materials.values())
        for region in material.regions
        for group in part.named(region)
        if group.dim == part.dim
        and anywhere(part.comm, touching & group.members & np.equal(materials.index, index))
    ]
    if not regions:
        return ""
    return (
        f' The elastic region "{regions[0]}" beside it has no electric field, so nothing flows '
        "through it. If it is metal, add it to electrodes, and to floating if no wire leads to "
        'it. If it is not, give it type = "dielectric" and a permittivity.'
    )
