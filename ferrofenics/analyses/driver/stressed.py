"""What the stress of the state does to small signals, as figures and warnings."""

from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np

from ferrofenics.analyses.results.sampling import field_nodes
from ferrofenics.analyses.results.vibrating.vibrations import Vibration
from ferrofenics.analyses.small_signal.dynamics import Dynamics
from ferrofenics.analyses.small_signal.stiffening import frequency_ratio
from ferrofenics.base.arrays import Floats, times
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.core.fem.basis import Basis, ReferenceTables
from ferrofenics.core.fem.stretching import Stretching
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.problem import Problem

_TOLERATED = 0.01


class Stressed:
    """`problem` is the linearised one, and `state` what the stages left."""

    def __init__(self, problem: Problem, dynamics: Dynamics, state: State | None) -> None:
        self._problem, self._dynamics, self._state = problem, dynamics, state
        self.matters = state is not None and anywhere(dynamics.comm, state.stress)
        self.is_felt = self.matters and problem.case.stiffens
        self._left_out = 0.0

    @cached_property
    def _stretching(self) -> Stretching:
        return Stretching(self._problem.spaces)

    def _change(self, x: Floats) -> Floats:
        """The stress's stiffness, taken away if it is felt and else added."""
        assert self._state is not None
        primal, stiffening = self._dynamics.state(x).primal, self._dynamics.matrices.stiffening
        if self.is_felt and stiffening is not None:
            return self._dynamics.of_motion(
                -times(stiffening, primal[:, self._dynamics.matrices.u])
            )
        return self._dynamics.of_motion(self._stretching.stress_forces(self._state.stress, primal))

    def without(self, hertz: float, mode: Floats) -> float:
        """A shorted mode's frequency without the stress. NaN if it has none."""
        ratio = frequency_ratio(self._dynamics, mode, self._change, is_rough=not self.is_felt)
        if self.is_felt:
            return hertz * ratio
        self._left_out = max(self._left_out, abs(ratio - 1))
        return np.nan

    def warnings(self) -> list[str]:
        settings = self._problem.case.small_signal
        if self._left_out <= _TOLERATED or (settings and settings.stress_stiffening is False):
            return []
        return [
            f"small_signal: the stress of the state would move a frequency by about "
            f"{self._left_out:.0%}. Set stress_stiffening = true to include it, or false."
        ]

    def margins(self, vibration: Vibration) -> tuple[dict[str, Any], list[str]]:
        """Of each ceramic in a bolted part: the highest axial stress of a cell as it vibrates."""
        problem, axis, state = self._problem, self._problem.part.dim - 1, self._state
        if state is None or not problem.prestress.bolts:
            return {}, []
        basis = Basis(ReferenceTables(problem.spaces, field_nodes(problem)), slice(None))
        resting = basis.stress(state.stress)[..., axis].mean(axis=1)
        now, later = (
            vibration.at_nodes[n][..., axis].mean(axis=1) for n in ("stress", "stress_later")
        )
        highest = {}
        for index, (name, material) in enumerate(problem.case.materials.items()):
            if material.type not in ("elastic", "dielectric"):
                own = (resting + np.hypot(now, later))[problem.materials.index == index]
                highest[name] = float(total(problem.part.comm, own.max(initial=-np.inf), MPI.MAX))
        return {"max_axial_stress": highest}, [
            f"small_signal.operating_point: the vibration takes {name} into tension, by up to "
            f"{stress / 1e6:.3g} MPa along the axis. Raise the preload, or lower the level."
            for name, stress in highest.items()
            if stress > 0
        ]
