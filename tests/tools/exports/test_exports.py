"""Exported circuits and Touchstone files, read by other programs."""

import shutil
import subprocess

import numpy as np
import pytest
import skrf

import ferrofenics
from ferrofenics import InputError

from helpers import CASES, cli

TITLE = 'x"\n.control\nshell touch hacked\n.endc\n# MHZ Z \u2028é'
SPAN = {"start": 1e3, "stop": 2e5, "points": 600}


def admittance(folder, **settings):
    overrides = {"title": TITLE, "stages": [], "small_signal": {"drive": "top"} | settings}
    ferrofenics.run(
        CASES / "buzzer.toml", folder, overrides=overrides | {"mesh.parameters.size": 0.25}
    )
    rows = ferrofenics.read_small_signal(folder).get("admittance")
    return rows and (rows["frequency"], rows["conductance"] + 1j * rows["susceptance"])


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    return folder, *admittance(folder, frequencies=SPAN)


def by_ngspice(library, name):
    if not shutil.which("ngspice"):
        pytest.skip("needs ngspice")
    deck = f"""test
.include {library.name}
V1 a 0 dc 0 ac 1
X1 a 0 {name}
.control
set numdgt=12
ac lin {SPAN["points"]} {SPAN["start"]} {SPAN["stop"]}
wrdata out.txt i(V1)
quit
.endc
.end
"""
    (library.parent / "deck.cir").write_text(deck)
    subprocess.run(
        ["ngspice", "-b", "deck.cir"], cwd=library.parent, check=True, capture_output=True
    )
    assert not (library.parent / "hacked").exists()
    return -np.loadtxt(library.parent / "out.txt")[:, 1:] @ [1, 1j]


@pytest.mark.slow
def test_ngspice_gives_the_admittance_of_the_run(swept, tmp_path):
    folder, _, expected = swept
    said = cli("export", folder, tmp_path / "1buzzer.cir").stdout
    errors = np.abs(by_ngspice(tmp_path / "1buzzer.cir", "piezo_1buzzer") / expected - 1)
    # By Kramers and Kronig, no circuit has both a constant capacitance and a constant loss angle.
    assert np.sqrt(np.mean(errors**2)) < 0.02
    assert f"at most {errors.max():.2%}" in said


@pytest.mark.slow
def test_modes_alone_give_a_circuit_too(swept, tmp_path):
    admittance(tmp_path / "run", modes=14)
    ferrofenics.export(tmp_path / "run", tmp_path / "part.cir")
    ratios = by_ngspice(tmp_path / "part.cir", "part") / swept[2]
    assert np.median(np.abs(np.abs(ratios) - 1)) < 0.03  # its phase lacks the dielectric loss
    with pytest.raises(InputError, match=r"Add small_signal\.frequencies"):
        ferrofenics.export(tmp_path / "run", tmp_path / "part.s1p")


def test_scikit_rf_and_our_reader_read_the_touchstone_file(swept, tmp_path):
    folder, hertz, expected = swept
    ferrofenics.export(folder, path := tmp_path / "part.s1p")
    network = skrf.Network(str(path))
    np.testing.assert_allclose(network.f, hertz, rtol=1e-12)
    np.testing.assert_allclose(network.y[:, 0, 0], expected, rtol=1e-8)
    np.testing.assert_allclose(
        ferrofenics.read_impedance(path)["impedance"], 1 / expected, rtol=1e-8
    )


@pytest.mark.filterwarnings("ignore:small_signal")
def test_a_circuit_from_modes_has_their_losses(tmp_path):
    """With one loss angle in all compliances and no coupling, every mode has Q = 50."""
    losses = dict.fromkeys(("s11", "s12", "s13", "s33", "s44"), 0.02)
    weak = {"d31": -1e-11, "d33": 2e-11, "d15": 0, "losses": losses}
    case = {
        "electrodes": ["top", "bottom"],
        "mesh": {"file": CASES.parent / "geo/rectangle.geo", "unit": "mm", "parameters": {"w": 8}},
        "model": {"plane": "axisymmetric"},
        "materials": {
            "pzt": {"preset": "pzt_5a", "regions": ["body"], "poling_direction": [0, 1]} | weak
        },
        "small_signal": {"drive": "top", "modes": 3},
    }
    ferrofenics.run(case, tmp_path)
    ferrofenics.export(tmp_path, tmp_path / "a.cir")
    lines = [each.split() for each in (tmp_path / "a.cir").read_text().splitlines()]
    r, coil, c = (next(float(e[3]) for e in lines if e[0] == f"{kind}1") for kind in "RLC")
    assert np.sqrt(coil / c) / r == pytest.approx(50, rel=0.01)
