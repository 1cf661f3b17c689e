"""The unknowns of the condensed system, and the scaled vector of all unknowns that SNES sees."""

from collections.abc import Sequence
from typing import Self

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from ferrofenics.base.arrays import Floats, Ints, Mask, with_rows
from ferrofenics.base.parallel import total
from ferrofenics.core.fem.spaces import Spaces
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.mechanics.supports import Supports
from ferrofenics.core.system.equations import Equations


def _number(spaces: Spaces, unknown: Mask, extras: int) -> tuple[Ints, int, int]:
    """Global numbers [cell, dof] or -1, this rank's count, and the first of the `extras`."""
    comm, owned = spaces.part.comm, []
    for space in spaces.shared:
        marks = np.zeros(space.dofs.count)
        marks[space.dofs.of_cell[unknown[:, space.columns]]] = 1
        owned.append(np.flatnonzero(space.dofs.largest(marks)[: space.dofs.owned]))
    count = sum(map(len, owned))
    start, parts = comm.exscan(count) or 0, []
    for space, dofs in zip(spaces.shared, owned, strict=True):
        numbers = np.full(space.dofs.count, -1.0)
        numbers[dofs] = start + np.arange(len(dofs))
        start += len(dofs)
        parts.append(space.dofs.largest(numbers)[space.dofs.of_cell])
    is_last = comm.rank == comm.size - 1
    return np.hstack(parts).astype(PETSc.IntType), count + extras * is_last, comm.allreduce(count)


class Numbering:
    """Numbers the shared unknowns that are ever free.

    Each set of tied ones, an electrode that may float or a plane face, is one unknown. Those and
    the multipliers of mean constraints are the extras. They come last, on the last rank.
    """

    @classmethod
    def of(cls, spaces: Spaces, fixed: Mask, tied: Sequence[Mask], multipliers: int) -> Self:
        comm, unknown, extras = spaces.part.comm, ~fixed, len(tied) + multipliers
        unknown[:, spaces.interior] = False
        for dofs in tied:
            unknown &= ~dofs
        numbers, owned, first_extra = _number(spaces, unknown, extras)
        for number, dofs in enumerate(tied, start=first_extra):
            numbers[dofs] = number
        owned_extras = extras * (comm.rank == comm.size - 1)
        return cls(comm, numbers[:, spaces.skeleton], owned, owned_extras, multipliers)

    def subset(self, kept: Mask, cells: Ints | slice = slice(None), multipliers: int = 0) -> Self:
        """Numbers some of the owned unknowns in the same order, as some cells see them."""
        owned, numbers = int(kept.sum()), np.zeros(self.owned)
        numbers[kept] = (self.comm.exscan(owned) or 0) + 1 + np.arange(owned)
        of_cell = self.with_ghosts(numbers)[self.local_of_cell[cells]] - 1
        extras = int(kept[self.owned - self.owned_extras :].sum())
        return type(self)(self.comm, of_cell, owned, extras, multipliers)

    def __init__(
        self,
        comm: MPI.Intracomm,
        of_cell: np.ndarray,
        owned: int,
        owned_extras: int,
        multipliers: int,
    ) -> None:
        """`of_cell` is [cell, skeleton dof], with -1 for an unknown that is fixed."""
        self.comm, self.owned, self.owned_extras = comm, owned, owned_extras
        self.size: int = comm.allreduce(owned)
        self.of_cell: Ints = np.ascontiguousarray(of_cell, dtype=PETSc.IntType)
        self.multipliers: Ints = np.arange(self.size - multipliers, self.size, dtype=PETSc.IntType)
        self.start: int = comm.exscan(self.owned) or 0
        needed = np.unique(np.concatenate([self.of_cell.ravel(), self.multipliers]))
        ghosts = needed[(needed >= 0) & ~self.is_owned(needed)]
        self.local_to_global: Ints = np.concatenate([self.start + np.arange(self.owned), ghosts])
        self._vector = PETSc.Vec().createGhost(ghosts, (self.owned, self.size), comm=comm)

        def local(numbers: Ints) -> Ints:
            """Fixed unknowns point to a spare slot at the end."""
            others = np.where(numbers < 0, len(ghosts), np.searchsorted(ghosts, numbers))
            return np.where(
                self.is_owned(numbers), numbers - self.start, self.owned + others
            ).astype(int)

        self.local_of_cell, self.local_multipliers = local(self.of_cell), local(self.multipliers)

    def is_owned(self, numbers: Ints) -> Mask:
        return (numbers >= self.start) & (numbers < self.start + self.owned)

    def accumulate(self, local_values: Floats) -> Floats:
        """Add the values of owned and ghost unknowns up on their owners."""
        with self._vector.localForm() as local:
            local.array[:] = local_values
        self._vector.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return self._vector.array_r.copy()

    def with_ghosts(self, owned_values: Floats) -> Floats:
        """And with a last 0, for the fixed unknowns."""
        self._vector.array[:] = owned_values
        self._vector.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        with self._vector.localForm() as local:
            return np.append(local.array_r, 0.0)

    def assemble(self, by_cell: Floats, multipliers: Floats | float = 0.0) -> Floats:
        slots = len(self.local_to_global) + 1
        sums = np.bincount(self.local_of_cell.ravel(), by_cell.ravel(), slots).astype(float)
        sums[self.local_multipliers] += multipliers
        return self.accumulate(sums[:-1])

    def touching(self, cells: Mask, columns: Mask | bool = True) -> Mask:
        """These cells, and those that share an unknown of these columns with them. Extras apart."""
        counts = self.assemble(cells[:, None] & np.broadcast_to(columns, self.of_cell.shape))
        counts[self.owned - self.owned_extras :] = 0
        return cells | self.distribute(counts)[0].any(axis=1)

    def distribute(self, owned_values: Floats) -> tuple[Floats, Floats]:
        """The values [cell, skeleton dof], and those of the multipliers."""
        values = self.with_ghosts(owned_values)
        return values[self.local_of_cell], values[self.local_multipliers]


def _inverse_root(values: Floats) -> Floats:
    return np.divide(1, np.sqrt(values), out=np.zeros_like(values), where=values != 0)


class Scaling:
    """Scales each unknown and equation to the square root of an energy.

    That makes the system independent of units and sizes. A held unknown has the scale 0.
    The vector is: this rank's shared unknowns, then its cells' interior, stress and switching.
    """

    def __init__(
        self,
        equations: Equations,
        numbering: Numbering,
        supports: Supports,
        held: Mask,
        in_force: Mask,
    ) -> None:
        spaces, blocks = equations.spaces, equations.blocks
        self._spaces, self.numbering = spaces, numbering
        shapes = 1.0 * ~held  # how far each unknown follows the one that it is tied to
        for plane in supports.planes:
            shapes[:, spaces.mechanical][plane.dofs] *= plane.shape[plane.dofs]
        diagonal = blocks.primal_diagonal * shapes**2
        assembled = numbering.assemble(diagonal[:, spaces.skeleton])
        diagonal[:, spaces.skeleton] = numbering.distribute(assembled)[0]
        self.primal = shapes * _inverse_root(diagonal)
        self.stress = _inverse_root(blocks.compliance_diagonal)
        self.switching = _inverse_root(equations.switching_weights)
        self._switching_rows = np.sqrt(equations.switching_weights)
        squares = np.zeros(supports.multiplier_count)
        for constraint in supports.constraints:
            scaled = constraint.rows * self.primal[constraint.cells, None, spaces.mechanical]
            squares[constraint.multipliers] += (scaled**2).sum(axis=(0, 2))
        self.multipliers = _inverse_root(total(numbering.comm, squares) * in_force)
        self.owned_held: Mask = assembled == 0
        if numbering.comm.rank == numbering.comm.size - 1:
            self.owned_held[numbering.local_multipliers] = self.multipliers == 0
        self._widths = (len(spaces.interior), spaces.stress_size, equations.populations.width)

    @property
    def local_size(self) -> int:
        return self.numbering.owned + len(self.primal) * sum(self._widths)

    def restricted(self, cells: Ints) -> "Scaling":
        """Of some cells alone. What they share with others is held, as are the extras."""
        numbering, is_outside = self.numbering, np.ones(self.numbering.of_cell.shape)
        is_outside[cells] = 0
        kept = ~self.owned_held & (numbering.assemble(is_outside) == 0)
        kept[numbering.owned - numbering.owned_extras :] = False
        part = with_rows(self, cells, "primal", "stress", "switching", "_switching_rows")
        part.numbering, part.multipliers = numbering.subset(kept, cells), np.zeros(0)
        part.owned_held = self.owned_held[kept]
        part.primal[:, self._spaces.skeleton] *= part.numbering.of_cell >= 0
        return part

    def split(self, vector: Floats) -> list[Floats]:
        """Views of the shared, interior, stress and switching parts."""
        cells, owned = len(self.primal), self.numbering.owned
        shared, *local = np.split(vector, owned + cells * np.cumsum([0, *self._widths[:-1]]))
        return [shared, *(x.reshape(cells, n) for x, n in zip(local, self._widths, strict=True))]

    def residual_vector(self, rows: State) -> Floats:
        primal, spaces = rows.primal * self.primal, self._spaces
        parts = (
            self.numbering.assemble(
                primal[:, spaces.skeleton], rows.multipliers * self.multipliers
            ),
            primal[:, spaces.interior],
            rows.stress * self.stress,
            rows.switching * self._switching_rows,
        )
        return np.concatenate([part.ravel() for part in parts])

    def change(self, vector: Floats) -> State:
        shared, interior, stress, switching = self.split(vector)
        primal = np.empty_like(self.primal)
        primal[:, self._spaces.skeleton], multipliers = self.numbering.distribute(shared)
        primal[:, self._spaces.interior] = interior
        return State(
            primal * self.primal,
            stress * self.stress,
            switching * self.switching,
            multipliers * self.multipliers,
        )

    def vector_of(self, change: State) -> Floats:
        """The inverse of `change`, for one that leaves the extras as they are."""
        is_free, skeleton = self.primal != 0, self._spaces.skeleton
        primal = np.divide(
            change.primal, self.primal, out=np.zeros_like(self.primal), where=is_free
        )
        sums, copies = (self.numbering.assemble(each[:, skeleton]) for each in (primal, is_free))
        parts = (
            sums / copies.clip(1),
            primal[:, self._spaces.interior],
            change.stress / self.stress,
            self.switching_part(change.switching),
        )
        return np.concatenate([part.ravel() for part in parts])

    def switching_part(self, change: Floats) -> Floats:
        """The inverse of `change`, for the switching unknowns."""
        return change * self._switching_rows
