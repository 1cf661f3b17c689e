"""Springs, reactions, depth and copies in stages."""

import numpy as np
import pytest

from analyser import PIEZO, SHEET
from helpers import CERAMIC, SHAPES, STEEL, block, dimension, pytest_under_mpi, solve


def force(history, name):
    return np.array([history[f"{name}.force_{axis}"][-1] for axis in "xyz"])


@pytest.mark.parametrize("linear", ["direct", "iterative"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_an_actuator_works_against_its_spring(shape, linear):
    dim = dimension(shape)
    history = solve(
        block(shape, 2, [2, 4, 3][:dim]),
        PIEZO,
        [{"steps": 1, "voltage": {"bottom": 500}}],
        electrodes=["top", "bottom"],
        supports={"bottom": "roller"},
        attachments={"top": {"stiffness": "100 N/um"}},
        model={"copies": 2} | ({"depth": "3 mm"} if dim == 2 else {}),
        probes={"face": "top"},
        solver={"linear": linear, "verify": shape != "prism"},
    )
    area, free = 12e-6, SHEET["d33"] * 500
    stroke = free / (1 + 1e8 * SHEET["s33"] * 4e-3 / area)
    assert history["face.u_y"][-1] == pytest.approx(stroke, rel=1e-6)
    for name, sign in (("top", -1), ("bottom", 1)):
        np.testing.assert_allclose(force(history, name), [0, sign * 1e8 * stroke, 0], atol=1e-5)
    charge = SHEET["permittivity_33"] * 500 / 4e-3 * area - SHEET["d33"] * 1e8 * stroke
    assert history["bottom.charge"][-1] == pytest.approx(charge, rel=1e-6)


@pytest.mark.parametrize("left", ["clamp", "soft_clamp"])
@pytest.mark.parametrize("shape", ["triangle", "hexahedron"])
def test_reactions_balance_the_loads(shape, left):
    dim = dimension(shape)
    loads = {"traction": {"top": [1e6, -2e6, 0][:dim]}, "body_force": {"body": [0, 3e8, 0][:dim]}}
    history = solve(
        block(shape, 4, [4, 1, 2][:dim], distort=0.1),
        STEEL,
        [{"steps": 1} | loads, {"steps": 1, "displacement": {"right": "1 um"}}],
        supports={"left": left},
        attachments={"bottom": {"stiffness": 1e8}},
        model={"depth": "2 mm"} if dim == 2 else {},
    )
    assert history["right.force_x"][1] == 0
    assert history["right.force_x"][2] > 50
    reactions = sum(force(history, name) for name in ("left", "right", "bottom"))
    np.testing.assert_allclose(reactions, [-8, 16 - 2.4, 0], atol=1e-6)


def test_a_spring_is_slack_after_an_uncompensated_start():
    history = solve(
        block("quadrilateral", 2),
        CERAMIC | {"polarization": [0, 0.9]},
        [{"steps": 1}],
        electrodes=["top", "bottom"],
        supports={"bottom": "roller"},
        attachments={"top": {"stiffness": 1e7}},
        model={"depth": "1 mm", "initial_charge": "uncompensated"},
        probes={"bulk": "body"},
    )
    assert np.abs([*history["top.force_y"], *history["bottom.force_y"]]).max() < 1e-6
    assert np.abs(history["bulk.stress_yy"]).max() < 1


def test_depth_and_copies_scale_charge_and_dissipation():
    def poled(charge, **model):
        stages = [{"steps": 2, "voltage": {"top": 1300}}, {"steps": 1, "charge": {"top": charge}}]
        return solve(
            block("triangle", 1), CERAMIC, stages, electrodes=["top", "bottom"], model=model
        )

    plain, real = poled("0.1 mC/m"), poled("1.2 uC", depth="4 mm", copies=3)
    for name, factor in (("top.charge", 12e-3), ("dissipation", 12e-3), ("top.voltage", 1)):
        np.testing.assert_allclose(real[name], factor * plain[name], rtol=1e-6)


@pytest.mark.mpi
def test_all_of_this_holds_on_two_ranks():
    pytest_under_mpi(__file__, "-k", "not ranks and not tetra and not prism")
