"""Turns loads into held unknowns, their values, the load vector and the terms of the form."""

import numpy as np

from ferrofenics.base.arrays import Floats, Mask
from ferrofenics.core.fem.kernels import stress_count
from ferrofenics.core.fem.terms.term import Applied
from ferrofenics.core.problem.loads import Loads
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.system.conditions.condition import Move, Origin
from ferrofenics.core.system.conditions.electrode import Electrode
from ferrofenics.core.system.conditions.forces import Forces
from ferrofenics.core.system.conditions.mean_motion import MeanMotion
from ferrofenics.core.system.conditions.plane_face import PlaneFace
from ferrofenics.core.system.conditions.preload import Preload
from ferrofenics.core.system.conditions.residual_stress import ResidualStress
from ferrofenics.core.system.conditions.support import Support
from ferrofenics.core.system.conditions.warming import Warming

KINDS = (Support, PlaneFace, MeanMotion, Forces, ResidualStress, Preload, Warming)


class Conditions:
    def __init__(self, problem: Problem) -> None:
        self._shape = problem.part.cell_count, problem.spaces.primal_size
        self._conjugates = stress_count(problem.part.dim) + problem.part.dim
        self.origin = Origin(problem.zero(), dict.fromkeys(problem.electrodes.dofs, 0.0))
        self.electrodes = Electrode(problem, self.origin)
        self._all = [self.electrodes, *(kind(problem, self.origin) for kind in KINDS)]

    def tied(self, may_float: frozenset[str]) -> list[Mask]:
        return [tie for each in self._all for tie in each.ties(may_float)]

    def held(self, floating: frozenset[str], moved: frozenset[str]) -> Mask:
        held = np.zeros(self._shape, dtype=bool)
        for each in self._all:
            each.hold(held, Loads(floating=floating, moved=moved))
        return held

    def prescribe(self, primal: Floats, loads: Loads, move: Move) -> None:
        for each in self._all:
            each.prescribe(primal, loads, move)

    def vector(self, loads: Loads) -> Floats:
        vector = np.zeros(self._shape)
        for each in self._all:
            each.add_loads(vector, loads)
        return vector

    def eigenstrain(self, loads: Loads) -> Floats:
        strain = np.zeros((self._shape[0], self._conjugates))
        for each in self._all:
            each.add_strain(strain, loads)
        return strain

    def terms(self, loads: Loads, multipliers: Floats) -> list[Applied]:
        return [term for each in self._all for term in each.terms(loads, multipliers)]
