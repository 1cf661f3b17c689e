"""The rollers that are planes of symmetry, and the loads that break them.

`model.copies` counts the pieces, but a roller may also be a real support. Unless `model.mirrors`
names them, a load is accepted if some choice of rollers gives the copies and is symmetric for it.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import anywhere
from ferrofenics.core.fem.basis import sides_of
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.problem.mechanics.supports import Supports
from ferrofenics.data.case.schedule import Ramp
from ferrofenics.data.case.schema import Case
from ferrofenics.errors import Faults, suggestion

_SQUARE = 1e-3  # a cosine below this is a right angle
_MOST_PLANES = 12  # more are the facets of a curved face


@dataclass(frozen=True, eq=False)
class Plane:
    name: str  # of its roller
    normal: Floats
    level: float


def flat_rollers(spaces: Spaces, case: Case, supports: Supports) -> list[Plane]:
    """Those that may be mirrors, the nearest to the origin first. Collective."""
    part, found = spaces.part, []
    size = float(np.ptp(part.bounds, axis=0).max())
    for name, roller in supports.fixed.items():
        if case.supports[name] != "roller" or name not in (case.model.mirrors or [name]):
            continue
        rows = [np.zeros((0, part.dim + 1))]
        for each in sides_of(spaces, roller.sides & part.on_boundary):
            normals = roller.normals[each.cells, each.facet]
            rows.append(np.column_stack([normals, (normals * each.points[:, 0]).sum(1) / size]))
        planes = np.concatenate(part.comm.allgather(np.unique(np.vstack(rows).round(9), axis=0)))
        planes = planes[np.unique(planes.round(4) + 0.0, axis=0, return_index=True)[1]]
        cosines = planes[:, :-1] @ planes[:, :-1].T
        is_round = ((cosines > 0.75) & (cosines < 1 - 1e-7)).any(axis=1)
        is_round |= np.abs(planes[:, 0]) * spaces.section.is_revolved > _SQUARE
        found += [Plane(name, row[:-1], row[-1] * size) for row in planes[~is_round]]
    distinct = {(*each.normal.round(4), round(each.level / size, 4)): each for each in found}
    nearest = sorted(distinct.values(), key=lambda each: round(abs(each.level) / size, 6))
    return nearest * (case.model.mirrors != [])


def possible_mirrors(spaces: Spaces, case: Case, supports: Supports) -> list[str]:
    """The flat rollers that have the whole part on one side. Collective."""
    part, names = spaces.part, []
    corners = part.geometry.points(part.geometry.vertices)
    for plane in flat_rollers(spaces, case, supports):
        beyond = corners @ plane.normal - plane.level > 1e-4 * part.geometry.diameters[:, None]
        names += [] if anywhere(part.comm, beyond) else [plane.name]
    return [name for name in case.supports if name in names]


def _pieces(planes: Sequence[Plane], copies: int) -> int:
    """How many the mirrors make of the mesh; 0 if they do not close."""
    count = 2 ** len(planes)
    for a, b in itertools.combinations(planes, 2):
        wedge = float(np.pi - np.arccos(np.clip(a.normal @ b.normal, -1, 1)))
        if wedge < _SQUARE:  # a row of any length
            return copies
        if abs((turns := 2 * np.pi / wedge) - round(turns)) > 0.01 * turns:
            return 0
        count = count * round(turns) // 4
    return count


def _choices(planes: list[Plane], case: Case) -> list[tuple[Plane, ...]]:
    """The sets of mirrors that account for most of the copies."""
    if case.model.mirrors is not None:
        return [tuple(planes)]
    copies, sets = case.model.copies, list[tuple[Plane, ...]]([()])
    sets += [e for n in (1, 2, 3) for e in itertools.combinations(planes[:_MOST_PLANES], n)]
    counts = {each: n for each in sets if (n := _pieces(each, copies)) and copies % n == 0}
    return [each for each, count in counts.items() if count == max(counts.values())]


class Mirrors:
    def __init__(self, spaces: Spaces, case: Case, supports: Supports) -> None:
        self._spaces, self._case, self._supports = spaces, case, supports
        is_declared = case.model.copies > 1 or case.model.mirrors
        self._planes = flat_rollers(spaces, case, supports) if is_declared else []

    def _loads(self, ramps: Sequence[Ramp]) -> Iterator[tuple[str, str, str, Sequence[float]]]:
        """Key, kind, group and vector of those that have a direction of their own."""
        for ramp in ramps:
            for (kind, name), target in ramp.targets.items():
                if kind in ("traction", "body_force") and isinstance(target, tuple):
                    yield f"{ramp.key}.{kind}.{name}", kind, name, target
        if self._case.small_signal:
            drive, key = self._case.small_signal.sources, "small_signal.drive"
            yield from (
                (f"{key}.traction.{n}", "traction", n, v) for n, v in drive.traction.items()
            )
            if drive.acceleration:
                yield f"{key}.acceleration", "acceleration", "", drive.acceleration

    def _reaches(self, kind: str, name: str, plane: Plane) -> bool:
        """Whether the load acts up to the plane. Further off, its mirror image may be meant."""
        part = self._spaces.part
        if kind == "acceleration":
            return True
        corners = part.geometry.points(part.geometry.vertices)
        near = (
            np.abs(corners @ plane.normal - plane.level) < 1e-4 * part.geometry.diameters[:, None]
        )
        members = part.group(name, "", part.dim - (kind == "traction")).members
        vertices = (
            members @ part.geometry.facet_incidence if members.ndim == 2 else members[:, None]
        )
        return anywhere(part.comm, vertices & near)

    def _broken_by(self, kind: str, name: str, vector: Floats) -> list[Plane]:
        across = (
            p for p in self._planes if abs(p.normal @ vector) > _SQUARE * np.abs(vector).max()
        )
        return [plane for plane in across if self._reaches(kind, name, plane)]

    def check(self, ramps: Sequence[Ramp], faults: Faults) -> list[str]:
        """Returns warnings. Collective."""
        case, warnings = self._case, []
        rollers = [name for name, kind in case.supports.items() if kind == "roller"]
        for name in case.model.mirrors or ():
            if name not in rollers:
                faults.add(
                    f'model.mirrors: "{name}" is no roller. Add supports.{name} = "roller".'
                    + suggestion(name, rollers)
                )
        choices, seen = _choices(self._planes, case), set()
        for key, kind, name, components in self._loads(ramps) if self._planes else ():
            vector = np.array([*components, 0][: self._spaces.part.dim])
            if (
                not vector.any()
                or (mark := (key, *(vector / np.abs(vector).max()).round(3))) in seen
            ):
                continue
            seen.add(mark)
            broken = self._broken_by(kind, name, vector)
            if intact := [each for each in choices if not {*each} & {*broken}]:
                choices = intact
                continue
            mirrors = [plane for plane in broken if any(plane in each for each in choices)]
            # A roller that alone holds the part in its direction is likely a real support.
            sure = [e for e in mirrors if self._supports.is_held_without(e.name, e.normal)]
            message = (
                f"{key}: acts across supports.{(sure or mirrors)[0].name}, and so breaks the "
                "symmetry if that roller is a mirror. Mesh both sides of it"
            )
            if case.model.mirrors:
                faults.add(f"{message}.")
                continue
            message += ". If it is a real support, list the mirrors: model.mirrors = []."
            faults.add(message) if sure else warnings.append(message)
        return list(dict.fromkeys(warnings))
