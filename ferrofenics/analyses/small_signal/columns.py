"""A response as the columns of admittance.csv or response.csv."""

import numpy as np

from ferrofenics.analyses.small_signal.loads.projected import real_times
from ferrofenics.analyses.small_signal.outputs import Outputs
from ferrofenics.analyses.small_signal.reduction.reduced import ReducedModel, Response
from ferrofenics.base.arrays import Complexes, Floats


def _polar(values: dict[str, Complexes]) -> dict[str, Floats]:
    return {
        f"{name}.{part}": take(each)
        for name, each in values.items()
        for part, take in (("amplitude", np.abs), ("phase", np.angle))
    }


class Tabulator:
    """`of_basis` is [vector of the basis, output]. `is_admittance` says that one source has 1 V."""

    def __init__(
        self, model: ReducedModel, outputs: Outputs, of_basis: Complexes, is_admittance: bool
    ) -> None:
        self._model, self._outputs, self._of_basis = model, outputs, of_basis
        self._is_admittance = is_admittance

    def outputs(self, response: Response) -> dict[str, Complexes]:
        return self._outputs.named(response.angular, response.coefficients @ self._of_basis)

    def of_loads(self, response: Response) -> dict[str, Complexes]:
        """The circuit's voltages and currents, and the listeners' pressures."""
        circuit, values = self._model.circuit, {}
        for index, node in enumerate(circuit.nodes):
            if node in circuit.live:
                values[f"{node}.voltage"] = response.voltages[:, index]
            if circuit.given[index] and not self._is_admittance:
                values[f"{node}.current"] = response.currents[:, index]
        for each in self._model.media.values():
            if each.medium.has_listeners:
                motions = real_times(response.coefficients, each.motions)
                heard = each.medium.pressures(response.angular, motions)
                values |= {f"{name}.pressure": p for name, p in heard.items()}
        return values

    def _at_work(self, response: Response) -> dict[str, Floats]:
        model, angular, x = self._model, response.angular.real, response.coefficients
        circuit, values = model.circuit, self.of_loads(response)
        part, media = model.taken(response)
        powers = circuit.powers(angular, response.voltages) | {
            n: p.real / 2 for n, p in media.items()
        }
        supplied = response.currents @ circuit.given.conj() + 1j * model.joules * angular * (
            x @ model.forces
        )
        return (
            _polar(values)
            | {f"{name}.power": each for name, each in powers.items()}
            | {"supplied_power": supplied.real / 2, "lost_power": part.real / 2}
        )

    def _columns(self, response: Response) -> dict[str, Floats]:
        columns = {}
        if self._is_admittance:
            admittance = self._model.admittance_of(response)
            columns = {
                "conductance": admittance.real,
                "susceptance": admittance.imag,
                "impedance": 1 / np.abs(admittance),
                "phase": -np.angle(admittance),
            }
        columns |= _polar(self.outputs(response))
        return (
            columns
            if self._is_admittance and self._model.is_bare
            else columns | self._at_work(response)
        )

    def __call__(self, hertz: Floats) -> dict[str, Floats]:
        pieces = [self._columns(each) for each in self._model.responses(2 * np.pi * hertz)]
        return {"frequency": hertz} | {n: np.concatenate([p[n] for p in pieces]) for n in pieces[0]}
