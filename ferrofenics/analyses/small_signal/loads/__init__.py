"""What acts on the part from outside. Each kind is one file."""

from ferrofenics.analyses.small_signal.loads.fluid import Radiation
from ferrofenics.analyses.small_signal.loads.impedance import Impedance
from ferrofenics.analyses.small_signal.loads.medium import Medium
from ferrofenics.core.problem.problem import Problem


def media_of(problem: Problem, highest: float) -> dict[str, Medium]:
    """By group. They hold up to the angular frequency `highest`."""
    media: dict[str, Medium] = {
        name: Impedance(matrix) for name, matrix in problem.attachments.impedances.items()
    }
    baffles = problem.baffles.by_name
    return media | {
        name: Radiation(problem.spaces, each, highest) for name, each in baffles.items()
    }
