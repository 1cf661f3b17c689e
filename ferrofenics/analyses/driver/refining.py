"""Solves a case on finer and finer meshes, until its estimated error meets `mesh.tolerance`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ferrofenics.analyses.accuracy.estimate import Estimate
from ferrofenics.analyses.accuracy.marking import marked_edges
from ferrofenics.base.limits import MAX_REFINEMENTS, USUAL_MAX_UNKNOWNS
from ferrofenics.base.parallel import machine_memory
from ferrofenics.core.problem.linear_method import run_memory
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.problem.sizes import sizes
from ferrofenics.data.mesh.distribute import distribute
from ferrofenics.data.mesh.raw import RawMesh
from ferrofenics.data.mesh.refining import bisected
from ferrofenics.errors import ConvergenceError, Faults, InputError

_USABLE_MEMORY = 0.8


@dataclass(frozen=True)
class Refined:
    problem: Problem
    raw: RawMesh | None  # on rank 0, unless the mesh stayed as it was
    is_new: bool  # whether it did not
    error: float = float("inf")
    shortfall: str = ""  # why the tolerance is not met


def _rebuilt(old: Refined, estimate: Estimate, tolerance: float) -> Refined:
    """A higher order comes first, unless the polarization, constant in a cell, has to move."""
    problem, faults = old.problem, Faults()
    case, part, scheme = problem.case, problem.part, problem.scheme
    switches = case.stages and not problem.materials.is_linear
    raw, is_new, raises = (
        old.raw,
        old.is_new,
        scheme.order == 1 and problem.chose_order and not switches,
    )
    if not raises:
        raw, is_new = bisected(part, marked_edges(estimate, tolerance)), True
        part = distribute(raw, part.cures, part.comm)
    new = Problem(case.at_order(2) if raises else case, part, scheme, faults)
    new.chose_order = problem.chose_order
    faults.raise_any()
    return Refined(new, raw, is_new)


def _too_large(problem: Problem, limit: int) -> str:
    if (unknowns := sizes(problem)["unknowns"]) > limit:
        return f"the next mesh has {unknowns:,} unknowns. Raise mesh.max_unknowns from {limit:,}"
    if run_memory(problem) > _USABLE_MEMORY * (memory := machine_memory(problem.part.comm)):
        return f"the next mesh would not fit into {memory / 2**30:.0f} GiB. Use more nodes"
    return ""


def refine(
    problem: Problem, judge: Callable[[Problem], Estimate], tell: Callable[[str], None]
) -> Refined:
    """The first mesh that meets the tolerance, or else the best one."""
    assert problem.case.mesh and problem.case.mesh.tolerance
    tolerance, limit = (
        problem.case.mesh.tolerance,
        problem.case.mesh.max_unknowns or USUAL_MAX_UNKNOWNS,
    )
    best = now = Refined(problem, None, False)
    reason = f"{MAX_REFINEMENTS} meshes are the limit. Start from a finer one"
    for number in range(1, MAX_REFINEMENTS + 1):
        try:
            estimate = judge(now.problem)
        except ConvergenceError as error:
            reason = f"the next mesh was not solved: {str(error).rstrip('.')}"
            break
        counts = sizes(now.problem)
        tell(
            f"mesh {number}: {counts['cells']:,} cells of order {now.problem.spaces.order}, "
            f"{counts['unknowns']:,} unknowns, estimated error {estimate.largest:.2%}"
        )
        best = min(best, replace(now, error=estimate.largest), key=lambda each: each.error)
        if estimate.largest <= tolerance:
            return best
        if estimate.of_shape > max(tolerance, 0.5 * estimate.largest):
            reason = "gmsh could not curve the cells at a round face. Lower mesh.size"
            break
        try:
            now = _rebuilt(now, estimate, tolerance)
        except InputError as error:
            reason = f"the next mesh was refused: {str(error).rstrip('.')}"
            break
        if size_reason := _too_large(now.problem, limit):
            reason = size_reason
            break
    return replace(best, shortfall=reason)
