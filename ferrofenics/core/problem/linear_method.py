"""Chooses the method for the condensed system, by estimates of its time and memory."""

from typing import Literal

from ferrofenics.base.parallel import machine_memory
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.problem.sizes import (
    bytes_besides_factors,
    factor_bytes_per_unknown,
    sizes,
    small_signal_bytes,
)

type Method = Literal["direct", "split", "iterative"]

# Below this many shared unknowns, a whole factorisation takes less than Python's overhead.
_SMALL = 6000
# Microseconds per shared unknown on the benchmark dot_disc, whose factors take `_BYTES` each.
_BYTES, _FACTORISING, _SPLIT_SOLVE, _ITERATIVE_SOLVE = 6900, 16.0, 2.0, 10.0
_SOLVES_PER_STEP = 5
_USABLE_MEMORY = 0.8
# Fitted to the peaks of the holed block: a share of MUMPS's own figure for the whole
# factorisation, and bytes for each shared unknown.
_MEMORY = {"direct": (0.82, 0), "split": (0.5, 0), "iterative": (0.09, 1700)}


def memory_estimate(problem: Problem, method: Method) -> float:
    """Bytes on all ranks together."""
    share, more = _MEMORY[method]
    each = share * factor_bytes_per_unknown(problem) + more
    return bytes_besides_factors(problem) + sizes(problem)["shared_unknowns"] * each


def _iterating_pays(problem: Problem, factorised: Method) -> bool:
    if memory_estimate(problem, factorised) > _USABLE_MEMORY * machine_memory(problem.part.comm):
        return True
    fill, solves = (
        factor_bytes_per_unknown(problem) / _BYTES,
        _SOLVES_PER_STEP * sizes(problem)["steps"],
    )
    # The smoother's work and iterations both grow with a cell's unknowns; a tetrahedron has 34.
    iterating = solves * _ITERATIVE_SOLVE * len(problem.spaces.skeleton) / 34
    return iterating < _FACTORISING * fill**2 + solves * _SPLIT_SOLVE * fill


def linear_methods(problem: Problem) -> list[Method]:
    """The method to start with, and those to fall back on."""
    if (chosen := problem.case.solver.linear) != "auto":
        return [chosen]
    if sizes(problem)["shared_unknowns"] < _SMALL or problem.deflects:
        return ["direct"]
    # Without switching, one whole factorisation serves the run.
    methods: list[Method] = ["direct"] if problem.materials.is_linear else ["split", "direct"]
    is_compact = problem.part.dim == 3 and factor_bytes_per_unknown(problem) > _BYTES
    return (
        ["iterative", *methods] if is_compact and _iterating_pays(problem, methods[0]) else methods
    )


def run_memory(problem: Problem) -> float:
    """The peak of the steps and of the small signals, which come after them."""
    steps = memory_estimate(problem, linear_methods(problem)[0])
    if problem.case.small_signal is None:
        return steps
    return max(steps, memory_estimate(problem, "direct") + small_signal_bytes(problem))
