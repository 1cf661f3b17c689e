"""The faces through which a part loses its heat."""

import numpy as np

from ferrofenics.base.arrays import Mask
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.problem.mechanics.stack import layers_behind
from ferrofenics.data.case.schema import Case
from ferrofenics.errors import Faults, InputError


class Cooling:
    """Each entry has sides, and their coefficient in W/(m^2 K) or their temperature."""

    def __init__(self, spaces: Spaces, case: Case, faults: Faults) -> None:
        self.cooled: list[tuple[Mask, float]] = []
        self.fixed: list[tuple[Mask, float]] = []
        if not (heat := case.heat):
            return
        part, before = spaces.part, len(faults)
        for kind, found in (("cooling", self.cooled), ("temperature", self.fixed)):
            for name, value in getattr(heat, kind).items():
                with faults.collect():
                    key = f"heat.{kind}.{name}"
                    sides = spaces.section.faces(
                        part, part.group(name, key, part.dim - 1).members, key
                    )
                    if kind == "cooling":
                        if anywhere(part.comm, sides & ~part.on_boundary):
                            raise InputError(
                                f"{key}: has facets inside the body. Name an outer face."
                            )
                        # Of all layers, only the outermost lose heat through their ends.
                        value /= layers_behind(spaces, sides, case.model.layers or 1, key)
                    found += [(sides, value)] * bool(value)
        if len(faults) > before or not (self.cooled or self.fixed):
            return
        body, count = part.bodies
        touched = np.any([sides.any(axis=1) for sides, _ in self.cooled + self.fixed], axis=0)
        loses = total(part.comm, np.bincount(body[touched], minlength=count)) > 0
        if not loses.all():
            faults.add(
                f"heat: the heat has no way out of the body at {part.place(~loses[body])}, "
                "and so no steady state. Give one of its faces a cooling or a temperature."
            )
