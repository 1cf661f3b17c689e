"""Resistors, coils and capacitors between the ports, the ground and new nodes."""

import copy
from collections.abc import Mapping
from typing import Self

import numpy as np

from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.data.case.device.small_signal import Element
from ferrofenics.data.case.device.wiring import Wiring


class Circuit:
    """Its nodes begin with the ports. Without elements it only holds those at their voltages."""

    def __init__(self, wiring: Wiring, elements: Mapping[str, Element]) -> None:
        self.nodes, self._elements = [*wiring.ports, *wiring.new_nodes], elements
        self.given = np.array([wiring.given.get(node, 0j) for node in self.nodes], dtype=complex)
        self._free = np.array([node not in wiring.given for node in self.nodes], dtype=bool)
        self.incidence = np.reshape(
            [[(node == a) - (node == b) for node in self.nodes] for a, b in wiring.ends.values()],
            (len(elements), len(self.nodes)),
        )
        self.live = [n for n in self.nodes if n in wiring.voltages or n not in wiring.given]
        self.is_bare = not elements
        self.has_losses = any(each.resistance for each in elements.values())

    def analyser(self, ports: int) -> Self:
        """Without the elements: 1 V on the first port, and the others grounded."""
        bare = copy.copy(self)
        bare.nodes, bare._elements, bare.live = self.nodes[:ports], {}, self.nodes[:1]
        bare.given, bare._free = np.eye(ports, dtype=complex)[0], np.zeros(ports, dtype=bool)
        bare.incidence, bare.is_bare, bare.has_losses = np.zeros((0, ports)), True, False
        return bare

    def silent(self) -> Self:
        """With all sources at 0 V."""
        other = copy.copy(self)
        other.given = 0 * self.given
        return other

    def admittances(self, angular: Complexes) -> Complexes:
        """[frequency, element]"""
        ohms, henries, darafs = np.reshape(
            [
                (e.resistance, e.inductance, 1 / (e.capacitance or np.inf))
                for e in self._elements.values()
            ],
            (-1, 3),
        ).T
        rates = 1j * angular[:, None]
        return 1 / (ohms + rates * henries + darafs / rates)

    def solve(self, angular: Complexes, currents: Complexes) -> tuple[Complexes, Complexes]:
        """The nodes' voltages, and the currents that the sources feed into them.

        `currents` [frequency, port, cause] flow into the part, for 1 V on each port and for its
        mechanical loads.
        """
        ports, free = currents.shape[1], self._free
        matrix = (self.incidence.T * self.admittances(angular)[:, None]) @ self.incidence
        matrix[:, :ports, :ports] += currents[..., :ports]
        shorted = np.zeros((len(angular), len(self.nodes)), dtype=complex)
        shorted[:, :ports] = currents[..., ports:].sum(axis=2)
        voltages = np.tile(self.given, (len(angular), 1))
        right = (matrix @ self.given + shorted)[:, free, None]
        voltages[:, free] = -np.linalg.solve(matrix[:, free][:, :, free], right)[..., 0]
        return voltages, (matrix @ voltages[..., None])[..., 0] + shorted

    def taken(self, angular: Complexes, voltages: Complexes) -> Complexes:
        """conj(V) I of each element, as [frequency, element]."""
        return self.admittances(angular) * np.abs(voltages @ self.incidence.T) ** 2

    def powers(self, angular: Floats, voltages: Complexes) -> dict[str, Floats]:
        return dict(
            zip(
                self._elements,
                self.taken(angular.astype(complex), voltages).real.T / 2,
                strict=True,
            )
        )
