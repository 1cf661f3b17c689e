"""Loads, supports, electrodes and linear materials, against closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import ferrofenics
from ferrofenics import InputError, Simulation

from closed_forms import ScalarLaw, pressurised_ring
from helpers import (
    CASES,
    CERAMIC,
    DATA_SHEET,
    GEO,
    SHAPES,
    STEEL,
    TABLE_1,
    block,
    case_for,
    columns_of,
    dimension,
    full_tensors,
    simulate,
    solve,
    summary_of,
)

PIEZO = {"type": "piezoelectric", "regions": ["body"], "poling_direction": [0, 1, 0], **DATA_SHEET}
GLASS = STEEL | {"type": "dielectric", "permittivity": 1e-10}
PLATES = {"electrodes": ["top", "bottom"], "probes": {"bulk": "body", "face": "top"}}
NO_CONTRACTION = STEEL | {"poissons_ratio": 0}


def test_data_sheet_constants_in_any_direction():
    """Every face is an electrode or nearly so: a thin plate, probed far from its rim."""
    axis, field = [1.0, 2.0, -0.5], np.array([0, -1e5, 0])
    compliance, d, permittivity = full_tensors(DATA_SHEET, axis)
    stress = 1e6 * np.array([[2, 0, 1], [0, 0, 0], [1, 0, -1.0]])
    # One cell thick, the potential is linear across the plate but for a ripple at the rim.
    part = block("hexahedron", [5, 1, 5], [500, 1, 500])
    tractions = {"left": -stress[0], "right": stress[0], "front": -stress[2], "back": stress[2]}
    stages = [
        {
            "steps": 1,
            "voltage": {"top": 100},
            "traction": {k: list(v) for k, v in tractions.items()},
        }
    ]
    sections = {"electrodes": ["top", "bottom"], "probes": {"c": [250, 0.5, 250]}}
    history = solve(part, PIEZO | {"poling_direction": axis}, stages, **sections)
    strain = np.einsum("ijkl,kl", compliance, stress) + np.einsum("kij,k", d, field)
    flux = np.einsum("kij,ij", d, stress) + permittivity @ field
    for ij in ("xx", "yy", "zz", "xy", "yz", "xz"):
        expected = strain["xyz".index(ij[0]), "xyz".index(ij[1])]
        assert history[f"c.strain_{ij}"][1] == pytest.approx(
            expected, abs=1e-3 * np.abs(strain).max()
        )
    np.testing.assert_allclose(
        [history[f"c.D_{i}"][1] for i in "xyz"], flux, atol=1e-3 * np.abs(flux).max()
    )


def test_a_linear_case_factorises_once(tmp_path):
    part = block("hexahedron", 2)
    stages = [
        {"steps": 2, "voltage": {"top": -100}},
        {"steps": 2, "floating": ["top"], "pressure": {"top": 1e6, "bottom": 1e6}},
        {"steps": 2, "charge": {"top": "1 nC"}},
        {"steps": 2, "voltage": {"top": 0}},
    ]
    history = ferrofenics.run(case_for(part, PIEZO, stages, **PLATES), tmp_path, part=part)
    summary = summary_of(tmp_path)
    assert (summary["factorisations"], summary["solves"]) == (1, 8)
    capacitance, squeezed = DATA_SHEET["permittivity_33"] * 1e-3, DATA_SHEET["d33"] * 1e6 * 1e-6
    charges = [-100 * capacitance, -100 * capacitance, 1e-9, squeezed]
    voltages = [-100, -100 - squeezed / capacitance, (1e-9 - squeezed) / capacitance, 0]
    np.testing.assert_allclose(history["top.charge"][2::2], charges, rtol=1e-7)
    np.testing.assert_allclose(history["top.voltage"][2::2], voltages, rtol=1e-7)
    assert history["top.voltage"][7] == pytest.approx(voltages[2] / 2)


@pytest.mark.parametrize("shape", SHAPES)
def test_floating_interior_electrode_between_two_dielectrics(shape):
    part = block(shape, 2)
    materials = {
        "a": GLASS | {"regions": ["lower"]},
        "b": GLASS | {"regions": ["upper"], "permittivity": 3e-10},
    }
    stages = [{"steps": 1, "voltage": {"top": 8}, "floating": ["middle"]}]
    history = solve(
        part, materials, stages, electrodes=["top", "middle", "bottom"], probes={"m": "middle"}
    )
    assert history["middle.voltage"][1] == pytest.approx(6)
    assert history["m.potential"][1] == pytest.approx(6)
    assert history["top.charge"][1] == pytest.approx(
        1e-10 * 6 / 0.5e-3 * 1e-3 ** (part.dim - 1), rel=1e-9, abs=0
    )


def test_an_elastic_region_has_no_field_and_may_be_an_electrode():
    materials = {"glass": GLASS | {"regions": ["lower"]}, "metal": STEEL | {"regions": ["upper"]}}
    stages = [{"steps": 1, "voltage": {"upper": 5}}]
    history = solve(
        block("triangle", 2),
        materials,
        stages,
        electrodes=["upper", "bottom"],
        probes={"m": "upper"},
    )
    assert history["upper.charge"][1] == pytest.approx(1e-10 * 5 / 0.5, rel=1e-9, abs=0)
    assert history["m.potential"][1] == pytest.approx(5)
    assert history["m.E_y"][1] == history["m.D_y"][1] == 0


@pytest.mark.parametrize("shape", SHAPES)
def test_a_column_under_its_weight(shape):
    stages = [{"steps": 1, "body_force": {"body": [0, "-80 kN/m^3", 0][: dimension(shape)]}}]
    sections = {"supports": {"bottom": "roller"}, "probes": {"face": "top"}, "model": {"order": 2}}
    history = solve(block(shape, 1), NO_CONTRACTION, stages, **sections)
    assert history["face.u_y"][1] == pytest.approx(-8e4 * 1e-6 / 2 / 2e11, rel=1e-9, abs=0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("whole", [False, True])
def test_displacement_starts_where_the_part_is_and_is_then_held(shape, whole):
    target = [0, "-2 um", 0][: dimension(shape)] if whole else "-2 um"
    stages = [
        {"steps": 1, "pressure": {"top": -2e8}},
        {"steps": 2, "displacement": {"top": target}},
        {"steps": 1, "pressure": {"top": 0}},
    ]
    sections = {"supports": {"bottom": "roller"}, "probes": PLATES["probes"]}
    history = solve(block(shape, 2, shuffle=True), NO_CONTRACTION, stages, **sections)
    expected = np.array([0, 1, -0.5, -2, -2])
    np.testing.assert_allclose(history["face.u_y"], 1e-6 * expected, atol=1e-13)
    np.testing.assert_allclose(history["bulk.stress_yy"], 2e8 * expected, atol=10)
    np.testing.assert_allclose(history["bulk.u_x"], 0, atol=1e-13)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_soft_clamp_lets_its_face_contract_and_a_clamp_does_not(shape):
    def sliding(support):
        stages = [{"steps": 1, "pressure": {"top": -2e8}}]
        probes = {"spot": [0.8, 0, 0.4][: dimension(shape)]}
        return solve(block(shape, 2), STEEL, stages, supports={"bottom": support}, probes=probes)

    assert sliding("soft_clamp")["spot.u_x"][1] == pytest.approx(-0.3e-3 * 0.3e-3, abs=1e-14)
    assert abs(sliding("clamp")["spot.u_x"][1]) < 1e-18


def test_rollers_may_overlap():
    sections = {"supports": {"top": "roller", "patch": "roller"}, "probes": {"face": "bottom"}}
    history = solve(
        block("triangle", 2), STEEL, [{"steps": 1, "pressure": {"bottom": 2e8}}], **sections
    )
    assert history["face.u_y"][1] == pytest.approx(1e-6)


def test_a_soft_clamp_carries_shear_uniformly():
    shear = {"top": [1e6, 0], "left": [0, -1e6], "right": [0, 1e6]}
    simulation = simulate(
        block("triangle", 3, distort=0.2),
        STEEL,
        [{"steps": 1, "traction": shear}],
        supports={"bottom": "soft_clamp"},
    )
    columns_of(simulation)
    np.testing.assert_allclose(simulation.fields()["stress"] - [0, 0, 0, 1e6, 0, 0], 0, atol=1e-2)


def test_compensated_polarization_starts_at_rest():
    material = CERAMIC | {"polarization": [0.6, 0.8]}
    history = solve(
        block("quadrilateral", 2),
        material,
        [{"steps": 1}],
        plane="strain",
        supports={"left": "clamp"},
        **PLATES,
    )
    for column, value in {
        "P_x": 0.18,
        "D_x": 0.18,
        "E_x": 0,
        "stress_zz": 0,
        "strain_yy": 0,
    }.items():
        np.testing.assert_allclose(history[f"bulk.{column}"], value, atol=1e-6)


def test_uncompensated_polarization_depolarizes_between_insulating_faces():
    """D_x = 0 there, so P stops where its own field E = -P / eps reaches E_C - c P."""
    material = CERAMIC | {
        "polarization": [0, 1],
        "saturation_strain": 0,
        "d33": 0,
        "d31": 0,
        "d15": 0,
    }
    sections = {
        "electrodes": ["bottom"],
        "probes": {"bulk": "body"},
        "model": {"initial_charge": "uncompensated"},
    }
    history = solve(block("quadrilateral", 2), material, [{"steps": 1}], **sections)
    np.testing.assert_allclose(history["bulk.P_y"], 1e6 / (2e6 + 1 / 1.5e-8), rtol=1e-6)
    np.testing.assert_allclose(history["bulk.D_y"], 0, atol=1e-9)


def test_uncompensated_results_count_from_the_initial_state():
    stages = [{"steps": 1, "voltage": {"top": -500}}]
    model = {"initial_charge": "uncompensated"}
    history = solve(
        block("quadrilateral", 2), CERAMIC | {"polarization": [0, 1]}, stages, model=model, **PLATES
    )
    np.testing.assert_allclose(history["top.charge"], [0, -500 * 1.5e-8], atol=1e-11)
    np.testing.assert_allclose(history["bulk.strain_yy"], [0, 5.93e-10 * 5e5], atol=1e-9)


def test_a_millivolt_after_poling_is_resolved():
    stages = [{"steps": 1, "voltage": {"top": v}} for v in (-2000, 0, -1e-3)]
    history = solve(block("triangle", 2), CERAMIC, stages, **PLATES)
    assert np.diff(history["top.charge"])[-1] == pytest.approx(-1e-3 * 1.5e-8, rel=1e-3, abs=0)


@pytest.mark.parametrize("kind", ["ferroelectric", "piezoelectric"])
def test_polarization_from_an_earlier_run(tmp_path, kind):
    part = block("triangle", 2, shuffle=True)
    poling = [{"steps": 1, "voltage": {"top": voltage}} for voltage in (-1300, 0)]
    ferrofenics.run(case_for(part, CERAMIC, poling, **PLATES), tmp_path, part=part)
    degree = next(ScalarLaw(TABLE_1, False).follow([(1.3e6, 0)]))["P"] / 0.3
    key = "polarization" if kind == "ferroelectric" else "poling_direction"
    material = {
        "preset": "paper_table_1",
        "type": kind,
        "regions": ["body"],
        key: {"from_run": str(tmp_path)},
    }
    stages = [{"steps": 1, "voltage": {"top": -100}}]
    history = solve(part, material, stages, **PLATES)
    np.testing.assert_allclose(history["bulk.strain_yy"], [0, degree * 5.93e-10 * 1e5], rtol=1e-6)
    other = solve(block("quadrilateral", 3), material, stages, **PLATES)
    np.testing.assert_allclose(other["bulk.strain_yy"], history["bulk.strain_yy"], rtol=1e-6)
    with pytest.raises(InputError, match=r"does not cover this one: 1\d.*%"):
        solve(block("triangle", 3, [1.2, 1]), material, stages, **PLATES)


@pytest.mark.parametrize(("quads", "order"), [(1, 1), (0, 2), (1, 2)])
@pytest.mark.slow
def test_pressurised_ring_on_curved_cells(quads, order):
    def errors(around, geometry_order):
        parameters = {
            "around": around,
            "across": around // 2,
            "quads": quads,
            "order": geometry_order,
        }
        case = {
            "mesh": {"file": GEO / "ring.geo", "unit": "mm", "parameters": parameters},
            "model": {"plane": "stress", "order": order},
            "materials": {"steel": STEEL | {"regions": ["wall"]}},
            "probes": {"bore": [4, 0]},
            "stages": [{"steps": 1, "pressure": {"inner": 1e6}}],
        }
        history = columns_of(Simulation(case))
        found = [history["bore.u_x"][1], history["bore.stress_yy"][1]]
        return np.abs(np.divide(found, pressurised_ring(4e-3, 5e-3, 1e6, 2e11, 0.3)) - 1)

    coarse, fine, straight = errors(6, 2), errors(12, 2), errors(12, 1)
    print("ring", quads, order, coarse, fine, straight)
    assert (fine < [2e-3, 1e-2]).all()
    assert fine[0] < coarse[0] / 3
    assert fine[1] < straight[1] / 5


def test_a_free_curved_ring_stays_round_and_can_be_gripped_later():
    probes = {"east": [4, 0], "north": [0, 4], "bore": "inner"}
    stages = [
        {"steps": 1, "pressure": {"inner": 1e6}},
        {"steps": 1, "pressure": {"inner": 0}, "displacement": {"outer": [1e-6, 0]}},
    ]
    overrides = {"probes": probes, "stages": stages, "mesh.parameters.around": 4}
    history = columns_of(Simulation(CASES / "radial_tube.toml", overrides=overrides))
    assert history["east.u_x"][1] == pytest.approx(history["north.u_y"][1], rel=1e-8, abs=0)
    assert history["bore.u_x"][2] == pytest.approx(1e-6, rel=1e-6)
    assert history["iterations"][1] == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_a_radially_poled_thin_tube(sign):
    """Its hoop strain is d31 E."""
    overrides = {
        "mesh.parameters": {"a": 4, "b": 4.04, "around": 24, "across": 1},
        "materials.ceramic.poling_direction.magnitude": sign,
        "stages": [{"steps": 1, "voltage": {"inner": 10}}],
    }
    history = columns_of(Simulation(CASES / "radial_tube.toml", overrides=overrides))
    assert history["bore.u_x"][1] == pytest.approx(sign * -2.74e-10 * 10 / 4e-5 * 4e-3, rel=0.025)


def test_tables_and_repeats_set_the_steps(tmp_path):
    (tmp_path / "wave.csv").write_text("t,U [kV],p\n0,0.001,1\n1,-0.003,2\n")
    table = {"name": "wave", "steps": 2, "table": str(tmp_path / "wave.csv")}
    table |= {
        "voltage": {"top": {"column": "U"}},
        "pressure": {"right": {"column": 3, "unit": "MPa"}},
    }
    stages = [{"repeat": 2, "stages": [table, {"name": "off", "steps": 1, "voltage": {"top": 0}}]}]
    history = solve(block("triangle", 1), GLASS, stages, supports={"left": "roller"}, **PLATES)
    np.testing.assert_allclose(history["top.voltage"], [0] + [0.5, 1, -1, -3, 0] * 2)
    pressures = [0, 0.5, 1, 1.5, 2, 2, 1.5, 1, 1.5, 2, 2]
    np.testing.assert_allclose(history["bulk.stress_xx"], -1e6 * np.array(pressures), atol=1e-3)
    assert list(history["stage"]) == ["initial"] + (["wave"] * 4 + ["off"]) * 2


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("other_end", ["roller", "plane"])
def test_a_plane_face_shares_a_load_by_stiffness(shape, other_end):
    materials = {
        "hard": NO_CONTRACTION | {"regions": ["lower"]},
        "soft": NO_CONTRACTION | {"regions": ["upper"], "youngs_modulus": 1e10},
    }
    turn = Rotation.from_rotvec([0, 0, 0.6]).as_matrix()[: dimension(shape), : dimension(shape)]
    history = solve(
        block(shape, 2, shuffle=True, turn=turn),
        materials,
        [{"steps": 1, "pressure": {"right": 1.05e8, "left": 1.05e8}}],
        supports={"left": other_end, "right": "plane"},
        probes={"hard": "lower", "soft": "upper"},
    )
    for name, modulus in (("hard", 2e11), ("soft", 1e10)):
        trace = history[f"{name}.stress_xx"][1] + history[f"{name}.stress_yy"][1]
        assert trace == pytest.approx(-1e-3 * modulus, rel=1e-8)


@pytest.mark.parametrize("shape", SHAPES)
def test_principal_stress_of_a_pulled_bar_and_of_shear(shape):
    dim = dimension(shape)
    shear = {"top": [1, 0], "bottom": [-1, 0], "left": [0, -1], "right": [0, 1]}
    stages = [
        {"steps": 1, "body_force": {"body": [0, 4e9, 0][:dim]}},
        {
            "steps": 1,
            "body_force": {"body": [0] * dim},
            "traction": {k: [1e6 * v[0], 1e6 * v[1], 0][:dim] for k, v in shear.items()},
        },
    ]
    probes = {"all": "body", "spot": [0.3, 0.25, 0.4][:dim]}
    sections = {"supports": {"bottom": "roller"}, "probes": probes, "model": {"order": 2}}
    simulation = simulate(block(shape, 2), NO_CONTRACTION, stages, **sections)
    history = columns_of(simulation)
    np.testing.assert_allclose(history["all.max_principal_stress"][1:], [4e6, 1e6], rtol=1e-6)
    np.testing.assert_allclose(history["spot.principal_stress"][1:], [3e6, 1e6], rtol=1e-6)
    np.testing.assert_allclose(simulation.fields()["principal_stress"], 1e6, rtol=1e-6)
