"""Rate, creep and leakage, against closed forms and the balance of energy."""

import warnings

import numpy as np
import pytest
from scipy.optimize import brentq

import ferrofenics
from ferrofenics import InputError, load_case

from helpers import (
    CERAMIC,
    DATA_SHEET,
    GEO,
    STEEL,
    TABLE_1,
    assert_same_history,
    block,
    case_for,
    cli,
    columns_of,
    pytest_under_mpi,
    simulate,
    solve,
    summary_of,
)

WIRED = {"electrodes": ["top", "bottom"], "probes": {"all": "body", "tip": "top"}}
SLOW = CERAMIC | {"rate_sensitivity": 0.05}
POPULATIONS = [{"share": 0.2, "coercive_field": 2e5, "hardening": 3e6}]
GLASS = STEEL | {"type": "dielectric", "permittivity": 1e-8}
LEAKY = GLASS | {"resistivity": 1e8}  # forgets in 1 s


def layer():
    return block("quadrilateral", 2)


def scalar_law(fields, times, sensitivity):
    """P of the paper's Table 1 under a field that only rises, by backward Euler."""
    exponent, hardening, found = np.log10(1 + sensitivity), 2e6 * 0.3, [0.0]
    for field, dt in zip(fields[1:], np.diff(times), strict=True):

        def excess(step, field=field, dt=dt):
            return field - hardening * (found[-1] + step) - 1e6 * (step / dt + 1e-8) ** exponent

        step = brentq(excess, 0, 100, xtol=1e-15) if excess(0) > 0 else 0
        found.append(min(found[-1] + step, 1))
    return 0.3 * np.array(found)


@pytest.mark.parametrize("duration", [1e-4, 1, 1e5])
def test_a_ramp_and_a_hold_follow_the_scalar_law(duration):
    stages = [
        {"steps": 6, "duration": duration, "voltage": {"top": -1300}},
        {"steps": 8, "duration": 1e4 * duration, "first_step": duration},
    ]
    history = solve(layer(), SLOW, stages, **WIRED)
    steps = np.diff(history["time"][6:])
    assert [steps[0], steps.sum()] == pytest.approx([duration, 1e4 * duration])
    assert steps[1:] / steps[:-1] == pytest.approx(steps[1] / steps[0])
    expected = scalar_law(-1e3 * history["top.voltage"], history["time"], 0.05)
    assert expected[-1] > expected[6] > 0
    np.testing.assert_allclose(history["all.P_y"], expected, rtol=0, atol=1e-6)


def test_without_a_duration_the_rate_does_nothing_and_says_so():
    plain = CERAMIC | {"populations": POPULATIONS, "polarization": [0, 1]}
    stages = [{"steps": 3, "voltage": {"top": 1200}}]
    simulation = simulate(layer(), plain | {"rate_sensitivity": 0.1}, stages, **WIRED)
    assert "rate_sensitivity: has no effect" in simulation.warnings[0]
    assert_same_history(columns_of(simulation), solve(layer(), plain, stages, **WIRED), 1e-12)


def test_a_ceramic_that_starts_poled_is_at_rest():
    material = SLOW | {"populations": POPULATIONS, "polarization": [0, 1]}
    history = solve(layer(), material, [{"steps": 2, "duration": 1e6}], **WIRED)
    kept = 1e-8 ** np.log10(1.05) * 2e5 / (3e6 * 0.3)
    assert history["all.P_y"] == pytest.approx(0.3 * (0.8 + 0.2 * kept), rel=1e-6)


def test_work_is_stored_or_dissipated():
    """Backward Euler itself dissipates, by as much as the work at each step's end exceeds it."""
    stages = [{"steps": 12, "frequency": 3, "voltage": {"top": {"amplitude": 1500}}}]
    history = solve(layer(), SLOW | {"resistivity": 1e7}, stages, **WIRED)
    field, p = history["all.E_y"], history["all.P_y"]
    work = history["top.voltage"][1:] @ np.diff(history["top.charge"]) / 1e-6
    stored = sum(
        modulus / 2 * (x[-1] ** 2 + (np.diff(x) ** 2).sum())
        for modulus, x in ((TABLE_1["permittivity"], field), (TABLE_1["hardening"], p))
    )
    assert history["dissipation"][-1] / 1e-6 == pytest.approx(work - stored, rel=1e-5)


def sensor(steps):
    stages = [
        {"steps": 1, "voltage": {"top": 100}},
        {"name": "wait", "steps": steps, "duration": 2, "floating": ["top"]},
    ]
    return simulate(layer(), LEAKY, stages, **WIRED)


def test_the_error_falls_with_the_step_and_is_estimated():
    errors = []
    for steps in (3, 20, 40):
        history = columns_of(simulation := sensor(steps))
        gaps = history["top.voltage"][2:] / 100 - np.exp(-history["time"][2:])
        errors.append(gaps[-1])
        estimate = simulation.estimated_error()["time_step_errors"]["wait"]
        assert estimate == pytest.approx(max(gaps[-1], gaps.mean()), rel=0.3)
        assert any("too long" in each for each in simulation.error_warnings()) == (steps == 3)
    assert errors[1] / errors[2] == pytest.approx(2, rel=0.02)


@pytest.mark.slow
def test_the_estimate_of_a_creep_is_near_its_error():
    def run(steps):
        stages = [
            {"steps": 1, "duration": 0.1, "voltage": {"top": -1100}},
            {"name": "hold", "steps": steps, "duration": 100, "first_step": 0.4 / steps},
        ]
        history = columns_of(simulation := simulate(layer(), SLOW, stages, **WIRED))
        return history["all.D_y"][-1], simulation.estimated_error()["time_step_errors"]["hold"]

    (coarse, estimate), (fine, _) = run(4), run(120)
    assert 0.5 < estimate / abs(coarse / fine - 1) < 2


@pytest.mark.parametrize(("shape", "order"), [("triangle", 2), ("hexahedron", 1)])
def test_two_layers_go_from_their_permittivities_to_their_resistivities(shape, order):
    """Maxwell and Wagner. The field in the lower one relaxes with one time constant."""
    materials = {
        "lower": LEAKY | {"regions": ["lower"]},
        "upper": GLASS | {"regions": ["upper"], "permittivity": 3e-8, "resistivity": 9e8},
    }
    stages = [
        {"steps": 1, "voltage": {"top": -500}},
        {"steps": 12, "duration": 1e9, "first_step": 0.5},
    ]
    sections = {"electrodes": ["top", "bottom"], "probes": {"lower": "lower"}}
    part = block(shape, 2, shuffle=True)
    simulation = simulate(part, materials, stages, model={"order": order}, **sections)
    history, tau = columns_of(simulation), 4e-8 / (1e-8 + 1 / 9e8)
    left = np.cumprod([1, *1 / (1 + np.diff(history["time"][1:]) / tau)])
    assert history["lower.E_y"][1:] == pytest.approx(1e5 + 6.5e5 * left, rel=1e-6)
    current = np.diff(history["top.charge"])[-1] / np.diff(history["time"])[-1]
    assert current == pytest.approx(-1e5 / 1e8 * 1e-3 ** (part.dim - 1), rel=1e-6)
    assert simulation.estimated_error()["estimated_error"] < 1e-4


def test_two_layers_in_small_signals():
    materials = {
        "lower": LEAKY | {"regions": ["lower"], "density": 1e3},
        "upper": GLASS | {"regions": ["upper"], "permittivity": 3e-8, "density": 1e3},
    }
    signals = {"drive": "top", "frequencies": [0.001, 0.04, 3]}
    found = simulate(layer(), materials, [], small_signal=signals, **WIRED).small_signal()
    rates = 2j * np.pi * found["admittance"]["frequency"]
    expected = 2 / (1 / (rates * 1e-8 + 1e-8) + 1 / (rates * 3e-8))
    assert found["admittance"]["conductance"] == pytest.approx(expected.real, rel=1e-5)
    assert found["admittance"]["susceptance"] == pytest.approx(expected.imag, rel=1e-5)


def test_an_open_sensor_has_the_cut_off_of_its_time_constant():
    ceramic = {"type": "piezoelectric", "regions": ["body"], "poling_direction": [0, 1]}
    ceramic |= DATA_SHEET | {"density": 7800, "resistivity": 1e8}
    span = {"start": 0.01, "stop": 100, "points": 30, "spacing": "logarithmic"}
    signals = {"drive": {"pressure": {"top": 1}}, "floating": ["top"], "frequencies": span}
    sections = {"small_signal": signals, "supports": {"bottom": "roller"}, **WIRED}
    found = simulate(layer(), ceramic, [], **sections).small_signal()
    assert found["time_constant"] == pytest.approx(1.5)
    cutoff = found["flat_band"]["top.voltage.amplitude"]["lower_cutoff"]
    assert cutoff == pytest.approx(1 / (2 * np.pi * 1.5), rel=1e-3)
    # No charge leaves an open electrode, so none reaches the other.
    assert found["response"]["bottom.charge.amplitude"].max() < 1e-6 * 375e-12 * 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("linear", ["direct", "iterative"])
def test_the_form_and_each_linear_solver_have_rate_leakage_and_temperature(linear):
    material = SLOW | {
        "resistivity": 1e7,
        "thermal_expansion": 1e-5,
        "pyroelectric_coefficient": 4e-4,
    }
    material["temperature_coefficients"] = {"youngs_modulus": -0.002, "coercive_field": -0.003}
    stages = [{"steps": 3, "duration": 0.5, "voltage": {"patch": 1500}, "temperature": "90 degC"}]
    sections = {
        "electrodes": ["patch", "bottom"],
        "plane": "strain",
        "supports": {"bottom": "clamp"},
    }
    part = block("triangle", 2, distort=0.2, shuffle=True)
    simulation = simulate(
        part, material, stages, solver={"verify": True, "linear": linear}, **sections
    )
    assert columns_of(simulation)["dissipation"][-1] > 0
    assert 0 < simulation.form_mismatch < 1e-9
    assert simulation.spent()["bisections"] == simulation.spent()["fallbacks"] == 0


@pytest.mark.parametrize(("share", "warns"), [(0.1, False), (0.4, True)])
def test_a_sine_near_the_resonance_is_warned_of(share, warns):
    """A rod of 10 mm that is held at one end."""
    hertz = share * np.sqrt(2e11 / 7800) / 0.04
    stages = [{"steps": 4, "frequency": hertz, "pressure": {"top": {"amplitude": 1e6}}}]
    part = block("quadrilateral", [1, 4], [1, 10])
    simulation = simulate(part, STEEL | {"density": 7800}, stages, supports={"bottom": "roller"})
    columns_of(simulation), simulation.estimated_error()
    assert any("inertia" in each for each in simulation.error_warnings()) == warns


PLATE = {"file": str(GEO / "rectangle.geo"), "unit": "mm", "parameters": {"nx": 2, "ny": 2}}
ON_FILE = WIRED | {"mesh": PLATE, "model": {"plane": "stress", "depth": "1 mm"}}


def test_the_figures_of_a_sine_and_of_a_decay(tmp_path):
    stages = [
        {
            "name": "sine",
            "steps": 100,
            "frequency": 2,
            "voltage": {"top": {"amplitude": 10, "offset": 10, "phase": "-90 deg"}},
        },
        {"steps": 1, "voltage": {"top": 100}},
        {"name": "wait", "steps": 30, "duration": 3, "floating": ["top"]},
    ]
    case = ON_FILE | {"materials": {"m": LEAKY}, "stages": stages, "output": {"fields_every": 0}}
    ferrofenics.run(case, tmp_path)
    figures, ohms, farads = summary_of(tmp_path)["stages"], 1e11, 1e-11
    assert figures["wait"]["time_constant"] == {"top": pytest.approx(1)}
    assert figures["sine"]["mean_power"] == pytest.approx(150 / ohms)
    swing = np.hypot(4 * np.pi * farads, 1 / ohms)
    assert figures["sine"]["peak_current"] == pytest.approx(10 * swing + 10 / ohms, rel=5e-3)
    assert figures["sine"]["amplifier_power"] == pytest.approx(farads * 20**2 * 2, rel=0.01)


def stage_figures(folder, material, stages, **more):
    case = ON_FILE | {"materials": {"m": material}, "stages": stages, "output": {"fields_every": 0}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        ferrofenics.run(case | more, folder)
    summary = summary_of(folder)
    return summary.get("stages", {}), " ".join(summary["warnings"])


def test_a_hold_may_state_its_loads_again(tmp_path):
    step = {"steps": 2, "duration": 0.1, "voltage": {"top": -1100}}
    hold = {"name": "hold", "steps": 6, "duration": 100, "first_step": 0.1}
    again = hold | {"voltage": {"top": "-1.1 kV", "bottom": 0}, "pressure": {"top": 0}}
    (plain, _), (restated, _) = (
        stage_figures(tmp_path / name, SLOW, [step, each], supports={"bottom": "roller"})
        for name, each in (("plain", hold), ("restated", again))
    )
    assert plain["hold"]["creep_per_decade"]["tip"] > 0.01
    assert restated["hold"]["creep_per_decade"] == pytest.approx(plain["hold"]["creep_per_decade"])
    moved = hold | {"voltage": {"top": -1200}}
    assert stage_figures(tmp_path / "moved", SLOW, [step, moved])[0] == {}


@pytest.mark.parametrize("amplitude", ["2degC", "2 °C", "2 K", "3.6degF", 2])
def test_an_open_sensor_follows_a_sine_of_temperature(amplitude, tmp_path):
    ceramic = {"type": "piezoelectric", "regions": ["body"], "poling_direction": [0, 1]}
    ceramic |= DATA_SHEET | {"thermal_expansion": 0, "pyroelectric_coefficient": 4e-4}
    sine = {"name": "sine", "steps": 4, "frequency": 1, "floating": ["top"]}
    sine["temperature"] = {"offset": "25 degC", "amplitude": amplitude}
    figures = stage_figures(tmp_path, ceramic, [sine])[0]["sine"]
    volts = 4e-4 * 2 * 1e-3 / DATA_SHEET["permittivity_33"]
    assert figures["amplitude"] == {"top.voltage": pytest.approx(volts)}
    assert "peak_current" not in figures


@pytest.mark.parametrize(("cycles", "warns"), [(1, True), (2, False)])
def test_a_last_cycle_that_does_not_close_is_warned_of(cycles, warns, tmp_path):
    sine = {"steps": 8, "frequency": 1, "cycles": cycles, "voltage": {"top": {"amplitude": 3000}}}
    assert ("Raise its cycles" in stage_figures(tmp_path, CERAMIC, [sine])[1]) == warns


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["pzt_5a", "soft_stack"])
def test_a_sine_that_loses_less_than_its_loss_tangent_does_not_heat_in_silence(preset, tmp_path):
    ceramic = {"preset": preset, "regions": ["body"], "polarization": [0, -1]}
    sine = {"name": "sine", "steps": 12, "frequency": 50, "cycles": 2}
    sine["voltage"] = {"top": {"amplitude": 500, "offset": 500}}
    heat = {"source": {"stage": "sine"}, "cooling": {"right": 100}}
    figures, said = stage_figures(tmp_path, ceramic, [sine], heat=heat)
    assert ("warmer than this" in said) == (preset == "pzt_5a")
    if preset == "pzt_5a":
        farads = summary_of(tmp_path)["case"]["materials"]["m"]["permittivity"] * 1e-3
        watts = np.pi * 50 * farads * 500**2 * 0.02
        assert figures["sine"]["power_by_loss_tangent"] == pytest.approx(watts, rel=1e-3)


def test_a_table_brings_its_times(tmp_path):
    (table := tmp_path / "t.csv").write_text("time (ms),U (V),T (degC)\n0,1,25\n2,3,30\n7,0,-5\n")
    stage = {"table": str(table), "steps": 2, "voltage": {"top": {"column": "U"}}}
    stage["temperature"] = {"column": "T"}
    history = solve(layer(), LEAKY | {"thermal_expansion": 0}, [stage], **WIRED)
    assert history["time"] == pytest.approx(np.array([0, 0, 0, 1, 2, 4.5, 7]) / 1e3)
    assert history["temperature"][::2] == pytest.approx([298.15, 298.15, 303.15, 268.15])
    table.write_text("time (s),U (V)\n2,1\n1,3\n")
    del stage["temperature"]
    with pytest.raises(InputError, match="row 2, after 2 s"):
        solve(layer(), LEAKY, [stage], **WIRED)
    # A released case took no notice of that column.
    assert "without its times" in simulate(layer(), GLASS, [stage], **WIRED).warnings[0]


@pytest.mark.parametrize(
    ("stage", "words"),
    [
        ({"duration": "-1 s"}, "must be positive"),
        ({"duration": "1 s", "first_step": "2 s"}, "shorter than the duration"),
        ({"first_step": "2 s"}, "needs a duration"),
        ({"cycles": 2}, "belongs to a sine"),
        ({"frequency": 5}, "no load is a sine"),
        ({"frequency": 5, "duration": 1}, "Remove duration"),
        ({"voltage": {"top": {"amplitude": 1}}}, "has no frequency"),
        ({"frequency": 5, "voltage": {"top": {"amplitude": 1, "ofset": 1}}}, 'mean "offset"'),
    ],
)
def test_refusals(stage, words):
    with pytest.raises(InputError, match=words):
        load_case(case_for(layer(), SLOW, [{"steps": 4} | stage], **WIRED))


@pytest.mark.mpi
@pytest.mark.filterwarnings("ignore:the steps in time", "ignore:the mesh is too coarse")
def test_a_hold_resumes_in_its_middle_on_two_ranks(tmp_path, monkeypatch):
    (case := tmp_path / "case.toml").write_text(f"""
electrodes = ["top", "bottom"]
mesh.file = "{GEO / "rectangle.geo"}"
mesh.unit = "mm"
mesh.parameters = {{ nx = 3, ny = 2, quads = 0 }}
model = {{ plane = "strain", order = 2 }}
supports.bottom = "clamp"
probes.tip = "top"
solver.tolerance = 1e-9  # the reactions vanish, to this tolerance
materials.m = {{ preset = "soft_stack", regions = "body", resistivity = 1e9 }}
stages = [
    {{ steps = 2, duration = 0.1, voltage = {{ top = -500 }} }},
    {{ name = "hold", steps = 6, duration = 30, first_step = 0.1, floating = ["top"] }},
]""")
    whole = ferrofenics.run(case, tmp_path / "whole")
    keep = ferrofenics.analyses.driver.runner.Runner._keep

    def breaking(self, row):
        keep(self, row)
        if row["step"] == 5:
            raise InputError("power cut")

    monkeypatch.setattr("ferrofenics.analyses.driver.runner.Runner._keep", breaking)
    with pytest.raises(InputError, match="power cut"):
        ferrofenics.run(case, tmp_path / "cut")
    with pytest.raises(InputError, match='"hold" changed'):
        ferrofenics.run(case, tmp_path / "cut", overrides={"stages.hold.duration": 9}, resume=True)
    cli("run", case, "--output", tmp_path / "cut", "--resume", ranks=2)
    assert_same_history(ferrofenics.read_history(tmp_path / "cut"), whole, 1e-5)
    found, expected = (summary_of(tmp_path / e)["time_step_errors"] for e in ("cut", "whole"))
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.mpi
def test_on_two_ranks():
    pytest_under_mpi(__file__, "-k", "two_layers or cut_off or near_the_resonance")
