"""Small signals of a block."""

import numpy as np

from ferrofenics import Simulation

from helpers import DATA_SHEET, case_for

SHEET = DATA_SHEET | {"density": 7700, "quality_factor": 60, "loss_tangent": 0.02}
PIEZO = {"type": "piezoelectric", "regions": ["body"], "poling_direction": [0, 1, 0], **SHEET}


def prepared(part, material, settings, stages=(), electrodes=("top", "bottom"), **sections):
    case = case_for(part, material, list(stages), electrodes=list(electrodes), **sections)
    simulation = Simulation(case | {"small_signal": {"drive": "top"} | settings}, part=part)
    list(simulation.steps())
    return simulation


def admittance_of(result):
    return result["admittance"]["conductance"] + 1j * result["admittance"]["susceptance"]


def phasor(columns, name):
    return columns[f"{name}.amplitude"] * np.exp(1j * columns[f"{name}.phase"])


def whole_space(problem, dynamics):
    """The static responses, and then a basis of all vectors that have no voltage on a port."""
    dynamics.factorise(1.0)  # so that no unknown is pinned
    scaling = dynamics._operator.scaling
    columns = np.array([dynamics._vector(scaling.change(e)) for e in np.eye(scaling.local_size)])
    columns = columns[columns.any(axis=1)]
    for constraint in problem.supports.constraints[:1]:
        motions = dynamics.by_cell(columns)[..., problem.spaces.mechanical]
        work = sum(
            np.einsum("cmn,kcn->mk", each.rows, motions[:, each.cells])
            for each in problem.supports.constraints
        )
        columns = np.linalg.svd(work)[2][constraint.rows.shape[1] :] @ columns
    return np.vstack([dynamics.statics, columns])
