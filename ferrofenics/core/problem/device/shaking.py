"""The mechanical drives of small signals: a shaken base, pressures and tractions."""

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import anywhere
from ferrofenics.core.fem.basis import sides_of
from ferrofenics.core.problem.device.attachments import Attachments
from ferrofenics.core.problem.device.small_signal import measured_ends
from ferrofenics.core.problem.mechanics.forces import Forces
from ferrofenics.core.problem.mechanics.rigid import RigidMotions
from ferrofenics.core.problem.mechanics.supports import Supports
from ferrofenics.data.case.schedule import Ramp, Target
from ferrofenics.data.case.schema import Case
from ferrofenics.errors import Faults, InputError

_KEY = "small_signal.drive"


class Shaking:
    def __init__(
        self,
        motions: RigidMotions,
        case: Case,
        attachments: Attachments,
        supports: Supports,
        faults: Faults,
    ) -> None:
        self._motions, self._case = motions, case
        self._targets: dict[tuple[str, str], Target] = {}
        self.acceleration = np.zeros(motions.part.dim)  # in m/s^2
        self.warnings: list[str] = []
        if case.small_signal:
            drive = case.small_signal.sources
            self._targets |= {("pressure", name): x for name, x in drive.pressure.items()}
            self._targets |= {("traction", name): tuple(x) for name, x in drive.traction.items()}
            if drive.acceleration:
                with faults.collect():
                    self._shake(
                        drive.acceleration, supports, faults.mention("supports", "attachments")
                    )
                    self._warn_of_media(attachments)
        self._forces = Forces(motions, [Ramp("", _KEY, 1, self._targets, (), True)], faults)
        self.warnings += self._forces.warnings

    def _shake(self, components: list[float], supports: Supports, lacks_some: bool) -> None:
        motions, key = self._motions, f"{_KEY}.acceleration"
        self.acceleration = motions.spaces.section.vector(motions.part, components, key)
        if motions.spaces.section.is_revolved and self.acceleration[0]:
            raise InputError(
                f"{key}: shakes the part sideways, which breaks the axisymmetric model. Give "
                "[0, axial], or use a 3D mesh."
            )
        if not (size := np.linalg.norm(self.acceleration)) or lacks_some:
            return
        along = motions.translation(self.acceleration / size)
        for end in measured_ends(self._case):
            if all(np.linalg.norm(along @ f) > 1 - 1e-6 for f in supports.free_motions(end.moved)):
                raise InputError(
                    f"{key}: no support holds the part in this direction, so none can shake it. "
                    'Add one, such as supports.base = "clamp".'
                )

    def _warn_of_media(self, attachments: Attachments) -> None:
        for name, sides in attachments.sides.items():
            if self._case.attachments[name].fluid or name in attachments.impedances:
                pushes = [
                    np.abs(each.normals @ self.acceleration).max()
                    > 1e-3 * np.abs(self.acceleration).max()
                    for each in sides_of(self._motions.spaces, sides)
                ]
                if anywhere(self._motions.part.comm, pushes):
                    self.warnings.append(
                        f"attachments.{name}: its medium is shaken with the supports, so it acts "
                        "only on the motion relative to them."
                    )

    def surface_loads(self) -> Floats:
        """[cell, primal dof]"""
        return self._forces.work(self._targets)
