"""The size of a problem, and an estimate of its memory."""

import numpy as np

from ferrofenics.parallel import total
from ferrofenics.problem.problem import Problem

_PROCESS_BYTES = 170 * 2**20


def sizes(problem: Problem) -> dict[str, int]:
    """Unknowns include those that supports and electrodes hold."""
    part, spaces = problem.part, problem.spaces
    primal = sum(space.dofs.index_map.size_global for space in spaces.shared)
    switching = int(total(part.comm, problem.materials.ferroelectric.sum())) * (2 * part.dim + 2)
    return {
        "cells": part.total_cells,
        "unknowns": primal + part.total_cells * spaces.stress_size + switching,
        "shared_unknowns": primal - part.total_cells * len(spaces.interior),
        "steps": sum(ramp.steps for ramp in problem.case.ramps),
    }


def memory_estimate(problem: Problem) -> float:
    """Bytes on all ranks together, if no two cells are congruent."""
    part, spaces, counts = problem.part, problem.spaces, sizes(problem)
    stress, primal, points = spaces.stress_size, spaces.primal_size, spaces.quadrature.points
    per_cell = 8 * (
        stress * (2 * part.dim * points + stress + primal)
        + spaces.mechanical.stop**2
        + 3 * len(spaces.skeleton) ** 2
        + 250 * points
    )
    # Nested dissection. Its largest separator crosses the part's two shorter directions, whose
    # product in cells follows from the share of facets that lie on the boundary.
    unknowns, cells = counts["shared_unknowns"], counts["cells"]
    entries = 9 * unknowns * np.log2(unknowns) * spaces.order**0.5
    if part.dim == 3:
        boundary = float(total(part.comm, part.on_boundary.sum()))
        thickness = min(cells ** (1 / 3), 4 * cells / boundary)
        entries = (
            2.2 * unknowns * np.log2(unknowns) * (unknowns / cells * thickness**3) ** (1 / 3) * 2
        )
    return float(part.comm.size * _PROCESS_BYTES + cells * per_cell + 10 * entries)
