"""One layer that stands for a stack, against all layers meshed, and faces that are held."""

import pytest

import ferrofenics
from ferrofenics import InputError
from ferrofenics.tools.report.run_data import RunData
from ferrofenics.tools.report.words.actuator import actuator_rows

from helpers import DATA_SHEET, block, case_for, pytest_under_mpi, solve

PIEZO = {"type": "piezoelectric", "regions": ["body"], "poling_direction": [0, -1], **DATA_SHEET}
AREA = 5e-3 * 4e-3
STAGES = [
    {"name": "preload", "steps": 1, "pressure": {"top": "10 MPa"}},
    {"name": "drive", "steps": 1, "voltage": {"top": 100}},
    {"name": "blocked", "steps": 2, "displacement": {"top": "hold"}, "voltage": {"top": 20}},
    {"name": "pushed", "steps": 2, "displacement": {"top": "-0.3 um"}},
]


def sections(**model):
    return {
        "electrodes": ["top", "bottom"],
        "probes": {"face": "top", "corner": [5, 0.1]},
        "supports": {"bottom": "roller", "top": "plane"},
        "model": {"depth": "4 mm"} | model,
    }


def test_two_meshed_layers_against_one_that_stands_for_two():
    """They are poled against each other, with the live electrode between them."""
    springs = {"attachments": {"top": {"stiffness": "500 N/um"}, "right": {"stiffness": "9 N/um"}}}
    one = solve(block("triangle", 2, [5, 0.1]), PIEZO, STAGES, **sections(layers=2), **springs)
    layers = {
        "lower": PIEZO | {"regions": ["lower"]},
        "upper": PIEZO | {"regions": ["upper"], "poling_direction": [0, 1]},
    }
    stages = [
        s | {"voltage": {"middle": s["voltage"]["top"]}} if "voltage" in s else s for s in STAGES
    ]
    whole = sections() | springs | {"electrodes": ["top", "middle", "bottom"]}
    both = solve(block("triangle", [2, 4], [5, 0.2]), layers, stages, **whole)
    for column in ("face.u_y", "bottom.force_y", "top.force_y", "corner.strain_yy"):
        assert one[column] == pytest.approx(both[column], abs=1e-7 * abs(both[column]).max())
    assert one["top.charge"] == pytest.approx(both["middle.charge"], rel=1e-7)
    assert one["face.u_y"][-1] == pytest.approx(-0.3e-6)


@pytest.mark.parametrize("supports", [{"top": "plane"}, {}], ids=["plane", "free"])
def test_the_data_sheet_of_a_stack(tmp_path, supports):
    part, m = block("quadrilateral", 2, [5, 0.1]), DATA_SHEET
    given = sections(layers=270) | {"supports": {"bottom": "roller"} | supports}
    ferrofenics.run(case_for(part, PIEZO, STAGES[:3], **given), tmp_path, part=part)
    found = {row[0]: row[1].split()[:2] for row in actuator_rows(RunData(tmp_path, ""))[1:]}
    blocked = m["permittivity_33"] - m["d33"] ** 2 / m["s33"]
    expected = {
        "stiffness at top": (AREA / (m["s33"] * 270 * 1e-4) / 1e6, "N/µm"),
        "stroke of face along y": (270 * m["d33"] * 100 * 1e6, "µm"),
        "stroke of corner along y": (270 * m["d33"] * 100 * 1e6, "µm"),
        "capacitance": (270 * m["permittivity_33"] * AREA / 1e-4 * 1e9, "nF"),
        "blocking force on top": (m["d33"] / m["s33"] * 80 / 1e-4 * AREA, "N"),
        "blocked capacitance": (270 * blocked * AREA / 1e-4 * 1e9, "nF"),
    }
    assert found.keys() == expected.keys()
    for question, (value, unit) in expected.items():
        assert (float(found[question][0]), found[question][1]) == (pytest.approx(value, 5e-3), unit)


def test_a_benders_blocking_force_comes_from_a_traction_and_not_from_a_hold(tmp_path):
    """A series bimorph of 20 x 4 x 0.4 mm has 3 d31 w t V / (8 s11 L)."""
    part, weak = block("quadrilateral", [20, 2], [20, 0.4]), PIEZO | {"d31": -17e-12}
    layers = {
        "lower": weak | {"regions": ["lower"]},
        "upper": weak | {"regions": ["upper"], "poling_direction": [0, 1]},
    }
    drive = {"steps": 1, "voltage": {"top": 10}}
    given = sections() | {"probes": {"tip": "right"}, "supports": {"left": "soft_clamp"}}

    def blocking(name, stage):
        ferrofenics.run(case_for(part, layers, [drive, stage], **given), tmp_path / name, part=part)
        rows = actuator_rows(RunData(tmp_path / name, ""))
        return {row[0]: row[1] for row in rows}["blocking force on right"]

    held = {"steps": 1, "voltage": {"top": 0}, "displacement": {"right": "hold"}}
    assert "traction instead" in blocking("held", held)
    number, unit, *_ = blocking("pushed", drive | {"traction": {"right": [0, 100]}}).split()
    newtons = 3 * 17e-12 * 4e-3 * 0.4e-3 * 10 / (8 * DATA_SHEET["s11"] * 20e-3)
    assert (float(number), unit) == (pytest.approx(newtons * 1e6, rel=0.01), "µN")


def test_a_hold_is_part_of_a_stage_that_has_passed(tmp_path):
    part = block("quadrilateral", 1, [5, 0.1])
    case = case_for(part, PIEZO, STAGES, **sections())
    whole = ferrofenics.run(case, tmp_path / "whole", part=part)
    ferrofenics.run(case | {"stages": STAGES[:3]}, tmp_path / "cut", part=part)
    with pytest.raises(InputError, match='"blocked" changed'):
        unheld = {"stages.blocked.displacement": {}}
        ferrofenics.run(case, tmp_path / "cut", part=part, overrides=unheld, resume=True)
    resumed = ferrofenics.run(case, tmp_path / "cut", part=part, resume=True)
    assert resumed["top.force_y"] == pytest.approx(whole["top.force_y"], abs=1e-6)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"small_signal": {"drive": "top"}}, "for stages only"),
        ({"stages": [{"steps": 1, "body_force": {"body": [0, -1]}}]}, "as a pressure"),
    ],
)
def test_what_differs_between_layers_is_refused(tmp_path, more, words):
    part = block("quadrilateral", 1, [5, 0.1])
    case = case_for(part, PIEZO, STAGES, **sections(layers=9)) | more
    with pytest.raises(InputError, match=words):
        ferrofenics.run(case, tmp_path, part=part)


@pytest.mark.mpi
def test_on_two_ranks():
    pytest_under_mpi(__file__, "-k", "two_meshed")
