"""Whether the mesh resolves the waves of a frequency."""

import numpy as np

from ferrofenics.fem.laws import LINEAR
from ferrofenics.mesh.checks.quality import edge_lengths, slenderness
from ferrofenics.parallel import total
from ferrofenics.problem.problem import Problem

# Cells per wavelength for an error of about 1%: by order, for simplices and for other cells.
_CELLS_PER_WAVE = {1: (10.0, 4.0), 2: (2.7, 2.0)}


def resolution_warnings(problem: Problem, hertz: float) -> list[str]:
    """The shortest waves are those of shear or, in a thin part, of bending."""
    part, materials = problem.part, problem.materials
    if len(materials.laws) > 1 or LINEAR not in materials.laws:
        return []
    constants = LINEAR.constants(*materials.constants[LINEAR].T)
    angular, density = 2 * np.pi * hertz, materials.of_cells("density", 1.0)
    thickness = (part.bounds[1] - part.bounds[0]).max() / slenderness(part) * part.unit
    shear = angular * np.sqrt(density * constants.s44)
    bending = (12 * density * constants.s11 * (angular / thickness) ** 2) ** 0.25
    wavelengths = 2 * np.pi / np.maximum(shear, bending) / part.unit
    needed = _CELLS_PER_WAVE[problem.spaces.order][part.cell_type.family != "simplex"]
    excess = edge_lengths(part)[1].max(axis=1) * needed / wavelengths
    coarse = excess > 1
    volumes = part.geometry.volumes
    if total(part.comm, volumes[coarse].sum()) <= 0.2 * total(part.comm, volumes.sum()):
        return []
    size = min(part.comm.allgather(wavelengths.min(initial=np.inf))) / needed
    cure = f"Shorten the longest edges to {size:.2g} in the mesh's unit"
    if (mesh := problem.case.mesh) and mesh.file.suffix.lower() != ".xdmf":
        weighted, volume = total(
            part.comm, [(volumes * excess)[coarse].sum(), volumes[coarse].sum()]
        )
        cure += f", as with mesh.refine = {min(1.6 * mesh.refine * weighted / volume, 16):.1f}"
    return [
        f"small_signal: the mesh is too coarse for {hertz:.4g} Hz, so modes there may be off by "
        f"over 1%. {cure}" + (", or set model.order = 2." if problem.spaces.order == 1 else ".")
    ]
