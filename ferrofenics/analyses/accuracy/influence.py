"""The errors of charges, voltages and displacements, from their influence functions."""

from collections.abc import Callable, Mapping

from mpi4py import MPI

import numpy as np

from ferrofenics.analyses.accuracy.estimate import Estimate
from ferrofenics.analyses.accuracy.roughness import Roughness, Smoother
from ferrofenics.analyses.results.probes import Probe
from ferrofenics.base.arrays import Floats, length
from ferrofenics.base.parallel import total
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.problem import Problem

_MOST_RESULTS = 3  # of a kind; each takes a solve


def judged(sizes: Mapping[str, float], floor: float = 0.0) -> dict[str, float]:
    """The largest results, with the sizes that their errors are relative to.

    One that is small beside the others may well be zero, and must not alarm.
    """
    floor = max(floor, 0.3 * max(sizes.values(), default=0.0))
    names = sorted(sizes, key=lambda name: -float(f"{sizes[name]:.6g}"))[:_MOST_RESULTS]
    return {name: max(sizes[name], floor) for name in names if sizes[name] > 1e-3 * floor}


def add_displacements(
    estimate: Estimate,
    problem: Problem,
    probes: Mapping[str, Probe],
    smoother: Smoother,
    solutions: list[tuple[Floats, Roughness]],
    respond: Callable[[Floats], State],
    suffix: str = "displacement",
) -> None:
    """`solutions` has primal unknowns. `respond` gives the state under loads [cell, primal dof]."""
    part, moves = problem.part, {}
    for name, probe in probes.items():
        moves[name] = max(
            (probe.displacement(primal) / part.unit for primal, _ in solutions), key=length
        )
    heavy = np.sqrt(smoother.volumes * problem.materials.of_cells("density", 1.0)) * part.unit
    largest = max(
        (length(rough.mean_motion[:, 0]) / heavy).max(initial=0) for _, rough in solutions
    )
    floor = 0.1 * float(total(part.comm, largest, MPI.MAX))
    sizes = judged({name: float(length(each)) for name, each in moves.items()}, floor)
    states = [
        respond(probes[name].load(moves[name][: part.dim] / length(moves[name]))) for name in sizes
    ]
    for (name, size), influence in zip(
        sizes.items(), smoother(states) if states else [], strict=True
    ):
        for _, rough in solutions:
            estimate.add(f"{name}.{suffix}", smoother, [(rough, influence)], size)
