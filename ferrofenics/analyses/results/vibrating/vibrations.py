"""The field files of small signals: mode shapes, and the vibration at a working frequency."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from mpi4py import MPI

import numpy as np

from ferrofenics.analyses.results.fields import FieldGrid, write_grid
from ferrofenics.analyses.results.principal import largest_principal
from ferrofenics.analyses.results.sampling import Sampler, Snapshot, field_nodes, padded
from ferrofenics.base.arrays import Floats, length
from ferrofenics.base.parallel import on_root, total
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.storage.files import write_atomically
from ferrofenics.data.storage.shapes import Shapes, shapes_file
from ferrofenics.data.storage.vtk_files import Arrays, series

_PHASES = np.linspace(0, 2 * np.pi, 32, endpoint=False)


@dataclass(frozen=True)
class Vibration:
    """The fields [cell, node, i] at the largest motion, and a quarter period later."""

    at_nodes: dict[str, Floats]
    phase: float

    @classmethod
    def of(cls, problem: Problem, now: State, later: State) -> Self:
        """From the states at phase 0, and a quarter period later."""
        sampler = Sampler(problem, field_nodes(problem), np.arange(problem.part.cell_count))
        materials = problem.materials
        gradient, hessian = materials.moduli(materials.with_only(materials.initial_p))
        moduli, none = (0 * gradient, hessian), np.zeros(0)
        rest = Snapshot(now, problem.zero(), moduli, moduli, none, none, none, {}, none, none)
        first, second = (sampler(replace(rest, state=each)) for each in (now, later))
        phasors = {name: first[name] - 1j * second[name] for name in first}
        squares = (phasors["u"] ** 2).sum()
        phase = -np.arctan2(*total(problem.part.comm, [squares.imag, squares.real])) / 2
        at_nodes: dict[str, Floats] = {}
        for name, values in phasors.items():
            turned = values * np.exp(1j * phase)
            at_nodes |= {name: turned.real, f"{name}_later": -turned.imag}
        peak = np.full(first["stress"].shape[:2], -np.inf)
        for angle in _PHASES:
            stress = np.cos(angle) * at_nodes["stress"] + np.sin(angle) * at_nodes["stress_later"]
            peak = np.maximum(peak, largest_principal(stress))
        return cls(at_nodes | {"peak_principal_stress": peak[..., None]}, phase)


class Vibrations:
    """`problem` is the linearised one."""

    def __init__(self, problem: Problem, grid: FieldGrid, folder: Path, step: int) -> None:
        self._problem, self._grid, self._comm = problem, grid, problem.part.comm
        self._folder, self._step = folder, step
        self._sampler = Sampler(problem, field_nodes(problem), np.arange(problem.part.cell_count))

    def _write(self, kind: str, name: str, at_nodes: dict[str, Floats], more: Arrays) -> None:
        problem = self._problem
        sections = self._grid.shape | {
            "PointData": {key: v.reshape(-1, v.shape[2]) for key, v in at_nodes.items()},
            "CellData": {
                "material": problem.materials.index,
                "cell": problem.part.cell_ids,
                **more,
            },
        }
        write_grid(self._comm, self._folder / kind / f"step-{self._step:07d}-{name}", sections)

    def mode(self, circuit: str, number: int, primal: Floats) -> None:
        """Scaled so that the largest displacement is 1 nm."""
        basis = self._sampler.basis
        u = padded(basis.displacement(primal), 3)
        scale = 1e-9 / total(self._comm, length(u).max(initial=0), MPI.MAX)
        potential = basis.potential(primal) * self._problem.has_potential[:, None, None]
        self._write(
            "modes", f"{circuit}-{number:03d}", {"u": scale * u, "potential": scale * potential}, {}
        )

    def vibration(self, name: str, vibration: Vibration) -> None:
        phase = np.full(self._problem.part.cell_count, vibration.phase)
        more = {"singular": self._grid.singular, "phase": phase}
        self._write("vibrations", name, vibration.at_nodes, more)

    def film(self, times: list[float], primals: Iterable[Floats]) -> None:
        """The frames of a pulse, and the file that ParaView opens them by."""
        basis, unit, files = self._sampler.basis, self._problem.part.unit, {}
        for number, (time, primal) in enumerate(zip(times, primals, strict=True), start=1):
            potential = basis.potential(primal) * self._problem.has_potential[:, None, None]
            fields = {
                "u": unit * padded(basis.displacement(primal), 3),
                "potential": unit * potential,
            }
            self._write("vibrations", name := f"frame-{number:03d}", fields, {})
            files[time] = f"step-{self._step:07d}-{name}.pvtu"
        path = self._folder / f"vibrations/step-{self._step:07d}-pulse.pvd"
        on_root(self._comm, lambda: write_atomically(path, series(files), durable=False))

    def shapes(self, shapes: Shapes) -> None:
        path = self._folder / shapes_file(self._step)
        on_root(self._comm, lambda: write_atomically(path, shapes.to_bytes(), durable=False))
