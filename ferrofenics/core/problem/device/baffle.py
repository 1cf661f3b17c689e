"""A plane or shallow face in a rigid baffle, with its mirror images and its listeners."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from scipy.linalg import null_space

from ferrofenics.base.arrays import Floats, Mask, length
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.core.fem.basis import extent, sides_of
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.problem.device.attachments import Attachments
from ferrofenics.core.problem.mechanics.mirrors import Plane, flat_rollers
from ferrofenics.core.problem.mechanics.supports import Supports
from ferrofenics.data.case.device.attachments import Fluid, Reflector
from ferrofenics.data.case.schema import Case
from ferrofenics.errors import Faults, InputError

_FLAT = 1e-3
# In degrees. A steeper bowl hears its own sound, which Rayleigh's integral leaves out.
_STEEPEST = 15
_MOST_WAVELENGTHS = {2: 200, 3: 50}  # across the face
_MOST_SQUARE_WAVELENGTHS = 400  # of a meshed face in 3D, whose memory grows with their square


@dataclass(frozen=True)
class Baffle:
    """Lengths are in the mesh's unit. In the plane, points are complex numbers."""

    fluid: Fluid
    sides: Mask
    normal: Floats  # into the fluid
    level: float  # of the face's highest point
    axes: Floats  # [i, 2]
    # Each maps z to a + b z, or to a + b conj(z) if it mirrors. The first is the identity.
    images: list[tuple[complex, complex, bool]]
    diameter: float  # of the face with its images
    listeners: dict[str, tuple[complex, float]]  # place and height
    highest: float  # the frequency at which the face reaches its limit in wavelengths
    reflector: Reflector | None

    def in_plane(self, points: Floats) -> np.ndarray:
        return points @ (self.axes @ [1, 1j])


def mapped(image: tuple[complex, complex, bool], z: np.ndarray) -> np.ndarray:
    shift, turn, mirrors = image
    return shift + turn * (z.conj() if mirrors else z)


def _corners(spaces: Spaces, sides: Mask) -> Floats:
    geometry, cells = spaces.part.geometry, np.flatnonzero(sides.any(axis=1))
    own = geometry.points(geometry.vertices, cells)[sides[cells] @ geometry.facet_incidence]
    return np.concatenate(spaces.part.comm.allgather(np.unique(own, axis=0)))


def _plane(spaces: Spaces, sides: Mask, key: str) -> tuple[Floats, float]:
    part, pieces = spaces.part, list(sides_of(spaces, sides))
    if anywhere(part.comm, sides & ~part.on_boundary):
        raise InputError(f"{key}: the group has facets inside the body. Name an outer face.")
    normals = np.concatenate(
        [np.zeros((0, part.dim)), *(e.normals.reshape(-1, part.dim) for e in pieces)]
    )
    normal = total(part.comm, normals.sum(axis=0))
    normal /= length(normal) or 1
    is_curved = anywhere(part.comm, length(normals - normal) > _FLAT)
    axis = part.dim - 1 if spaces.section.is_revolved else np.abs(normal).argmax()
    # The mean normal of a mirrored piece of a bowl is not the bowl's axis.
    if spaces.section.is_revolved or (
        is_curved and abs(normal[axis]) > np.cos(np.radians(_STEEPEST))
    ):
        normal = np.eye(part.dim)[axis] * (np.sign(normal[axis]) or 1)
    cosine = float(total(part.comm, (normals @ normal).min(initial=1), MPI.MIN))
    tilt, corners = np.arccos(np.clip(cosine, -1, 1)), _corners(spaces, sides)
    heights, size = corners @ normal, length(np.ptp(corners, axis=0))
    if np.degrees(tilt) > _STEEPEST or np.ptp(heights) > (_FLAT + np.tan(tilt)) * size:
        raise InputError(
            f"{key}: the face is not plane, nor a bowl that tilts by at most {_STEEPEST} degrees, "
            "so it cannot lie in a baffle. Name its plane part. A face of any shape that is many "
            "wavelengths wide can have an impedance instead."
        )
    return normal, float(heights.max())


def _mirror_groups(
    planes: list[Plane], axes: Floats
) -> Iterator[list[tuple[complex, complex, bool]]]:
    """The images in one plane, or in two that meet at an integer part of a half turn."""
    in_plane = [(complex(each.normal @ axes @ [1, 1j]), each.level) for each in planes]
    lines = [(normal, level) for normal, level in in_plane if abs(normal) > 1 - 1e-6]
    yield [(0j, 1 + 0j, False)]
    for normal, level in lines:
        yield [(0j, 1 + 0j, False), (2 * level * normal, -(normal**2), True)]
    for (a, first), (b, second) in itertools.combinations(lines, 2):
        wedge = np.pi - abs(np.angle(a / b))
        if (
            wedge > 1e-3
            and (count := round(np.pi / wedge)) > 1
            and abs(count * wedge - np.pi) < 1e-3
        ):
            centre = complex(
                *np.linalg.solve([[a.real, a.imag], [b.real, b.imag]], [first, second])
            )
            turns = np.exp(2j * np.pi * np.arange(count) / count)
            yield [(centre * (1 - t), t, False) for t in turns] + [
                (centre + t * a**2 * centre.conjugate(), -t * a**2, True) for t in turns
            ]


class Baffles:
    def __init__(
        self,
        spaces: Spaces,
        case: Case,
        attachments: Attachments,
        supports: Supports,
        faults: Faults,
    ) -> None:
        self._spaces, self._case, self._supports = spaces, case, supports
        self.by_name: dict[str, Baffle] = {}
        self.warnings: list[str] = []
        self.notes: list[str] = []
        fluids = {name: each.fluid for name, each in case.attachments.items() if each.fluid}
        for name, sides in attachments.sides.items():
            if name in fluids:
                with faults.collect():
                    self._add(name, fluids[name], sides, f"attachments.{name}.fluid")
        if (
            case.small_signal
            and len(self.by_name) == len(fluids)
            and not faults.mention("attachments")
        ):
            for name, point in case.small_signal.listeners.items():
                with faults.collect():
                    self._place(name, point, f"small_signal.listeners.{name}")

    def _images(
        self, normal: Floats, axes: Floats, key: str
    ) -> list[tuple[complex, complex, bool]]:
        spaces, copies = self._spaces, self._case.model.copies
        images = [(0j, 1 + 0j, False)]
        has_parallel = any(
            anywhere(spaces.part.comm, np.abs(each.normals[each.sides] @ normal) > 1 - 1e-6)
            for each in self._supports.fixed.values()
            if not each.whole
        )
        if spaces.part.dim == 3 and copies > 1:
            groups = _mirror_groups(flat_rollers(spaces, self._case, self._supports), axes)
            images = max((each for each in groups if copies % len(each) == 0), key=len)
        if len(images) > 1:
            self.notes.append(
                f"{key}: radiates with {len(images) - 1} images, mirrored in the rollers nearest "
                "to the origin"
            )
        if copies not in (len(images), len(images) * (1 + has_parallel)):
            self.warnings.append(
                f"{key}: rollers mirror {len(images)} of the {copies} copies. The others radiate "
                "as if far away, and listeners do not hear them. Mesh the whole face."
            )
        return images

    def _add(self, name: str, fluid: Fluid, sides: Mask, key: str) -> None:
        spaces, part = self._spaces, self._spaces.part
        if spaces.section.measure_dim == 2:
            raise InputError(
                f"{key}: a plane model has no face of finite size to radiate from. Use a 3D or an "
                "axisymmetric model, or an impedance."
            )
        normal, level = _plane(spaces, sides, key)
        for other, each in self.by_name.items():
            if normal @ each.normal > _FLAT - 1 or level + each.level < -_FLAT * each.diameter:
                raise InputError(
                    f"{key}: its half-space overlaps that of attachments.{other}. Two fluids must "
                    "lie back to back; make faces in one plane one group."
                )
        axes = null_space(normal[None]) if part.dim == 3 else np.diag([1.0, 0.0])
        images = self._images(normal, axes, key)
        corners = _corners(spaces, sides) @ (axes @ [1, 1j])
        whole = np.concatenate(
            [mapped(each, corners) for each in images] + [-corners] * (part.dim == 2)
        )
        turns = np.exp(1j * np.linspace(0, np.pi, 32, endpoint=False))
        diameter = float(np.ptp(np.outer(turns, whole).real, axis=1).max())
        shortest = diameter / _MOST_WAVELENGTHS[part.dim]
        if part.dim == 3:
            shortest = max(shortest, np.sqrt(extent(spaces, sides) / _MOST_SQUARE_WAVELENGTHS))
        limit = fluid.sound_speed / (shortest * part.unit)
        if settings := self._case.small_signal:
            pulsed = settings.pulse.edge(0.1) if settings.pulse and settings.pulse.band else 0
            if max([pulsed, *settings.given, *(high for _, high in settings.spans)]) > limit:
                raise InputError(
                    f"{key}: above {limit:.3g} Hz the face is over the limit of "
                    f"{diameter / shortest:.0f} wavelengths wide. Stay below that, or give it "
                    f'impedance = "{fluid.density * fluid.sound_speed:.4g} Rayl" instead.'
                )
        reflector = self._case.attachments[name].reflector
        self.by_name[name] = Baffle(
            fluid, sides, normal, level, axes, images, diameter, {}, limit, reflector
        )

    def _place(self, name: str, coordinates: list[float], key: str) -> None:
        if not self.by_name:
            raise InputError(
                f'{key}: there is no fluid to hear. Add attachments.GROUP.fluid = "air".'
            )
        point = self._spaces.section.vector(self._spaces.part, coordinates, key)
        heights = {n: float(point @ each.normal - each.level) for n, each in self.by_name.items()}
        baffle = self.by_name[face := max(heights, key=heights.__getitem__)]
        if heights[face] < -1e-6 * baffle.diameter:
            front = point - heights[face] * 2 * baffle.normal.round(9) + 0.0
            raise InputError(
                f"{key}: lies behind the baffle of attachments.{face}. Points are in the mesh's "
                f"unit; its image in front is [{', '.join(f'{x:.6g}' for x in front)}]."
            )
        if (
            baffle.reflector
            and heights[face] * self._spaces.part.unit > 1.000001 * baffle.reflector.distance
        ):
            raise InputError(
                f"{key}: lies behind the reflector of attachments.{face}. Move it nearer; points "
                "are in the mesh's unit."
            )
        baffle.listeners[name] = complex(baffle.in_plane(point)), max(heights[face], 0.0)
