"""Linear materials of any symmetry. The constants are their matrix in the part's axes."""

from collections import namedtuple
from collections.abc import Sequence
from typing import Any

import numpy as np

from ferrofenics.core.fem.laws.law import Expr, Law
from ferrofenics.data.case.materials.crystal import Crystal
from ferrofenics.data.case.materials.tensors import VOIGT
from ferrofenics.data.case.schedule import Increment

_PAIRS = [(i, j) for i in range(9) for j in range(i, 9)]
Constants = namedtuple("Constants", [f"a{i}{j}" for i, j in _PAIRS])  # type: ignore[misc]


def enthalpy(
    m: Sequence[Expr], step: Increment, stress: Expr, field: Expr, kink: Expr, p: Expr
) -> Expr:
    z = [*(stress[pair] for pair in VOIGT), *field]
    return -sum(a * z[i] * z[j] / (1 + (i == j)) for a, (i, j) in zip(m, _PAIRS, strict=True))


def constants_of(material: Crystal, matrix: np.ndarray) -> dict[str, Any]:
    upper = material.in_the_part(matrix)[np.triu_indices(9)]
    return dict(zip(Constants._fields, upper.tolist(), strict=True))


CRYSTAL = Law(Constants, enthalpy, lambda each: constants_of(each, each.tensors().matrix))
