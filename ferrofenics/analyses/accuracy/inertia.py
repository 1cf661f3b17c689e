"""Whether a stage is too fast for a model without inertia."""

from collections.abc import Callable

import numpy as np

from ferrofenics.base.arrays import Floats, batches
from ferrofenics.base.parallel import total
from ferrofenics.core.fem.basis import Basis, ReferenceTables
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.case.passes import Pass, passes
from ferrofenics.data.case.schedule import TEMPERATURE

_TOLERATED = 0.05  # the square of the load's frequency over the part's
_USUAL_DENSITY = 7800.0


def _pace(own: Pass) -> float:
    """The angular frequency of a sine whose loads change as fast as those of this stage."""
    first, *_ = ramps = [*{id(each): each for each in own.ramps}.values()]
    if first.period:
        return 2 * np.pi / (first.period * first.duration)
    if len(ramps) == 1:
        return np.pi / first.duration if first.duration and own.changed - {TEMPERATURE} else 0.0
    pace, durations = 0.0, np.array([each.duration or np.inf for each in ramps[1:]])
    for key in first.targets:
        values = np.reshape([each.targets[key] for each in ramps], (len(ramps), -1))
        if swing := np.ptp(values, axis=0).max():
            slopes = np.abs(np.diff(values, axis=0)).max(axis=1) / durations
            pace = max(pace, 2 * slopes.max() / swing)
    return pace


def _inertia(problem: Problem, primal: Floats) -> Floats:
    """The mass matrix times a displacement."""
    spaces, rows = problem.spaces, np.zeros_like(primal)
    density = problem.materials.of_cells("density", _USUAL_DENSITY) * problem.part.unit**2
    tables = ReferenceTables(spaces, spaces.rule.points)
    for batch in batches(len(primal), tables.displacement.size):
        basis, weights = Basis(tables, batch), spaces.measures(batch) * density[batch, None]
        momenta = basis.displacement(primal[batch]) * weights[..., None]
        rows[batch, spaces.displacement.columns] = np.einsum(
            "cqi,cqin->cn", momenta, basis.displacement()
        )
    problem.attachments.mass.add_product(primal, rows)
    return rows


def inertia_warnings(
    problem: Problem, moved: Floats, respond: Callable[[Floats], State]
) -> list[str]:
    """`moved` is a displacement of the run. Its Rayleigh quotient stands for the resonance."""
    paces = {own.stage: _pace(own) for own in passes(problem.case)} if problem.case.has_time else {}
    if not any(paces.values()):
        return []
    forces = _inertia(problem, moved)
    sums = [np.vdot(forces, each) for each in (moved, respond(forces).primal)]
    kinetic, flexible = total(problem.part.comm, sums).tolist()
    if min(kinetic, flexible) <= 0:
        return []
    natural = np.sqrt(kinetic / flexible)
    if problem.layers > 1:  # a rod that is held at one end
        at = problem.materials.moduli(problem.materials.with_only(problem.materials.initial_p))[1]
        axis, volumes = problem.part.dim - 1, problem.spaces.measures(slice(None)).sum(axis=1)
        means = [
            -at[:, axis, axis],
            problem.materials.of_cells("density", _USUAL_DENSITY),
            1 + 0 * volumes,
        ]
        compliance, mass, volume = total(problem.part.comm, [(volumes * x).sum() for x in means])
        height = np.subtract(*problem.part.bounds[::-1])[axis] * problem.part.unit * problem.layers
        natural = min(natural, np.pi / 2 * volume / np.sqrt(compliance * mass) / height)
    return [
        f'the stage "{stage}" is so fast that inertia matters, which stages lack: it acts like '
        f"{pace / (2 * np.pi):.3g} Hz, and the part resonates near {natural / (2 * np.pi):.2g} Hz. "
        "Slow it down, or use small_signal.frequencies or small_signal.pulse."
        for stage, pace in paces.items()
        if (pace / natural) ** 2 > _TOLERATED
    ]
