"""Constants come back from an impedance."""

import json

import numpy as np
import pytest
from scipy.special import jv

import ferrofenics
from ferrofenics import InputError

from analyser import SHEET
from helpers import CERAMIC, GEO, cli

TRUE = {"s11": 15.2e-12, "s12": -4.6e-12, "d31": -190e-12, "permittivity_33": 1.62e-8}
KEYS = [f"materials.disc.{key}" for key in (*TRUE, "quality_factor")]
DISC = {
    "electrodes": ["top", "bottom"],
    "mesh": {
        "file": str(GEO / "disc.geo"),
        "unit": "mm",
        "parameters": {"radius": 10, "thickness": 0.1, "nx": 24, "ny": 1},
    },
    "model": {"plane": "axisymmetric"},
    "materials": {
        "disc": {"type": "piezoelectric", "regions": ["body"], "poling_direction": [0, 1]} | SHEET
    },
    "small_signal": {"drive": "top"},
}


def thin_disc(path, hertz, noise=0.003, radius=10e-3):
    """The radial modes in closed form, with Q = 90."""
    s11, s12 = (TRUE[key] * (1 - 1j / 90) for key in ("s11", "s12"))
    poisson, eps = -s12 / s11, TRUE["permittivity_33"] * (1 - 0.02j)
    square = 2 * TRUE["d31"] ** 2 / (eps * (s11 + s12))
    x = 2 * np.pi * hertz * radius * np.sqrt(7700 * s11 * (1 - poisson**2))
    motion = (1 + poisson) / (x * jv(0, x) / jv(1, x) - 1 + poisson)
    z = 1 / (2j * np.pi**2 * hertz * eps * radius**2 / 1e-4 * (1 - square + square * motion))
    z *= 1 + noise * np.random.default_rng(3).normal(size=(len(z), 2)) @ [1, 1j]
    np.savetxt(
        path,
        np.column_stack([hertz, z.real, z.imag]),
        delimiter=",",
        header="f (Hz),R (ohm),X (ohm)",
        comments="",
    )
    return path


@pytest.mark.slow
def test_constants_come_back_from_peaks_that_do_not_overlap(tmp_path):
    files = [
        thin_disc(tmp_path / f"{n}.csv", np.linspace(*span, 150))
        for n, span in enumerate([(9e4, 1.35e5), (2.55e5, 2.9e5), (4e5, 4.5e5)])
    ]
    start = {"materials.disc.s11": 18.5e-12}  # whose resonances lie 9% too low
    vary = [*KEYS, "materials.disc.d15"]
    result = ferrofenics.calibrate(
        DISC, files[:2], vary, tmp_path / "out", predict=files[2], overrides=start
    )
    found = [result["parameters"][key] for key in KEYS]
    np.testing.assert_allclose(found, [*TRUE.values(), 90], rtol=0.01)
    assert result["undetermined"] == ["materials.disc.d15"]
    assert all(
        0 < result["uncertainties"][key] < 0.01 * abs(x) for key, x in zip(KEYS, found, strict=True)
    )
    assert result["rms"] == pytest.approx(0.003 * np.sqrt(2), rel=0.15)
    assert result["files"][2]["rms"] < 0.03 < result["files"][2]["rms_before"]
    named = {
        "preset": str(tmp_path / "out/material.toml"),
        "regions": ["body"],
        "poling_direction": [0, 1],
    }
    assert ferrofenics.load_case(DISC, {"materials.disc": named}).materials[
        "disc"
    ].s11 == pytest.approx(found[0], rel=1e-5)
    again = ferrofenics.calibrate(
        DISC, files[:2], vary, tmp_path / "out", overrides=start, resume=True
    )
    assert again["parameters"] == pytest.approx(result["parameters"], rel=1e-3, abs=0)
    for options, words in (({}, "--overwrite"), ({"resume": True}, "cannot resume")):
        with pytest.raises(InputError, match=words):
            ferrofenics.calibrate(DISC, files[0], KEYS, tmp_path / "out", **options)


@pytest.mark.mpi
def test_a_size_is_found_on_two_ranks(tmp_path):
    case = tmp_path / "case.toml"
    case.write_text('electrodes = ["top", "bottom"]\n')
    known = DISC | {
        "materials": {"disc": DISC["materials"]["disc"] | TRUE | {"quality_factor": 90}}
    }

    def flat(entries, path=""):
        for key, value in entries.items():
            yield from (
                flat(value, f"{path}{key}.")
                if isinstance(value, dict)
                else [f"{path}{key}={json.dumps(value)}"]
            )

    measured = thin_disc(tmp_path / "z.csv", np.linspace(8e4, 1.4e5, 100), radius=10.8e-3)
    cli(
        "calibrate",
        case,
        "--measured",
        measured,
        "--vary",
        "mesh.parameters.radius",
        "--output",
        tmp_path / "out",
        "--set",
        *flat(known),
        ranks=2,
    )
    result = json.loads((tmp_path / "out/calibration.json").read_text())
    assert result["parameters"]["mesh.parameters.radius"] == pytest.approx(10.8, rel=3e-4)


@pytest.mark.parametrize(("key", "is_repoled"), [("density", False), ("youngs_modulus", True)])
@pytest.mark.slow
def test_it_poles_once_unless_a_key_changes_the_poling(tmp_path, key, is_repoled):
    case = DISC | {
        "stages": [{"steps": 2, "voltage": {"top": 200}}, {"steps": 1, "voltage": {"top": 0}}]
    }
    case |= {"materials": {"disc": CERAMIC | {"density": 7000, "quality_factor": 50}}}
    settings = {
        "mesh.parameters.nx": 6,
        "small_signal.frequencies": {"start": 3e4, "stop": 5e4, "points": 40},
    }
    ferrofenics.run(case, tmp_path / "run", overrides=settings)
    name, true = f"materials.disc.{key}", case["materials"]["disc"][key]
    result = ferrofenics.calibrate(
        case,
        tmp_path / "run/admittance.csv",
        name,
        tmp_path / "out",
        overrides=settings | {name: 1.1 * true},
    )
    assert result["parameters"][name] == pytest.approx(true, rel=1e-4)
    assert (result["polings"] > 1) == is_repoled


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("materials.disc.s1", 'mean "materials.disc.s1.'),
        ("model.order", "no continuous"),
        ("electrodes", "no continuous"),
    ],
)
def test_a_key_that_cannot_be_varied_is_named(tmp_path, key, words):
    with pytest.raises(InputError, match=words):
        ferrofenics.calibrate(
            DISC, thin_disc(tmp_path / "z.csv", np.array([1e4, 2e4])), key, tmp_path / "out"
        )
    assert not (tmp_path / "out").exists()
