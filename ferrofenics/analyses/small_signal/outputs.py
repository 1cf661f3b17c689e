"""The linear functions of a vibration that are wanted at each frequency."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from ferrofenics.analyses.small_signal.dynamics import Dynamics
from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.core.problem.problem import Problem


class Moving(Protocol):
    def displacement(self, primal: Floats) -> Floats: ...


class Outputs:
    """The probes' displacements, the floating electrodes' voltages and the sensed charges."""

    def __init__(self, problem: Problem, dynamics: Dynamics, probes: Mapping[str, Moving]) -> None:
        settings = problem.case.small_signal
        assert settings is not None
        self._problem, self._dynamics, self._probes = problem, dynamics, probes
        self._floating = settings.floating
        # A sensor's charge amplifier reads the electrodes that are grounded.
        grounded = {*problem.case.electrodes} - {*settings.floating, *settings.sources.voltage}
        self._sensing = sorted(grounded) * settings.sources.is_mechanical
        self.names = [f"{probe}.u_{axis}" for probe in probes for axis in "xyz"]
        self.names += [f"{name}.voltage" for name in settings.floating]
        self.names += [f"{name}.charge" for name in self._sensing]

    def __call__(self, x: Floats) -> Complexes:
        """Those of `names`, and then the currents that leak to the sensing electrodes."""
        problem, dynamics = self._problem, self._dynamics
        primal, potential = dynamics.state(x).primal, problem.spaces.potential.columns
        voltages = problem.electrodes.voltages(primal[:, potential] * problem.part.unit)
        outputs = [u for probe in self._probes.values() for u in probe.displacement(primal)]
        outputs += [voltages[name] for name in self._floating]
        if self._sensing:
            real, imaginary, leaking = (
                problem.electrodes.charges(dynamics.state(rows).primal[:, potential])
                for rows in (
                    *dynamics.matrices.products(x[None])[:2, 0],
                    dynamics.matrices.leaking(x),
                )
            )
            unit = problem.joules / problem.part.unit
            outputs += [unit * complex(real[name], imaginary[name]) for name in self._sensing]
            outputs += [unit * leaking[name] for name in self._sensing]
        return np.array(outputs, dtype=complex)

    def named(self, angular: Complexes, values: Complexes) -> dict[str, Complexes]:
        """`values` is [frequency, output]."""
        own, currents = np.split(values.copy(), [len(self.names)], axis=1)
        own[:, len(self.names) - len(self._sensing) :] += 1j * currents / angular[:, None]
        return dict(zip(self.names, own.T, strict=True))
