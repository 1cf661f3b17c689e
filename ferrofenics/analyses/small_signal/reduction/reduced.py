"""The small model: the projected part, its media and its circuit, at any frequency."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ferrofenics.analyses.small_signal.loads.circuit import Circuit
from ferrofenics.analyses.small_signal.loads.impedance import Impedance
from ferrofenics.analyses.small_signal.loads.leakage import LEAKAGE
from ferrofenics.analyses.small_signal.loads.projected import Projected, energies
from ferrofenics.analyses.small_signal.reduction.pencil import Pencil
from ferrofenics.analyses.small_signal.resonances import Spectrum
from ferrofenics.base.arrays import Complexes, Floats, Ints
from ferrofenics.base.timing import activity

_FREQUENCIES, _WITH_MEDIA = 1024, 64  # that are solved together
_WORTH_A_PENCIL = 400  # frequencies, with impedances


@dataclass(frozen=True)
class Response:
    angular: Complexes
    coefficients: Complexes  # [frequency, vector of the basis]
    voltages: Complexes  # [frequency, node]
    currents: Complexes  # from the sources


@dataclass(frozen=True)
class ReducedModel:
    """The first coefficients are the ports' voltages."""

    matrices: Floats  # K, L and M
    forces: Floats
    media: dict[str, Projected]
    circuit: Circuit
    patterns: Floats  # of `Dynamics`
    joules: float
    centre: float  # a squared angular frequency amid those that are asked for
    pause: Callable[[], None]  # it must not communicate, since ranks may search differently
    _asked: list[int] = field(default_factory=list, init=False)  # counts of frequencies

    @property
    def size(self) -> int:
        return len(self.forces)

    @property
    def _ports(self) -> int:
        return self.patterns.shape[1]

    @property
    def is_bare(self) -> bool:
        return self.circuit.is_bare and self.media.keys() <= {LEAKAGE}

    def _rows(self, angular: Complexes, rows: slice) -> Iterator[Complexes]:
        """Of the whole system, for one frequency after another."""
        stiffness, loss, mass = self.matrices[:, rows]
        static, media = stiffness + 1j * loss, [e.rows(angular, rows) for e in self.media.values()]
        for rate, *added in zip(angular, *media, strict=True):
            system = -(rate**2) * mass
            for each in (static, *added):
                system += each
            yield system

    def _causes(self, rows: Complexes, forces: Floats | Complexes) -> Complexes:
        """The right-hand sides [frequency, row, cause] of 1 V on each port, and of the loads."""
        inner = np.broadcast_to(
            forces[..., self._ports :, None], (len(rows), rows.shape[2] - self._ports, 1)
        )
        by_port = -np.swapaxes(rows[..., self._ports :], 1, 2)
        return np.dstack([by_port, inner]) if forces.any() else by_port

    @cached_property
    def _pencil(self) -> Pencil:
        """About -centre, where no resonance lies. Impedances make it quadratic in i w."""
        (stiffness, loss, mass), ports = self.matrices, self._ports
        static, inertia = stiffness + 1j * loss, self.centre * mass
        if not self.media:
            return Pencil([static + inertia, -mass], ports, self.forces)
        damping = np.sqrt(self.centre) * sum(each.terms[0] for each in self.media.values())
        by_power = [static + damping + inertia, damping + 2 * inertia, inertia]
        return Pencil(by_power, ports, self.forces)

    def _by_pencil(self, angular: Complexes) -> Complexes | None:
        """None while a factorisation at each frequency is cheaper, or the only way."""
        if not self.media:
            return self._pencil.solve(angular**2 + self.centre)
        self._asked.append(len(angular))
        is_polynomial = all(isinstance(each.medium, Impedance) for each in self.media.values())
        if is_polynomial and sum(self._asked) > _WORTH_A_PENCIL:
            return self._pencil.solve(1j * angular / np.sqrt(self.centre) - 1)
        return None

    def factors(self, angular: Complexes) -> Iterator[Any]:
        """Those of the unknowns other than the ports', for one frequency after another."""
        inner = slice(self._ports, None)
        return (
            lu_factor(each[:, inner].T, check_finite=False) for each in self._rows(angular, inner)
        )

    def solve(
        self, rates: np.ndarray, echo: Complexes | None = None, factors: Iterable[Any] | None = None
    ) -> Response:
        """At these angular frequencies. The forces [frequency, vector] of an `echo` act alone."""
        angular, ports = rates.astype(complex), self._ports
        forces, circuit = (
            (self.forces, self.circuit) if echo is None else (echo, self.circuit.silent())
        )
        stiffness, loss, mass = self.matrices[:, :ports]
        rows = stiffness + 1j * loss - angular[:, None, None] ** 2 * mass
        for each in self.media.values():
            rows += each.port_rows(angular, ports)
        inner = self._causes(rows, forces) + 0j  # [frequency, vector, cause]
        if self.size > ports and (solved := self._by_pencil(angular)) is not None:
            inner = solved
        elif self.size > ports:
            for causes, own in zip(inner, factors or self.factors(angular), strict=True):
                causes[:] = lu_solve(own, causes, check_finite=False)
        reactions = rows[..., ports:] @ inner
        reactions[..., :ports] += rows[..., :ports]
        reactions[..., ports:] -= forces[..., :ports, None]
        voltages, currents = circuit.solve(
            angular, -1j * self.joules * angular[:, None, None] * reactions
        )
        causes = np.column_stack([voltages[:, :ports], np.ones(len(angular))])[:, : inner.shape[2]]
        others = np.einsum("fnc,fc->fn", inner, causes)
        return Response(angular, np.hstack([voltages[:, :ports], others]), voltages, currents)

    def responses(self, angular: Floats | Complexes) -> Iterator[Response]:
        """In pieces that stay small."""
        size = _WITH_MEDIA if self.media else _FREQUENCIES
        for start in range(0, len(angular), size):
            self.pause()
            with activity(f"frequency {start + 1:,} of {len(angular):,}"):
                response = self.solve(angular[start : start + size])
            yield response

    def taken(self, response: Response) -> tuple[Complexes, dict[str, Complexes]]:
        """Twice the conjugate complex power into the part, and into each medium.

        They come from the energies, so that each loss has the right sign.
        """
        angular, x = response.angular, response.coefficients
        stiffness, loss, mass = (energies(x, each) for each in self.matrices)
        rate = -1j * self.joules * angular
        media = {name: rate * each.energy(angular, x) for name, each in self.media.items()}
        return rate * (stiffness + 1j * loss - angular**2 * mass) + media.pop(LEAKAGE, 0), media

    def admittance_of(self, response: Response) -> Complexes:
        """As a single source of 1 V sees it."""
        part, media = self.taken(response)
        return (
            part
            + sum(media.values())
            + self.circuit.taken(response.angular, response.voltages).sum(axis=1)
        )

    def levels(self, response: Response) -> dict[str, float]:
        """At one frequency: voltage and current of the largest source, and the power of all.

        Without a source they are those of the first port.
        """
        levels = {"voltage": 0.0, "current": 0.0}
        if self.circuit.nodes:
            node = np.abs(self.circuit.given).argmax()
            taken = self.circuit.admittances(response.angular) * (
                response.voltages @ self.circuit.incidence.T
            )
            is_source = self.circuit.given.any() or self.circuit.is_bare
            currents = response.currents if is_source else taken @ self.circuit.incidence
            levels = {"voltage": abs(response.voltages[0, node]), "current": abs(currents[0, node])}
        levels["power"] = self.admittance_of(response)[0].real / 2
        return {name: float(value) for name, value in levels.items()}

    def admittance(self, hertz: Floats | Complexes) -> Complexes:
        return np.concatenate([*map(self.admittance_of, self.responses(2 * np.pi * hertz))])

    @property
    def _elastic(self) -> Ints:
        return self._ports + np.flatnonzero(self.matrices[0, self._ports :].any(axis=1))

    def least_loss(self, highest: float) -> float:
        """The least 1 / Q of the shorted modes up to so many Hz; or 0, where solves are cheap."""
        if not (self.media and len(self._elastic)):
            return 0.0
        stiffness, loss, mass = (each[np.ix_(*[self._elastic] * 2)] for each in self.matrices)
        flexibilities = np.linalg.eigvals(np.linalg.solve(stiffness + 1j * loss, mass))
        inside = flexibilities[flexibilities.real > (2 * np.pi * 1.1 * highest) ** -2]
        return float(min(np.abs(inside.imag / inside.real), default=0.0))

    def spectra(self) -> tuple[Spectrum, Spectrum]:
        """The bare part's shorted and open modes without loss; right only where the model is."""
        sizes, axes = np.linalg.eigh(self.matrices[2])
        root = np.sqrt(np.maximum(sizes, 0))[:, None] * axes.T
        driven = root[:, : self._ports] @ self.patterns.T
        elastic = self._elastic
        stiffness = self.matrices[0][np.ix_(elastic, elastic)]
        shorted = root[:, elastic] @ np.linalg.solve(stiffness, root[:, elastic].T)
        spectra = []
        for flexibility in (shorted, shorted - driven @ driven.T):
            values, vectors = (each[..., ::-1] for each in np.linalg.eigh(flexibility))
            real = values > 1e-14 * abs(values[0])
            spectra.append(Spectrum.of(values[real], vectors[:, real].T @ driven))
        return spectra[0], spectra[1]
