"""Whether a part deflects further than its model holds."""

from collections.abc import Callable, Mapping

from mpi4py import MPI

import numpy as np

from ferrofenics.analyses.accuracy.stages import Influences
from ferrofenics.analyses.results.probes import Probe
from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import total
from ferrofenics.core.fem.basis import Basis, ReferenceTables
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.solver.stability import buckling_words, is_slender_for
from ferrofenics.core.solver.stepping import Moment, Peak, Stepper
from ferrofenics.core.system.equations import Equations

_TOLERATED = 0.05
# Neighbouring cells may slip along their first normal, which turns ever further from the true one.
_STEEPEST = 50
_ROUND_OFF = 1e-10  # of the part's size, as in a taut film that stays flat
_MINOR = 0.2  # of the part's motion: a probe that moves less is judged on that scale


def _stretching_warnings(
    problem: Problem,
    equations: Equations,
    probes: Mapping[str, Probe],
    state: State,
    origin: State,
    respond: Callable[[State], State],
) -> list[str]:
    """Two rounds of a fixed-point iteration: the deflection stretches, and that stress carries.

    Only the change along each displacement counts, since a cantilever's tip also draws back.
    """
    corrected, spaces, comm = state, problem.spaces, problem.part.comm
    for _ in range(2):
        equations.stretching.add_rows(corrected, rows := problem.zero())
        corrected = state.plus(-1.0, respond(rows))
    moved, change = state.primal - origin.primal, corrected.primal - state.primal
    centre = problem.part.geometry.vertices.mean(axis=0)[None]
    basis = Basis(ReferenceTables(spaces, centre), slice(None))
    unit = problem.part.unit
    u, more = (basis.displacement(each)[:, 0] * unit for each in (moved, change))
    sums = [float(equations.volumes @ (u * each).sum(axis=1)) for each in (u, more)]
    square, work, volume = total(comm, [*sums, float(equations.volumes.sum())])
    if square / volume < (_ROUND_OFF * np.ptp(problem.part.bounds, axis=0).max() * unit) ** 2:
        return []
    floor, shares = _MINOR**2 * square / volume, {"the part": work / (square or 1.0)}
    for name, probe in probes.items():
        own: Floats = probe.displacement(moved)
        shares[name] = own @ probe.displacement(change) / (max(own @ own, floor) or 1.0)
    name = max(shares, key=lambda each: abs(shares[each]))
    if np.abs(shares[name]) <= _TOLERATED:
        return []
    return [
        f"the part stretches as it deflects, which small strains leave out. That would change the "
        f"displacement of {name} by over {_TOLERATED:.0%}. Set model.large_deflection = true."
    ]


def _rotation_warnings(problem: Problem, equations: Equations, state: State) -> list[str]:
    angles = np.degrees(equations.stretching.rotations(state))
    if (steepest := float(total(problem.part.comm, angles.max(initial=0), MPI.MAX))) <= _STEEPEST:
        return []
    return [
        f"model.large_deflection: the part turns by {steepest:.0f} degrees. Past {_STEEPEST}, "
        "displacements may be off by several percent, also on a finer mesh."
    ]


def deflection_warnings(
    problem: Problem,
    stepper: Stepper,
    probes: Mapping[str, Probe],
    last: Moment,
    peak: Peak | None,
    influences: Influences,
) -> list[str]:
    """At most one, of the last step or the peak. With a prestress, stability was checked before."""
    equations, moments = stepper.equations, {"at its end": last}
    if peak and peak.state is not last.state:
        moments["at its highest load"] = Moment(equations.at_rest(peak.state), peak.loads)
    if problem.deflects:
        return [
            w for m in moments.values() for w in _rotation_warnings(problem, equations, m.state)
        ][:1]
    moments = {k: m for k, m in moments.items() if is_slender_for(problem, equations, m.evaluation)}
    found = [
        warning
        for each in moments.values()
        for warning in _stretching_warnings(
            problem, equations, probes, each.state, stepper.origin, influences.respond
        )
    ]
    for where, each in moments.items() if not problem.case.has_prestress else ():
        if share := stepper.buckling_share(each):
            return [buckling_words(share, where)]
    return found[:1]
