"""What a plane or axisymmetric model loses of a turned crystal."""

import numpy as np

from ferrofenics.arrays import Floats
from ferrofenics.case.materials.crystal import Crystal
from ferrofenics.case.materials.tensors import normalised, turned
from ferrofenics.case.schema import Case
from ferrofenics.errors import Faults

_NAMES = [f"stress_{each}" for each in ("xx", "yy", "zz", "yz", "xz", "xy")] + ["E_x", "E_y", "E_z"]
_DROPPED = np.isin(_NAMES, ["stress_yz", "stress_xz", "E_z"])
# A coupling counts like a coupling factor, so energies are off by its square.
_NEGLIGIBLE, _TOLERABLE = 2e-3, 0.1


def _strongest(sizes: Floats) -> str:
    strong = np.argwhere(np.triu(sizes) > max(_NEGLIGIBLE, 0.3 * sizes.max()))
    pairs = sorted(strong.tolist(), key=lambda pair: -round(sizes[*pair], 9))[:3]
    return ", ".join(f"{_NAMES[i]} with {_NAMES[j]} ({sizes[i, j]:.1%})" for i, j in pairs)


def lost_couplings(case: Case, faults: Faults) -> list[str]:
    """Warnings of weak ones. Strong ones are faults."""
    warnings, plane = [], case.model.plane
    for name, material in case.materials.items():
        if not (plane and isinstance(material, Crystal)):
            continue
        matrix = material.in_the_part(material.tensors().matrix)
        kept = ~_DROPPED & ((np.array(_NAMES) != "stress_zz") | (plane != "stress"))
        lost = np.abs(normalised(matrix, matrix)) * (
            np.outer(kept, _DROPPED) | np.outer(_DROPPED, kept)
        )
        losses = {"would lose the coupling of": lost}
        if plane == "axisymmetric":
            turns = (np.exp(1j * np.radians(angle)) for angle in range(15, 360, 15))
            axes = (np.array([[t.real, 0, t.imag], [0, 1, 0], [-t.imag, 0, t.real]]) for t in turns)
            changes = [np.abs(normalised(turned(matrix, each) - matrix, matrix)) for each in axes]
            losses["would lose the change, around the axis y, of the coupling of"] = np.max(
                changes, axis=0
            )
        model = "the axisymmetric model" if plane == "axisymmetric" else f"plane {plane}"
        for words, sizes in losses.items():
            message = (
                f"materials.{name}.axes: {model} {words} {_strongest(sizes)}. Use a 3D mesh, or "
                "turn the crystal."
            )
            if sizes.max() > _TOLERABLE:
                faults.add(message)
            elif sizes.max() > _NEGLIGIBLE:
                warnings.append(message)
    return warnings
