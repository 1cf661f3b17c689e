import pytest

from ferrofenics import InputError, Simulation

import refusals
from helpers import CASES, CERAMIC, block, cli, python, simulate


@pytest.mark.parametrize("name", refusals.REFUSALS)
def test_refusal(name, tmp_path):
    refusal = refusals.REFUSALS[name]
    refusal.write(tmp_path)
    refusal.check(tmp_path, *refusal.attempt(tmp_path))


def test_an_empty_group_is_refused():
    part = block("triangle", 1)  # no facet lies on its middle line
    with pytest.raises(InputError, match='"middle" is empty'):
        simulate(part, CERAMIC, [{"steps": 1}], electrodes=["middle"])


def test_the_case_that_the_refusals_spoil_is_sound(tmp_path):
    sound = refusals.Refusal(())
    sound.write(tmp_path)
    assert sound.attempt(tmp_path) == (0, "")


@pytest.mark.mpi
def test_all_refusals_on_two_ranks(tmp_path):
    result = python(refusals.__file__, tmp_path, ranks=2)
    assert result.returncode == 0, result.stderr
    assert result.stderr == ""


@pytest.mark.mpi
def test_exit_status_under_the_launcher(tmp_path):
    result = cli(
        "run", CASES / "hysteresis.toml", "--set", "probes.p=[9,9]", ranks=3, status=2, cwd=tmp_path
    )
    assert result.stderr.count("outside the body") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("unit", "warns"), [("mm", False), ("m", True), ("um", True)])
def test_a_wrong_length_unit_is_noticed(unit, warns):
    warnings = Simulation(CASES / "hysteresis.toml", overrides={"mesh.unit": unit}).warnings
    assert any("unit is probably wrong" in each for each in warnings) == warns


@pytest.mark.parametrize(
    ("distort", "extruded", "warns"), [(0.05, False, False), (0.3, False, True), (0.3, True, False)]
)
def test_strongly_distorted_hexahedra_are_noticed(distort, extruded, warns):
    simulation = simulate(
        block("hexahedron", 3, distort=distort, extruded=extruded),
        CERAMIC,
        [{"steps": 1}],
        electrodes=["top"],
    )
    assert any("parallelepipeds" in each for each in simulation.warnings) == warns
