"""A stage's temperature: expansion, pyroelectric charge, and constants that depend on it."""

import numpy as np
import pytest

import ferrofenics
from ferrofenics import InputError, load_case

from helpers import (
    CERAMIC,
    DATA_SHEET,
    GEO,
    SHAPES,
    STEEL,
    block,
    case_for,
    columns_of,
    pytest_under_mpi,
    simulate,
    solve,
    summary_of,
)

WARM = [{"steps": 1, "temperature": "125 degC"}]
WIRED = {"electrodes": ["top", "bottom"], "probes": {"all": "body"}}
METAL = STEEL | {"thermal_expansion": "12 ppm/K"}
PIEZO = {"type": "piezoelectric", "regions": ["body"], "poling_direction": [0, 1], **DATA_SHEET}
PIEZO |= {"thermal_expansion_11": 5e-6, "thermal_expansion_33": -4e-6}
PIEZO |= {"pyroelectric_coefficient": "400 uC/(m^2*K)"}


@pytest.mark.parametrize(
    ("shape", "plane"), [*((e, "stress") for e in SHAPES), (SHAPES[1], "axisymmetric")]
)
def test_a_free_part_of_one_material_has_no_stress(shape, plane):
    part = block(shape, 2, distort=0.2 * (shape in SHAPES[:3]), shuffle=True)
    history = solve(part, METAL, WARM, plane=plane, probes={"all": "body"})
    assert [history[f"all.strain_{i}"][1] for i in ("xx", "yy", "zz")] == pytest.approx([12e-4] * 3)
    assert abs(history["all.max_principal_stress"][1]) < 1e-8 * 2e11 * 12e-4


def test_round_off_is_no_drift(tmp_path):
    part, inert = block("triangle", 2), PIEZO | {"pyroelectric_coefficient": 0}
    ferrofenics.run(case_for(part, inert, WARM, **WIRED | {"probes": {}}), tmp_path, part=part)
    assert summary_of(tmp_path)["stages"]["stage 0"]["per_kelvin"] == {}


def test_a_bimetal_bends_as_timoshenko_has_it():
    materials = {
        "steel": METAL | {"regions": ["lower"]},
        "brass": STEEL | {"regions": ["upper"], "youngs_modulus": 1e11, "thermal_expansion": 19e-6},
    }
    probes = {name: [x, 0.1] for name, x in (("left", 3), ("middle", 5), ("right", 7))}
    history = solve(block("quadrilateral", [20, 2], [10, 0.2]), materials, WARM, probes=probes)
    curvature = 6 * 7e-4 * 4 / (0.2e-3 * (12 + (1 + 2) * (1 + 1 / 2)))
    rise = history["middle.u_y"] - (history["left.u_y"] + history["right.u_y"]) / 2
    assert rise[1] == pytest.approx(curvature * 2e-3**2 / 2, rel=1e-4)


def test_a_slanted_ceramic_and_the_same_crystal_expand_and_charge_along_their_axis():
    axis = np.array([0.6, 0.8])
    expected = 100 * (5e-6 * np.eye(2) - 9e-6 * np.outer(axis, axis))
    crystal = {k: v for k, v in PIEZO.items() if k != "poling_direction"} | {"axes": {"z": [*axis]}}
    for material in (PIEZO | {"poling_direction": [*axis]}, crystal):
        history = solve(
            block("quadrilateral", 1),
            material,
            WARM,
            **WIRED | {"electrodes": ["top", "bottom", "left", "right"]},
            model={"order": 1},
        )
        found = [history[f"all.{c}"][1] for c in ("strain_xx", "strain_xy", "D_x", "D_y")]
        assert found == pytest.approx([*expected[0], *(-0.04 * axis)], rel=1e-6)


@pytest.mark.parametrize("direction", [1, -1])
def test_an_open_ferroelectric_charges_with_its_polarization(direction):
    material = CERAMIC | {"thermal_expansion": 0, "pyroelectric_coefficient": 4e-4}
    stages = [{"steps": 1, "temperature": "27 degC", "floating": ["top"]}]
    history = solve(
        block("triangle", 2), material | {"polarization": [0, direction]}, stages, **WIRED
    )
    assert history["top.voltage"][1] == pytest.approx(-direction * 8e-4 / 1.5e-8 * 1e-3, rel=1e-5)


def test_constants_follow_their_coefficients_in_stages_and_small_signals():
    coefficients = {"youngs_modulus": [-1e-3, 2e-6], "permittivity": "0.4 %/K"}
    material = METAL | {"type": "dielectric", "permittivity": 1e-8, "density": 7800}
    stages = [{"steps": 1, "pressure": {"top": 1e6}, "voltage": {"top": 5}}, *WARM]
    sections = {
        "supports": {"bottom": "roller"},
        "small_signal": {"drive": "top", "modes": 1, "stress_stiffening": False},
    }
    simulation = simulate(
        block("quadrilateral", 2),
        material | {"temperature_coefficients": coefficients},
        stages,
        **sections,
        **WIRED,
    )
    measured = [(row, simulation.small_signal()) for row in simulation.steps()]
    (_, cold), (row, warm) = measured[1:]
    assert row["all.strain_yy"] == pytest.approx(12e-4 - 1e6 / (0.92 * 2e11))
    assert [row["top.charge"], warm["free_capacitance"]] == pytest.approx([7e-8, 1.4e-8])
    assert warm["modes"]["frequency"] == pytest.approx(cold["modes"]["frequency"] * 0.92**0.5)


def test_a_hot_ceramic_poles_at_a_lower_field_and_keeps_its_remanence():
    material = CERAMIC | {"thermal_expansion": 0, "pyroelectric_coefficient": 0}
    material["populations"] = [{"share": 0.2, "coercive_field": 4e5, "hardening": 4e6}]
    material["temperature_coefficients"] = {"coercive_field": -0.005}
    stages = [*WARM, {"steps": 2, "voltage": {"top": -800}}]
    history = solve(block("quadrilateral", 1), material, stages, **WIRED)
    p = 0.8 * (8e5 - 5e5) / 2e6 + 0.2 * (8e5 - 2e5) / 4e6
    assert history["all.P_y"][-1] == pytest.approx(p, rel=1e-6)
    remanent = 0.3 * (0.8 + 0.2 / 3)
    expected = 0.002 * (p / 0.3) ** 2 + 5.93e-10 * 8e5 * p / remanent
    assert history["all.strain_yy"][-1] == pytest.approx(expected, rel=1e-6)


def test_a_warm_stage_is_appended_to_a_run_that_knew_no_temperature(tmp_path):
    mesh = {"file": GEO / "rectangle.geo", "unit": "mm", "parameters": {"nx": 1, "ny": 1}}
    plain = {k: v for k, v in PIEZO.items() if "thermal" not in k and "pyro" not in k}
    case = WIRED | {"mesh": mesh, "model": {"plane": "stress"}, "materials": {"m": plain}}
    first = {"steps": 1, "voltage": {"top": 0}}
    ferrofenics.run(case | {"stages": [first]}, tmp_path)
    case |= {"materials": {"m": PIEZO}, "stages": [first, WARM[0] | {"name": "warm"}]}
    history = ferrofenics.run(case, tmp_path, resume=True)
    assert history["temperature"] == pytest.approx([298.15, 298.15, 398.15])
    drift = summary_of(tmp_path)["stages"]["warm"]["per_kelvin"]
    assert drift["top.charge"] == pytest.approx(4e-4 * 1e-3)
    for key, value in (("materials.m.thermal_expansion_11", 0), ("stages.1.temperature", "9 degC")):
        with pytest.raises(InputError, match="cannot resume"):
            ferrofenics.run(case, tmp_path, overrides={key: value}, resume=True)


@pytest.mark.parametrize(
    ("material", "temperature", "words"),
    [
        (METAL, 80, "needs its unit"),
        (METAL, "80", "needs its unit"),
        (METAL, "-300 degC", "absolute zero"),
        (STEEL, "80 degC", "materials.only.thermal_expansion: is missing"),
        (
            METAL | {"temperature_coefficients": {"young_modulus": 1e-3}},
            "80 degC",
            'mean "youngs_modulus"',
        ),
        (
            METAL | {"temperature_coefficients": {"youngs_modulus": -0.02}},
            "80 degC",
            "youngs_modulus leaves",
        ),
        (PIEZO | {"temperature_coefficients": {"d33": 0.02}}, "80 degC", "unstable"),
        (PIEZO | {"curie_temperature": "176 degF"}, "80 degC", "Curie temperature, 80 degC"),
        (CERAMIC | {"thermal_expansion_33": 0}, "80 degC", "thermal_expansion_33: unknown key"),
    ],
)
def test_refusals(material, temperature, words):
    with pytest.raises(InputError, match=words):
        load_case(
            case_for(block("triangle", 1), material, [{"steps": 1, "temperature": temperature}])
        )


@pytest.mark.parametrize(("curie", "warns"), [("240 degC", True), ("260 degC", False)])
def test_half_the_curie_temperature_is_warned_of(curie, warns):
    simulation = simulate(block("triangle", 1), PIEZO | {"curie_temperature": curie}, WARM, **WIRED)
    assert any("half its Curie" in each for each in simulation.warnings) == warns
    columns_of(simulation)
    assert simulation.estimated_error()["estimated_error"] < 1e-6


@pytest.mark.mpi
def test_on_two_ranks():
    pytest_under_mpi(__file__, "-k", "bimetal or slanted or coefficients_in_stages")
