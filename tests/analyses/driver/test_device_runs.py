"""Devices as a user runs them: refusals with their cures, resumes, sweeps and the report."""

import numpy as np
import pytest
import pyvista

import ferrofenics
from ferrofenics import InputError, Simulation

from helpers import CASES, cli, summary_of

HARVESTER, BUZZER = CASES / "harvester.toml", CASES / "buzzer_in_air.toml"
LOAD, FLUID = "small_signal.circuit.load", "attachments.underside"
COIL = {"between": ["tap", "ground"], "inductance": 1}
# By name: the case, the fault, words of the message, and the cure that it advises.
REFUSALS = {
    "shorted": (
        HARVESTER,
        {"small_signal.floating": []},
        'shorted.*add "top"',
        {"small_signal.floating": ["top"]},
    ),
    "no way back": (
        HARVESTER,
        {"small_signal.drive": "bottom"},
        'no current can flow from "bottom".*out of floating',
        {"small_signal.drive": "bottom", "small_signal.floating": ["shim"]},
    ),
    "unknown node": (
        HARVESTER,
        {f"{LOAD}.between": ["top", "botom"]},
        'unknown node.*mean "bottom"',
        {f"{LOAD}.between": ["top", "bottom"]},
    ),
    "dangling": (
        HARVESTER,
        {f"{LOAD}.between": ["top", "tap"]},
        "dangles",
        {"small_signal.circuit.coil": COIL},
    ),
    "dead loop": (
        HARVESTER,
        {f"{LOAD}.between": ["ground", "tap"], "small_signal.circuit.coil": COIL},
        "dangles",
        {f"{LOAD}.between": ["top", "tap"]},
    ),
    "wire": (HARVESTER, {f"{LOAD}.resistance": 0}, "bare wire", {f"{LOAD}.resistance": "1 mohm"}),
    "misspelt": (HARVESTER, {f"{LOAD}.resistence": 1}, 'mean "resistance"', None),
    "no ground": (
        HARVESTER,
        {"small_signal.floating": ["top", "shim", "bottom"]},
        "nothing fixes",
        None,
    ),
    "no depth": (
        HARVESTER,
        {"model": {"plane": "stress"}},
        "Add model.depth",
        {"model.depth": "10 mm"},
    ),
    "no support": (HARVESTER, {"supports": {}}, "none can shake", {"supports.root": "clamp"}),
    "plane fluid": (
        HARVESTER,
        {"attachments.top.fluid": "air"},
        "plane model",
        {"attachments.top": {"impedance": "413 Rayl"}},
    ),
    "no fluid": (HARVESTER, {"small_signal.listeners.ear": [0, 9]}, "no fluid", None),
    "no frequencies": (
        BUZZER,
        {"small_signal.frequencies": []},
        "listeners has no effect",
        {"small_signal.frequencies": [1e3]},
    ),
    "behind": (
        BUZZER,
        {"small_signal.listeners.ear": [0, 9.8]},
        r"behind.*\[0, -10.2\]",
        {"small_signal.listeners.ear": [0, -10.2]},
    ),
    "round": (
        BUZZER,
        {"attachments.rim.fluid": "air"},
        "not plane",
        {"attachments.rim": {"impedance": 413}},
    ),
    "overlap": (
        BUZZER,
        {"groups.same": {"y": "min"}, "attachments.same.fluid": "air"},
        "overlaps",
        None,
    ),
    "too wide": (
        BUZZER,
        {"small_signal.frequencies": [3e6]},
        '200 wavelengths.*"413.5 Rayl"',
        {FLUID: {"impedance": "413.5 Rayl"}, "small_signal.listeners": {}},
    ),
    "sideways": (
        BUZZER,
        {"small_signal.drive": {"acceleration": [1, 0]}},
        "sideways",
        {"small_signal.drive.acceleration": [0, 1]},
    ),
    "degrees": (
        BUZZER,
        {"small_signal.drive.voltage.top": {"amplitude": 1, "phase": 90}},
        '"90 deg"',
        {"small_signal.drive.voltage.top.phase": "90 deg"},
    ),
    "depth": (BUZZER, {"model.depth": "1 mm"}, "depth belongs", None),
    "count": (BUZZER, {"small_signal.fields_at": [1e3] * 51}, "limit of 50", None),
}


@pytest.mark.parametrize("name", REFUSALS)
@pytest.mark.slow
def test_a_fault_is_named_and_its_cure_works(name):
    case, fault, words, cure = REFUSALS[name]
    with pytest.raises(InputError, match=words):
        Simulation(case, overrides=fault)
    if cure:
        Simulation(case, overrides=fault | cure)


@pytest.mark.mpi
def test_a_finished_run_takes_another_load_but_no_other_spring(tmp_path):
    driven = {"small_signal.drive": "bottom", "small_signal.floating": ["shim"]}
    ferrofenics.run(HARVESTER, tmp_path, overrides=driven)
    changes = {f"{LOAD}.resistance": "1 kohm", "attachments.tip.mass": "5 g"}
    cli(
        "run",
        HARVESTER,
        "--output",
        tmp_path,
        "--resume",
        "--set",
        *(f"{k}={v}" for k, v in changes.items()),
        ranks=2,
    )
    ferrofenics.run(HARVESTER, tmp_path / "fresh", overrides=changes)
    resumed, fresh = (
        ferrofenics.read_small_signal(each) for each in (tmp_path, tmp_path / "fresh")
    )
    assert list(resumed) == ["response"]
    np.testing.assert_allclose(
        resumed["response"]["load.power"], fresh["response"]["load.power"], 1e-5
    )
    for change in ({"attachments.tip.stiffness": 10}, {"model.copies": 2}, {"model.depth": 1}):
        with pytest.raises(InputError, match="cannot resume"):
            ferrofenics.run(HARVESTER, tmp_path, overrides=change, resume=True)


@pytest.mark.slow
def test_a_sweep_finds_the_load_that_matches_the_capacitance(tmp_path):
    """Far below the resonance, the best resistance is 1 / (w C)."""
    values = "10 kohm,100 kohm,350 kohm,1 Mohm,10 Mohm"
    settings = ("small_signal.frequencies=[10]", "small_signal.fields_at=[]")
    said = cli(
        "sweep",
        HARVESTER,
        "--output",
        tmp_path,
        "--vary",
        f"{LOAD}.resistance={values}",
        "--set",
        *settings,
    )
    assert f"with {LOAD}.resistance = 350 kohm" in said.stdout


def test_the_report_leads_with_the_sound_and_shows_the_vibration(tmp_path):
    settings = {"small_signal.frequencies": [2000], "probes.centre": [0, -0.2]}
    ferrofenics.run(BUZZER, tmp_path, overrides=settings)
    rows = ferrofenics.read_small_signal(tmp_path)["response"]
    page = ferrofenics.write_report(tmp_path).read_text()
    level = 20 * np.log10(rows["ear.pressure.amplitude"][0] / np.sqrt(2) / 20e-6)
    assert f"{level:.1f} dB re 20 µPa at 2 kHz" in page.split("<tr>")[2]
    assert "vibration at 2 kHz" in page
    grid = pyvista.read(tmp_path / "vibrations/step-0000000-001.pvtu")
    node = np.linalg.norm(grid.points - [0, -0.2e-3, 0], axis=1).argmin()
    value = (grid["u"][node, 1] - 1j * grid["u_later"][node, 1]) * np.exp(-1j * grid["phase"][0])
    expected = rows["centre.u_y.amplitude"][0] * np.exp(1j * rows["centre.u_y.phase"][0])
    assert value == pytest.approx(expected, rel=1e-2)
    assert summary_of(tmp_path)["warnings"] == []
