"""Electrodes, and the checks of what the stages ask of them."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from ferrofenics.base.arrays import Floats, Ints, Mask
from ferrofenics.base.parallel import anywhere, total
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.problem.blocked import why_blocked
from ferrofenics.core.problem.materials import CellMaterials
from ferrofenics.data.case.schedule import Ramp
from ferrofenics.data.case.schema import Case
from ferrofenics.data.mesh.raw import Group
from ferrofenics.errors import Faults, InputError, suggestion


def floating_after(ramp: Ramp, floating: frozenset[str]) -> frozenset[str]:
    """The electrodes whose charge is prescribed during a ramp, given those before it."""
    return floating.union(ramp.floating, ramp.groups("charge")).difference(ramp.groups("voltage"))


class Electrodes:
    def __init__(
        self, spaces: Spaces, case: Case, materials: CellMaterials, faults: Faults
    ) -> None:
        self._case, self._materials = case, materials
        names, electric = case.electrodes, materials.electric
        self._part, self._space, self._electric = spaces.part, spaces.potential, electric
        self._section = spaces.section
        self._declared = list(names)
        self.in_field = self._space.in_cells(electric)
        self.groups: dict[str, Group] = {}
        self.dofs: dict[str, Mask] = {}  # [cell, dof of the potential]
        for name in names:
            with faults.collect():
                self._add(name)
        # Electrodes that touch split the charge on their common unknowns.
        self._sharing = np.maximum(sum(dofs.astype(np.int8) for dofs in self.dofs.values()), 1)

    def _add(self, name: str) -> None:
        part = self._part
        if name in self.dofs:
            raise InputError(f'electrodes: "{name}" is listed twice. Remove one.')
        is_facets = any(group.dim == part.dim - 1 for group in part.named(name))
        group = part.group(name, "electrodes", part.dim - 1, *([] if is_facets else [part.dim]))
        is_region = group.dim == part.dim
        if not is_region:
            group = replace(
                group, members=self._section.faces(part, group.members, f"electrodes.{name}")
            )
        dofs = (self._space.in_cells if is_region else self._space.on_facets)(group.members)
        if not anywhere(part.comm, dofs & self.in_field):
            raise InputError(
                f'electrodes: "{name}" touches only elastic material, which has no electric '
                "field. Name the face against the ceramic, or the whole metal region."
            )
        self.groups[name], self.dofs[name] = group, dofs

    def charges(self, reactions: Floats) -> dict[str, float]:
        """From the residual [cell, dof] of Gauss's law, in C/m^2 times the mesh's unit of area."""
        shares = reactions / self._sharing
        sums = total(self._part.comm, [-shares[dofs].sum() for dofs in self.dofs.values()])
        return dict(zip(self.dofs, sums.tolist(), strict=True))

    def voltages(self, potential: Floats) -> dict[str, float]:
        pairs = [(potential[dofs].sum(), dofs.sum()) for dofs in self.dofs.values()]
        sums = total(self._part.comm, pairs)
        return {name: value / count for name, (value, count) in zip(self.dofs, sums, strict=True)}

    def check_names(self, ramp: Ramp, faults: Faults) -> None:
        uses = [(k, g) for k, g in ramp.targets if k in ("voltage", "charge")]
        uses += [("floating", name) for name in set(ramp.floating)]
        for kind, name in sorted(uses):
            if name not in self._declared:
                faults.add(
                    f'{ramp.key}.{kind}: "{name}" is not an electrode. Add it to electrodes = '
                    f"{self._declared}.{suggestion(name, self._declared)}"
                )
            kinds = sorted(k for k, other in uses if other == name)
            if len(kinds) > 1:
                faults.add(f'{ramp.key}: "{name}" is under {" and ".join(kinds)}. Keep one.')

    def check_schedule(self, ramps: Sequence[Ramp], faults: Faults) -> None:
        touching = [
            (a, b)
            for a, b in itertools.combinations(self.dofs, 2)
            if anywhere(self._part.comm, self.dofs[a] & self.dofs[b])
        ]
        voltage = dict.fromkeys(self.dofs, 0.0)
        floating = frozenset[str]()
        patterns = {floating: "electrodes"}
        for ramp in ramps:
            floating = floating_after(ramp, floating)
            patterns.setdefault(floating, f"{ramp.key}.floating")
            voltage |= {g: float(np.sum(v)) for (k, g), v in ramp.targets.items() if k == "voltage"}
            for a, b in list(touching):
                if {a, b} & floating or not np.isclose(voltage[a], voltage[b], rtol=1e-12, atol=0):
                    touching.remove((a, b))
                    faults.add(
                        f'{ramp.key}.voltage: the electrodes "{a}" and "{b}" touch, but are not '
                        "at the same voltage. Leave a gap between them, or make them one group."
                    )
        self._require_fixed_potential(patterns, faults)

    @cached_property
    def _networks(self) -> tuple[Ints, int, Ints]:
        """Each cell's island of field, their count, and the network of islands and electrodes."""
        part = self._part
        island, count = self._space.dofs.components(part.cell_ids, self._electric)
        links = np.zeros((count + len(self.dofs),) * 2)
        for row, dofs in enumerate(self.dofs.values(), start=count):
            links[row, island[self._electric & dofs.any(axis=1)]] = 1
        return island, count, connected_components(total(part.comm, links), directed=False)[1]

    @property
    def joined(self) -> list[set[str]]:
        """The electrodes of each network."""
        _, count, network = self._networks
        names, own = np.array([*self.dofs]), network[count:]
        return [{*names[own == each].tolist()} for each in np.unique(own)]

    def _why_blocked(self, cells: Mask) -> str:
        covered = np.zeros(self._space.dofs.of_cell.shape, dtype=bool)
        for dofs in self.dofs.values():
            covered |= dofs
        closures = self._space.element.entity_closure_dofs[-2]
        bare = ~np.column_stack([covered[:, each].all(axis=1) for each in closures])
        return why_blocked(self._case, self._part, self._materials, bare, cells)

    def warnings(self, ramps: Sequence[Ramp]) -> list[str]:
        """Of driven or read electrodes that an elastic region cuts off from all others."""
        driven = {g for r in ramps for (k, g), v in r.targets.items() if k == "voltage" and v}
        driven.update(self._case.small_signal.floating if self._case.small_signal else ())
        (island, count, network), warnings = self._networks, []
        for name, own in zip(self.dofs, network[count:], strict=True):
            if name in driven and (network[count:] == own).sum() == 1:
                cells = np.isin(island, np.flatnonzero(network[:count] == own))
                if cause := self._why_blocked(cells):
                    warnings.append(
                        f'electrodes: "{name}" takes no charge, since the material under it '
                        f"reaches no other electrode.{cause}"
                    )
        return warnings

    def _require_fixed_potential(self, patterns: dict[frozenset[str], str], faults: Faults) -> None:
        part, (island, count, network) = self._part, self._networks
        for floating, key in patterns.items():
            fixed = network[count:][[name not in floating for name in self.dofs]]
            loose = np.isin(island, np.flatnonzero(~np.isin(network[:count], fixed)))
            if anywhere(part.comm, loose):
                faults.add(
                    f"{key}: nothing fixes the potential of the material at {part.place(loose)}. "
                    "It needs an electrode that is grounded or has a voltage."
                    + self._why_blocked(loose)
                )
                return
