"""Populations and ferroelastic strain, against closed forms."""

import numpy as np
import pytest

import ferrofenics
from ferrofenics import InputError, load_case

from analyser import prepared
from helpers import (
    CASES,
    CERAMIC,
    GEO,
    SHAPES,
    assert_same_history,
    block,
    case_for,
    cli,
    columns_of,
    dimension,
    pytest_under_mpi,
    simulate,
    solve,
)

POPULATIONS = [
    {"share": 0.1, "coercive_field": 0.2e6, "hardening": 4e6},
    {"share": 0.05, "coercive_field": 0.6e6, "hardening": 1e6},
]
YIELD = {"coercive_stress": 2e7, "ferroelastic_strain": 0.0015, "ferroelastic_hardening": 4e9}
MANY, YIELDING = CERAMIC | {"populations": POPULATIONS}, CERAMIC | YIELD
REAL = MANY | YIELD
REMANENCE = 0.85 + 0.1 * 0.2e6 / (4e6 * 0.3) + 0.05
PLATES = {"electrodes": ["top", "bottom"], "probes": {"b": "body"}}


def volts(*targets, steps=2):
    return [{"steps": steps, "voltage": {"top": each}} for each in targets]


@pytest.mark.parametrize("shape", SHAPES)
def test_an_unpoled_bar_yields_up_to_its_ferroelastic_strain(shape):
    stresses = [-1.9e7, -2.3e7, -4e7, 0, 1.5e7]
    stages = [
        {"steps": 1, "pressure": dict.fromkeys(("left", "right"), -each)} for each in stresses
    ]
    history = solve(block(shape, 1), YIELDING, stages, **PLATES)
    # It yields where |sigma - H strain| is the coercive stress.
    yielded = np.array([0, -3e6 / 4e9, -0.0015, -0.0015, -5e6 / 4e9])
    np.testing.assert_allclose(history["b.ferroelastic_strain_xx"][1:], yielded, atol=1e-8)
    np.testing.assert_allclose(history["b.ferroelastic_strain_yy"][1:], -yielded / 2, atol=1e-8)
    np.testing.assert_allclose(
        history["b.strain_xx"][1:] - yielded, np.divide(stresses, 1e10), atol=1e-8
    )
    path = 2e7 * np.abs(np.diff(yielded, prepend=0)).sum() * 1e-3 ** dimension(shape)
    assert history["dissipation"][-1] == pytest.approx(path, rel=1e-5)
    assert not history["b.abs_P"].any()


def test_shear_yields_at_the_von_mises_stress():
    shear = 2.3e7 / np.sqrt(3)
    tractions = {"top": [0, 0, shear], "bottom": [0, 0, -shear]}
    tractions |= {"back": [0, shear, 0], "front": [0, -shear, 0]}
    history = solve(
        block("hexahedron", 1), YIELDING, [{"steps": 1, "traction": tractions}], **PLATES
    )
    assert history["b.ferroelastic_strain_yz"][1] == pytest.approx(np.sqrt(3) / 2 * 3e6 / 4e9)


@pytest.mark.parametrize("material", [MANY, REAL])
@pytest.mark.parametrize("plane", ["stress", "axisymmetric"])
def test_each_population_keeps_its_remanence(material, plane):
    history = solve(block("quadrilateral", 1), material, volts(-3e3, 0), plane=plane, **PLATES)
    np.testing.assert_allclose(history["b.P_y"][[2, 4]], [0.3, 0.3 * REMANENCE], rtol=1e-5)


def test_a_minor_loop_closes_and_loses_its_area():
    material = MANY | {"polarization": [0, 1]}
    history = solve(block("quadrilateral", 1), material, volts(-800, 0, -800, 0, steps=8), **PLATES)
    assert history["b.P_y"][0] == pytest.approx(0.3 * REMANENCE)
    np.testing.assert_allclose(history["b.P_y"][:17], history["b.P_y"][16:], rtol=1e-7)
    swing = 0.1 * (0.8e6 - 2 * 0.2e6) / 4e6
    assert np.ptp(history["b.P_y"]) == pytest.approx(swing, rel=1e-5)
    assert history["dissipation"][16] == pytest.approx(2 * 0.2e6 * swing * 1e-6, rel=1e-5)


def test_the_data_sheet_holds_at_remanence_and_from_a_run(tmp_path):
    part, sections = block("quadrilateral", 2), {"supports": {"bottom": "roller"}}
    case = case_for(part, REAL, volts(3e3, 0), **PLATES)
    ferrofenics.run(case, tmp_path, part=part)
    piezo = {
        "type": "piezoelectric",
        "preset": "paper_table_1",
        "regions": ["body"],
        "poling_direction": {"from_run": tmp_path},
    }
    from_run = REAL | {"polarization": {"from_run": tmp_path}}
    for mesh, material, stages in (
        (part, REAL, volts(3e3, 0)),
        (part, REAL | {"polarization": [0, -1]}, []),
        (part, from_run, []),
        (part, piezo, []),
        (block("triangle", 3), piezo, []),
    ):
        result = prepared(
            mesh, material, {}, stages, probes={"f": "top"}, **sections
        ).small_signal()
        assert result["displacement_per_volt"]["f"][1] == pytest.approx(5.93e-10, rel=1e-5, abs=0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_random_paths_balance_their_energy_and_stay_in_the_ball(seed):
    random = np.random.default_rng(seed)
    loads = random.uniform(-1, 1, (5, 3)) * [2500, 2.5e7, 2.5e7]
    stages = [
        {
            "steps": 40,
            "voltage": {"top": v},
            "pressure": {"left": x, "right": x, "top": y, "bottom": y},
        }
        for v, x, y in loads
    ]
    simulation = simulate(block("quadrilateral", 1), REAL, stages, **PLATES)
    rows, layout = [], simulation.problem.materials.populations
    for row in simulation.steps():
        own = layout.view(simulation.moment.state.switching)[0]
        assert ((own[:, layout.q] ** 2).sum(axis=1) <= 1 + 2e-6 * own[:, -1] + 1e-12).all()
        assert own[:, -1].max() < 100
        rows.append(row)
    h = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    assert (np.diff(h["dissipation"]) >= 0).all()

    pairs = [("E_y", "D_y"), ("stress_xx", "strain_xx"), ("stress_yy", "strain_yy")]
    work = sum(np.trapezoid(h[f"b.{a}"], h[f"b.{b}"]) for a, b in pairs)
    end = {name[2:]: values[-1] for name, values in h.items()}
    remanent = 0.002 * (end["P_y"] / 0.3) ** 2 * np.array([-0.5, 1])
    stored = end["E_y"] * (end["D_y"] - end["P_y"]) / 2
    for ij, own_strain in zip(("xx", "yy"), remanent, strict=True):
        reversible = end[f"strain_{ij}"] - own_strain - end[f"ferroelastic_strain_{ij}"]
        stored += end[f"stress_{ij}"] * reversible / 2
    p, s = (own[:, :2] ** 2).sum(axis=1), (own[:, 2 : layout.size] ** 2).sum(axis=1)
    hardening = np.array([2e6, 4e6, 1e6]) * (0.3**2 * p + 4e9 / 2e6 * 0.0015**2 * s)
    stored += np.array([0.85, 0.1, 0.05]) @ hardening / 2
    assert work - stored == pytest.approx(h["dissipation"][-1] / 1e-6, rel=0.01)


def mixed(shape, **sections):
    """Regions with other laws and other counts of populations."""
    materials = {
        "real": REAL | {"regions": ["right half"], "populations": POPULATIONS[:1]},
        "many": MANY | {"regions": ["corner"]},
        "glass": {"preset": "paper_table_1", "type": "dielectric", "regions": ["rest"]},
    }
    groups = {"right half": {"x": [0.5, 1]}}
    groups |= {"corner": {"x": [0, 0.5], "y": [0.5, 1]}, "rest": {"x": [0, 0.5], "y": [0, 0.5]}}
    part, stages = block(shape, [4, 2, 1][: dimension(shape)]), volts(3e3, 0)
    sections = PLATES | {"model": {"order": 1}, "supports": {"bottom": "clamp"}} | sections
    return simulate(part, materials, stages, groups=groups, **sections)


@pytest.mark.parametrize("shape", ["quadrilateral", "tetrahedron", "prism"])
def test_mixed_laws_with_both_solvers(shape):
    direct, iterative = (
        columns_of(mixed(shape, solver={"linear": n})) for n in ("direct", "iterative")
    )
    assert abs(direct["b.ferroelastic_strain_xx"][-1]) > 1e-6
    assert_same_history(iterative, direct, 1e-5)


@pytest.mark.slow
def test_mixed_laws_are_those_of_the_ufl_form():
    simulation = mixed("quadrilateral", plane="axisymmetric", solver={"verify": True})
    assert columns_of(simulation)["dissipation"][-1] > 0
    assert 0 < simulation.form_mismatch < 1e-9


@pytest.mark.mpi
def test_mixed_laws_on_two_ranks():
    pytest_under_mpi(__file__, "-k", "both_solvers and quadrilateral")


def test_a_region_does_not_feel_the_populations_of_another():
    """Without strain, side by side between the same electrodes."""
    bare = dict.fromkeys(("saturation_strain", "d33", "d31", "d15"), 0)
    groups = {"a": {"x": [0, 0.5]}, "b": {"x": [0.5, 1]}}
    materials = {"a": CERAMIC | bare | {"regions": ["a"]}, "b": REAL | bare | {"regions": ["b"]}}
    sections = PLATES | {"groups": groups, "probes": {"a": "a"}}
    history = solve(block("quadrilateral", 2), materials, volts(-900, -1300), **sections)
    np.testing.assert_allclose(history["a.P_y"][[2, 4]], [0, 0.15], atol=1e-7)


@pytest.mark.mpi
def test_resuming_on_two_ranks_and_refusing_another_law(tmp_path):
    text = (CASES / "stack_actuator.toml").read_text().replace("..", str(CASES.parent))
    # One layer, without the stage that blocks it, so that the cycles come last.
    (case := tmp_path / "layer.toml").write_text(
        text.rpartition("[[stages]]")[0].replace("layers = 200", "")
    )
    whole = ferrofenics.run(case, tmp_path / "whole")
    once = {"stages.1.repeat": 1}
    ferrofenics.run(case, tmp_path / "half", overrides=once)
    cli("run", case, "--output", tmp_path / "half", "--resume", ranks=2)
    assert_same_history(ferrofenics.read_history(tmp_path / "half"), whole)
    ferrofenics.run(
        case, tmp_path / "plain", overrides=once | {"materials.ceramic.preset": "pzt_5a"}
    )
    added = {"materials.ceramic.preset": "pzt_5a", "materials.ceramic.populations": POPULATIONS}
    with pytest.raises(InputError, match="populations was None"):
        ferrofenics.run(case, tmp_path / "plain", overrides=added, resume=True)

    page = ferrofenics.write_report(tmp_path / "whole").read_text()
    moved = whole["face.u_y"][-21:]
    gap = (moved[10:][::-1] - moved[:11]).max() / np.ptp(moved)
    assert 1.3 < np.ptp(moved) / (374e-12 * 200) < 1.7
    assert 0.1 < gap < 0.2
    loss = np.ptp(whole["dissipation"][-21:])
    assert all(
        e in page for e in (f"{np.ptp(moved) * 1e9:.3g} nm", f"{gap:.1%}", f"{loss * 1e6:.3g} µJ")
    )


@pytest.mark.slow
def test_poling_alone_is_no_cycle(tmp_path):
    part = block("quadrilateral", 1)
    ferrofenics.run(case_for(part, REAL, volts(3e3, 0), **PLATES), tmp_path, part=part)
    assert "loss per cycle" not in ferrofenics.write_report(tmp_path).read_text()


def test_a_material_file_keeps_its_populations(tmp_path):
    (tmp_path / "own.toml").write_text(cli("materials", "soft_pzt").stdout)
    case = {"mesh": {"file": GEO / "rectangle.geo", "unit": "mm"}, "stages": [{"steps": 1}]}
    own, preset = (
        load_case(case | {"materials": {"m": {"preset": name, "regions": ["body"]}}}).materials["m"]
        for name in (str(tmp_path / "own.toml"), "soft_pzt")
    )
    np.testing.assert_allclose(own.all_populations(), preset.all_populations())
    assert own.coercive_stress == preset.coercive_stress


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"populations": [POPULATIONS[0] | {"share": 0.5}] * 2}, "leaves the main one nothing"),
        ({"populations": [POPULATIONS[0] | {"share": 0.01}] * 13}, "limit of 12"),
        ({"populations": [POPULATIONS[0] | {"share": 0}]}, "populations.0.share"),
        ({"populations": [POPULATIONS[0] | {"hardening": 0}]}, "populations.0.hardening"),
        ({"populations": [POPULATIONS[0] | {"shares": 1}]}, 'Did you mean "share"'),
        ({"coercive_stress": 4e7}, "lacks ferroelastic_strain and ferroelastic_hardening"),
        (YIELD | {"ferroelastic_strain": -0.001}, "ferroelastic_strain"),
        (YIELD | {"populations": POPULATIONS, "hardening": 0}, "hardening is zero"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        load_case({"materials": {"m": CERAMIC | keys}, "stages": [{"steps": 1}]})
