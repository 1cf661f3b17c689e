"""Sets of nodes as groups: the facets that they span, or else points."""

from collections.abc import Mapping

import numpy as np

from ferrofenics.base.arrays import Ints
from ferrofenics.data.mesh.raw import SourceGroup, SourceMesh, row_numbers


class NodeSets:
    def __init__(self, mesh: SourceMesh) -> None:
        self._dim, self._count = mesh.dim, len(mesh.points)
        self.sides = np.concatenate(mesh.sides())
        numbers = row_numbers(self.sides)
        self.outer = self.sides[np.bincount(numbers)[numbers] == 1]

    def spanned(self, nodes: Ints) -> tuple[int, Ints]:
        """The dimension and the members. Inner facets count only if outer ones miss a node."""
        marked = np.zeros(self._count + 1, dtype=bool)
        marked[nodes] = marked[-1] = True  # which is the padding of the keys
        outer, every = (each[marked[each].all(axis=1)] for each in (self.outer, self.sides))
        if not len(every):
            return 0, np.unique(nodes)
        return self._dim - 1, outer if np.isin(every[every >= 0], outer).all() else every

    def beside(
        self, groups: list[SourceGroup], sets: Mapping[str, Ints], notes: list[str]
    ) -> list[SourceGroup]:
        """Groups for those sets whose name no group of cells or facets has."""
        taken = {g.name.strip().casefold() for g in groups if g.dim >= self._dim - 1}
        if twins := [name for name in sets if name.casefold() in taken]:
            notes.append(
                f"the groups of nodes {', '.join(twins)} give way to the groups of elements with "
                "the same names"
            )
        return [
            SourceGroup(name, None, *self.spanned(nodes), is_implied=True)
            for name, nodes in sets.items()
            if name not in twins
        ]
