"""A linear material of any crystal class, turned any way."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, create_model, model_validator

from ferrofenics.base.arrays import Floats
from ferrofenics.data.case.fields import Section, Vector, si, within
from ferrofenics.data.case.materials.solid import (
    ROUNDING,
    Compliance,
    Coupling,
    Directed,
    Permittivity,
    Stiffness,
    StressCoupling,
)
from ferrofenics.data.case.materials.tensors import (
    SHEAR_FOLLOWS,
    STRAIN_CHARGE,
    STRESS_CHARGE,
    Form,
    Symmetry,
    Tensors,
    averaged_about_y,
    keys_of,
    turned,
)

_SKEW = math.radians(0.5)  # rounded components may leave the axes this far from square
_OffDiagonal = Annotated[float, si("F/m"), within(-1e-4, 1e-4, "F/m")]
_KINDS: dict[Form, tuple[Any, Any]] = {
    STRAIN_CHARGE: (Compliance, Coupling),
    STRESS_CHARGE: (Stiffness, StressCoupling),
}
CONSTANTS: dict[str, Any] = {
    key: ((*kinds, Permittivity if word[0] == word[1] else _OffDiagonal)[block] | None, None)
    for form, kinds in _KINDS.items()
    for key, (block, word) in keys_of("general", form).items()
}


def _unit(vector: list[float]) -> Floats:
    return np.pad(vector, (0, 3 - len(vector))) / math.hypot(*vector)


class Axes(Section):
    """Where the crystal's X and Z point in the part."""

    x: Vector | None = None
    z: Vector

    @model_validator(mode="after")
    def _square(self) -> Self:
        if not any(self.z) or (self.x and not any(self.x)):
            raise ValueError("an axis is zero; give a direction such as [0, 0, 1]")
        if self.x and abs(cosine := _unit(self.x) @ _unit(self.z)) > _SKEW:
            raise ValueError(
                f"x and z are {math.degrees(math.acos(np.clip(cosine, -1, 1))):.1f} degrees apart. "
                "Make them perpendicular."
            )
        return self

    def matrix(self) -> Floats:
        z = _unit(self.z)
        y = np.cross(z, _unit(self.x) if self.x else np.eye(3)[np.abs(z).argmin()])
        y /= np.linalg.norm(y)
        return np.column_stack([np.cross(y, z), y, z])


if TYPE_CHECKING:
    _WithConstants = Directed
else:
    _WithConstants = create_model("Constants", __base__=Directed, **CONSTANTS)


class Crystal(_WithConstants):
    type: Literal["piezoelectric", "dielectric", "elastic"]
    symmetry: Annotated[Symmetry, BeforeValidator(str)]
    axes: Axes | None = None
    average_about_axis: Annotated[bool, Field(strict=True)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_no_poling(cls, section: Any) -> Any:
        if isinstance(section, dict) and "poling_direction" in section:
            raise ValueError(
                "poling_direction: a crystal is placed by its axes alone. Write, say, "
                "axes = { x = [1, 0, 0], z = [0, 0, 1] } instead."
            )
        return section

    def tensors(self) -> Tensors:
        given = {key: value for key in CONSTANTS if (value := getattr(self, key)) is not None}
        form = max(
            _KINDS, key=lambda form: len(keys_of(self.symmetry, form, self.type).keys() & given)
        )
        if self.type == "dielectric":  # which has one permittivity, under either name
            form = max(_KINDS, key=lambda form: sum(key[:-2] == form[0] for key in given))
            given = {form[2] + k[-2:] if "permittivity" in k else k: v for k, v in given.items()}
        needed = keys_of(self.symmetry, form, self.type)
        shear = given.pop(f"{form[0]}66", None) if self.symmetry in SHEAR_FOLLOWS else None
        missing, surplus = (
            [k for k in needed if k not in given],
            [k for k in given if k not in needed],
        )
        if missing or surplus:
            raise ValueError(
                f"lacks {', '.join(missing)}. " * bool(missing)
                + f"Remove {', '.join(surplus)}. " * bool(surplus)
                + f'With symmetry = "{self.symmetry}", this type and form have {", ".join(needed)}.'
            )
        tensors = Tensors.of(self.symmetry, form, self.type, given)
        implied = tensors.constants(form, "general")[f"{form[0]}66"]
        if shear is not None and not math.isclose(shear, implied, rel_tol=ROUNDING):
            raise ValueError(
                f"{form[0]}66 is {shear:.4g}, but {form[0]}11 and {form[0]}12 make it "
                f"{implied:.4g} in this class. Remove it, or check the three."
            )
        return tensors

    def in_the_part(self, matrix: np.ndarray) -> np.ndarray:
        placed = turned(matrix, self.axes.matrix()) if self.axes else matrix
        return averaged_about_y(placed) if self.average_about_axis else placed

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.axes and not self.axes.x and self.symmetry != "6mm":
            raise ValueError("axes.x: is missing, and this class is not round about z. Add it.")
        if self.pyroelectric_coefficient and self.type != "piezoelectric":
            raise ValueError("pyroelectric_coefficient: belongs to a piezoelectric. Remove it.")
        self.tensors()
        self.check_losses()
        return self
