"""The part in its circuit and its medium, against closed forms and laws of conservation."""

import numpy as np
import pytest
from scipy.special import j1, struve

from ferrofenics import Simulation
from ferrofenics.analyses.small_signal.dynamics import Dynamics
from ferrofenics.analyses.small_signal.loads import media_of
from ferrofenics.analyses.small_signal.reduction import reduced
from ferrofenics.base.timing import Stopwatch
from ferrofenics.core.system.options import PetscOptions

from analyser import PIEZO, SHEET, admittance_of, phasor, prepared, whole_space
from closed_forms import plate_admittance
from helpers import CERAMIC, FACES, GEO, STEEL, block, pytest_under_mpi

WATER = {"density": 1000, "sound_speed": 1500}
COIL = {"between": ["source", "top"], "resistance": 300, "inductance": "2 mH"}
SIDES = dict.fromkeys([*FACES[0], *FACES[2]], "roller")


def measured(part, settings, material=PIEZO, **sections):
    return prepared(part, material, settings, **sections).small_signal()


def busy(shape="hexahedron", **sections):
    """Everything at once, on a part that is free to move."""
    settings = {
        "drive": {
            "voltage": {"source": {"amplitude": 2, "phase": "40 deg"}, "middle": "-1 V"},
            "pressure": {"right": "3 kPa"},
            "traction": {"left": [0, 500, 100]},
        },
        "floating": ["top"],
        "circuit": {
            "coil": COIL,
            "first": {"between": ["top", "tap"], "capacitance": "40 pF"},
            "second": {"between": ["tap", "bottom"], "resistance": "20 kohm"},
        },
        "frequencies": list(np.geomspace(2e3, 9e5, 9)),
    }
    attachments = {
        "top": {"fluid": WATER, "mass": "20 mg"},
        "bottom": {"impedance": "2 MRayl"},
        "left": {"stiffness": "5 N/um"},
    }
    part = block(shape, [2, 2, 1], [4, 1, 3])
    electrodes = ["top", "middle", "bottom"]
    return prepared(part, PIEZO, settings, (), electrodes, attachments=attachments, **sections)


@pytest.mark.parametrize("shape", ["hexahedron", "tetrahedron", "prism"])
@pytest.mark.slow
def test_the_power_put_in_is_lost_radiated_or_taken_by_the_circuit(shape):
    rows = busy(shape, model={"copies": 3}).small_signal()["response"]
    sinks = [rows[f"{name}.power"] for name in ("coil", "second", "top", "bottom")]
    assert (np.array([*sinks, rows["lost_power"]]) > 0).all()
    np.testing.assert_allclose(sum(sinks) + rows["lost_power"], rows["supplied_power"], rtol=1e-7)
    np.testing.assert_allclose(sinks[0], 300 / 2 * rows["source.current.amplitude"] ** 2, rtol=1e-9)


@pytest.mark.slow
def test_the_reduced_response_is_the_direct_complex_solve(monkeypatch):
    # As on a large part, where few vectors are worked on together.
    monkeypatch.setattr("ferrofenics.analyses.small_signal.reduction.projection._BYTES_TOGETHER", 0)
    simulation = busy()
    rows, problem = (
        simulation.small_signal()["response"],
        simulation.problem.linearised(simulation.moment.p),
    )
    dynamics = Dynamics(problem, frozenset(), PetscOptions(""), Stopwatch())
    assert dynamics.wiring.ports == ["middle", "top"]
    basis, source = whole_space(problem, dynamics), 2 * np.exp(1j * np.radians(40))
    stiffness, loss, mass = dynamics.matrices.products(basis) @ basis.T
    media = [
        (each, each.pushes(motions := each.motions(dynamics.by_cell(basis))) @ motions.T)
        for each in media_of(problem, dynamics.matrices, 2 * np.pi * 9e5).values()
    ]
    voltages = []
    for w in 2 * np.pi * rows["frequency"]:
        system, forces = stiffness + 1j * loss - w**2 * mass, basis @ dynamics.loads() + 0j
        for medium, terms in media:
            system += np.tensordot(medium.coefficients(np.array([w + 0j]))[0], terms, 1)
        coil, shunt = 1 / (300 + 2e-3j * w), 1 / (2e4 + 1 / (40e-12j * w))
        system[1, 1] -= (coil + shunt) / (1j * w * problem.joules)
        forces[1] -= coil * source / (1j * w * problem.joules)
        voltages.append(np.linalg.solve(system[1:, 1:], forces[1:] + system[1:, 0])[0])
    np.testing.assert_allclose(phasor(rows, "top.voltage"), voltages, rtol=1e-5)


def test_one_schur_form_serves_a_backed_part_as_a_factorisation_at_each_frequency_does(monkeypatch):
    def response(worth):
        monkeypatch.setattr(reduced, "_WORTH_A_PENCIL", worth)
        drive = {"voltage": {"patch": 1}, "pressure": {"top": 1e4}}
        return measured(
            block("quadrilateral", [6, 2], [5, 1]),
            {"drive": drive, "frequencies": [1e3, 3e4, 2e5, 9e5]},
            CERAMIC | {"density": 7000, "quality_factor": 40, "polarization": [0, 0.2]},
            electrodes=["patch", "bottom"],
            plane="axisymmetric",
            attachments={"bottom": {"impedance": 3e6}, "right": {"impedance": 1e6}},
            probes={"face": "bottom"},
        )["response"]

    by_pencil, one_by_one = response(0), response(np.inf)
    for name in ("face.u_y", "face.u_x"):
        np.testing.assert_allclose(phasor(by_pencil, name), phasor(one_by_one, name), rtol=1e-5)


def test_sending_and_receiving_are_reciprocal():
    """About a simulated, uneven poling: charge per pressure is volume per voltage."""
    ceramic = CERAMIC | {"density": 7000, "quality_factor": 40, "loss_tangent": 0.02}
    sent, received = (
        measured(
            block("quadrilateral", [6, 2], [5, 1]),
            {"drive": drive, "frequencies": [1e3, 3e4, 2e5]},
            ceramic,
            stages=[{"steps": 3, "voltage": {"patch": 1800}}],
            electrodes=["patch", "bottom"],
            plane="axisymmetric",
            supports={"right": "clamp"},
            attachments={"bottom": {"fluid": "water"}},
            probes={"face": "bottom"},
        )["response"]
        for drive in ({"voltage": {"patch": 1}}, {"pressure": {"bottom": 1}})
    )
    volume = np.pi * 5e-3**2 * phasor(sent, "face.u_y")
    np.testing.assert_allclose(phasor(received, "patch.charge"), volume, rtol=1e-4)


@pytest.mark.slow
def test_a_mirrored_quarter_with_copies_is_the_whole():
    def response(counts, size, corner, **sections):
        settings = {
            "drive": "source",
            "floating": ["top"],
            "circuit": {"coil": COIL},
            "listeners": {"ear": [corner[0] + 7, 9, corner[1] - 4]},
            "frequencies": [2e4, 1.5e5, 4e5],
        }
        attachments = {"top": {"fluid": "water", "mass": "0.1 g"}, "bottom": {"stiffness": 2e8}}
        part = block("hexahedron", counts, size)
        return measured(part, settings, attachments=attachments, **sections)["admittance"]

    whole = response([4, 1, 4], [8, 1, 6], (4, 3))
    mirrors = {"left": "roller", "front": "roller"}
    quarter = response([2, 1, 2], [4, 1, 3], (0, 0), supports=mirrors, model={"copies": 4})
    for name in ("conductance", "susceptance", "top.power", "coil.power", "ear.pressure.amplitude"):
        np.testing.assert_allclose(quarter[name], whole[name], rtol=3e-3, err_msg=name)


@pytest.mark.parametrize("is_revolved", [True, False])
@pytest.mark.slow
def test_a_piston_has_the_impedance_and_the_sound_of_rayleigh(is_revolved):
    hertz, radius, heights = np.array([3e3, 4e4, 1.3e5]), 10e-3, np.array([0, 0.2, 5, 500])
    settings = {"drive": {"pressure": {"top": 1}}, "frequencies": list(hertz)}
    steel = STEEL | {"density": 8000, "regions": ["ceramic", "shim"]}
    if is_revolved:
        mesh = {"file": GEO / "buzzer_section.geo", "parameters": {"size": 3}}
        sections, axis, up = {"model": {"plane": "axisymmetric"}}, [0], "y"
        points = {"far": [3000, 4000.2]}
    else:
        mesh = {"file": GEO / "buzzer.geo", "parameters": {"size": 3, "curved": 1}}
        sections, axis, up = {"model": {"copies": 4}}, [0, 0], "z"
        points = {"far": [1800, -2400, 4000.2]}
    points |= {f"at {z}": [*axis, z + 0.2] for z in heights}
    supports = {"top": "plane"} | (
        {} if is_revolved else {"x_plane": "roller", "y_plane": "roller"}
    )
    simulation = Simulation(
        sections
        | {
            "mesh": mesh | {"unit": "mm"},
            "materials": {"steel": steel},
            "supports": supports,
            "attachments": {"top": {"fluid": WATER}},
            "probes": {"face": "top"},
            "small_signal": settings | {"listeners": points},
        }
    )
    list(simulation.steps())
    rows = simulation.small_signal()["response"]
    k, speed = 2 * np.pi * hertz / 1500, 2j * np.pi * hertz * phasor(rows, f"face.u_{up}")
    resistance = 1.5e6 * np.pi * radius**2 * (1 - j1(2 * k * radius) / (k * radius))
    np.testing.assert_allclose(rows["top.power"], resistance * np.abs(speed) ** 2 / 2, rtol=3e-3)
    for z in heights:
        ends = np.exp(-1j * np.outer([z * 1e-3, np.hypot(z * 1e-3, radius)], k))
        exact = 1.5e6 * speed * (ends[0] - ends[1])
        np.testing.assert_allclose(phasor(rows, f"at {z}.pressure"), exact, rtol=5e-3)
    beam = 2 * j1(0.6 * k * radius) / (0.6 * k * radius)
    far = np.abs(1.5e6 * speed * k * radius**2 / (2 * 5.0) * beam)
    np.testing.assert_allclose(rows["far.pressure.amplitude"], far, rtol=2e-2)
    # At the lowest frequency, the part's own mass moves with that of the water.
    added = 1.5e6 * np.pi * radius**2 * struve(1, 2 * k * radius) / (k * radius) / (1500 * k)
    own = (-np.pi * radius**2 / (2j * np.pi * hertz * speed) - added).real[0]
    disc, whole = 8000 * np.pi * 2e-4 * np.array([2 * radius**2, radius**2 + 13.5e-3**2])
    assert disc < own < 1.5 * whole


def test_a_rigid_square_carries_its_added_mass():
    """The integral of 1 / R over a unit square, twice, is 4 asinh(1) - 4 (sqrt(2) - 1) / 3."""
    settings = {"drive": {"pressure": {"top": 1}}, "frequencies": [200]}
    sections = {"attachments": {"top": {"fluid": WATER}}, "probes": {"face": "top"}}
    part, light = block("hexahedron", 1, [10, 5, 10]), STEEL | {"density": 100}
    rows = measured(part, settings, light, electrodes=[], **sections)["response"]
    mass = 1e-4 / (2 * np.pi * 200) ** 2 / phasor(rows, "face.u_y").real
    added = 1000 * 1e-6 / (2 * np.pi) * (4 * np.arcsinh(1) - 4 * (np.sqrt(2) - 1) / 3)
    assert mass[0] == pytest.approx(added + 100 * 5e-7, rel=1e-3)


@pytest.mark.parametrize("resistance", [0, 40])
def test_a_coil_in_series_moves_the_resonance(resistance):
    lossless = {k: v for k, v in PIEZO.items() if k not in ("quality_factor", "loss_tangent")}
    settings = {
        "drive": "source",
        "floating": ["top"],
        "circuit": {"coil": COIL | {"resistance": resistance, "inductance": "20 uH"}},
        "frequencies": {"start": 3e5, "stop": 3e6, "points": 20},
    }
    part = block("hexahedron", [1, 16, 1], [10, 1, 10])
    result = measured(part, settings, lossless, supports=SIDES, model={"order": 2})

    def exact(hertz):
        plate = 1e-4 * plate_admittance(
            SHEET | {"quality_factor": np.inf, "loss_tangent": 0}, 1e-3, hertz
        )
        return 1 / (1 / plate + resistance + 1e-3 + 2j * np.pi * hertz * 20e-6)

    np.testing.assert_allclose(
        admittance_of(result), exact(result["admittance"]["frequency"]), 1e-3
    )
    fine = np.linspace(3e5, 1.9e6, 1_000_001)
    assert result["resonances"][0]["resonance"] == pytest.approx(
        fine[exact(fine).real.argmax()], rel=1e-4
    )


def test_a_mass_on_a_spring_has_its_mode_and_follows_a_shaken_base():
    settings = {"drive": {"acceleration": [0, "2 g"]}, "frequencies": [10, 300], "modes": 1}
    sections = {
        "attachments": {"bottom": {"stiffness": "30 N/mm"}, "top": {"mass": "9 g"}},
        "model": {"depth": "5 mm"},
        "supports": {"left": "roller", "right": "roller"},
        "probes": {"face": "top"},
    }
    part = block("triangle", 2, [10, 2.5])
    result = measured(part, settings, STEEL | {"density": 8000}, electrodes=[], **sections)
    square = 3e4 / 10e-3
    assert result["modes"]["frequency"][0] == pytest.approx(np.sqrt(square) / (2 * np.pi), rel=1e-4)
    exact = -2 * 9.80665 / (square - (2 * np.pi * np.array([10, 300])) ** 2)
    np.testing.assert_allclose(phasor(result["response"], "face.u_y"), exact, rtol=1e-3)


@pytest.mark.mpi
def test_all_of_this_holds_on_two_ranks():
    pytest_under_mpi(__file__, "-k", "power_put_in or reciprocal or mirrored or rayleigh or spring")
