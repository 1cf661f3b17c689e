"""Fits of populations and ferroelastic strain. The loops are those that the solver gives."""

import numpy as np
import pytest

import ferrofenics
from ferrofenics import InputError
from ferrofenics.data.case.materials.text import load_material
from ferrofenics.tools.fitting.bar import follow

from helpers import CERAMIC, block, cli, solve

POPULATION = {"share": 0.2, "coercive_field": 0.35e6, "hardening": 3e6}
YIELD = {"coercive_stress": 1.5e7, "ferroelastic_strain": 0.0015, "ferroelastic_hardening": 1e10}
REAL = CERAMIC | {"populations": [POPULATION]} | YIELD


def solved(material, preload, amplitude=2.4e6, low=None):
    """Field, D, and axial and lateral strain of the third cycle."""
    low = -amplitude if low is None else low
    turns = [
        (amplitude, 4),
        (low, 6),
        (amplitude, 6),
        (low, 6),
        (amplitude, 6),
        (low, 40),
        (amplitude, 40),
    ]
    stages = [{"steps": 1, "pressure": dict.fromkeys(("top", "bottom"), preload)}]
    stages += [{"steps": steps, "voltage": {"top": -1e-3 * field}} for field, steps in turns]
    sections = {"electrodes": ["top", "bottom"], "probes": {"b": "body"}}
    history = solve(block("quadrilateral", 1), {"m": material}, stages, **sections)
    return np.array(
        [history[f"b.{name}"][-81:] for name in ("E_y", "D_y", "strain_yy", "strain_xx")]
    )


def save(path, header, columns, seed=0):
    noise = (
        0.003
        * np.ptp(columns, axis=1)[:, None]
        * np.random.default_rng(seed).normal(size=np.shape(columns))
    )
    noise[0] = 0
    np.savetxt(path, (columns + noise).T, delimiter=",", header=header)
    return path


def error(found, expected):
    return np.sqrt(np.mean((found - expected) ** 2, axis=-1)) / (np.ptp(expected, axis=-1) / 2)


@pytest.mark.slow
def test_a_fitted_material_predicts_another_preload_in_the_solver(tmp_path):
    text = 'base = "paper_table_1"\n'
    for preload in (0, 12, 18, 25):
        header = "E (V/m),D (C/m^2),axial strain,lateral strain"
        save(tmp_path / f"{preload}.csv", header, solved(REAL, preload * 1e6), preload)
        text += f'[[loops]]\nfile = "{preload}.csv"\npreload = "{preload} MPa"\nzeroed = true\n'
        text += "predict = true\n" * (preload == 18)
    (tmp_path / "all.toml").write_text(text)
    result = ferrofenics.fit(tmp_path / "all.toml", output=tmp_path / "fit", populations=1)
    assert [loop["predict"] for loop in result["loops"]] == [False, False, True, False]
    assert max(result["loops"][2]["rms"].values()) < 0.02
    fitted = {"preset": str(tmp_path / "fit/material.toml"), "regions": ["body"]}
    found = solved(fitted, 18e6)
    assert error(found[1:], solved(REAL, 18e6)[1:]).max() < 0.02

    turns = np.concatenate([[0], np.cumsum([4, 6, 6, 6, 6, 40, 40])])
    field = np.interp(np.arange(turns[-1] + 1), turns, [0, *2.4e6 * np.array([1, -1] * 3 + [1])])
    drawn = follow(load_material(fitted["preset"]), field, np.full(len(field), -18e6), 0.0)
    curves = np.array([drawn[name][-81:] for name in ("polarization", "strain", "lateral_strain")])
    assert error(curves, found[1:]).max() < 1e-4


@pytest.mark.slow
def test_the_count_of_populations_comes_from_the_loop(tmp_path):
    loop = solved(CERAMIC | {"populations": [POPULATION]}, 0)
    path = save(tmp_path / "a.csv", "E (V/m),D (C/m^2)", loop[:2])
    found = ferrofenics.fit(path, output=tmp_path)["parameters"]
    assert "populations.1.share" not in found
    assert {key: found[f"populations.0.{key}"] for key in POPULATION} == pytest.approx(
        POPULATION, rel=0.15
    )
    assert (
        "populations.0.share"
        not in ferrofenics.fit(path, output=tmp_path / "b", populations=0)["parameters"]
    )


@pytest.mark.slow
def test_a_poled_stack_from_its_displacement_alone(tmp_path):
    field, _, strain, _ = solved(
        CERAMIC | {"populations": [POPULATION], "polarization": [0, 1]}, 0, 1.5e6, 0
    )
    path = save(tmp_path / "a.csv", "control (V),position (um)", [field * 5e-5 / 20, strain * 1e4])
    words = ["fit", path, "--output", tmp_path, "--base", "paper_table_1", "--thickness", "50 um"]
    words += ["--column", "voltage=control", "--column", "displacement=position"]
    words += ["--gain", 20, "--length", "10 mm"]
    assert "--poled" in cli(*words, status=2).stderr
    assert "stays poled" in cli(*words, "--poled").stderr
    fitted = {
        "preset": str(tmp_path / "material.toml"),
        "regions": ["body"],
        "polarization": [0, 1],
    }
    found = solved(fitted, 0, 1.5e6, 0)[2]
    assert error(found - found.mean(), strain - strain.mean()) < 0.01


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('loops = [{ file = "a.csv", prelaod = 1 }]', 'Did you mean "preload"'),
        ('loops = [{ file = "a.csv", predict = true }]', "not only predicted"),
        ('loops = [{ file = "a.csv", columns = { strain = "S" } }]', 'no column "S"'),
        ('loops = [{ file = "a.csv", columns = { volts = "E" } }]', "voltage"),
    ],
)
def test_faults_of_a_file_of_measurements(tmp_path, text, words):
    save(
        tmp_path / "a.csv", "E (V/m),D (C/m^2)", np.sin(np.arange(99) / 9 + np.array([[0], [0.3]]))
    )
    (tmp_path / "m.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        ferrofenics.fit(tmp_path / "m.toml", output=tmp_path)
