"""The estimated errors of results, and the cells that they come from."""

from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

import numpy as np

from ferrofenics.analyses.accuracy.roughness import Roughness, Smoother, product
from ferrofenics.base.arrays import Floats, dot
from ferrofenics.base.parallel import total
from ferrofenics.data.case.schema import MeshSection
from ferrofenics.data.mesh.part import Part

# By order and term of `Roughness`. They were chosen on the parts of benchmarks/accuracy.py.
_COMMON = {"traction": 1.2, "warping": 0.6, "field": 1.0, "flux": 1.0, "motion": 0.6}
_WEIGHTS = {1: _COMMON | {"stress": 1.6}, 2: _COMMON | {"stress": 0.6}}
_REMANENT = 2.0
_ALARMING = 0.03


@dataclass
class Estimate:
    """Errors are relative, by the name of their result. All methods are collective."""

    part: Part
    errors: dict[str, float] = field(default_factory=dict)
    of_shape: float = 0.0  # the largest share that comes from facets in place of round faces
    _by_cell: dict[str, Floats] = field(default_factory=dict)
    _by_edge: dict[str, Floats] = field(default_factory=dict)

    @property
    def largest(self) -> float:
        return max(self.errors.values(), default=0.0)

    def add(
        self,
        name: str,
        smoother: Smoother,
        pairs: list[tuple[Roughness, Roughness]],
        size: float,
        square: float = 0.0,
    ) -> None:
        """Of a result of this size, which is the work of solutions on their influence functions.

        `square` is that of the angular frequency. The largest error of a name is kept.
        """
        if not size:
            return
        weights = _WEIGHTS[smoother.order] | {"motion": _COMMON["motion"] * square}
        terms = np.zeros((len(weights) + 2, self.part.cell_count))
        for a, b in pairs:
            terms[:-2] += [
                w * product(getattr(a, key), getattr(b, key)) for key, w in weights.items()
            ]
            if a.remanent.shape[2]:
                terms[-2] += _REMANENT * product(a.remanent, b.variation)
            # The work that would be done in what the facets cut off.
            work = smoother.volumes * dot(a.conjugates, b.mean)
            terms[-1] += self.part.missing * (work + square * product(a.mean_motion, b.mean_motion))
        sums = np.abs(total(self.part.comm, np.sum(terms, axis=1))) / size
        self.of_shape = max(self.of_shape, float(sums[-1]))
        if (error := float(sums.sum())) >= self.errors.get(name, 0):
            self.errors[name], cells = error, np.abs(terms).sum(axis=0)
            self._by_cell[name] = cells * error / (total(self.part.comm, cells.sum()) or 1)
            self._by_edge[name] = sum(
                np.sqrt(a.curvature * b.curvature) for a, b in pairs
            ) / size + np.zeros(1)

    def summary(self) -> dict[str, Any]:
        """By the keys of summary.json."""
        cells = self.by_cell(0.5 * self.largest)
        worst = total(self.part.comm, cells.max(initial=0), MPI.MAX)
        return {
            "estimated_error": self.largest,
            "estimated_errors": self.errors,
            "error_of_shape": self.of_shape,
            "error_place": self.part.place(cells >= worst * (1 - 1e-6)),
        }

    def warnings(self, mesh: MeshSection | None) -> list[str]:
        """A tolerance that is not met has its own."""
        if self.largest <= _ALARMING or (mesh and mesh.tolerance):
            return []
        name, place = max(self.errors, key=self.errors.__getitem__), self.summary()["error_place"]
        cause = f"most of all near {place}"
        if self.of_shape > 0.5 * self.largest:
            cause = "since flat facets stand for a round face"
        return [
            f"the mesh is too coarse: {name} may be off by {self.largest:.0%}, {cause}. "
            + ('Set mesh.tolerance = "1 %" to refine it.' if mesh else "Refine the part there.")
        ]

    def by_cell(self, least: float = 0.0) -> Floats:
        """Each cell's part of the errors that exceed `least`."""
        some = (self._by_cell[name] for name, error in self.errors.items() if error >= least)
        return sum(some, np.zeros(self.part.cell_count))

    def by_edge(self, least: float = 0.0) -> Floats:
        """[cell, edge]: how unevenly stress and field change along each."""
        return np.sum(
            [self._by_edge[name] for name, error in self.errors.items() if error >= least], axis=0
        )
