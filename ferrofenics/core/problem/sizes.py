"""The size of a problem, and an estimate of its memory."""

import numpy as np

from ferrofenics.base.parallel import total
from ferrofenics.core.problem.problem import Problem

_USUAL_BASIS = 85  # vectors, with those that a round of the reduction works on
_PROCESS_BYTES = 170 * 2**20


def sizes(problem: Problem) -> dict[str, int]:
    """Unknowns include those that supports and electrodes hold."""
    part, spaces = problem.part, problem.spaces
    primal = sum(space.dofs.index_map.size_global for space in spaces.shared)
    switching = (
        int(total(part.comm, problem.materials.ferroelectric.sum()))
        * problem.materials.populations.width
    )
    return {
        "cells": part.total_cells,
        "unknowns": primal + part.total_cells * spaces.stress_size + switching,
        "shared_unknowns": primal - part.total_cells * len(spaces.interior),
        "steps": sum(ramp.steps for ramp in problem.case.ramps),
    }


def bytes_besides_factors(problem: Problem) -> float:
    """On all ranks together, if no two cells are congruent."""
    part, spaces = problem.part, problem.spaces
    stress, primal, points = spaces.stress_size, spaces.primal_size, spaces.quadrature.points
    per_cell = 8 * (
        stress * (2 * part.dim * points + stress + primal)
        + spaces.mechanical.stop**2
        + 3 * len(spaces.skeleton) ** 2
        + 250 * points
        + 25 * problem.materials.populations.width
    )
    return float(part.comm.size * _PROCESS_BYTES + part.total_cells * per_cell)


def small_signal_bytes(problem: Problem) -> float:
    """Their own cell matrices, and the vectors of the eigensolver or of the reduced model."""
    spaces, settings = problem.spaces, problem.case.small_signal
    assert settings is not None
    u, stress = spaces.displacement.element.dim, spaces.stress_size
    basis = (_USUAL_BASIS + 2 * settings.modes) * settings.is_dynamic
    vectors = max(6 * settings.modes * u, basis * (stress + spaces.primal_size))
    matrices = stress * (stress + spaces.potential.element.dim) + 2 * u**2
    return 8.0 * problem.part.total_cells * (matrices + vectors)


def factor_bytes_per_unknown(problem: Problem) -> float:
    """Of the whole factorisation, fitted to MUMPS's figures for plates, beams and cubes."""
    part, unknowns = problem.part, sizes(problem)["shared_unknowns"]
    if part.dim == 2:
        return float(100 * np.log2(unknowns) * problem.spaces.order**0.5)
    # In 3D they grow with the thickness in cells, which the share of outer facets gives away.
    cubes = part.total_cells / part.cell_type.per_box
    squares = total(part.comm, part.on_boundary.sum()) / (1 if cubes == part.total_cells else 2)
    return float(6 * np.log2(unknowns) * (unknowns / cubes) ** (2 / 3) * 4 * cubes / squares)
