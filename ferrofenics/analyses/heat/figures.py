"""A part's heat as the figures, tables and field of the results."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import basix
import numpy as np

from ferrofenics.analyses.heat.balance import Balance, Round, Source
from ferrofenics.analyses.heat.conduction import Conduction
from ferrofenics.analyses.results.sampling import field_nodes
from ferrofenics.base.arrays import Floats, batches
from ferrofenics.base.parallel import total
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.case.ambient import curie_doubt
from ferrofenics.errors import Runaway

_MOST_SPANS = 5  # of the length over which a cold end cools its stack, in one cell


@dataclass(frozen=True)
class Heating:
    figures: dict[str, Any]  # of the steady state
    warming: dict[str, Floats]  # columns, at the given times and between them
    temperature: Floats  # [cell, node of the field files]
    source: Floats
    warnings: list[str]


class _Gauge:
    """Seeks the hottest point on a lattice, since it may lie inside a cell."""

    def __init__(self, problem: Problem, conduction: Conduction) -> None:
        self._part, self._conduction = problem.part, conduction
        self._layers, cell = problem.layers, problem.part.geometry.cell_type
        self._points = basix.create_lattice(cell, 6, basix.LatticeType.equispaced, True)
        self._shapes = conduction.shapes(self._points).T

    def _peaks(self, field: Floats) -> Floats:
        pieces = (field[batch] @ self._shapes for batch in batches(len(field), len(self._points)))
        return np.concatenate([[], *(each.max(axis=1) for each in pieces)])

    def hottest(self, field: Floats) -> float:
        return float(total(self._part.comm, self._peaks(field).max(initial=0), MPI.MAX))

    def place(self, field: Floats) -> list[float]:
        """Of equally hot ones, the same on any number of ranks."""
        level = self.hottest(field) - 1e-6
        cells = np.flatnonzero(self._peaks(field) >= level)
        own = self._part.geometry.points(self._points, cells)[field[cells] @ self._shapes >= level]
        own[:, -1] *= self._layers
        places = np.concatenate(self._part.comm.allgather(own.round(9)))
        return (places[np.lexsort(places.T)[0]] + 0.0).tolist()

    def state(self, source: Floats, field: Floats, bound: float = np.inf) -> dict[str, float]:
        return {
            "power": self._conduction.watts(source),
            "max_temperature": min(self.hottest(field), bound),
            "mean_temperature": self._conduction.mean(self._conduction.by_cell(field)),
        }


def _stack_warnings(problem: Problem, conduction: Conduction, steady: Round) -> list[str]:
    """The layer's few cells span the whole stack, and may miss how it cools towards an end."""
    part, field = problem.part, steady.field
    heights = np.ptp(part.geometry.offsets[..., -1], axis=1) * part.unit * problem.layers
    extremes = [x.max(initial=-np.inf) for x in (field, -field, heights)]
    high, low, height = total(part.comm, extremes, MPI.MAX) * [1, -1, 1]
    assert problem.case.heat is not None
    if problem.layers == 1 or (rise := high - problem.case.heat.ambient) >= 2 * (high - low):
        return []
    conductivity = conduction.mean(problem.materials.of_cells("thermal_conductivity", 0))
    spans = height * np.sqrt(conduction.mean(steady.source) / (conductivity * max(rise, 1e-6)))
    return [
        f"heat: the cells are too long for the whole stack, so its temperature may be off by over "
        f"3%. Give the layer {int(np.ceil(spans / 3))} times as many cells through its thickness."
    ] * bool(spans > _MOST_SPANS)


def find_heating(problem: Problem, source: Source, pause: Callable[[], None]) -> Heating:
    heat = problem.case.heat
    assert heat is not None
    conduction = Conduction(problem, heat.ambient)
    gauge, balance = _Gauge(problem, conduction), Balance(problem, conduction, pause)
    steady = balance.steady(source)
    instants = balance.warming(heat.times) if heat.times else ()
    rows = [{"time": each[0]} | gauge.state(*each[1:]) for each in instants]
    conduction.destroy()
    hottest, margins, warnings = {}, [], _stack_warnings(problem, conduction, steady)
    for index, (name, material) in enumerate(problem.case.materials.items()):
        hottest[name] = gauge.hottest(steady.field[problem.materials.index == index])
        fault, warning = curie_doubt(name, material, hottest[name])
        if curie := material.curie_temperature:
            margins.append(curie - hottest[name])
            if fault:
                share = (curie - heat.ambient) / (hottest[name] - heat.ambient)
                raise Runaway(f"heat: {fault} It stays below that up to {source.lowered(share)}.")
        warnings += [warning] if warning else []
    figures = {
        **gauge.state(steady.source, steady.field),
        "hottest_place": gauge.place(steady.field),
        "max_temperatures": hottest,
        **({"curie_margin": min(margins)} if margins else {}),
        "rounds": len(balance.rounds),
    }
    warming = {key: np.array([row[key] for row in rows]) for key in (rows[0] if rows else ())}
    at_nodes = steady.field @ conduction.shapes(field_nodes(problem)).T
    return Heating(figures, warming, at_nodes, steady.source, warnings)
