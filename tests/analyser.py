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
