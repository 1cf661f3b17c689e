"""The regions that have a residual stress or a preload."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from ferrofenics.base.arrays import Ints, Mask
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.data.case.schedule import Ramp
from ferrofenics.errors import Faults, InputError


class Prestress:
    def __init__(self, spaces: Spaces, ramps: Sequence[Ramp], faults: Faults) -> None:
        self._spaces, self._part = spaces, spaces.part
        self.stressed: dict[str, Mask] = {}
        self.bolts: dict[str, Mask] = {}
        for ramp in ramps:
            for kind, regions in (("residual_stress", self.stressed), ("preload", self.bolts)):
                for name in ramp.groups(kind):
                    with faults.collect():
                        key = f"{ramp.key}.{kind}.{name}"
                        if name not in regions:
                            regions[name] = self._part.group(name, key, self._part.dim).members
                        if isinstance(stress := ramp.targets[kind, name], tuple):
                            self._check_stress(regions[name], stress, key)

    def _check_stress(self, cells: Mask, stress: tuple[float, ...], key: str) -> None:
        (xx, _, zz, yz, xz, xy), part, section = stress, self._part, self._spaces.section
        if part.dim == 2 and (yz or xz):
            raise InputError(f"{key}: a 2D model has no shear out of its plane. Make yz and xz 0.")
        if part.dim == 2 and zz and not section.has_third_stress:
            raise InputError(f'{key}: plane stress has no zz. Make it 0, or plane = "strain".')
        is_uneven = section.is_revolved and (xy or not np.isclose(xx, zz, 1e-6, 0))
        if is_uneven and anywhere(part.comm, section.on_axis(part)[cells]):
            raise InputError(
                f"{key}: on the axis, the radial stress xx must equal the hoop stress zz, and xy "
                "must be 0. Give one number, or use a 3D mesh."
            )

    def length_of(self, cells: Mask) -> float:
        """Along the axis, in the mesh's unit."""
        geometry = self._part.geometry
        levels = (geometry.origins + geometry.offsets)[cells, :, -1]
        ends = [levels.max(initial=-np.inf), -levels.min(initial=np.inf)]
        return float(total(self._part.comm, ends, MPI.MAX).sum())

    def zones(self, materials: Ints) -> tuple[Ints, int]:
        """A number for each cell, across which the stress may jump; and how many there are."""
        keys = np.column_stack([materials, *self.stressed.values(), *self.bolts.values()])
        own, numbers = np.unique(keys, axis=0, return_inverse=True)
        every = sorted({*map(tuple, np.vstack(self._part.comm.allgather(own)).tolist())})
        places = np.array([every.index(tuple(each)) for each in own.tolist()], dtype=int)
        return places[numbers.ravel()], len(every)
