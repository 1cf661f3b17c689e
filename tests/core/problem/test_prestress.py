"""Residual stress, bolts and large deflection, against closed forms and publications."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import ferrofenics
from ferrofenics import ConvergenceError
from ferrofenics.core.fem.basis import interpolate

from helpers import (
    CERAMIC,
    SHAPES,
    STEEL,
    block,
    columns_of,
    dimension,
    pytest_under_mpi,
    simulate,
    solve,
)

LARGE = {"large_deflection": True}
PLATES = {"electrodes": ["top", "bottom"]}
GLASS = STEEL | {"type": "dielectric", "permittivity": 1e-10, "density": 7800}
INCH, PSI = 0.0254, 6894.757


def measured(simulation):
    list(simulation.steps())
    return simulation.small_signal()


def warnings_of(simulation):
    list(simulation.steps())
    simulation.estimated_error()
    return "".join(simulation.error_warnings())


@pytest.mark.parametrize("shape", SHAPES)
def test_a_region_that_is_held_has_its_residual_stress(shape):
    given = (
        [5e6, -2e6, 3e6, 0, 0, 1e6] if dimension(shape) == 2 else [5e6, -2e6, 3e6, 4e5, 7e5, 1e6]
    )
    faces = ["left", "right", "top", "bottom", "front", "back"][: 2 * dimension(shape)]
    history = solve(
        block(shape, 2, distort=0.1, extruded=dimension(shape) == 3),
        STEEL,
        [{"steps": 2, "residual_stress": {"body": given}}],
        plane="strain",
        supports=dict.fromkeys(faces, "clamp"),
        probes={"all": "body"},
    )
    found = [history[f"all.stress_{ij}"][-1] for ij in ("xx", "yy", "zz", "yz", "xz", "xy")]
    assert found == pytest.approx(given, abs=1)
    assert history["all.strain_xx"] == pytest.approx([0] * 3, abs=1e-13)


def test_a_free_region_strains_instead():
    stages = [{"steps": 1, "residual_stress": {"body": "100 MPa"}}]
    history = solve(block("triangle", 2), STEEL, stages, probes={"all": "body"})
    assert history["all.strain_xx"][-1] == pytest.approx(-1e8 / 2e11)
    assert history["all.stress_xx"][-1] == pytest.approx(0, abs=1e-2)


def strain_of_a_rotation(part, order):
    """Of 50 degrees or so, relative to what small strains would make of it."""
    simulation, dim = (
        simulate(part, STEEL, [{"steps": 1}], model=LARGE | {"order": order}),
        part.dim,
    )
    equations, state = simulation.stepper.equations, simulation.problem.zero()
    turn = Rotation.from_rotvec([0.3 * (dim - 2), -0.5 * (dim - 2), 0.8]).as_matrix()[:dim, :dim]
    motion = interpolate(
        equations.spaces, lambda x, _: (x @ turn.T - x)[:, :, None], np.arange(part.cell_count)
    )
    state.primal[:, equations.spaces.mechanical] = motion[:, 0]
    linear = equations.blocks.strain_work.times(motion[:, 0])
    return np.abs(equations.at_rest(state).residual.stress).max() / np.abs(linear).max()


@pytest.mark.parametrize("shape", SHAPES)
def test_a_rigid_rotation_gives_no_stress(shape):
    part = block(shape, 2, distort=0.15, shuffle=True, extruded=dimension(shape) == 3)
    assert strain_of_a_rotation(part, 1) < 1e-9


def test_on_curved_cells_the_strain_of_a_rotation_falls_with_their_size():
    """Their functions do not hold a rotation exactly."""
    parts = (block("triangle", n, warp=lambda x: x + 0.1 * x[:, ::-1] ** 2) for n in (2, 8))
    coarse, fine = (strain_of_a_rotation(each, 2) for each in parts)
    assert fine < coarse / 10


@pytest.mark.parametrize("shape", ["quadrilateral", "triangle"])
def test_a_clamped_plate_sags_as_von_karman_has_it(shape):
    part = block(shape, [20, 1], [250, 2.5])
    stages = [{"steps": 2, "pressure": {"top": 6585.175}}]
    sections = {"supports": {"right": "clamp"}, "probes": {"centre": [0, 1.25]}}
    history = solve(part, STEEL, stages, plane="axisymmetric", model=LARGE, **sections)
    assert history["centre.u_y"][-1] == pytest.approx(-1.238e-3, rel=2e-3)
    assert history["iterations"].max() <= 6
    small = simulate(part, STEEL, stages, plane="axisymmetric", **sections)
    assert "by over 5%. Set model.large_deflection" in warnings_of(small)


@pytest.mark.parametrize("shape", [pytest.param(s, marks=pytest.mark.slow) for s in SHAPES[2:]])
def test_a_strip_between_clamps_in_3d(shape):
    """A uniform load q on a bar that stretches, by the closed form of the beam under tension."""
    length, thickness, load, modulus = 0.1, 1e-3, 2e5, 2e11
    x, rigidity = np.linspace(0, length / 2, 2001), modulus * thickness**3 / 12

    def slopes(tension):
        k = np.sqrt(tension / rigidity)
        return load / tension * (x - length / 2 * np.sinh(k * x) / np.sinh(k * length / 2))

    tension = brentq(
        lambda n: n / (modulus * thickness) - np.trapezoid(slopes(n) ** 2, x) / length, 1e2, 1e6
    )
    history = solve(
        block(shape, [20, 1, 1], [100, 1, 4]),
        STEEL | {"poissons_ratio": 0},
        [{"steps": 2, "pressure": {"top": load}}],
        model=LARGE | {"order": 1 if shape == "hexahedron" else 2},
        supports={"left": "clamp", "right": "clamp"},
        probes={"middle": [50, 0.5, 2]},
    )
    assert history["middle.u_y"][-1] == pytest.approx(-np.trapezoid(slopes(tension), x), rel=0.01)


def test_a_cantilever_that_bends_by_three_thicknesses_gets_no_warning():
    stages = [{"steps": 1, "traction": {"right": [0, 2e11 * 3 / 4 / 20**3]}}]
    sections = {"supports": {"left": "clamp"}, "probes": {"tip": "right"}}
    simulation = simulate(block("quadrilateral", [10, 1], [20, 1]), STEEL, stages, **sections)
    assert not warnings_of(simulation)
    assert simulation.moment.state.primal.any()


def bar(stages, **settings):
    """Timoshenko's. Ends that slide have the frequencies of pinned ones."""
    material = GLASS | {"youngs_modulus": 30e6 * PSI, "density": 7.28e-4 * PSI / INCH**2}
    return simulate(
        block("quadrilateral", [24, 1], [80, 2], unit=INCH),
        material,
        stages,
        supports={"left": "roller", "right": "roller"},
        small_signal={"drive": "top", "modes": 3} | settings,
        **PLATES,
    )


def test_the_frequencies_of_a_compressed_bar():
    modes = measured(bar([{"steps": 1, "residual_stress": {"body": -1e4 * PSI}}]))["modes"]
    # Beam theory leaves out shear and rotary inertia, which lower the third by 1%.
    for found, published, tolerance in zip(
        modes["frequency"], [17.06, 105.3, 249.4], [0.004, 0.006, 0.012], strict=False
    ):
        assert found == pytest.approx(published, rel=tolerance)
    unstressed = measured(bar([]))["modes"]["frequency"][:3]
    assert modes["frequency_without_stress"][:3] == pytest.approx(unstressed, rel=2e-3)


def test_a_stress_that_is_left_out_is_told_of_and_the_cure_works():
    stages = [{"steps": 1, "displacement": {"right": -1e4 / 30e6 * 80 * INCH}}]

    def case(**settings):
        simulation = bar([], **settings)
        data = simulation.problem.case.resolved() | {
            "stages": stages,
            "supports": {"left": "roller"},
        }
        data["materials"]["only"] = {k: data["materials"]["only"][k] for k in GLASS}
        return ferrofenics.Simulation(data, part=simulation.problem.part)

    plain, off, on = case(), case(stress_stiffening=False), case(stress_stiffening=True)
    lowest = [measured(each)["modes"]["frequency"][0] for each in (plain, off, on)]
    assert lowest == pytest.approx([28.77, 28.77, 17.06], rel=0.004)
    told = ["by about 41%. Set stress_stiffening" in "".join(e.warnings) for e in (plain, off, on)]
    assert told == [True, False, False]


@pytest.mark.parametrize("model", [{}, LARGE], ids=["small", "large"])
def test_a_plate_buckles_at_its_critical_stress(model):
    critical = 14.682 * 2e11 / (12 * (1 - 0.3**2)) * 0.005**2
    for factor in (0.95, 2.5):
        simulation = simulate(
            block("quadrilateral", [16, 1], [1, 0.005]),
            STEEL,
            [{"steps": 1, "residual_stress": {"body": -factor * critical}}],
            plane="axisymmetric",
            model=model,
            supports={"right": "clamp"},
        )
        if factor < 1:
            list(simulation.steps())
    with pytest.raises(ConvergenceError, match="buckles at 40% of"):
        list(simulation.steps())


def test_a_column_that_buckles_is_told_of_and_can_be_followed():
    """Past Euler's load by 15.2%, the elastica's tip has moved by 0.593 of the length."""
    euler = np.pi**2 * 2e11 / 12 / 4 / 50**2
    part, sections = block("quadrilateral", [16, 1], [50, 1]), {"supports": {"left": "clamp"}}
    pushed = {"steps": 12, "pressure": {"right": 1.152 * euler}}
    assert "buckles at 87% of" in warnings_of(simulate(part, STEEL, [pushed], **sections))
    bent, let_go = ({"steps": 2, "traction": {"right": [0, x * euler]}} for x in (0.05, 0))
    sections |= {"model": LARGE, "probes": {"tip": "right"}}
    simulation = simulate(part, STEEL, [bent, pushed, let_go], **sections)
    # So near its branching the error is amplified, as the warning allows for.
    assert columns_of(simulation)["tip.u_y"][-1] == pytest.approx(0.593 * 50e-3, rel=0.05)
    assert "may be off by several percent" in warnings_of(simulation)


def test_a_cantilever_follows_the_elastica():
    """Under P L^2 / EI = 2, its tip turns by 45 degrees and moves by 0.4935 of the length."""
    stages = [{"steps": 4, "traction": {"right": [0, 2 * 2e11 / 12 / 50**2]}}]
    sections = {"model": LARGE, "probes": {"tip": "right"}, "supports": {"left": "clamp"}}
    simulation = simulate(block("quadrilateral", [16, 1], [50, 1]), STEEL, stages, **sections)
    history = columns_of(simulation)
    assert history["tip.u_y"][-1] == pytest.approx(0.49346 * 50e-3, rel=0.005)
    assert history["iterations"].max() <= 6
    assert not warnings_of(simulation)


@pytest.mark.parametrize("order", [1, 2])
def test_a_thin_film_in_compression_does_not_buckle_on_its_own(order):
    """It has a thousandth of the plate's thickness, and a quarter of its buckling load."""
    part = block(
        "quadrilateral",
        [12, 2],
        [1, 0.01],
        warp=lambda x: (
            x * [1, 0] + [0, 1] * np.interp(x[:, 1:], [0, 0.005, 0.01], [0, 0.01, 0.01001])
        ),
    )
    stages = [{"steps": 1, "residual_stress": {"upper": -3.67e3 * 2e11 / 10.92 * 0.01**2}}]
    result = measured(
        simulate(
            part,
            GLASS,
            stages,
            plane="axisymmetric",
            model={"order": order},
            supports={"right": "clamp"},
            small_signal={"drive": "top", "modes": 2},
            **PLATES,
        )
    )["modes"]
    assert result["frequency"][0] / result["frequency_without_stress"][0] == pytest.approx(
        0.75**0.5, rel=0.01
    )
    assert result["frequency"][1] == pytest.approx(
        0.965 * result["frequency_without_stress"][1], rel=0.01
    )


def test_triangles_that_lock_show_in_the_error_estimate():
    stages = [{"steps": 4, "pressure": {"top": "8 kPa"}}]
    sections = {"supports": {"right": "clamp"}, "probes": {"centre": [0, 0.0025]}}
    sags, errors = [], []
    for shape, order in (("triangle", 1), ("quadrilateral", 2)):
        simulation = simulate(
            block(shape, [24, 1], [1, 0.005]),
            STEEL,
            stages,
            plane="axisymmetric",
            model=LARGE | {"order": order},
            **sections,
        )
        sags.append(columns_of(simulation)["centre.u_y"][-1])
        errors.append(simulation.estimated_error()["estimated_error"])
    true = abs(sags[0] / sags[1] - 1)
    assert true / 3 < errors[0]
    assert errors[1] < 0.01 < true


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "plane"), [("quadrilateral", "axisymmetric"), ("tetrahedron", None)]
)
def test_the_solver_agrees_with_the_form_and_its_jacobian_with_differences(shape, plane):
    part = block(shape, [3, 1, 1][: dimension(shape)], [6, 1, 1][: dimension(shape)], distort=0.1)
    stages = [
        {
            "steps": 2,
            "voltage": {"patch": 1500},
            "pressure": {"top": 2e6},
            "residual_stress": {"body": 3e6},
        }
    ]
    sections = {
        "electrodes": ["patch", "bottom"],
        "supports": {"right": "clamp"},
        "solver": {"verify": True},
    }
    simulation = simulate(
        part, CERAMIC, stages, plane=plane, model=LARGE | {"order": 1}, **sections
    )
    list(simulation.steps())
    assert simulation.form_mismatch < 1e-12
    equations, at = simulation.stepper.equations, simulation.moment.evaluation
    change = replace(at.state, switching=0 * at.state.switching)
    ahead, behind = (equations.at_rest(at.state.plus(x, change)).residual for x in (0.5, -0.5))
    found, expected = equations.frozen_rows(at, change), ahead.plus(-1.0, behind)
    scaling = simulation.stepper.operator.scaling
    found, expected = (
        scaling.residual_vector(replace(e, switching=change.switching)) for e in (found, expected)
    )
    np.testing.assert_allclose(found, expected, atol=1e-10 * np.abs(expected).max())


@pytest.mark.mpi
def test_on_two_ranks():
    pytest_under_mpi(__file__, "-k", "von_karman or compressed_bar or critical_stress or is_held")


@pytest.mark.parametrize(
    ("shape", "counts", "order"),
    [("quadrilateral", [2, 6], 1), ("triangle", [2, 2], 2), ("hexahedron", [1, 2, 1], 1)],
)
def test_a_pressed_layer_of_flat_cells_does_not_buckle(shape, counts, order):
    part = block(shape, counts, [4, 0.06, 4][: len(counts)])
    sections = {"supports": {"bottom": "roller", "top": "plane"}, "model": {"order": order}}
    pressed = simulate(part, STEEL, [{"steps": 1, "pressure": {"top": "300 MPa"}}], **sections)
    assert "buckles" not in warnings_of(pressed)


def test_a_column_of_flat_cells_still_buckles_as_euler_has_it():
    part, euler = block("quadrilateral", [1, 400], [1, 20]), np.pi**2 * 2e11 / (48 * 20**2)
    stages = [{"steps": 1, "pressure": {"top": 2 * euler}}]
    steel = STEEL | {"poissons_ratio": 0}
    assert "buckles at 50%" in warnings_of(
        simulate(part, steel, stages, supports={"bottom": "clamp"})
    )


def test_a_pressure_gives_layers_of_flat_cells_no_modes_of_their_own():
    """They ring as a bar of 4 mm that is free at its ends."""
    glass = STEEL | {"type": "dielectric", "permittivity": 1e-8, "density": 8000}
    sections = {"electrodes": ["top", "bottom"], "supports": {"bottom": "roller", "top": "plane"}}
    sections["small_signal"] = {"drive": "top", "modes": 2, "stress_stiffening": True}
    stages = [{"steps": 1, "pressure": {"top": "300 MPa"}}]
    part = block("quadrilateral", [2, 6], [4, 0.12])
    columns_of(pressed := simulate(part, glass | {"poissons_ratio": 0}, stages, **sections))
    found = pressed.small_signal()["modes"]["frequency"][:2]
    assert found == pytest.approx([5000 / 8e-3, 5000 / 4e-3], rel=0.05)


@pytest.mark.parametrize("cells", [20, 60, 200])
def test_a_taut_film_that_stays_flat_gets_no_warning(cells):
    stages = [{"steps": 1, "residual_stress": {"body": "100 MPa"}}]
    sections = {"supports": {"right": "clamp"}, "probes": {"centre": [0, 0.001]}}
    part = block("quadrilateral", [cells, 1], [1, 0.002])
    assert "stretches" not in warnings_of(
        simulate(part, STEEL, stages, plane="axisymmetric", **sections)
    )
