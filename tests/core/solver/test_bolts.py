"""Bolts that are tightened to a force, and then keep their length."""

import json

import numpy as np
import pytest

import ferrofenics
from ferrofenics import InputError, Simulation
from ferrofenics.tools.report.run_data import RunData
from ferrofenics.tools.report.words.prestress import prestress_answers

from analyser import PIEZO, SHEET
from helpers import CERAMIC, STEEL, assert_same_history, columns_of, python

# A ring around a bolt, both 10 mm long. With `capped`, a plate of 2 mm lies on the ring.
GEO = """
DefineConstant[ capped = 0 ];
Point(1) = {0, 0, 0}; Point(2) = {5, 0, 0};
a[] = Extrude{3, 0, 0}{ Point{1}; Layers{1}; };
b[] = Extrude{4, 0, 0}{ Point{2}; Layers{2}; };
shank[] = Extrude{0, 10 + 2 * capped, 0}{ Curve{a[1]}; Layers{4}; Recombine; };
ring[] = Extrude{0, 10, 0}{ Curve{b[1]}; Layers{6}; Recombine; };
end = ring[0]; metal[] = {shank[1]};
If (capped)
  cap[] = Extrude{0, 2, 0}{ Curve{ring[0]}; Layers{2}; Recombine; };
  end = cap[0]; metal[] += cap[1];
EndIf
Physical Surface("bolt") = {shank[1]}; Physical Surface("metal") = {metal[]};
Physical Surface("ring") = {ring[1]};
Physical Curve("bottom") = {b[1]}; Physical Curve("top") = {ring[0]};
Physical Curve("seat") = {a[1], b[1]}; Physical Curve("lid") = {shank[0], end};
"""
BOLT, RING = np.pi * 9e-6, np.pi * 56e-6
TIGHTEN = {"name": "tighten", "steps": 2, "preload": {"bolt": "5 kN"}}


@pytest.fixture
def case(tmp_path):
    (tmp_path / "part.geo").write_text(GEO)
    return {
        "electrodes": ["top", "bottom"],
        "mesh": {"file": str(tmp_path / "part.geo"), "unit": "mm"},
        "model": {"plane": "axisymmetric", "mirrors": []},
        "materials": {
            "steel": STEEL | {"regions": ["metal"], "density": 7800},
            "ceramic": PIEZO | {"regions": ["ring"]},
        },
        "supports": {"seat": "roller", "lid": "plane"},
        "probes": {"all": "ring"},
        "stages": [TIGHTEN],
    }


def test_poling_tightens_a_bolt_by_the_strain_of_the_ring(case):
    case["materials"]["ceramic"] = CERAMIC | {"regions": ["ring"]}
    poling = [{"steps": 4, "voltage": {"top": volts}} for volts in ("25 kV", 0)]
    history = columns_of(
        Simulation(case | {"stages": [TIGHTEN | {"preload": {"bolt": 500}}, *poling]})
    )
    force, strain = history["bolt.preload"], history["all.strain_yy"]
    assert force[:3] == pytest.approx([0, 250, 500])
    assert force[2:] - 500 == pytest.approx(2e11 * BOLT * (strain[2:] - strain[2]), abs=1e-3)
    assert history["all.stress_yy"] == pytest.approx(-force / RING, abs=10)
    assert force[-1] > 1500


def test_a_bolt_depoles_a_ring_as_a_pressure_does(case):
    case["materials"]["ceramic"] = CERAMIC | {"regions": ["ring"], "polarization": [0, 1]}
    bolted = columns_of(
        Simulation(case | {"stages": [{"steps": 5, "preload": {"bolt": 1.5e8 * RING}}]})
    )
    pressed = [{"steps": 5, "pressure": {"top": 1.5e8}}]
    expected = columns_of(Simulation(case | {"stages": pressed, "supports": {"seat": "roller"}}))
    assert bolted["all.P_y"] == pytest.approx(expected["all.P_y"], rel=1e-5)
    assert bolted["all.P_y"][-1] < 0.9 * bolted["all.P_y"][0]


def test_a_bolt_that_nothing_holds_against_is_refused_and_the_cure_works(case, tmp_path):
    with pytest.raises(InputError, match='nothing holds against "bolt"'):
        ferrofenics.run(case | {"supports": {"seat": "roller"}}, tmp_path / "out")
    assert ferrofenics.run(case, tmp_path / "out", overwrite=True)["bolt.preload"][
        -1
    ] == pytest.approx(5e3)


@pytest.mark.parametrize(
    ("stage", "words"),
    [
        ({"preload": {"blot": 1}}, 'no group "blot"'),
        ({"preload": {"top": 1}}, "but this needs"),
        ({"residual_stress": {"ring": [1, 0, 1, 1, 0, 0]}}, "no shear out of its plane"),
        ({"residual_stress": {"bolt": [1, 0, 0, 0, 0, 0]}}, "must equal the hoop stress"),
        ({"residual_stress": {"ring": [1, 2]}}, "six components"),
    ],
)
def test_refusals(case, stage, words):
    with pytest.raises(InputError, match=words):
        Simulation(case | {"stages": [{"steps": 1} | stage]})


def test_the_report_has_the_force_and_the_pressure_on_the_joint(case, tmp_path):
    ferrofenics.run(case, tmp_path / "out", overrides={"mesh.parameters.capped": 1})
    run = RunData(tmp_path / "out", "")
    answers = prestress_answers(run, 2, run.fields(2))
    assert answers.pop("force in bolt") == "5 kN"
    assert [*answers] == [
        "mean axial pressure in ceramic",
        "pressure between\nsteel and ceramic at y = 10",
    ]
    for text in answers.values():
        assert float(text.removesuffix(" MPa")) == pytest.approx(5e-3 / RING, rel=0.03)


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_a_vibration_that_takes_the_ring_into_tension_is_told_of(case, factor):
    """Far below the resonance, the ring works against the bolt as against a spring."""
    compliance = SHEET["s33"] + RING / (2e11 * BOLT)
    volts = 5e3 / RING * compliance / SHEET["d33"] * 10e-3
    point = {"frequency": "100 Hz", "voltage": factor * volts}
    simulation = Simulation(case | {"small_signal": {"drive": "top", "operating_point": point}})
    list(simulation.steps())
    highest = simulation.small_signal()["operating_point"]["max_axial_stress"]["ceramic"]
    assert highest == pytest.approx((factor - 1) * 5e3 / RING, rel=0.01)
    assert ("into tension" in "".join(simulation.warnings)) == (factor > 1)


@pytest.mark.mpi
def test_a_run_resumes_on_two_ranks_and_measures_an_earlier_stage(case, tmp_path):
    case["stages"] = [TIGHTEN, {"name": "film", "steps": 2, "residual_stress": {"ring": "20 MPa"}}]
    case["stages"][1]["voltage"] = {"top": 10}
    case["model"]["large_deflection"] = True
    signals = {"drive": "top", "modes": 2, "after": ["tighten", "film"]}
    whole = ferrofenics.run(case | {"small_signal": signals}, tmp_path / "whole")
    ferrofenics.run(case | {"stages": [TIGHTEN]}, tmp_path / "cut")
    text = json.dumps(case | {"small_signal": signals})
    script = f"import ferrofenics, json; ferrofenics.run(json.loads({text!r}), 'cut', resume=True)"
    result = python("-c", script, ranks=2, cwd=tmp_path)
    assert not result.returncode, result.stderr
    assert_same_history(ferrofenics.read_history(tmp_path / "cut"), whole)
    found, expected = (
        ferrofenics.read_small_signal(tmp_path / e)["modes"] for e in ("cut", "whole")
    )
    for column in ("frequency", "frequency_without_stress"):
        assert found[column] == pytest.approx(expected[column], rel=1e-6, nan_ok=True)
    assert np.nanmax(abs(expected["frequency"] / expected["frequency_without_stress"] - 1)) > 1e-5
