"""Physical quantities, in SI, at reference points of some cells."""

from dataclasses import dataclass

import basix
import dolfinx
import numpy as np

from ferrofenics.base.arrays import Floats, Ints
from ferrofenics.core.fem.basis import Basis, ReferenceTables
from ferrofenics.core.fem.kernels import stress_count
from ferrofenics.core.fem.unknowns import State
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.system.equations import Equations, Evaluation


def padded(values: Floats, size: int) -> Floats:
    """Fill the components that 2D lacks with zeros."""
    if values.shape[-1] == size:
        return np.array(values, dtype=float)
    result = np.zeros((*values.shape[:-1], size))
    result[..., : values.shape[-1]] = values
    return result


def field_nodes(problem: Problem) -> Floats:
    """The reference points at which the field files hold values, in VTK's order."""
    part, geometry = problem.part, problem.part.geometry
    degree = max(problem.spaces.order, min(geometry.element.degree, 2))
    nodes = basix.create_element(basix.ElementFamily.P, geometry.cell_type, degree).points
    return nodes[np.argsort(dolfinx.cpp.io.perm_vtk(part.mesh.topology.cell_type, len(nodes)))]


@dataclass(frozen=True)
class Origin:
    """The state at step 0."""

    state: State
    moduli: tuple[Floats, Floats]
    means: Floats


def quantities(z: Floats, conjugates: Floats, initial: Floats, count: int) -> dict[str, Floats]:
    """`conjugates` are strain and D, and `initial` those at step 0. z has `count` stresses."""
    strain = (conjugates - initial)[..., :count]
    strain[..., 3:] /= 2  # the conjugate of a shear stress is the engineering shear
    return {
        "E": padded(z[..., count:], 3),
        "D": padded(conjugates[..., count:], 3),
        "strain": padded(strain, 6),
        "stress": padded(z[..., :count], 6),
    }


@dataclass(frozen=True)
class Snapshot:
    """A state, with its displacement and strain counted from the initial one."""

    state: State
    origin: State
    moduli: tuple[Floats, Floats]  # g and H
    origin_moduli: tuple[Floats, Floats]
    polarization: Floats  # in C/m^2; zero outside ferroelectrics
    mean_field: Floats  # over each cell
    volumes: Floats  # in the mesh's unit
    of_laws: dict[str, Floats]  # their further results, by cell
    means: Floats  # of stress and field over each cell
    origin_means: Floats

    @classmethod
    def of(cls, equations: Equations, at: Evaluation, origin: Origin) -> "Snapshot":
        materials, state = equations.materials, at.state
        polarization = padded(
            at.q[:, : equations.dim] * materials.saturation_polarization[:, None], 3
        )
        field = at.samples.mean[:, equations.stress_count :] * materials.electric[:, None]
        return cls(
            state,
            origin.state,
            (at.gradient, at.hessian),
            origin.moduli,
            polarization,
            padded(field, 3),
            equations.volumes,
            materials.outputs(at.q),
            at.samples.mean,
            origin.means,
        )


class Sampler:
    def __init__(self, problem: Problem, points: Floats, cells: Ints) -> None:
        self.cells, self.basis = cells, Basis(ReferenceTables(problem.spaces, points), cells)
        self._unit, self._count = problem.part.unit, stress_count(problem.part.dim)
        self._electric = problem.materials.electric[cells, None, None]
        self._has_potential = problem.has_potential[cells, None, None]

    def _z_and_conjugates(
        self, state: State, moduli: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats]:
        cells = self.cells
        if state.stress[cells].any() or state.primal[cells].any():
            field = self.basis.electric_field(state.primal[cells]) * self._electric
            z = np.dstack([self.basis.stress(state.stress[cells]), field])
        else:  # the usual initial state
            z = np.zeros((len(cells), 1, moduli[0].shape[1]))
        return z, -(moduli[0][cells, None] + z @ moduli[1][cells])

    def __call__(self, snapshot: Snapshot) -> dict[str, Floats]:
        """Each quantity as [cell, point, component]."""
        count, primal = self._count, snapshot.state.primal[self.cells]
        displacement = self.basis.displacement(primal - snapshot.origin.primal[self.cells])
        z, conjugates = (
            np.broadcast_to(each, (*displacement.shape[:2], each.shape[2]))
            for each in self._z_and_conjugates(snapshot.state, snapshot.moduli)
        )
        initial = self._z_and_conjugates(snapshot.origin, snapshot.origin_moduli)[1]
        return {
            "u": padded(displacement * self._unit, 3),
            "potential": self.basis.potential(primal) * self._unit * self._has_potential,
            **quantities(z, conjugates, initial, count),
        }
