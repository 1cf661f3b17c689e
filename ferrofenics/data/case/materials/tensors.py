"""The constants of a crystal class as matrices, in either form. Indices are those of IEEE 176."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from ferrofenics.base.arrays import Floats

type Symmetry = Literal["6mm", "4mm", "mm2", "3m", "32", "cubic", "general"]
type Form = tuple[str, str, str]  # the prefixes of the elastic, piezoelectric and dielectric keys

STRAIN_CHARGE: Form = ("s", "d", "permittivity_")
STRESS_CHARGE: Form = ("c", "e", "clamped_permittivity_")
VOIGT = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))
# How many of a form's three kinds of constant a type of material has, and which.
BLOCKS = {"elastic": (0,), "dielectric": (0, 2), "piezoelectric": (0, 1, 2)}


def _pairs(rows: int, columns: int) -> str:
    pairs = itertools.product(range(1, rows + 1), range(1, columns + 1))
    return " ".join(f"{i}{j}" for i, j in pairs if i <= j or rows != columns)


# Each word is an independent entry with those that equal it. "-" negates, and "*" doubles the
# entry in the strain-charge form.
_ROUND, _AXIAL, _UNIAXIAL = "11=22 12 13=23 33 44=55", "15=24 31=32 33", "11=22 33"
_CLASSES: dict[str, tuple[str, str, str]] = {
    "6mm": (_ROUND, _AXIAL, _UNIAXIAL),
    "4mm": (f"{_ROUND} 66", _AXIAL, _UNIAXIAL),
    "mm2": ("11 12 13 22 23 33 44 55 66", "15 24 31 32 33", "11 22 33"),
    "3m": (f"{_ROUND} 14=-24=*56", f"{_AXIAL} 22=-21=-*16", _UNIAXIAL),
    "32": (f"{_ROUND} 14=-24=*56", "11=-12=-*26 14=-25", _UNIAXIAL),
    "cubic": ("11=22=33 12=13=23 44=55=66", "14=25=36", "11=22=33"),
    "general": (_pairs(6, 6), _pairs(3, 6), _pairs(3, 3)),
}
_CORNERS = ((0, 0), (6, 0), (6, 6))  # of the three blocks in a matrix
SHEAR_FOLLOWS = ("6mm", "3m", "32")  # entry 66 follows from 11 and 12


def _place(block: int, index: str) -> tuple[int, int]:
    return _CORNERS[block][0] + int(index[-2]) - 1, _CORNERS[block][1] + int(index[-1]) - 1


def keys_of(symmetry: str, form: Form, kind: str = "piezoelectric") -> dict[str, tuple[int, str]]:
    """The independent constants, each with its block and its word."""
    return {
        form[block] + word[:2]: (block, word)
        for block in BLOCKS[kind]
        for word in _CLASSES[symmetry][block].split()
    }


def filled(symmetry: str, form: Form, kind: str, constants: Mapping[str, complex]) -> np.ndarray:
    """The symmetric 9 x 9 matrix of a form."""
    matrix, is_strain = np.zeros((9, 9), np.result_type(*constants.values(), float)), form[0] == "s"
    for key, (block, word) in keys_of(symmetry, form, kind).items():
        for index in word.split("="):
            i, j = _place(block, index)
            factor = (-1 if "-" in index else 1) * (2 if "*" in index and is_strain else 1)
            matrix[i, j] = matrix[j, i] = factor * constants[key]
    if symmetry in SHEAR_FOLLOWS:
        matrix[5, 5] = (matrix[0, 0] - matrix[0, 1]) * (2 if is_strain else 0.5)
    return matrix


def other_form(matrix: np.ndarray, form: Form) -> np.ndarray:
    inverse = np.linalg.inv(matrix[:6, :6])
    coupling = matrix[6:, :6] @ inverse
    electric = matrix[6:, 6:] + (-1 if form[0] == "s" else 1) * coupling @ matrix[:6, 6:]
    return np.block([[inverse, coupling.T], [coupling, electric]])


def entries_of(symmetry: str, form: Form, kind: str, matrix: np.ndarray) -> dict[str, float]:
    keys = keys_of(symmetry, form, kind)
    return {key: float(matrix[_place(block, word[:2])]) for key, (block, word) in keys.items()}


def turned(matrix: np.ndarray, axes: Floats) -> np.ndarray:
    """A strain-charge matrix in the frame in which its own axes are the columns of `axes`."""
    bond = [
        [axes[k, i] * axes[m, j] + (k != m) * axes[m, i] * axes[k, j] for k, m in VOIGT]
        for i, j in VOIGT
    ]
    to_own = np.zeros((9, 9))
    to_own[:6, :6], to_own[6:, 6:] = bond, axes.T
    return to_own.T @ matrix @ to_own


def turns_about_y(matrix: np.ndarray) -> list[np.ndarray]:
    """So many that their mean is that over the whole turn."""
    turns = np.exp(1j * np.radians(np.arange(0, 360, 15)))
    axes = (np.array([[t.real, 0, t.imag], [0, 1, 0], [-t.imag, 0, t.real]]) for t in turns)
    return [turned(matrix, each) for each in axes]


def _swapped_in_plane(matrix: np.ndarray) -> np.ndarray:
    """Stress and strain across y change sides. Doing so twice gives the matrix back."""
    rows, plane = np.eye(9, dtype=matrix.dtype), [0, 2, 4]
    given, found = rows.copy(), matrix.copy()
    given[plane], found[plane] = matrix[plane], rows[plane]
    return found @ np.linalg.inv(given)


def averaged_about_y(matrix: np.ndarray) -> np.ndarray:
    """As in a laminate of all turns, whose layers share their strain in the plane.

    That keeps the mean stiffness of a thin wafer, whichever way it is cut.
    """
    mean = np.mean([_swapped_in_plane(each) for each in turns_about_y(matrix)], axis=0)
    return _swapped_in_plane(mean)


def normalised(matrix: Floats, like: Floats) -> Floats:
    """Each entry over the roots of its two diagonal entries in `like`."""
    roots = np.sqrt(np.abs(np.diagonal(like))).clip(1e-100)
    return matrix / np.outer(roots, roots)


@dataclass(frozen=True)
class Tensors:
    symmetry: str
    kind: str  # a key of BLOCKS
    matrix: Floats  # takes stress and field to strain and D

    @classmethod
    def of(cls, symmetry: str, form: Form, kind: str, constants: Mapping[str, float]) -> Self:
        """Raises ValueError if they describe no stable solid."""
        keys = keys_of(symmetry, form, kind)

        def require_definite(matrix: Floats, block: int, fault: str) -> None:
            if (
                min(np.diagonal(matrix).min(), np.linalg.eigvalsh(normalised(matrix, matrix))[0])
                <= 0
            ):
                names = ", ".join(key for key, (own, _) in keys.items() if own == block)
                raise ValueError(f"{names}: {fault} Check their signs and units.")

        matrix = filled(symmetry, form, kind, constants)
        indefinite = "describe an unstable solid (their matrix is not positive definite)."
        require_definite(matrix[:6, :6], 0, indefinite)
        if kind != "elastic":
            require_definite(matrix[6:, 6:], 2, indefinite)
        matrix = matrix if form == STRAIN_CHARGE else other_form(matrix, form)
        if kind == "piezoelectric":
            require_definite(matrix, 1, "give a coupling factor above 1, which is unstable.")
        return cls(symmetry, kind, matrix)

    def constants(self, form: Form, symmetry: str | None = None) -> dict[str, float]:
        matrix = self.matrix if form == STRAIN_CHARGE else other_form(self.matrix, STRAIN_CHARGE)
        matrix = matrix * (np.abs(normalised(matrix, matrix)) > 1e-13)  # zeros stay zeros
        return entries_of(symmetry or self.symmetry, form, self.kind, matrix)
