"""Pulses against steps in time and the balance of energy, and beams against closed forms."""

import numpy as np
import pytest
import pyvista
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import j1

import ferrofenics
from ferrofenics import InputError, Simulation
from ferrofenics.analyses.pulse.transform import Transform
from ferrofenics.data.case.device.pulse import Pulse

from helpers import DATA_SHEET, GEO, STEEL, block, pytest_under_mpi, simulate, summary_of

BURST = {"shape": "burst", "frequency": 2e5, "cycles": 2, "window": "hann"}
CERAMIC = {"type": "piezoelectric", "regions": ["body"], "poling_direction": [0, 1], **DATA_SHEET}
CERAMIC["density"] = 7800
GLASS = STEEL | {"type": "dielectric", "permittivity": 1e-8, "density": 7000}
WATER = {"density": 1000, "sound_speed": 1500}


def pulsed(part, material, pulse, signals=None, **sections):
    signals = {"drive": "top", "pulse": pulse} | (signals or {})
    sections = {"electrodes": ["top", "bottom"]} | sections
    simulation = simulate(part, material, [], small_signal=signals, **sections)
    return simulation.small_signal() | {"warnings": simulation.warnings}


@pytest.mark.parametrize(
    "waveform",
    [
        BURST,
        BURST | {"window": "none"},
        {"shape": "step"},
        {"shape": "square", "width": 7e-6},
        "table",
    ],
)
def test_a_lossless_rod_against_steps_in_time(waveform, tmp_path):
    """The wave equation by central differences, at the step at which they are exact."""
    if waveform == "table":
        (table := tmp_path / "w.csv").write_text("t (us),U (V)\n1,0\n4,2\n6,-1\n9,0.5\n")
        waveform = {"table": str(table)}
    rod = STEEL | {"poissons_ratio": 0, "density": 8000}
    signals = {"drive": {"pressure": {"top": 1e6}}}
    sections = {
        "supports": {"bottom": "roller"},
        "probes": {"tip": "top"},
        "electrodes": [],
        "model": {"order": 2},
    }
    pulse = {"duration": 4e-5, "points": 401, "waveform": waveform}
    simulation = simulate(
        block("quadrilateral", [1, 40], [0.2, 10]),
        rod,
        [],
        small_signal=signals | {"pulse": pulse},
        **sections,
    )
    found = simulation.small_signal()["transient"]["tip.u_y"]
    cells, dt = 400, 0.01 / 400 / 5000
    drive = 1e6 * simulation.problem.case.small_signal.pulse.waveform.at(dt * np.arange(8000))
    before, now, tips = np.zeros(cells + 1), np.zeros(cells + 1), [0.0]
    for pressure in drive:
        beyond = now[-2] - 2 * pressure / 2e11 * 0.01 / cells
        before, now = now, np.r_[0, now[:-1] + np.r_[now[2:], beyond] - before[1:]]
        tips.append(now[-1])
    np.testing.assert_allclose(found, tips[::20], rtol=0, atol=0.02 * np.abs(tips).max())


def test_a_constant_loss_angle_answers_before_its_drive():
    """(1 - i eta sign w) adds eta times the Hilbert transform, here of a rectangle."""
    pulse = Pulse(duration=1, points=101, waveform={"shape": "square", "width": 0.2})
    transform = Transform(pulse, 800, is_tapered=True)
    found, times = transform(np.full((len(transform.angular), 1), 1 - 0.1j))[:, 0], transform.times
    apart = (np.abs(times) > 0.03) & (np.abs(times - 0.2) > 0.03)
    times = times[apart]
    expected = pulse.waveform.at(times) + 0.1 / np.pi * np.log(np.abs(times / (times - 0.2)))
    np.testing.assert_allclose(found[apart], expected, rtol=0, atol=1e-3)


def test_a_slow_circuit_does_not_wrap_around():
    glass = STEEL | {"type": "dielectric", "permittivity": 1e-6, "density": 2000}
    circuit = {"coil": {"between": ["in", "top"], "resistance": 10, "inductance": 1e3}}
    pulse = {"duration": 2e-3, "points": 201, "waveform": {"shape": "step"}}
    found = pulsed(
        block("triangle", 1),
        glass,
        pulse,
        {"drive": "in", "floating": ["top"], "circuit": circuit},
        model={"depth": 1e-3},
    )["transient"]
    rates = np.array([[0, 1e9], [-1e-3, -1e-2]])
    expected = [1 - expm(rates * time)[0, 0] for time in found["time"]]
    np.testing.assert_allclose(found["top.voltage"], expected, rtol=0, atol=1e-3)
    assert found["in.voltage"] == pytest.approx(1)


def test_the_peak_and_the_length_of_a_pulse_with_sharp_corners():
    """A square pulse of 30 us charges 1 nF through 10 kohm."""
    pulse = {"duration": 1e-4, "points": 1001, "waveform": {"shape": "square", "width": 3e-5}}
    part, deep = block("quadrilateral", 1), {"model": {"depth": 0.1}}
    wired = {"drive": "source", "floating": ["top"]}
    wired["circuit"] = {"r": {"between": ["source", "top"], "resistance": 1e4}}
    figures = pulsed(part, GLASS, pulse, wired, **deep)["pulse"]
    current, voltage, full = figures["source.current"], figures["top.voltage"], 1 - np.exp(-3)
    assert [current["peak"], voltage["peak"]] == pytest.approx([1e-4, full], rel=2e-3)
    assert current["length_6dB"] == pytest.approx(3e-5 + 1e-5 * np.log(2 * full), rel=5e-3)
    assert voltage["length_6dB"] == pytest.approx(3e-5 + 1e-5 * np.log(2 - full), rel=5e-3)
    assert "is_spike" not in current
    assert pulsed(part, GLASS, pulse, **deep)["pulse"]["top.current"]["is_spike"]


@pytest.mark.slow
def test_the_energy_put_in_is_radiated_or_lost_in_the_circuit():
    signals = {
        "drive": "in",
        "floating": ["top"],
        "circuit": {"lead": {"between": ["in", "top"], "resistance": 1e3}},
    }
    sections = {
        "supports": {"right": "plane"},
        "attachments": {"right": {"impedance": 1e7}},
        "probes": {"end": "right"},
    }
    pulse = {"duration": 8e-5, "points": 4001, "waveform": BURST}
    found = pulsed(
        block("quadrilateral", [10, 1], [10, 1]),
        CERAMIC,
        pulse,
        signals,
        model={"depth": 1e-3},
        **sections,
    )["transient"]
    speed = np.gradient(found["end.u_x"], found["time"])
    radiated, lost = 1e7 * 1e-6 * speed @ speed, 1e3 * found["in.current"] @ found["in.current"]
    assert radiated > 0.1 * lost
    assert found["in.voltage"] @ found["in.current"] == pytest.approx(radiated + lost, rel=2e-3)


@pytest.mark.slow
def test_a_hot_spot_at_a_plane_face_does_not_hide_the_end_of_the_near_field():
    """A thick disc is no piston. Its near field still ends at about a^2 / wavelength."""
    sections = {"attachments": {"top": {"fluid": "water"}, "bottom": {"impedance": 2e7}}}
    sections |= {"small_signal": {"drive": "top", "beam": {"frequency": 1e6}}}
    ceramic = {"disc": {"preset": "pzt_5a", "regions": ["body"], "poling_direction": [0, 1]}}
    part, wired = block("quadrilateral", [10, 4], [5, 2]), {"electrodes": ["top", "bottom"]}
    found = simulate(part, ceramic, [], plane="axisymmetric", **wired, **sections).small_signal()
    assert found["beam"]["focal_pressure"] < 0.3 * found["beam_axis"]["pressure"].max()
    assert found["beam"]["focus"] == pytest.approx(5e-3**2 / 1.48e-3, rel=0.4)


def piston(radius, signals, reflector=None, cells=6):
    """A pressure moves a plane face."""
    sections = {
        "supports": {"top": "plane", "bottom": "roller", "right": "roller"},
        "attachments": {"top": {"fluid": WATER} | ({"reflector": reflector} if reflector else {})},
        "probes": {"face": "top"},
        "model": {"mirrors": []},
        "small_signal": {"drive": {"pressure": {"top": 1e6}}} | signals,
    }
    part = block("quadrilateral", [cells, 1], [radius, 0.1])
    simulation = simulate(part, STEEL | {"density": 7800}, [], plane="axisymmetric", **sections)
    return simulation.small_signal() | {"warnings": simulation.warnings}


@pytest.mark.slow
@pytest.mark.parametrize("wavelengths", [6, 160])
def test_a_piston_has_its_load_its_axial_pressure_and_its_directivity(wavelengths):
    radius, hertz = wavelengths * 1.5 / 2, 1e6
    signals = {"frequencies": [hertz]} | (
        {"beam": {"frequency": hertz} if wavelengths < 10 else False}
    )
    found = piston(radius, signals | {"listeners": {"far": [0, radius**2 / 1.5]}})
    speed, ka = 2 * np.pi * hertz * found["response"]["face.u_y.amplitude"][0], np.pi * wavelengths
    power = 1.5e6 * (1 - j1(2 * ka) / ka) * np.pi * (radius * 1e-3) ** 2 * speed**2 / 2
    assert found["response"]["top.power"] == pytest.approx([power], rel=3e-3)
    assert found["response"]["far.pressure.amplitude"] == pytest.approx([3e6 * speed], rel=5e-3)
    assert ("beam" in found) == bool(signals["beam"])
    if signals["beam"]:
        z, k, a = found["beam_axis"]["distance"], 2 * np.pi / 1.5e-3, radius * 1e-3
        expected = 3e6 * speed * np.abs(np.sin(k * (np.hypot(z, a) - z) / 2))
        np.testing.assert_allclose(
            found["beam_axis"]["pressure"], expected, 0, 0.01 * expected.max()
        )
        x = ka * np.sin(found["directivity"]["angle"]) + 1e-9
        expected = 1.5e6 * speed * k * a**2 * np.abs(j1(x) / x)
        np.testing.assert_allclose(
            found["directivity"]["pressure_at_1_m"], expected, 0, 1e-3 * expected.max()
        )
        assert found["beam"]["focus"] == pytest.approx(a**2 / 1.5e-3 - 1.5e-3 / 4, rel=2e-3)
        assert found["beam"]["angle"]["x"] == pytest.approx(2 * np.arcsin(2.212 / ka), rel=3e-3)


@pytest.mark.slow
def test_an_echo_presses_on_the_face_as_williams_has_it():
    """The steel hardly yields, so its motion shows the pressure on it."""
    pulse = {"duration": 5e-5, "points": 1001, "waveform": BURST | {"frequency": 5e5}}
    found = piston(6, {"pulse": pulse}, {"distance": "20 mm", "coefficient": -0.5})["transient"]
    moved = found["face.u_y"] - found["face.u_y.echo"]
    angular, spectrum = (
        2 * np.pi * np.fft.rfftfreq(4096, 5e-8)[:400],
        np.fft.rfft(moved, 4096)[:400],
    )
    angles = (np.arange(400) + 0.5) * np.pi / 800
    rims = np.exp(-1j * np.outer(angular / 1500, np.hypot(0.04, 0.012 * np.cos(angles))))
    mean = np.exp(-1j * angular / 1500 * 0.04) - rims @ np.sin(angles) ** 2 / 200
    compliance = 1e-4 / 2e11 * 1.3 * 0.4 / 0.7
    expected = np.fft.irfft(compliance * 1.5e6 * 1j * angular * spectrum * mean, 4096)[:1001]
    np.testing.assert_allclose(found["face.u_y.echo"], expected, 0, 0.01 * np.abs(expected).max())


def bowl(focus, **signals):
    """A soft lining on a rigid bowl, which swells evenly."""
    parameters = {"radius": 6, "disc": 0.02, "layer": 0.01, "focus": focus, "size": 0.25}
    return {
        "electrodes": [],
        "mesh": {"file": GEO / "ultrasonic_probe.geo", "unit": "mm", "parameters": parameters},
        "model": {"plane": "axisymmetric"},
        "materials": {
            "m": STEEL | {"regions": ["disc", "layer"], "poissons_ratio": 0, "density": 1e3}
        },
        "supports": {"back": "clamp"},
        "attachments": {"face": {"fluid": WATER}},
        "small_signal": {"drive": {"pressure": {"face": 1e6}}, **signals},
    }


@pytest.mark.slow
def test_a_bowl_has_the_axial_pressure_of_o_neil():
    found = Simulation(bowl(25, beam={"frequency": "3 MHz"})).small_signal()
    k, depth = 2 * np.pi * 3e6 / 1500, 25e-3 - np.sqrt(25e-3**2 - 6e-3**2)
    z, speed = found["beam_axis"]["distance"] + depth, 2 * np.pi * 3e6 * 1e6 / 2e11 * 3e-5
    expected = np.abs(
        3e6 * speed / (1 - z / 25e-3) * np.sin(k * (np.hypot(z - depth, 6e-3) - z) / 2)
    )
    np.testing.assert_allclose(found["beam_axis"]["pressure"], expected, 0, 0.01 * expected.max())
    assert found["beam"]["focus"] + depth == pytest.approx(z[expected.argmax()], rel=0.01)
    with pytest.raises(InputError, match="at most 15 degrees"):
        Simulation(bowl(15, beam={"frequency": "3 MHz"}))


@pytest.mark.slow
def test_a_bowl_hears_all_of_its_echo_from_its_focus():
    """There the image's sound comes back along the bowl's normals, but for what it diffracts."""
    pulse = {
        "duration": 3.6e-5,
        "points": 2001,
        "waveform": BURST | {"frequency": 3e6, "cycles": 4},
    }
    case = bowl(25, pulse=pulse) | {"probes": {"face": "face"}}
    case["attachments"]["face"]["reflector"] = {"distance": np.sqrt(25**2 - 36) * 1e-3}
    found = Simulation(case).small_signal()["transient"]
    sent = np.ptp(found["face.u_y"][:200])
    plane_wave = 2 * 1.5e6 * 2 * np.pi * 3e6 * sent * 3e-5 / 2e11
    # The correction of Chen, Schwarz and Parker, for the gain k a^2 / (2 r).
    gain = 2 * np.pi / 0.5 * 36 / 50
    share = abs(
        1
        - quad(
            lambda t: np.exp(-1j * gain * (1 + np.cos(t))) * (1 - np.cos(t)) / np.pi,
            0,
            np.pi,
            complex_func=True,
        )[0]
    )
    assert np.ptp(found["face.u_y.echo"]) == pytest.approx(share * plane_wave, rel=0.05)


@pytest.mark.slow
def test_frames_and_warnings_of_a_run(tmp_path):
    case = {
        "electrodes": ["top", "bottom"],
        "mesh": {
            "file": GEO / "rectangle.geo",
            "unit": "mm",
            "parameters": {"w": 3, "nx": 3, "ny": 1},
        },
        "model": {"plane": "axisymmetric"},
        "materials": {"m": CERAMIC},
        "probes": {"node": [2, 1]},
        "attachments": {"top": {"fluid": "water", "reflector": {"distance": "9 mm"}}},
        "small_signal": {
            "drive": "top",
            "pulse": {
                "duration": 8e-6,
                "points": 401,
                "frames": 4,
                "waveform": BURST | {"frequency": 2e6},
            },
        },
    }
    with pytest.warns(UserWarning, match="coarse|pulse"):
        ferrofenics.run(case, tmp_path)
    said = " ".join(summary_of(tmp_path)["warnings"])
    assert "arrives after the duration" in said
    assert "cannot carry. Cells of 0.0" in said
    reader = pyvista.get_reader(next(tmp_path.glob("vibrations/*pulse.pvd")))
    assert reader.time_values == pytest.approx([2e-6, 4e-6, 6e-6, 8e-6])
    grid, moved = (
        reader.read()[0],
        ferrofenics.read_small_signal(tmp_path)["transient"]["node.u_x"],
    )
    copies = np.abs(grid.points - [2e-3, 1e-3, 0]).max(axis=1) < 1e-9
    assert grid["u"][copies, 0].mean() == pytest.approx(moved[100], abs=1e-6 * np.ptp(moved))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"points": 20}, "too few for the waveform. Give at least 33"),
        ({"points": 10**6}, "over the limit"),
        ({"waveform": {"shape": "square"}}, "needs its width"),
        ({"waveform": {"shape": "step", "cycles": 2}}, "a step has no cycles"),
        ({"waveform": "falling"}, "do not rise"),
    ],
)
def test_refusals(change, words, tmp_path):
    if change.get("waveform") == "falling":
        (table := tmp_path / "w.csv").write_text("t (s),x\n0,0\n2,1\n1,0\n")
        change = {"waveform": {"table": str(table)}}
    with pytest.raises(InputError, match=words):
        pulsed(block("triangle", 1), CERAMIC, {"duration": 4e-5, "waveform": BURST} | change)


def test_a_reflector_needs_a_fluid():
    attachments = {"top": {"impedance": 1e6, "reflector": {"distance": 0.1}}}
    with pytest.raises(InputError, match="needs a fluid"):
        pulsed(
            block("triangle", 1),
            CERAMIC,
            {"duration": 1, "waveform": BURST},
            attachments=attachments,
        )


@pytest.mark.mpi
def test_on_two_ranks():
    pytest_under_mpi(__file__, "-k", "williams or slow_circuit or (directivity and not 160)")
