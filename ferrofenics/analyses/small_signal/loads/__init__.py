"""What acts on the part from outside. Each kind is one file."""

from ferrofenics.analyses.small_signal.loads.fluid import Radiation
from ferrofenics.analyses.small_signal.loads.impedance import Impedance
from ferrofenics.analyses.small_signal.loads.leakage import LEAKAGE, Leakage
from ferrofenics.analyses.small_signal.loads.medium import Medium
from ferrofenics.analyses.small_signal.matrices import Matrices
from ferrofenics.core.problem.problem import Problem


def media_of(problem: Problem, matrices: Matrices, highest: float) -> dict[str, Medium]:
    """By group. They hold up to the angular frequency `highest`."""
    media: dict[str, Medium] = {
        name: Impedance(matrix) for name, matrix in problem.attachments.impedances.items()
    }
    if matrices.conduction:
        media[LEAKAGE] = Leakage(matrices.conduction, problem.spaces.potential.columns)
    baffles = problem.baffles.by_name
    return media | {
        name: Radiation(problem.spaces, each, highest) for name, each in baffles.items()
    }
