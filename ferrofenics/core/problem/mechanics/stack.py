"""`model.layers`: the mesh is one of many layers, whose displacements along the axis add up."""

import numpy as np

from ferrofenics.base.arrays import Mask
from ferrofenics.base.parallel import anywhere
from ferrofenics.core.fem.basis import sides_of
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.data.case.schema import Case
from ferrofenics.errors import Faults, InputError

_SQUARE = 1e-3


def layers_behind(spaces: Spaces, sides: Mask, layers: int, key: str) -> int:
    """How many layers add up to a face's normal displacement: all at an end, one at the side."""
    if layers == 1:
        return 1
    axial = [np.abs(each.normals[..., -1]).ravel() for each in sides_of(spaces, sides)]
    shares, comm = np.concatenate([[], *axial]), spaces.part.comm
    if not anywhere(comm, shares < 1 - _SQUARE):
        return layers
    if not anywhere(comm, shares > _SQUARE):
        return 1
    raise InputError(
        f"{key}: with model.layers, a face must be an end of the layer or its side, but this one "
        "is slanted or both. Make a group of each."
    )


def check_stack(case: Case, dim: int, faults: Faults) -> None:
    if (case.model.layers or 1) == 1:
        return
    if case.small_signal:
        faults.add(
            "model.layers: is for stages only, since the layers of a vibrating stack do not move "
            "alike. Remove [small_signal], or mesh all layers."
        )
    for ramp in case.ramps:
        for name in ramp.groups("body_force"):
            if np.any(np.atleast_1d(ramp.targets["body_force", name])[dim - 1 : dim]):
                faults.add(
                    f"{ramp.key}.body_force.{name}: along the axis it loads each of model.layers "
                    "differently. Give the stack's weight as a pressure, or mesh all layers."
                )


def stack_notes(case: Case) -> list[str]:
    """Mirrors give at most 8 copies, so more may be meant as a stack."""
    if case.model.copies <= 8 or case.model.layers or not case.stages:
        return []
    return [
        f"model.copies: the {case.model.copies} copies stand side by side, so their forces add up. "
        "For a stack, give model.layers instead."
    ]
