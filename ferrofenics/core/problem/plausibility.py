"""Warnings about input that is valid but probably not meant."""

import itertools
from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import anywhere
from ferrofenics.core.problem.electrodes import Electrodes
from ferrofenics.core.problem.materials import CellMaterials
from ferrofenics.data.case.schedule import Ramp
from ferrofenics.data.mesh.cell_types import plural
from ferrofenics.data.mesh.part import Part

_SAMPLE = 400  # points per electrode
_LARGE_DISTORTION = 0.5
_USUAL_SIZES = (1e-7, 0.999)  # in metres


def _sample_points(part: Part, electrodes: Electrodes, name: str) -> Floats:
    members, geometry = electrodes.groups[name].members, part.geometry
    cells = np.flatnonzero(members if members.ndim == 1 else members.any(axis=1))
    points = geometry.points(geometry.vertices, cells)
    if members.ndim == 2:
        points = points[members[cells] @ geometry.facet_incidence]
    points = np.unique(points.reshape(-1, part.dim), axis=0)
    stride = 1 + len(points) * part.comm.size // _SAMPLE
    return np.concatenate(part.comm.allgather(points[::stride]))


def field_warnings(
    part: Part, materials: CellMaterials, electrodes: Electrodes, ramps: Sequence[Ramp]
) -> list[str]:
    """Compare the largest voltage over the gap between two electrodes with E_C."""
    if materials.is_linear or not materials.complete:
        return []
    names, row = list(electrodes.dofs), np.zeros(len(electrodes.dofs))
    differences = np.zeros((len(names), len(names)))
    for ramp in ramps:
        row = np.array(
            [ramp.targets.get(("voltage", n), v) for n, v in zip(names, row, strict=True)]
        )
        differences = np.maximum(differences, np.abs(row - row[:, None]))
    points = [_sample_points(part, electrodes, name) for name in names]
    field = 0.0
    for a, b in itertools.combinations(range(len(names)), 2):
        if differences[a, b]:
            gap = np.linalg.norm(points[a][:, None] - points[b], axis=2).min() * part.unit
            field = max(field, differences[a, b] / gap) if gap else field
    coercive = materials.coercive_field[materials.ferroelectric].min(initial=np.inf)
    ratio = field / part.comm.allreduce(coercive, MPI.MIN)
    # A small signal makes sense on a poled part, but leaves an unpoled one as it is.
    smallest = 1e-5 if anywhere(part.comm, materials.initial_p[materials.ferroelectric]) else 0.02
    if not field or smallest <= ratio <= 50:
        return []
    return [
        f"the largest field, about {field / 1e6:.3g} kV/mm, is {ratio:.3g} times the coercive "
        "field. A unit is probably wrong: check mesh.unit, the voltages and coercive_field."
    ]


def distortion_warnings(part: Part) -> list[str]:
    if part.shape not in ("hexahedron", "prism"):
        return []
    geometry = part.geometry
    distorted = (geometry.distortion > _LARGE_DISTORTION) & ~geometry.extrusion_axes.any(axis=1)
    if not anywhere(part.comm, distorted):
        return []
    return [
        f"{part.comm.allreduce(int(distorted.sum()))} {plural(part.shape)} are far from "
        f"parallelepipeds or straight extrusions, the first at {part.place(distorted)}. Stress "
        "there can be off by several percent. Use tetrahedra, or model.order = 2, to check it."
    ]


def size_warnings(part: Part, materials: CellMaterials) -> list[str]:
    """A linear case has no coercive field that would give a wrong unit away."""
    size = (part.bounds[1] - part.bounds[0]).max() * part.unit
    if _USUAL_SIZES[0] <= size <= _USUAL_SIZES[1] or not anywhere(part.comm, materials.electric):
        return []
    return [f"the part measures {part.extent}. Its unit is probably wrong: check mesh.unit."]
