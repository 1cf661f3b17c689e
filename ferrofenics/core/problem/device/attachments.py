"""Masses, springs, impedances and fluids, on the facets that they are attached to."""

from ferrofenics.base.arrays import Floats, Mask
from ferrofenics.base.parallel import anywhere
from ferrofenics.core.fem.basis import extent
from ferrofenics.core.fem.faces import FaceMatrix
from ferrofenics.core.fem.terms.mass import MASS
from ferrofenics.core.fem.terms.spring import SPRING
from ferrofenics.core.fem.terms.term import Applied
from ferrofenics.core.problem.mechanics.restraints import named_sides
from ferrofenics.core.problem.mechanics.rigid import RigidMotions
from ferrofenics.core.problem.mechanics.stack import layers_behind
from ferrofenics.core.problem.mechanics.supports import Supports
from ferrofenics.data.case.device.attachments import Attachment
from ferrofenics.data.case.schema import Case
from ferrofenics.errors import Faults, InputError


class Attachments:
    """Each matrix is in the units of the part's own."""

    def __init__(self, motions: RigidMotions, case: Case, joules: float, faults: Faults) -> None:
        self._motions, self._case, self._joules = motions, case, joules
        self.sides: dict[str, Mask] = {}
        self.terms: list[Applied] = []  # those that act at rest
        self.springs: dict[str, FaceMatrix] = {}
        self.masses: dict[str, FaceMatrix] = {}
        self.impedances: dict[str, FaceMatrix] = {}
        for name, attachment in case.attachments.items():
            with faults.collect():
                self._add(name, attachment, f"attachments.{name}")
        self.stiffness = FaceMatrix.sum_of(self.springs.values())
        self.mass = FaceMatrix.sum_of(self.masses.values())

    def _add(self, name: str, attachment: Attachment, key: str) -> None:
        spaces, part = self._motions.spaces, self._motions.part
        sides = named_sides(spaces, name, key)
        if (attachment.mass or attachment.stiffness) and self._case.model.is_per_depth:
            raise InputError(
                f"{key}: a mass or spring needs the real part's size. Add model.depth, such as "
                '"10 mm".'
            )
        spread = part.unit**2 / (extent(spaces, sides) * self._joules)
        self.sides[name] = sides
        if attachment.mass:
            self.masses[name] = FaceMatrix.of(
                spaces, Applied(MASS, sides, attachment.mass * spread)
            )
        if attachment.stiffness:
            gearing = layers_behind(spaces, sides, self._case.model.layers or 1, key)
            self.terms.append(Applied(SPRING, sides, attachment.stiffness * gearing**2 * spread))
            self.springs[name] = FaceMatrix.of(spaces, self.terms[-1])
        if attachment.impedance:
            damper = Applied(SPRING, sides, attachment.impedance * part.unit)
            self.impedances[name] = FaceMatrix.of(spaces, damper)

    def allowed(self) -> list[dict[int, Floats]]:
        """The rigid motions that each spring leaves free."""
        return [self._motions.sliding(self.sides[name]) for name in self.springs]

    def warnings(self, supports: Supports) -> list[str]:
        return [
            f"attachments.{name}: has no effect, since {support.key} holds that face."
            for name, sides in self.sides.items()
            for support in supports.fixed.values()
            if (support.whole or name not in self.masses)
            and not anywhere(self._motions.part.comm, sides & ~support.sides)
        ]
