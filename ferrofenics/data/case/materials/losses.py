"""Complex constants, from a loss for each."""

from collections.abc import Mapping

import numpy as np

from ferrofenics.base.arrays import Complexes
from ferrofenics.data.case.materials.tensors import (
    STRAIN_CHARGE,
    STRESS_CHARGE,
    Form,
    Tensors,
    filled,
    keys_of,
    normalised,
    other_form,
)
from ferrofenics.errors import suggestion


def _form_of(tensors: Tensors, losses: Mapping[str, float]) -> Form:
    known = {
        form: keys_of(tensors.symmetry, form, tensors.kind)
        for form in (STRAIN_CHARGE, STRESS_CHARGE)
    }
    for form, keys in known.items():
        if losses.keys() <= keys.keys():
            return form
    every = [key for keys in known.values() for key in keys]
    either = " or of ".join(", ".join(keys) for keys in known.values())
    if unknown := [key for key in losses if key not in every]:
        raise ValueError(
            f"losses.{unknown[0]}: is no independent constant of this material. Name some of "
            f"{either}.{suggestion(unknown[0], every)}"
        )
    raise ValueError(f"losses: {', '.join(losses)} mix the two forms. Name only some of {either}.")


def default_losses(
    tensors: Tensors, form: Form, quality: float | None, tangent: float | None
) -> dict[str, float]:
    by_block = (1 / (quality or np.inf), 0.0, tangent or 0.0)
    return {
        key: by_block[block]
        for key, (block, _) in keys_of(tensors.symmetry, form, tensors.kind).items()
    }


def with_losses(
    tensors: Tensors, losses: Mapping[str, float], quality: float | None, tangent: float | None
) -> Complexes:
    """In strain-charge form, for the time factor exp(iwt). Raises ValueError."""
    form = _form_of(tensors, losses)
    each = default_losses(tensors, form, quality, tangent) | dict(losses)
    constants = {
        key: value * (1 + (1j if key[0] == "c" and key[1].isdigit() else -1j) * each[key])
        for key, value in tensors.constants(form).items()
    }
    matrix = filled(tensors.symmetry, form, tensors.kind, constants)
    rates, states = np.linalg.eigh(normalised(matrix.imag * _signs(form), matrix.real))
    if rates[0] < -1e-9 * rates[-1] - 1e-14:
        involved = np.outer(*[np.abs(states[:, 0]) > 0.2] * 2)
        blamed = [
            key
            for key in each
            if (
                filled(tensors.symmetry, form, tensors.kind, dict.fromkeys(each, 0) | {key: 1})
                * involved
            ).any()
        ]
        raise ValueError(
            f"losses: those of {', '.join(blamed)} would create energy in some state. Raise the "
            "losses of the constants with two equal indices, or bring the others nearer to those."
        )
    return matrix if form == STRAIN_CHARGE else other_form(matrix, form)


def _signs(form: Form) -> np.ndarray:
    """With these, the imaginary part of a form's matrix is the rate of dissipation."""
    signs = -np.ones((9, 9))
    if form == STRESS_CHARGE:  # the enthalpy of strain and field, whose blocks are c, -e and -eps
        signs[:6, :6] = 1
    return signs
