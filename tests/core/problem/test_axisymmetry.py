"""Bodies of revolution, against closed forms and against a sector in 3D."""

import numpy as np
import pytest

import ferrofenics
from ferrofenics import Simulation

from closed_forms import ScalarLaw, pressurised_ring, pressurised_sphere
from helpers import CERAMIC, DATA_SHEET, SHAPES, STEEL, TABLE_1, block, case_for, columns_of, solve

REVOLVED = {"plane": "axisymmetric"}
both_shapes = pytest.mark.parametrize("shape", SHAPES[:2])


@both_shapes
def test_lames_tube(shape):
    part = block(shape, [8, 2], warp=lambda x: x + np.array([1, 0]))
    stages = [{"steps": 1, "pressure": {"left": 1e6}}]
    history = solve(part, STEEL, stages, probes={"bore": [1, 0.3]}, **REVOLVED)
    displacement, hoop = pressurised_ring(1e-3, 2e-3, 1e6, 2e11, 0.3)
    print("tube", shape, history["bore.u_x"][1] / displacement, history["bore.stress_zz"][1] / hoop)
    assert history["bore.u_x"][1] == pytest.approx(displacement, rel=1e-3)
    assert history["bore.stress_zz"][1] == pytest.approx(hoop, rel=0.01)
    assert history["bore.principal_stress"][1] == pytest.approx(hoop, rel=0.01)


@both_shapes
def test_lames_sphere(shape):
    def shell(x):
        angle = np.pi * x[:, 1]
        return (2 + x[:, :1]) * np.column_stack([np.sin(angle), -np.cos(angle)])

    probes = {"equator": [2, 0], "pole": [0, 2]}
    stages = [{"steps": 1, "pressure": {"left": 1e6}}]
    part = block(shape, [6, 24], warp=shell)
    history = solve(part, STEEL, stages, probes=probes, model={"order": 2}, **REVOLVED)
    displacement, hoop = pressurised_sphere(2e-3, 3e-3, 1e6, 2e11, 0.3)
    found = [history[name][1] for name in ("equator.u_x", "pole.u_y")]
    print("sphere", shape, np.divide(found, displacement), history["equator.stress_zz"][1] / hoop)
    np.testing.assert_allclose(found, displacement, rtol=1e-3)
    assert history["equator.stress_zz"][1] == pytest.approx(hoop, rel=0.01)
    assert abs(history["pole.u_x"][1]) < 1e-3 * displacement


@both_shapes
@pytest.mark.parametrize("order", [1, 2])
def test_a_free_disc_follows_the_scalar_law(shape, order):
    stages = [{"steps": 2, "voltage": {"top": -1400}}, {"steps": 1, "charge": {"top": "-1 uC"}}]
    sections = {"electrodes": ["top", "bottom"], "probes": {"bulk": "body", "rim": "right"}}
    part = block(shape, 2, distort=0.25, shuffle=True)
    history = solve(part, CERAMIC, stages, model={"order": order}, **sections, **REVOLVED)
    exact = list(ScalarLaw(TABLE_1, False).follow((-v / 1e-3, 0) for v in history["top.voltage"]))
    charges = [-np.pi * 1e-6 * each["D"] for each in exact]
    np.testing.assert_allclose(history["top.charge"], charges, rtol=1e-5)
    assert history["dissipation"][-1] == pytest.approx(
        1e6 * exact[-1]["P"] * np.pi * 1e-9, rel=1e-5
    )
    assert np.abs(history["bulk.max_principal_stress"]).max() < 100
    np.testing.assert_allclose(history["rim.u_x"], 1e-3 * history["bulk.strain_zz"], atol=1e-12)


@both_shapes
@pytest.mark.parametrize("support", ["roller", "soft_clamp", "clamp"])
def test_loads_on_a_rod(shape, support):
    stages = [
        {"steps": 1, "body_force": {"body": [0, -8e4]}},
        {"steps": 1, "body_force": {"body": [0, 0]}, "traction": {"top": [0, 2e8]}},
        {"steps": 1, "displacement": {"top": [0, 3e-6]}},
    ]
    sections = {"supports": {"bottom": support, "left": "roller"}, "probes": {"end": "top"}}
    material = STEEL | {"poissons_ratio": 0}
    history = solve(block(shape, 2), material, stages, model={"order": 2}, **sections, **REVOLVED)
    np.testing.assert_allclose(history["end.u_y"][1:], [-2e-13, 1e-6, 3e-6], rtol=1e-8)


@pytest.mark.slow
def test_a_radially_poled_tube_has_the_hoop_strain_of_d31(tmp_path):
    part = block("quadrilateral", 2, [0.02, 1], warp=lambda x: x + np.array([4, 0]))
    poling = {"poling_direction": {"radial_axis": [0, 1, 0]}}
    material = {"type": "piezoelectric", "regions": ["body"], **DATA_SHEET, **poling}
    sections = {"electrodes": ["left", "right"], "probes": {"wall": "body"}, **REVOLVED}
    case = case_for(part, material, [{"steps": 1, "voltage": {"left": 10}}], **sections)
    history = ferrofenics.run(case, tmp_path, part=part)
    assert history["wall.strain_zz"][1] == pytest.approx(DATA_SHEET["d31"] * 5e5, rel=0.01)
    assert " J/m" not in ferrofenics.write_report(tmp_path).read_text()


def test_a_radial_force_next_to_the_axis_is_doubted():
    part, stages = block("triangle", 1), [{"steps": 1, "body_force": {"body": [1, 0]}}]
    (warning,) = Simulation(case_for(part, STEEL, stages, **REVOLVED), part=part).warnings
    assert "force to one side" in warning


def test_an_unevenly_poled_ring_matches_a_sector_between_rollers():
    angle = np.radians(1)

    def sector(x):
        turn = angle * (x[:, 2] - 0.5)
        return np.column_stack(
            [(2 + x[:, 0]) * np.cos(turn), x[:, 1], (2 + x[:, 0]) * np.sin(turn)]
        )

    stages = [{"steps": 4, "voltage": {"patch": 2500}}, {"steps": 2, "voltage": {"patch": 0}}]
    sections = {"electrodes": ["patch", "bottom"], "probes": {"bulk": "body"}}
    section = block("quadrilateral", [8, 4], [2, 1], warp=lambda x: x + np.array([2, 0]))
    ring = solve(section, CERAMIC, stages, **sections, **REVOLVED)
    wedge = block("hexahedron", [8, 4, 1], [2, 1, 1], warp=sector)
    rollers = {"front": "roller", "back": "roller"}
    solid = columns_of(
        Simulation(case_for(wedge, CERAMIC, stages, supports=rollers, **sections), part=wedge)
    )
    copies = 2 * np.pi / angle
    for name, factor in (
        ("patch.charge", copies),
        ("dissipation", copies),
        ("bulk.abs_P", 1),
        ("bulk.u_x", 1),
    ):
        print("ring", name, ring[name][-1] / (factor * solid[name][-1]))
        assert ring[name][-1] == pytest.approx(factor * solid[name][-1], rel=1e-3)
