"""Modes and admittance against closed forms, and against a direct complex solve."""

import numpy as np
import pytest

from ferrofenics.analyses.small_signal.dynamics import Dynamics
from ferrofenics.analyses.small_signal.loads.circuit import Circuit
from ferrofenics.analyses.small_signal.reduction.projection import Projection
from ferrofenics.analyses.small_signal.reduction.sweep import reduce
from ferrofenics.base.timing import Stopwatch
from ferrofenics.core.system.options import PetscOptions

from analyser import PIEZO, SHEET, admittance_of, prepared, whole_space
from closed_forms import bar_length_mode, disc_radial_mode, plate_admittance
from helpers import CERAMIC, DATA_SHEET, FACES, SHAPES, STEEL, block, dimension


def strongest(result):
    pair = max(result["resonances"], key=lambda each: each["k_eff"])
    return pair["resonance"], pair["antiresonance"]


@pytest.mark.parametrize("shape", SHAPES)
def test_length_mode_of_a_free_bar(shape):
    dim = dimension(shape)
    part = block(shape, [12, 1, 1][:dim], [20, 0.3, 0.4][:dim])
    span = {"start": 5e4, "stop": 9e4, "points": 30}
    result = prepared(part, PIEZO, {"frequencies": span}, probes={"end": "right"}).small_signal()
    print("bar", shape, np.divide(strongest(result), bar_length_mode(SHEET, 20e-3)))
    np.testing.assert_allclose(strongest(result), bar_length_mode(SHEET, 20e-3), rtol=1e-3)
    area = 20e-3 * (0.4e-3 if dim == 3 else 1)
    assert result["free_capacitance"] == pytest.approx(1.5e-8 * area / 0.3e-3, rel=1e-8, abs=0)
    assert result["displacement_per_volt"]["end"][0] == pytest.approx(
        170e-12 * 10 / 0.3, rel=1e-7, abs=0
    )


@pytest.mark.parametrize("curved", [False, True])
def test_radial_mode_of_a_thin_disc(curved):
    warp = (lambda x: x + [0.2, 0] * np.sin(np.pi * x[:, :1] / 10) ** 2) if curved else None
    part = block("quadrilateral", [20, 1], [10, 0.2], warp=warp)
    settings = {"modes": 8, "frequencies": [1e3, 1e5]}
    result = prepared(part, PIEZO, settings, plane="axisymmetric").small_signal()
    print("disc", np.divide(strongest(result), disc_radial_mode(SHEET, 10e-3)))
    np.testing.assert_allclose(strongest(result), disc_radial_mode(SHEET, 10e-3), rtol=1e-3)
    assert result["modes"]["frequency"][0] > 1e3  # the rigid motion is no mode


@pytest.mark.parametrize("lossy", [False, True])
def test_thickness_modes_of_a_wide_plate(lossy):
    part, sides = block("hexahedron", [1, 24, 1], [0.01, 1, 0.01]), [*FACES[0], *FACES[2]]
    material = {
        k: v for k, v in PIEZO.items() if lossy or k not in ("quality_factor", "loss_tangent")
    }
    sheet = SHEET | ({} if lossy else {"quality_factor": np.inf, "loss_tangent": 0})
    settings = {"frequencies": {"start": 1e5, "stop": 8e6, "points": 77}}
    simulation = prepared(
        part, material, settings, supports=dict.fromkeys(sides, "roller"), model={"order": 2}
    )
    result = simulation.small_signal()
    exact = 1e-10 * plate_admittance(sheet, 1e-3, result["admittance"]["frequency"])
    print("plate", np.abs(admittance_of(result) / exact - 1).max())
    np.testing.assert_allclose(admittance_of(result), exact, rtol=1e-3)
    assert (result["admittance"]["conductance"] >= 0).all()
    if lossy:
        hertz = np.linspace(1.5e6, 2.5e6, 100_001)
        fine = plate_admittance(sheet, 1e-3, hertz)
        peaks = hertz[[fine.real.argmax(), (1 / fine).real.argmax()]]
        np.testing.assert_allclose(strongest(result), peaks, rtol=1e-5)
    else:
        pole, zero = np.abs(plate_admittance(sheet, 1e-3, np.array(strongest(result))))
        assert pole > 1e9 * zero
    assert "hides the modes" in simulation.warnings[0]


@pytest.mark.parametrize(
    "supports", [{}, {"left": "soft_clamp"}, {"left": "roller", "right": "plane"}]
)
@pytest.mark.slow
def test_the_reduced_sweep_is_the_direct_complex_solve(supports):
    """Uneven poling, a floating electrode, and losses that differ by material."""
    materials = {
        "upper": CERAMIC | {"regions": ["upper"], "density": 7000, "quality_factor": 20},
        "lower": PIEZO | {"regions": ["lower"], "quality_factor": 900, "loss_tangent": 0.1},
    }
    hertz = np.geomspace(1e3, 1.5e6, 25)
    simulation = prepared(
        block("quadrilateral", [4, 2], [3, 1], distort=0.1),
        materials,
        {"drive": "patch", "floating": ["middle"], "frequencies": list(hertz)},
        [{"steps": 2, "voltage": {"patch": 700}}],
        ["patch", "middle", "bottom"],
        supports=supports,
    )
    result = simulation.small_signal()
    problem = simulation.problem.linearised(simulation.moment.p)
    dynamics = Dynamics(problem, frozenset(), PetscOptions(""), Stopwatch())
    basis = whole_space(problem, dynamics)
    stiffness, loss, mass = dynamics.matrices.products(basis) @ basis.T
    direct = []
    for angular in 2 * np.pi * hertz:
        system = stiffness + 1j * loss - angular**2 * mass
        x = np.append(1, np.linalg.solve(system[1:, 1:], -system[1:, 0]))
        direct.append(-1j * angular * dynamics.joules * (system[0] @ x))
    print("sweep", np.abs(admittance_of(result) / direct - 1).max())
    np.testing.assert_allclose(admittance_of(result), direct, rtol=1e-6)

    # Noise, as round-off brings it, must not lead out of the space. Enough of it fills that.
    dynamics.factorise(0.0)
    projection = Projection(dynamics, Circuit(dynamics.wiring, {}), {}, lambda _: np.zeros(0))
    centre = reduce(projection, hertz).centre
    noise = np.random.default_rng(0).normal(size=(400, basis.shape[1]))
    projection.add(noise / np.sqrt(dynamics.weights(basis[0])))
    np.testing.assert_allclose(projection.model(centre).admittance(hertz), direct, rtol=1e-6)
    assert (result["admittance"]["conductance"] > 0).all()
    low = result["admittance"]["middle.voltage.amplitude"][0]
    assert low == pytest.approx(result["voltage_per_volt"]["middle"], rel=0.02)


def test_a_partly_poled_ceramic_lies_between_its_two_sets_of_constants():
    poled = {key: value for key, value in DATA_SHEET.items() if key[0] != "d"}
    material = CERAMIC | {
        "polarization": [0, 0.4],
        "poled": poled,
        "density": 7700,
        "d15": 5e-10,
        "d31": -1.7e-10,
        "d33": 3.75e-10,
    }
    material["permittivity"] = 1e-8
    result = prepared(
        block("quadrilateral", [12, 1], [20, 0.3]), material, {"modes": 11}
    ).small_signal()
    mixed = {"s11": 0.6e-10 + 0.4 * 16.5e-12, "permittivity_33": 1.2e-8, "d31": -0.4 * 1.7e-10}
    length_mode = result["modes"]["coupling"][:11].argmax()
    assert result["modes"]["frequency"][length_mode] == pytest.approx(
        bar_length_mode(SHEET | mixed, 20e-3)[0], rel=1e-3
    )
    k31 = abs(mixed["d31"]) / np.sqrt(mixed["s11"] * mixed["permittivity_33"])
    assert result["modes"]["coupling"][length_mode] == pytest.approx(
        np.sqrt(8) / np.pi * k31, rel=1e-3
    )


def test_a_slender_cantilever_has_each_of_its_bending_modes_twice():
    glass = STEEL | {
        "type": "dielectric",
        "permittivity": 1e-9,
        "density": 8000,
        "poissons_ratio": 0,
    }
    part = block("hexahedron", [16, 1, 1], [800, 1, 1])
    simulation = prepared(part, glass, {"modes": 4}, supports={"left": "clamp"})
    roots = np.repeat([1.8751041, 4.6940911], 2)
    bernoulli = roots**2 / (2 * np.pi * 0.8**2) * np.sqrt(2e11 * 1e-6 / 12 / 8000)
    np.testing.assert_allclose(
        simulation.small_signal()["modes"]["frequency"], np.tile(bernoulli, 2), rtol=1e-3
    )
    assert not simulation.warnings
