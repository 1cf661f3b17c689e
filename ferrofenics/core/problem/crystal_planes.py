"""What a plane or axisymmetric model loses of a turned crystal."""

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.data.case.materials.crystal import Crystal
from ferrofenics.data.case.materials.tensors import averaged_about_y, normalised, turns_about_y
from ferrofenics.data.case.schema import Case
from ferrofenics.errors import Faults

_NAMES = [f"stress_{each}" for each in ("xx", "yy", "zz", "yz", "xz", "xy")] + ["E_x", "E_y", "E_z"]
_DROPPED = np.isin(_NAMES, ["stress_yz", "stress_xz", "E_z"])
# A coupling counts like a coupling factor, so energies are off by its square.
_NEGLIGIBLE, _TOLERABLE = 2e-3, 0.1


def _strongest(sizes: Floats) -> str:
    strong = np.argwhere(np.triu(sizes) > max(_NEGLIGIBLE, 0.3 * sizes.max()))
    pairs = sorted(strong.tolist(), key=lambda pair: -round(sizes[*pair], 9))[:3]
    return ", ".join(f"{_NAMES[i]} with {_NAMES[j]} ({sizes[i, j]:.1%})" for i, j in pairs)


def _losses(matrix: Floats, plane: str) -> dict[str, Floats]:
    kept = ~_DROPPED & ((np.array(_NAMES) != "stress_zz") | (plane != "stress"))
    crossing = np.outer(kept, _DROPPED) | np.outer(_DROPPED, kept)
    losses = {"would lose the coupling of": np.abs(normalised(matrix, matrix)) * crossing}
    if plane == "axisymmetric":
        changes = [np.abs(normalised(each - matrix, matrix)) for each in turns_about_y(matrix)]
        losses["would lose the change, around the axis y, of the coupling of"] = np.max(changes, 0)
    return losses


def _cure(name: str, matrix: Floats, plane: str) -> str:
    if plane != "axisymmetric":
        return "Use a 3D mesh, or turn the crystal."
    left = max(each.max() for each in _losses(averaged_about_y(matrix), plane).values())
    average = f", or its average about the axis: materials.{name}.average_about_axis = true"
    return f"Use a 3D mesh{average * bool(left <= _TOLERABLE)}."


def lost_couplings(case: Case, faults: Faults) -> list[str]:
    """Warnings of weak ones. Strong ones are faults."""
    warnings, plane = list[str](), case.model.plane
    for name, material in case.materials.items():
        if not isinstance(material, Crystal):
            continue
        if material.average_about_axis and plane != "axisymmetric":
            faults.add(f"materials.{name}.average_about_axis: the model has no axis. Remove it.")
        if not plane:
            continue
        matrix = material.in_the_part(material.tensors().matrix)
        model = "the axisymmetric model" if plane == "axisymmetric" else f"plane {plane}"
        for words, sizes in _losses(matrix, plane).items():
            if sizes.max() > _NEGLIGIBLE:
                tell = faults.add if sizes.max() > _TOLERABLE else warnings.append
                cure = _cure(name, matrix, plane)
                tell(f"materials.{name}.axes: {model} {words} {_strongest(sizes)}. {cure}")
    return warnings
