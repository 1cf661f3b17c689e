"""A resonance's figures and the operating point, against closed forms."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import ferrofenics
from ferrofenics import InputError
from ferrofenics.analyses.driver import measuring
from ferrofenics.analyses.small_signal.reduction import sweep

from analyser import PIEZO, SHEET, prepared
from closed_forms import bar_length_mode, plate_admittance
from helpers import STEEL, block, case_for, pytest_under_mpi

SHARP = {"quality_factor": 1000, "loss_tangent": 0.002}
AREA, THREE = 4e-6, [1.0e6, 1.6e6, 2.9e6]
SIDES = {"left": "roller", "right": "roller"}


def plate(settings, material=PIEZO | SHARP, **sections):
    """Wide, and 1 mm thick."""
    part = block("hexahedron", [1, 12, 1], [2, 1, 2])
    supports = SIDES | {"front": "roller", "back": "roller"}
    return prepared(part, material, settings, supports=supports, model={"order": 2}, **sections)


def sheet_of(admittance, near):
    def peak(values):
        grid = np.linspace(0.7 * near, 1.3 * near, 60001)
        best = int(values(grid).argmax())
        bounds = grid[[best - 1, best + 1]]
        return minimize_scalar(lambda f: -values(f), bounds=bounds, options={"xatol": 1e-4}).x

    hertz = peak(lambda f: admittance(f).real)
    top = admittance(hertz).real
    low, high = (
        brentq(lambda f: admittance(f).real - top / 2, hertz, hertz * k) for k in (0.9, 1.1)
    )
    quality, angular = hertz / (high - low), 2 * np.pi * hertz
    return {
        "resonance": hertz,
        "min_impedance": 1 / abs(admittance(peak(lambda f: abs(admittance(f))))),
        "motional_resistance": 1 / top,
        "quality_factor": quality,
        "motional_inductance": quality / (top * angular),
        "motional_capacitance": top / (angular * quality),
    }


def exact(hertz, losses=SHARP):
    return AREA * plate_admittance(SHEET | losses, 1e-3, hertz)


def main_of(result):
    (main,) = (each for each in result["resonances"] if each["main"])
    return main


@pytest.mark.parametrize(
    "drive",
    [
        "top",
        {"voltage": {"top": {"amplitude": "80 V", "phase": "30 deg"}}},
        {"pressure": {"top": "1 kPa", "bottom": "1 kPa"}},
    ],
    ids=["analyser", "voltage", "pressure"],
)
def test_the_motional_figures_on_a_grid_of_three_frequencies(drive):
    main = main_of(plate({"drive": drive, "frequencies": THREE}).small_signal())
    expected = sheet_of(exact, 1.9e6)
    assert {key: main[key] for key in expected} == pytest.approx(expected, rel=1e-3)


def test_a_heavily_damped_resonance_has_its_least_impedance_off_its_peak():
    losses = {"quality_factor": 12, "loss_tangent": 0.02}
    main = main_of(plate({"frequencies": THREE}, PIEZO | losses).small_signal())
    expected = sheet_of(lambda f: exact(f, losses), 1.9e6)
    assert expected["min_impedance"] < 0.97 * expected["motional_resistance"]
    assert {key: main[key] for key in expected} == pytest.approx(expected, rel=1e-3)


def test_a_resistor_in_the_lead_belongs_to_the_data_sheet():
    lead = {"lead": {"between": ["source", "top"], "resistance": 100}}
    settings = {"drive": "source", "floating": ["top"], "circuit": lead, "frequencies": THREE}
    main = main_of(plate(settings).small_signal())
    expected = sheet_of(lambda f: 1 / (100 + 1 / exact(f)), 1.9e6)
    assert {key: main[key] for key in expected} == pytest.approx(expected, rel=1e-3)


def test_the_drawn_curve_passes_through_the_true_peak():
    result = plate({"frequencies": THREE}, probes={"face": "top"}).small_signal()
    curve, least = result["curve"], sheet_of(exact, 1.9e6)["min_impedance"]
    assert list(result["admittance"]["frequency"]) == THREE
    assert curve["impedance"].min() == pytest.approx(least, rel=2e-3)
    between = np.linspace(THREE[0], THREE[-1], 20001)
    drawn = np.interp(between, curve["frequency"], np.log(curve["impedance"]))
    assert np.abs(drawn + np.log(abs(exact(between)))).max() < 0.05
    assert curve["face.u_y.amplitude"].max() == result["peaks"]["face.u_y.amplitude"]["value"]


def test_a_list_that_spans_too_much_keeps_its_rows_and_says_so(monkeypatch):
    monkeypatch.setattr(measuring, "_SPARE_VECTORS", 1)
    simulation = plate({"frequencies": THREE})
    result = simulation.small_signal()
    assert result["admittance"]["impedance"] == pytest.approx(1 / abs(exact(np.array(THREE))), 1e-3)
    assert not result["resonances"]
    assert any("give start and stop" in each for each in simulation.warnings)
    assert plate({"frequencies": {"start": THREE[0], "stop": THREE[-1]}}).small_signal()[
        "resonances"
    ]


@pytest.mark.parametrize("level", [{"power": "2 W"}, {"voltage": "3 V"}, {"current": "0.1 A"}])
def test_the_operating_point_of_a_plate(level):
    settings = {"resonance": "2 MHz", "operating_point": level}
    point = plate(settings, probes={"face": "top"}).small_signal()["operating_point"]
    admittance = exact(hertz := sheet_of(exact, 1.9e6)["resonance"])
    ((key, text),) = level.items()
    assert point[key] == pytest.approx(float(text.split()[0]))
    assert point["frequency"] == pytest.approx(hertz, rel=1e-4)
    assert point["current"] / point["voltage"] == pytest.approx(abs(admittance), rel=1e-3)
    assert point["power"] == pytest.approx(point["voltage"] ** 2 * admittance.real / 2, rel=1e-3)
    assert point["nodes"] == pytest.approx([0.5e-3], abs=1e-6)


@pytest.mark.parametrize(("shape", "overtone"), [("triangle", 1), ("quadrilateral", 3)])
def test_stress_and_nodes_of_a_bar_that_is_a_standing_wave(shape, overtone):
    """Along y, poled along x. Free ends give u = U cos(k y) and a stress of U k / s11."""
    hertz = overtone * bar_length_mode(SHEET, 20e-3)[0]
    part = block(shape, [1, 23], [0.2, 20], distort=0.2)
    settings = {"drive": "left", "resonance": 1.1 * hertz, "operating_point": {"voltage": 1}}
    bar = PIEZO | SHARP | {"poling_direction": [1, 0]}
    result = prepared(
        part, bar, settings, (), ("left", "right"), probes={"end": "top"}, model={"order": 2}
    ).small_signal()
    point, wavenumber = result["operating_point"], overtone * np.pi / 20e-3
    assert point["frequency"] == pytest.approx(hertz, rel=2e-3)
    stress = point["probes"]["end"]["u_y"] * wavenumber / SHEET["s11"]
    assert point["max_stress"]["only"] == pytest.approx(stress, rel=0.02)
    assert not point["max_stress_at_corners"]
    nodes = (np.arange(overtone) + 0.5) * 20e-3 / overtone
    assert point["nodes"] == pytest.approx(nodes, abs=1e-5)


def test_a_bending_beam_has_no_node_across_the_axis_and_its_clamp_is_marked():
    layers = {
        "pzt": PIEZO | {"regions": ["upper"]},
        "steel": STEEL | {"regions": ["lower"], "density": 7800},
    }
    settings = {"modes": 2, "operating_point": {"voltage": 1}, "resonance": "9 kHz"}
    part = block("quadrilateral", [16, 2], [20, 1])
    simulation = prepared(part, layers, settings, (), ("top", "middle"), supports={"left": "clamp"})
    point = simulation.small_signal()["operating_point"]
    assert point["nodes"] == []
    assert "steel" in point["max_stress_at_corners"]


LOSSLESS = {"quality_factor": None, "loss_tangent": None}


@pytest.mark.parametrize(
    ("settings", "material", "words", "cure"),
    [
        ({"operating_point": {}}, {}, "Add it roughly", {"small_signal.resonance": "2 MHz"}),
        (
            {"resonance": 2e6, "fields_at": "resonance"},
            LOSSLESS,
            "its quality_factor",
            {"materials.only.quality_factor": 100},
        ),
        ({"resonance": 2e6, "operating_point": {"power": 1}}, {}, "depth", {"model.depth": 0.01}),
        ({"resonance": 2e3}, {}, "Name a better", {"small_signal.resonance": "2 MHz"}),
        (
            {"resonance": 2e6, "operating_point": {"voltage": 1, "current": 1}},
            {},
            "Keep one",
            {"small_signal.operating_point": {"voltage": 1}},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*symmetry")
def test_refusals_and_their_cures(tmp_path, settings, material, words, cure):
    part = block("quadrilateral", [1, 8])
    given = {key: value for key, value in (PIEZO | material).items() if value is not None}
    sections = {"electrodes": ["top", "bottom"], "supports": SIDES}
    case = case_for(part, given, [], small_signal={"drive": "top"} | settings, **sections)
    with pytest.raises(InputError, match=words):
        ferrofenics.run(case, tmp_path, part=part)
    ferrofenics.run(case, tmp_path, part=part, overrides=cure, resume=True)


@pytest.mark.mpi
def test_on_two_ranks():
    pytest_under_mpi(__file__, "-k", "standing_wave or three_frequencies")


def test_a_model_at_its_largest_size_serves_with_a_warning_if_it_has_nearly_settled(monkeypatch):
    monkeypatch.setattr(sweep, "_TOLERANCE", 0)
    monkeypatch.setattr(measuring, "reduce", partial(sweep.reduce, largest=40))
    simulation = plate({"frequencies": {"start": 1e6, "stop": 2.9e6, "points": 5}})
    table = simulation.small_signal()["admittance"]
    assert table["impedance"] == pytest.approx(1 / np.abs(exact(table["frequency"])), rel=1e-3)
    assert sum("settled only to" in each for each in simulation.warnings) == 1
    monkeypatch.setattr(sweep, "_ROUGH", -1)
    with pytest.raises(ferrofenics.ConvergenceError, match="did not settle"):
        simulation.small_signal()
