"""Rigid motions: which of them the supports leave free, and their removal."""

from collections.abc import Sequence
from functools import cached_property

from mpi4py import MPI

import numpy as np
from scipy.linalg import null_space

from ferrofenics.base.arrays import Floats, Ints, Mask, batches, dot, times
from ferrofenics.base.parallel import total
from ferrofenics.core.fem.basis import interpolate, sides_of, volume_work
from ferrofenics.core.fem.spaces import Spaces

# A motion slides along a face if its normal part is below a thousandth (squared here). That
# covers the rotation along a circle of second-order cells.
_SLIDING = 1e-6
# The same share for a rotation in a circle of about ten straight facets.
_FACETED = 0.035
# Faces that differ by less than this angle hold the same motions.
_PARALLEL = 1e-4


def _canonical_basis(vectors: Floats) -> Floats:
    """A basis of the columns' span that round-off, and so the partition, does not change."""
    orthonormal = np.linalg.qr(vectors)[0]
    generic = np.sin(np.arange(1, vectors.size + 1) ** 2).reshape(vectors.shape)
    left, _, right = np.linalg.svd(orthonormal.T @ generic)
    return orthonormal @ left @ right


class RigidMotions:
    """Translations and rotations of each body, about its centre and of comparable size."""

    def __init__(self, spaces: Spaces) -> None:
        self.spaces, self.part = spaces, spaces.part
        geometry = self.part.geometry
        self.body, self.body_count = self.part.bodies
        self.count = spaces.section.motion_count
        self._cells = np.arange(self.part.cell_count)
        volume = self.sum_by_body(geometry.volumes, self._cells)
        moment = self.sum_by_body(geometry.volumes[:, None] * geometry.centres, self._cells)
        self._centres = moment / volume[:, None]
        offsets = geometry.centres - self._centres[self.body]
        spread = geometry.volumes * (dot(offsets, offsets) + geometry.diameters**2 / 12)
        self._radii = np.sqrt(self.sum_by_body(spread, self._cells) / volume)

    def local_sum_by_body(self, values: Floats, cells: Ints) -> Floats:
        sums = np.zeros((self.body_count, *values.shape[1:]))
        np.add.at(sums, self.body[cells], values)
        return sums

    def sum_by_body(self, values: Floats, cells: Ints) -> Floats:
        return total(self.part.comm, self.local_sum_by_body(values, cells))

    def at(self, points: Floats, cells: Ints) -> Floats:
        """[cell, point, motion, i]"""
        body = self.body[cells]
        arms = (points - self._centres[body, None]) / self._radii[body, None, None]
        return self.spaces.section.rigid_motions(arms)

    def linear_fields(self, body: int) -> Floats:
        """[1 + axis, motion, i]: the values at x = 0, and the slopes."""
        motions, dim = self.spaces.section.rigid_motions, self.part.dim
        slopes = (motions(np.eye(dim)) - motions(np.zeros(dim))) / self._radii[body]
        return np.concatenate([motions(-self._centres[[body]] / self._radii[body]), slopes])

    def translation(self, direction: Floats) -> Floats:
        """The combination of the motions that is nearest to a translation."""
        return self.spaces.section.rigid_motions(np.zeros(self.part.dim)) @ direction

    @cached_property
    def dofs(self) -> Floats:
        """[cell, motion, dof of u and normal u]"""
        dofs = np.zeros((len(self._cells), self.count, self.spaces.mechanical.stop))
        for batch in batches(len(self._cells), 2000):
            dofs[batch] = interpolate(self.spaces, self.at, self._cells[batch])
        return dofs

    @cached_property
    def moments(self) -> Floats:
        """The cell integrals of motion . u, as [cell, motion, dof]."""
        return volume_work(self.spaces, self._cells, self.at)

    def sliding(self, sides: Mask, smoothed: bool = False) -> dict[int, Floats]:
        """For each body that has some of the sides: the motions [motion, k] along them.

        `smoothed` adds those that only the tilt of the facets of a round face holds.
        """
        grams = np.zeros((self.body_count, 2, self.count, self.count))
        fluxes, areas = np.zeros((self.body_count, self.count)), np.zeros(self.body_count)
        for each in sides_of(self.spaces, sides):
            motions = self.at(each.points, each.cells)
            normal = dot(motions, each.normals[:, :, None])[..., None]
            for slot, values in enumerate((motions, normal)):
                gram = np.einsum("cq,cqai,cqbi->cab", each.weights, values, values)
                grams[:, slot] += self.local_sum_by_body(gram, each.cells)
            flux = np.einsum("cq,cqa->ca", each.weights, normal[..., 0])
            fluxes += self.local_sum_by_body(flux, each.cells)
            areas += self.local_sum_by_body(each.weights.sum(axis=1), each.cells)
        result, fluxes, areas = {}, total(self.part.comm, fluxes), total(self.part.comm, areas)
        for body, (whole, across) in enumerate(total(self.part.comm, grams)):
            if whole.any():
                sizes, axes = np.linalg.eigh(whole)
                unit = axes / np.sqrt(np.maximum(sizes, 1e-14 * sizes[-1]))
                shares, combinations = np.linalg.eigh(unit.T @ across @ unit)
                motions = unit @ combinations
                # The tilts of facets cancel, while those of a tapered face add up.
                cancels = (fluxes[body] @ motions) ** 2 < 0.1 * shares * areas[body]
                slides = (shares < _SLIDING) | (smoothed & cancels & (shares < _FACETED))
                result[body] = _canonical_basis(motions[:, slides])
        return result

    def free(self, allowed: Sequence[dict[int, Floats]], angle: float = _PARALLEL) -> list[Floats]:
        """The motions [motion, k] of each body that every one of its supports allows."""
        result = []
        for body in range(self.body_count):
            slides = [each[body] for each in allowed if body in each]
            held = [null_space(s.T).T if s.size else np.eye(self.count) for s in slides]
            free = null_space(np.vstack(held), angle) if held else np.eye(self.count)
            result.append(_canonical_basis(free))
        return result


class Gauge:
    """Removes free motions: pins unknowns for the solve, and makes the mean motion zero after."""

    def __init__(
        self, motions: RigidMotions, free: list[Floats], moments: Floats | None = None
    ) -> None:
        """`moments` weighs the mean otherwise than by volume."""
        self._motions, self._free = motions, free
        self._cells = np.arange(motions.part.cell_count)
        self._needed = any(each.size for each in free)
        if self._needed:
            self._moments = motions.moments if moments is None else moments
            products = self._moments @ np.swapaxes(motions.dofs, 1, 2)
            inertia = motions.sum_by_body(products, self._cells)
            self._projections = np.array(
                [f @ np.linalg.solve(f.T @ m @ f, f.T) for f, m in zip(free, inertia, strict=True)]
            )

    def remove_from(self, primal: Floats) -> None:
        if self._needed:
            motions = self._motions
            displacement = primal[:, motions.spaces.mechanical]
            moments = motions.sum_by_body(times(self._moments, displacement), self._cells)
            amounts = times(self._projections, moments)[motions.body]
            displacement -= np.einsum("cm,cmn->cn", amounts, motions.dofs)

    def balance(self, loads: Floats) -> None:
        """Take out of loads [cell, dof] the part that would drive the free motions."""
        if self._needed:
            motions = self._motions
            forces = loads[:, motions.spaces.mechanical]
            resultants = motions.sum_by_body(times(motions.dofs, forces), self._cells)
            amounts = times(self._projections, resultants)[motions.body]
            forces -= np.einsum("cm,cmn->cn", amounts, self._moments)

    def pins(self, stiffness: Floats, candidates: Mask) -> Mask:
        """One unknown [cell, dof] per free motion, picked far apart by pivoting."""
        motions, part = self._motions, self._motions.part
        pins = np.zeros(candidates.shape, dtype=bool)
        if not self._needed:
            return pins
        # Breaks ties in the same way on any number of ranks.
        serial = part.cell_ids[:, None] * pins.shape[1] + np.arange(pins.shape[1])
        weights = np.sqrt(stiffness) * candidates * (1 + 0.01 * np.sin(serial))
        for body, free in enumerate(self._free):
            cells = np.flatnonzero(motions.body == body)
            rows = np.einsum("cmn,mk->cnk", motions.dofs[cells], free) * weights[cells, :, None]
            for _ in range(free.shape[1]):
                sizes = dot(rows, rows)
                best = np.unravel_index(sizes.argmax(), sizes.shape) if len(cells) else ()
                _, rank = part.comm.allreduce((sizes.max(initial=0), part.comm.rank), MPI.MAXLOC)
                if rank == part.comm.rank:
                    pins[cells[best[0]], best[1]] = True
                pivot = part.comm.bcast(rows[best].copy(), root=rank)
                rows -= (rows @ pivot)[..., None] * pivot / (pivot @ pivot)
        shared = (motions.spaces.displacement, motions.spaces.normal)
        return np.hstack(
            [space.dofs.sum_over_cells(pins[:, space.columns]) > 0 for space in shared]
        )
