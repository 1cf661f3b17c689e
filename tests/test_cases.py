"""Every shipped case, at a coarse size, against a value from outside the solver."""

import numpy as np
import pytest

import ferrofenics
from ferrofenics import Simulation
from ferrofenics.data.case.materials.kinds import FERROELASTIC_KEYS
from ferrofenics.data.case.materials.presets import PRESETS
from ferrofenics.tools.report.run_data import RunData
from ferrofenics.tools.report.words.prestress import prestress_answers

from closed_forms import (
    BUZZER_CHARGE,
    BUZZER_DEFLECTION,
    Layer,
    ScalarLaw,
    disc_radial_mode,
    laminate_curvature,
    poled_bimorph_curvature,
    pressurised_ring,
)
from helpers import CASES, DATA_SHEET, TABLE_1, columns_of, summary_of


def run(name, overrides=None, **parameters):
    settings = {f"mesh.parameters.{key}": value for key, value in parameters.items()}
    simulation = Simulation(CASES / f"{name}.toml", overrides=settings | (overrides or {}))
    assert not simulation.warnings
    return columns_of(simulation)


def last(law, path):
    return list(law.follow(path))[-1]


def test_every_case_has_a_test():
    assert {f"test_{path.stem}" for path in CASES.glob("*.toml")} <= set(globals())


def test_partial_electrode():
    """Against an independent NGSolve implementation on the same mesh."""
    history = run("partial_electrode", n=8)
    assert history["top.charge"][10] == pytest.approx(3.655410e-4, rel=1e-4)
    assert history["edge.u_y"][20] == pytest.approx(7.890034e-7, rel=1e-4)


def test_hysteresis():
    history = run("hysteresis")
    exact = ScalarLaw(TABLE_1, True).follow((-v / 1e-3, 0) for v in history["top.voltage"])
    np.testing.assert_allclose(history["bulk.D_y"], [each["D"] for each in exact], atol=1e-6)


def test_depolarization():
    exact = last(ScalarLaw(TABLE_1, True), [(2e6, 0), (0, 0), (0, -1e8), (0, 0)])
    assert run("depolarization")["bulk.P_y"][-1] == pytest.approx(exact["P"], rel=1e-5)


def test_repoling():
    """Along the old direction nothing switches; against it everything does."""
    overrides = {"materials.ceramic.polarization": [0, 1], "stages.0.voltage.top": -80}
    history = run("repoling", overrides | {"stages.0.steps": 2}, nx=8, ny=1)
    assert np.ptp(history["centre.D_y"]) == pytest.approx(6.2e-8 * 8e4, rel=1e-4)

    history = run("repoling", {"materials.ceramic.polarization": [0, -1]}, nx=8, ny=1)
    assert np.ptp(history["centre.D_y"]) == pytest.approx(2 * 0.23 + 6.2e-8 * 1.6e6, rel=1e-4)


def test_cantilever():
    """Against an independent NGSolve implementation on the same mesh."""
    history = run("cantilever", nx=24, ny=8, graded=0)
    assert history["bulk.min_abs_P"][-1] / 0.3 == pytest.approx(0.863064, rel=1e-4)
    assert history["tip.u_y"][-1] == pytest.approx(3.597112e-4, rel=1e-4)


def test_bimorph():
    history = run("bimorph", {"stages.0.steps": 2, "stages.1.steps": 1}, nx=8, ny=4)
    for step, field in ((2, 2e6), (3, 0)):
        curvature = poled_bimorph_curvature(TABLE_1, 0.3e-3, 0.2e-3, field)
        for probe, radius in (("tip", 20e-3), ("corner", np.hypot(20e-3, 6e-3))):
            deflection = history[f"{probe}.u_z"][step] - history["origin.u_z"][step]
            assert deflection == pytest.approx(curvature * radius**2 / 2, rel=2e-3)


def test_unimorph_disc():
    """The shim's bare rim resists like a further layer, with the stiffness of Lamé's ring."""
    history = run("unimorph_disc", n=3, layers=1)
    rim = 10e-3 / pressurised_ring(10e-3, 13.5e-3, 1, 1e11, 0.34)[0]
    shim = Layer(0.2e-3, 1 / (1e11 / (1 - 0.34) + rim))
    d31, compliance = DATA_SHEET["d31"], DATA_SHEET["s11"] + DATA_SHEET["s12"]
    ceramic = Layer(0.2e-3, compliance, d31 * -30 / 0.2e-3, d31, 1700 * 8.8541878e-12)
    expected = laminate_curvature([shim, ceramic]) * 10e-3**2 / 2
    found = history["ceramic_rim.u_z"][-1] - history["centre.u_z"][-1]
    print("unimorph", found, expected)
    assert found == pytest.approx(expected, rel=0.02)


def test_electrode_tip():
    """Far from the tip the layer follows the scalar law, and the margin stays nearly unpoled."""
    history = run("electrode_tip", n=6)
    stress = history["layer.stress_yy"]
    exact = last(
        ScalarLaw(TABLE_1, True), zip(history["live.voltage"] / 60e-6, stress, strict=True)
    )
    assert stress[-1] < -1e6  # the margin holds the layer back, through the plane faces
    assert history["layer.D_y"][-1] == pytest.approx(exact["D"], rel=0.01)
    assert history["margin.abs_P"][-1] < 0.2 * 0.3


def test_yield_limits_the_stress_at_the_electrode_tip():
    soft = {"materials.ceramic.preset": "soft_pzt", "stages.pole.voltage.live": 180}
    without = dict.fromkeys(f"materials.ceramic.{key}" for key in FERROELASTIC_KEYS)
    stages = {"stages.drive.repeat": 1, "stages.pole.steps": 6, "stages.rest.steps": 2}
    yielding, elastic = (
        run("electrode_tip", soft | stages | keys, n=4)["margin.max_principal_stress"][8]
        for keys in ({}, without)
    )
    assert 0 < yielding < 0.8 * elastic


def test_stack_actuator():
    """Such stacks move about 1.5 times as far as d33 says, and each cycle repeats the last."""
    moved = run("stack_actuator")["face.u_y"][:-5] / 200
    assert np.ptp(moved[-21:]) == pytest.approx(1.5 * 374e-12 * 200, rel=0.1, abs=0)
    assert moved[-1] == pytest.approx(moved[-21], rel=0.01, abs=0)


def test_a_sensor_whose_shim_is_no_electrode_is_warned_of():
    forgotten = {"electrodes": ["top", "bottom"], "small_signal.floating": ["top"]}
    warnings = Simulation(CASES / "harvester.toml", overrides=forgotten).warnings
    assert any('"top" takes no charge' in each and '"shim"' in each for each in warnings)
    assert Simulation(CASES / "harvester.toml").warnings == []


@pytest.mark.slow
def test_interdigitated():
    """Between the fingers the sheet saturates along x, and all their charge passes there."""
    history = run("interdigitated", size=0.04)
    assert history["between.P_x"][12] == pytest.approx(0.3, rel=1e-3)
    assert history["plus.charge"][12] == pytest.approx(
        history["between.D_x"][12] * 0.09e-3, rel=0.02
    )
    assert history["plus.voltage"][19:].max() == 250


def test_radial_tube():
    """Open circuit: D = 0, so the voltage is the integral of d sigma / eps across the wall."""
    history = run("radial_tube", around=16, across=4)
    r = np.linspace(4e-3, 5e-3, 101)
    radial, hoop = (1e6 * 16 / 9 * (1 + sign * (5e-3 / r) ** 2) for sign in (-1, 1))
    voltage = np.trapezoid(5.93e-10 * radial - 2.74e-10 * hoop, r) / 1.5e-8
    assert history["outer.voltage"][-1] == pytest.approx(voltage, rel=0.03)


def test_buzzer():
    history = run("buzzer")
    assert history["top.charge"][-1] == pytest.approx(BUZZER_CHARGE, rel=2e-3)
    deflection = history["rim.u_y"] - history["centre.u_y"]
    assert deflection[-1] == pytest.approx(BUZZER_DEFLECTION, rel=5e-3)


@pytest.mark.parametrize("cells", range(4))
@pytest.mark.slow
def test_buzzer_3d(cells):
    history = run("buzzer_3d", cells=cells, size=1.5)
    assert 4 * history["top.charge"][-1] == pytest.approx(BUZZER_CHARGE, rel=0.01)
    deflection = history["rim.u_z"] - history["centre.u_z"]
    assert deflection[-1] == pytest.approx(BUZZER_DEFLECTION, rel=0.02)


def test_poled_disc(tmp_path):
    with pytest.warns(UserWarning, match="not round"):
        history = ferrofenics.run(
            CASES / "poled_disc.toml", tmp_path, overrides={"mesh.parameters.ny": 2}
        )
    np.testing.assert_allclose(history["bulk.abs_P"][3::3], [0.13, 0.25, 0.39], rtol=1e-5)
    first = summary_of(tmp_path)["small_signal"]["2 kV"]["resonances"][0]
    sheet = PRESETS["pzt_5a"] | PRESETS["pzt_5a"]["poled"]
    found = first["resonance"], first["antiresonance"]
    np.testing.assert_allclose(found, disc_radial_mode(sheet, 10e-3), rtol=5e-3)


def at_work(name, overrides=None):
    simulation = Simulation(CASES / f"{name}.toml", overrides=overrides)
    list(simulation.steps())
    return simulation.small_signal()


def test_harvester():
    """Rayleigh's estimate for a cantilever with a tip mass, with its electrodes shorted."""
    result = at_work("harvester", {"small_signal.modes": 1})
    rigidity = 31.8e-3 * ((0.66e-3**3 - 0.14e-3**3) / 16.4e-12 + 100e9 * 0.14e-3**3) / 12
    own = 50.8e-3 * 31.8e-3 * (7750 * 0.52e-3 + 8500 * 0.14e-3)
    hertz = np.sqrt(3 * rigidity / 50.8e-3**3 / (12e-3 + 33 / 140 * own)) / (2 * np.pi)
    shorted, opened = result["modes"]["frequency"]
    assert shorted == pytest.approx(hertz, rel=0.02)
    assert shorted < result["peaks"]["load.power"]["frequency"] < opened


def test_accelerometer():
    own = 7750 * np.pi * 4e-3**2 * 1e-3
    charge = 374e-12 * (10e-3 + own / 2) * 9.80665
    capacitance = 1700 * 8.854e-12 * np.pi * 4e-3**2 / 1e-3 + 200e-12
    band = at_work("accelerometer")["flat_band"]["top.voltage.amplitude"]
    assert band["value"] == pytest.approx(charge / capacitance, rel=2e-3)


def test_buzzer_in_air():
    """Far below its resonance it is a point source in a wall."""
    result = at_work("buzzer_in_air", {"probes.face": "underside"})["response"]
    volume = np.pi * 13.5e-3**2 * result["face.u_y.amplitude"][0]
    pressure = 1.2046 * (2 * np.pi * 500) ** 2 * volume / (2 * np.pi * 0.1)
    assert result["ear.pressure.amplitude"][0] == pytest.approx(pressure, rel=5e-3)


@pytest.mark.slow
def test_diaphragm():
    """Against conforming elements of order 4 in NGSolve."""
    simulation = Simulation(CASES / "diaphragm.toml")
    history = columns_of(simulation)
    assert (history["centre.u_y"] - history["frame.u_y"])[-1] == pytest.approx(1.87906e-6, rel=0.01)


def device(name, folder, overrides=None):
    """Without any warning."""
    history = ferrofenics.run(CASES / f"{name}.toml", folder, overrides=overrides)
    assert not summary_of(folder)["warnings"]
    return history, summary_of(folder)


@pytest.mark.slow
def test_power_transducer(tmp_path):
    """What the face does not radiate is heat, and that leaves through the side."""
    _, summary = device(
        "power_transducer", tmp_path, {"mesh.parameters.size": 4, "heat.times": [60]}
    )
    heat, point = summary["heat"], summary["heat"]["operating_point"]
    speed = 2 * np.pi * point["frequency"] * point["probes"]["face"]["u_y"]
    assert 50 - heat["power"] == pytest.approx(0.15e6 * np.pi * 0.019**2 * speed**2 / 2, rel=0.01)
    rise = heat["power"] / (25 * 2 * np.pi * 0.019 * 0.07275)
    assert heat["mean_temperature"] - 298.15 == pytest.approx(rise, rel=0.03)
    page = ferrofenics.write_report(tmp_path).read_text()
    assert (
        page.index("operating point") < page.index("highest temperature") < page.index("charge on")
    )
    assert (tmp_path / "report/warming.png").exists()
    # Every joint carries the bolt's 30 kN, whatever its corners do to the stress.
    run = RunData(tmp_path, "")
    joints = [x for k, x in prestress_answers(run, 1, run.fields(1)).items() if "between" in k]
    ring, shank = (f"{3e4 / (np.pi * square):.3g} MPa" for square in (19**2 - 7.5**2, 6**2))
    assert joints == [ring] * 5 + [f"tension of {shank}"]


@pytest.mark.slow
def test_micro_diaphragm(tmp_path):
    """Water lowers the resonance as Lamb's added mass does."""
    settings = {"small_signal.after": ["released"], "mesh.parameters.n": 8}
    dry, wet = (
        device("micro_diaphragm", tmp_path / fluid, settings | {"attachments.front.fluid": fluid})[
            1
        ]["small_signal"]["released"]["peaks"]["centre.u_y.amplitude"]["frequency"]
        for fluid in ("air", "water")
    )
    added = 0.6689 * 998.2 * 250 / (2200 + 4 * 2330 + 2 * 7750)
    assert wet == pytest.approx(dry / np.sqrt(1 + added), rel=0.02)


@pytest.mark.slow
def test_ultrasonic_probe(tmp_path):
    """A narrower probe, whose beam spreads nearly as a piston's."""
    settings = {"mesh.parameters.radius": 3, "mesh.parameters.size": 0.2}
    settings |= {
        "attachments.face.reflector.distance": "3 mm",
        "small_signal.pulse.duration": "12 us",
    }
    settings |= {"small_signal.pulse.points": 601, "small_signal.pulse.waveform.cycles": 2}
    figures = device("ultrasonic_probe", tmp_path, settings)[1]["small_signal"]["initial"]
    wavelength = 1482.3 / figures["echo"]["centre_frequency"]
    assert figures["beam"]["angle"]["x"] == pytest.approx(
        2 * np.arcsin(0.704 * wavelength / 6e-3), rel=0.1
    )
    assert figures["echo"]["peak_time"] == pytest.approx(6e-3 / 1482.3 + 1.4e-6, abs=0.4e-6)
    assert "bandwidth" in ferrofenics.write_report(tmp_path).read_text()
    assert all((tmp_path / f"report/{name}.png").exists() for name in ("echo", "beam", "pulse"))


@pytest.mark.slow
def test_positioner_stack(tmp_path):
    """It creeps as makers state, and loses the area of its loop."""
    history, summary = device(
        "positioner_stack", tmp_path, {"mesh.parameters.nx": 1, "output.fields_every": 0}
    )
    assert 0.01 < summary["stages"]["hold"]["creep_per_decade"]["tip"] < 0.02
    rows = np.flatnonzero(history["stage"] == "drive")[-41:]
    area = np.trapezoid(history["top.voltage"][rows], history["top.charge"][rows])
    assert summary["heat"]["power"] == pytest.approx(100 * area, rel=0.02)
    page = ferrofenics.write_report(tmp_path).read_text()
    assert f"cycle of steps {rows[0]} to {rows[-1]}" in page
    assert (tmp_path / "report/stage-hold.png").exists()


@pytest.mark.slow
def test_glued_sensor(tmp_path):
    _, summary = device("glued_sensor", tmp_path, {"mesh.parameters.n": 8})
    figures, own = summary["small_signal"]["cool"], 1e10 * 0.3e-3 / (np.pi * 25e-6)
    cutoff = (1 / 1e7 + 1 / own) / (2 * np.pi * figures["free_capacitance"])
    assert figures["flat_band"]["top.voltage.amplitude"]["lower_cutoff"] == pytest.approx(
        cutoff, rel=0.04
    )
