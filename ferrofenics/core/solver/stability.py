"""Whether a state buckles.

With K the stiffness of the material and G that of the stress, the part buckles at 1 / m of its
stress, where m is the largest eigenvalue of -G x = m K x. Lanczos's method finds it.
"""

from dataclasses import replace

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import total
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.system.equations import Equations, Evaluation
from ferrofenics.core.system.operator import Operator
from ferrofenics.data.mesh.checks.quality import slenderness

# A cantilever, the weakest of columns, buckles where strain times slenderness squared is 0.2.
# Without outer forces it is a pinned one, at 0.8. A tenth and a twentieth of these are harmless.
_HARMLESS, _HARMLESS_UNLOADED = 0.02, 0.04
_OUTER_LOADS = ("traction", "pressure", "body_force", "displacement")
_FEWEST, _MOST = 5, 120
_REDUCTION = 3e-3
_HIDDEN = 1e-4  # the least share that a buckling mode has in the first vector


def is_slender_for(problem: Problem, equations: Equations, at: Evaluation) -> bool:
    """Whether stress or deflection are so large that Green's strain could matter."""
    part, count, z = (
        problem.part,
        equations.stress_count,
        at.samples.z[..., : equations.stress_count],
    )
    strains = z @ at.hessian[:, :count, :count]
    squares = np.vdot((strains**2).sum(axis=2), equations.blocks.weights)
    squares, volume = total(part.comm, [squares, equations.volumes.sum()])
    is_loaded = any(map(problem.case.regions_with, _OUTER_LOADS))
    harmless = _HARMLESS if is_loaded else _HARMLESS_UNLOADED
    return bool(np.sqrt(squares / volume) * slenderness(part) ** 2 > harmless)


def buckling_share(problem: Problem, operator: Operator, at: Evaluation) -> float | None:
    """The share of its stress at which the state buckles, if that is at most 1."""
    equations, comm, zero = operator.equations, problem.part.comm, problem.zero()
    unstressed = replace(at, state=replace(at.state, stress=0 * at.state.stress))
    operator.linearise(unstressed, frozen=True)
    spared = equations.spared(at.state)

    def respond(loads: Floats) -> Floats:
        return operator.respond(replace(zero, primal=loads.copy()), _REDUCTION).primal

    def softening(motion: Floats) -> Floats:
        return -equations.stretching.stress_forces(at.state.stress, motion, spared)

    # Each motion is kept with its forces K x, since the mixed system has no product with K.
    u = problem.spaces.displacement.columns
    serial = problem.part.cell_ids[:, None] * u.stop + np.arange(u.stop) + 1.0
    forces = np.zeros_like(zero.primal)
    forces[:, u] = np.sin(serial**1.5) * np.sqrt(equations.blocks.primal_diagonal[:, u])
    forces = softening(respond(forces))
    basis: list[tuple[Floats, Floats]] = []
    matrix, largest = np.zeros((_MOST + 1, _MOST)), 0.0
    for size in range(_MOST + 1):
        motion = respond(forces)
        before = float(total(comm, np.vdot(motion, forces)))
        for row, (earlier, its_forces) in [*enumerate(basis)] * 2:
            share = float(total(comm, np.vdot(motion, its_forces)))
            motion, forces = motion - share * earlier, forces - share * its_forces
            matrix[row, size - 1] += share
        norm = np.sqrt(max(float(total(comm, np.vdot(motion, forces))), 0))
        if size:
            values, vectors = comm.bcast(np.linalg.eigh(matrix[:size, :size], "U"))
            largest, doubt = values[-1], abs(norm * vectors[-1, -1])
            is_clear = doubt < 0.003 * abs(largest) or (doubt < 0.1 and largest + doubt < 0.7)
            # Each round would have raised a buckling mode over all that has shown so far.
            is_ruled_out = min(np.abs(values).max() + norm, 1) ** (size + 1) < _HIDDEN
            if is_ruled_out or (is_clear and size >= _FEWEST):
                break
        if not norm**2 > 1e-10 * before:
            break
        basis.append((motion / norm, forces / norm))
        forces = softening(basis[-1][0])
    return float(1 / largest) if largest >= 1 else None


def buckling_words(share: float, where: str) -> str:
    return (
        f"the part buckles at {share:.0%} of the stress that it has {where}, so that state is "
        "unstable. Lower the compression or stiffen the part. To follow it further, set "
        "model.large_deflection = true, and bend it by a small load beforehand."
    )
