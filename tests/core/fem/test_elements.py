"""Zero-energy modes, the patch test, convergence rates and locking."""

import numpy as np
import pytest

from ferrofenics import ConvergenceError
from ferrofenics.core.fem.basis import Basis, ReferenceTables, volume_work
from ferrofenics.core.fem.kernels import COMPONENTS
from ferrofenics.core.solver.newton import Task
from ferrofenics.data.mesh.geometry import cell_rule
from ferrofenics.data.mesh.prisms import orientations

from helpers import (
    CERAMIC,
    DATA_SHEET,
    FACES,
    SHAPES,
    STEEL,
    block,
    columns_of,
    dimension,
    full_tensors,
    pytest_under_mpi,
    simulate,
    solve,
)

every_element = pytest.mark.parametrize(
    ("shape", "order"), [(s, k) for s in SHAPES for k in (1, 2)]
)


def bend(x):
    """Curves the planes x, y = const, and leaves them extruded in z."""
    bent = x.copy()
    bent[:, :2] += 0.15 * np.sin(2 * x[:, 1::-1])
    return bent


@every_element
@pytest.mark.parametrize(
    ("distort", "extruded", "warp"),
    [(0, False, None), (0.25, False, None), (0.25, True, None), (0, False, bend)],
)
def test_only_rigid_motions_have_no_energy(shape, order, distort, extruded, warp):
    part = block(shape, 2, distort=distort, extruded=extruded and dimension(shape) == 3, warp=warp)
    stepper = simulate(part, STEEL, [{"steps": 1}], model={"order": order}).stepper
    energies = np.linalg.eigvalsh(stepper.equations.blocks.stiffness.stored)
    relative, rigid = energies / energies[:, -1:], 3 * (part.dim - 1)
    assert np.abs(relative[:, :rigid]).max() < 1e-13
    assert relative[:, rigid].min() > 1e-8


def patch_errors(shape, order, distort, extruded=False):
    """The largest errors of stress and displacement under a constant stress, as fractions."""
    part, dim = block(shape, 2, distort=distort, shuffle=True, extruded=extruded), dimension(shape)
    stress = np.zeros((3, 3))
    stress[:dim, :dim] = 1e6 * np.array([[3, 1, -2], [1, -4, 0.5], [-2, 0.5, 2]])[:dim, :dim]
    tractions = {
        name: list(sign * stress[axis, :dim])
        for axis, names in enumerate(FACES[:dim])
        for sign, name in zip((-1, 1), names, strict=True)
    }
    simulation = simulate(
        part, STEEL, [{"steps": 1, "traction": tractions}], model={"order": order}
    )
    list(simulation.steps())
    fields = simulation.fields()
    strain = (1.3 * stress - 0.3 * np.trace(stress) * np.eye(3)) / 2e11
    displacement = (fields.points - 0.5e-3)[:, :dim] @ strain[:dim, :dim]
    return (
        np.abs(fields["stress"] - [stress[pair] for pair in COMPONENTS]).max() / 4e6,
        np.abs(fields["u"][:, :dim] - displacement).max() / np.abs(displacement).max(),
    )


@every_element
def test_patch(shape, order):
    error = max(patch_errors(shape, order, 0.3, extruded=shape in ("hexahedron", "prism")))
    print("patch", shape, order, error)
    assert error < 1e-9


def test_constant_stress_nearly_holds_on_distorted_hexahedra():
    """It is not in the space there. The error is of second order in the distortion."""
    coarse, fine = (patch_errors("hexahedron", 1, distort)[0] for distort in (0.1, 0.05))
    print("patch on distorted hexahedra", coarse, fine)
    assert coarse < 0.05
    assert fine < 0.6 * coarse


@every_element
def test_free_curved_cells_pole_without_stress(shape, order):
    """Their outer walls are parallel to the field, so it is uniform."""

    def swell(x):
        return x + 0.1 * np.prod(np.sin(np.pi * x), axis=1)[:, None]

    warp = bend if shape in ("hexahedron", "prism") else swell
    electrodes = FACES[dimension(shape) - 1]
    history = solve(
        block(shape, 2, shuffle=True, warp=warp),
        CERAMIC,
        [{"steps": 1, "voltage": {electrodes[1]: 2000}}],
        model={"order": order},
        electrodes=list(electrodes),
        probes={"all": "body"},
    )
    assert history["all.min_abs_P"][-1] == pytest.approx(0.3, rel=1e-5)
    assert abs(history["all.max_principal_stress"][-1]) < 1e-5 * 1e10 * 0.002


@pytest.mark.parametrize("shape", ["tetrahedron", "hexahedron"])
def test_the_orientations_of_prisms_are_coded_as_dolfinx_codes_others(shape):
    part = block(shape, 2, shuffle=True)
    numbers = part.vertices.index_map.local_to_global(part.vertices.of_cell.ravel())
    assert (orientations(shape, numbers.reshape(part.cell_count, -1)) == part.orientations).all()


@pytest.mark.mpi
def test_elements_on_two_ranks():
    pytest_under_mpi(f"{__file__}::test_patch")


def sines(x):
    """The product of sin(pi x_i), with its gradient and Hessian."""
    dim = x.shape[-1]
    factors = np.stack(
        [np.sin(np.pi * x), np.pi * np.cos(np.pi * x), -(np.pi**2) * np.sin(np.pi * x)]
    )

    def derivative(*axes):
        return np.prod([factors[axes.count(i), ..., i] for i in range(dim)], axis=0)

    gradient = np.stack([derivative(i) for i in range(dim)], axis=-1)
    rows = [np.stack([derivative(i, j) for j in range(dim)], axis=-1) for i in range(dim)]
    return derivative(), gradient, np.stack(rows, axis=-1)


def manufactured_errors(shape, order, cells):
    """L2 errors of u, potential and stress for u = a sines and potential = b sines."""
    part, dim = block(shape, cells, unit="m", shuffle=shape == "prism"), dimension(shape)
    axis, a, b = [1.0, 2.0, -1.5][:dim], np.array([1e-6, -2e-6, 1.5e-6])[:dim], 2e3
    compliance, d, permittivity = full_tensors(DATA_SHEET, axis)
    stiffness = np.linalg.pinv(compliance.reshape(9, 9), 1e-9).reshape(3, 3, 3, 3)
    e = np.einsum("kab,abij->kij", d, stiffness)
    clamped = (permittivity - np.einsum("kij,lij->kl", e, d))[:dim, :dim]
    stiffness, e = stiffness[:dim, :dim, :dim, :dim], e[:dim, :dim, :dim]
    # Stress and D are these tensors times the gradient of the sines.
    to_stress = np.einsum("ijkl,k->ijl", stiffness, a) + b * e.transpose(1, 2, 0)
    to_flux = np.einsum("kil,i->kl", e, a) - b * clamped

    faces = [name for pair in FACES[:dim] for name in pair]
    material = {
        "type": "piezoelectric",
        "regions": ["body"],
        "poling_direction": axis,
        **DATA_SHEET,
    }
    sections = {"electrodes": faces, "supports": dict.fromkeys(faces, "clamp"), "plane": "strain"}
    stepper = simulate(part, material, [{"steps": 1}], model={"order": order}, **sections).stepper
    spaces, start = stepper.equations.spaces, stepper.start()
    stepper.check_options()
    rule = cell_rule(part.geometry.cell_type, 2 * order + 4)
    basis, weights = (
        Basis(ReferenceTables(spaces, rule.points), slice(None)),
        part.geometry.measures(rule),
    )
    value, gradient, hessian = sines(part.geometry.points(rule.points))

    def force(x, _):
        return -np.einsum("ijl,cqjl->cqi", to_stress, sines(x)[2])[:, :, None]

    charge = np.einsum("kl,cqkl->cq", to_flux, hessian)
    loads = np.hstack(
        [
            volume_work(spaces, np.arange(part.cell_count), force)[:, 0],
            -np.einsum("cq,cqn->cn", weights * charge, basis.potential()[:, :, 0]),
        ]
    )
    outcome = stepper.newton.solve(start.state, Task(start.evaluation, start.p[:, None], loads))
    state, stress = outcome.evaluation.state, np.einsum("ijl,cql->cqij", to_stress, gradient)
    in_plane = [(row, pair) for row, pair in enumerate(COMPONENTS) if max(pair) < dim]
    found = basis.stress(state.stress)
    errors = (
        basis.displacement(state.primal) - value[..., None] * a,
        basis.potential(state.primal) - value[..., None] * b,
        np.stack([found[..., row] - stress[..., i, j] for row, (i, j) in in_plane], axis=-1),
    )
    return np.array([np.sqrt(np.einsum("cq,cqi->", weights, error**2)) for error in errors])


@every_element
@pytest.mark.slow
def test_manufactured_coupled_solution_converges(shape, order):
    """Theory gives k + 1 for displacement and potential, and at least k for stress."""
    sizes = (8, 16) if dimension(shape) == 2 else (6, 8) if order == 1 else (3, 4)
    coarse, fine = (manufactured_errors(shape, order, cells) for cells in sizes)
    rates = np.log(coarse / fine) / np.log(sizes[1] / sizes[0])
    print("rates", shape, order, rates.round(2))
    assert (rates > np.array([order + 1, order + 1, order]) - 0.25).all(), rates


def cantilever_error(shape, aspect, cells=10):
    dim, length = dimension(shape), cells * aspect
    part = block(shape, [cells, 1, 1][:dim], [length, 1, aspect][:dim])
    stages = [{"steps": 1, "traction": {"right": [0, 1.0, 0][:dim]}}]
    material = STEEL | {"poissons_ratio": 0}  # so that a wide strip is a beam too
    history = solve(part, material, stages, supports={"left": "clamp"}, probes={"tip": "right"})
    timoshenko = 1e-3 * (4 * length**3 + 2.4 * length) / 2e11
    return abs(history["tip.u_y"][-1] / timoshenko - 1)


@pytest.mark.parametrize(
    ("shape", "aspect"),
    [("quadrilateral", a) for a in (1, 10, 100, 1000)] + [("hexahedron", a) for a in (1, 10, 100)],
)
def test_one_layer_of_cells_does_not_lock(shape, aspect):
    error = cantilever_error(shape, aspect)
    print("error", shape, aspect, error)
    assert error < 0.02


@pytest.mark.parametrize("aspect", [1, 10, 100])
@pytest.mark.parametrize(("shape", "order"), [("prism", None), ("prism", 2), ("tetrahedron", None)])
@pytest.mark.slow
def test_a_plate_of_one_layer_bends_as_a_beam(shape, order, aspect):
    part = block(shape, [10, 4, 1], [10 * aspect, 4 * aspect, 1], distort=0.2, extruded=True)
    simulation = simulate(
        part,
        STEEL | {"poissons_ratio": 0},
        [{"steps": 1, "traction": {"right": [0, 0, 1.0]}}],
        model={"order": order} if order else {},
        supports={"left": "clamp"},
        probes={"tip": "right"},
    )
    assert simulation.problem.spaces.order == (order or 1 + (shape != "prism"))
    timoshenko = 1e-3 * (4e3 * aspect**3 + 24 * aspect) / 2e11
    error = abs(columns_of(simulation)["tip.u_z"][-1] / timoshenko - 1)
    print("error", shape, order, aspect, error)
    assert error < 0.02
    assert not simulation.warnings


@pytest.mark.parametrize("shape", ["triangle", "tetrahedron", "prism"])
def test_cells_that_would_lock_get_order_2_or_a_warning(shape):
    assert cantilever_error(shape, 10) < 0.01
    part = block(shape, [10, 1, 1][: dimension(shape)], [100, 1, 10][: dimension(shape)])
    load = {"steps": 1, "traction": {"right": [0, 1.0, 0]}}
    sections = {"model": {"order": 1}, "supports": {"left": "clamp"}, "probes": {"tip": "right"}}
    list((simulation := simulate(part, STEEL, [load], **sections)).steps())
    simulation.estimated_error()
    assert "too coarse" in simulation.error_warnings()[0]


def test_round_off_does_not_make_a_thin_plate_depend_on_its_numbering():
    deflections = [
        solve(
            block("prism", [2, 2, 1], [40, 40, 1], shuffle=shuffle),
            STEEL,
            [{"steps": 1, "traction": {"right": [0, 0, 1.0]}}],
            model={"order": 2},
            supports={"left": "clamp"},
            probes={"tip": "right"},
        )["tip.u_z"][-1]
        for shuffle in (False, True)
    ]
    assert deflections[0] == pytest.approx(deflections[1], rel=1e-7, abs=0)


def test_fine_tetrahedra_keep_order_1():
    simulation = simulate(block("tetrahedron", 10), STEEL, [{"steps": 1}])
    assert (simulation.problem.spaces.order, simulation.warnings) == (1, [])


def test_a_slender_beam_returns_when_it_is_unloaded():
    part = block("quadrilateral", [10, 1], [5000, 1])
    stages = [{"steps": 1, "traction": {"right": [0, load]}} for load in (1, 0, 0, -2)]
    history = solve(part, STEEL, stages, supports={"left": "soft_clamp"}, probes={"tip": "right"})
    bernoulli = 1e-3 * 4 * 5000**3 / 2e11
    np.testing.assert_allclose(history["tip.u_y"] / bernoulli, [0, 1, 0, 0, -2], atol=1e-4)


def test_a_strong_field_does_not_hide_that_a_beam_is_slender():
    part, glass = (
        block("quadrilateral", [10, 1], [5000, 1]),
        {"type": "dielectric", "permittivity": 1e-8},
    )
    stages = [{"steps": 1, "traction": {"right": [0, 1e-3]}, "voltage": {"top": 1000}}]
    sections = {"supports": {"left": "soft_clamp"}, "probes": {"tip": "right"}}
    history = solve(part, STEEL | glass, stages, electrodes=["top", "bottom"], **sections)
    assert history["tip.u_y"][1] == pytest.approx(1e-6 * 4 * 5000**3 / 2e11, rel=1e-4)


def test_a_part_too_slender_for_double_precision_is_not_answered_wrongly():
    with pytest.raises(ConvergenceError, match="too slender"):
        cantilever_error("quadrilateral", 1e5)
