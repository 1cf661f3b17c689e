"""The fields of a step as a grid for ParaView and PyVista.

Each cell has its own nodes, since stress, field and the normal displacement jump between cells.
"""

import os
import re
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import numpy as np

from ferrofenics.analyses.results.corners import singular_cells
from ferrofenics.analyses.results.principal import largest_principal
from ferrofenics.analyses.results.sampling import Sampler, Snapshot, field_nodes, padded
from ferrofenics.base.arrays import Floats, length
from ferrofenics.base.parallel import on_root, together
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.storage import vtk_files
from ferrofenics.data.storage.files import write_atomically, writing
from ferrofenics.errors import InputError


class FieldGrid:
    def __init__(self, problem: Problem) -> None:
        part, geometry = problem.part, problem.part.geometry
        nodes = field_nodes(problem)
        is_curved = len(nodes) > len(geometry.vertices)
        cells = np.arange(part.cell_count)
        self._sampler = Sampler(problem, nodes, cells)
        points = padded(geometry.points(nodes).reshape(-1, part.dim), 3)
        points[:, part.dim :] = part.height
        self.singular = singular_cells(problem)
        self._problem = problem
        topology: vtk_files.Arrays = {
            "connectivity": np.arange(len(points)),
            "offsets": (cells + 1) * len(nodes),
            "types": np.full(len(cells), part.cell_type.vtk[is_curved], dtype=np.uint8),
        }
        self.shape: dict[str, vtk_files.Arrays] = {
            "Points": {"points": points * part.unit},
            "Cells": topology,
        }

    def sections(self, snapshot: Snapshot) -> dict[str, vtk_files.Arrays]:
        materials, state = self._problem.materials, snapshot.state
        layout = materials.populations
        lambda_p, lambda_s = layout.totals(state.switching, slice(layout.lambda_p, None)).T
        at_nodes = self._sampler(snapshot)
        at_nodes["principal_stress"] = largest_principal(at_nodes["stress"])[..., None]
        return self.shape | {
            "PointData": {name: v.reshape(-1, v.shape[2]) for name, v in at_nodes.items()},
            "CellData": {
                "P": snapshot.polarization,
                "abs_P": length(snapshot.polarization),
                **snapshot.of_laws,
                "lambda_P": lambda_p * materials.saturation_polarization,
                "lambda_S": lambda_s * materials.coercive_field,
                "material": materials.index,
                "cell": self._problem.part.cell_ids,
                "mean_E": snapshot.mean_field,
                "volume": snapshot.volumes
                * self._problem.part.unit**self._problem.spaces.section.measure_dim,
                "singular": self.singular,
            },
        }


def write_grid(comm: MPI.Comm, stem: Path, sections: dict[str, vtk_files.Arrays]) -> None:
    """A .pvtu file, and a piece for each rank that has cells."""
    own = f"{stem.name}-rank-{comm.rank}.vtu" if len(sections["Cells"]["types"]) else None
    with together(comm):
        if own:
            write_atomically(stem.with_name(own), *vtk_files.piece(sections))
    pieces = filter(None, comm.gather(own) or [])
    index = stem.with_name(f"{stem.name}.pvtu")
    on_root(comm, lambda: write_atomically(index, vtk_files.index_of_pieces(sections, pieces)))


def stored_polarization(run: Path, step: int, part: Part) -> Floats:
    """P of this rank's cells in C/m^2, from the fields that every end of a stage has."""
    polarization = np.full((part.cell_count, part.dim), np.nan)
    with together(part.comm):
        with suppress(OSError, ValueError, LookupError):
            for file in (run / "fields").glob(f"step-{step:07d}-rank-*.vtu"):
                cells, values = vtk_files.read_arrays(file, "cell", "P")
                _, theirs, ours = np.intersect1d(cells, part.cell_ids, True, True)
                polarization[ours] = values[theirs, : part.dim]
        if np.isnan(polarization).any():
            raise InputError(
                f"small_signal.after: the fields of step {step} in {run} are missing or damaged. "
                "Measure after the last stage, or run again with --overwrite."
            )
    return polarization


def _series(steps: list[int]) -> bytes:
    return vtk_files.series({step: f"fields/step-{step:07d}.pvtu" for step in steps})


class FieldSeries:
    """fields.pvd, and the files under fields/ that it lists."""

    def __init__(self, run: Path, problem: Problem) -> None:
        self._run, self._folder, self._comm = run, run / "fields", problem.part.comm
        self._steps: list[int] = []

    def keep_until(self, last_step: int) -> None:
        """Drop what an interrupted run wrote after its last checkpoint."""

        def prune() -> list[int]:
            steps = []
            with writing(self._folder):
                self._folder.mkdir(exist_ok=True)
                for file in sorted(self._folder.glob("step-*")):
                    step = int(re.findall(r"\d+", file.name + " 0")[0])
                    if step > last_step or file.suffix == ".partial":
                        file.unlink()
                    elif file.suffix == ".pvtu":
                        steps.append(step)
            return steps

        self._steps = on_root(self._comm, prune)
        on_root(self._comm, self._write_series)

    def _write_series(self) -> None:
        write_atomically(self._run / "fields.pvd", _series(self._steps), durable=False)

    def _extend_series(self) -> None:
        """In place, so that a step costs the same however many came before. --resume mends it."""
        opening = len(_series([])) - len(vtk_files.SERIES_END)
        with writing(path := self._run / "fields.pvd"), path.open("r+b") as file:
            file.seek(-len(vtk_files.SERIES_END), os.SEEK_END)
            file.write(_series(self._steps[-1:])[opening:])

    def write(self, step: int, sections: dict[str, vtk_files.Arrays]) -> None:
        write_grid(self._comm, self._folder / f"step-{step:07d}", sections)
        self._steps.append(step)
        on_root(self._comm, self._extend_series)
