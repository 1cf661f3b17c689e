"""Presets, material files and the forms of the constants."""

import pytest

from ferrofenics import InputError, load_case
from ferrofenics.data.case.materials.constants import coupling_factors
from ferrofenics.data.case.materials.presets import EPS0, PRESETS

from helpers import cli

# PZT-5A, as COMSOL's library has it in this form.
STRESS_CHARGE = {"c11": 120.35e9, "c12": 75.18e9, "c13": 75.09e9, "c33": 110.87e9, "c44": 21.05e9}
STRESS_CHARGE |= {"e31": -5.351, "e33": 15.78, "e15": 12.29}
STRESS_CHARGE |= {"clamped_permittivity_11": 919.1 * EPS0, "clamped_permittivity_33": 826.6 * EPS0}
POLED = {"poling_direction": [0, 0, 1]}
PIEZO = {"type": "piezoelectric"} | POLED


def case_of(**keys):
    return load_case({"materials": {"m": {"regions": ["a"], **keys}}, "stages": [{"steps": 1}]})


def material(**keys):
    return case_of(**keys).materials["m"]


def test_both_forms_of_a_data_sheet_agree():
    sheet = material(preset="PZT-5A", **POLED).linear_constants()
    assert material(**PIEZO, **STRESS_CHARGE).linear_constants() == pytest.approx(
        sheet, rel=1e-3, abs=0
    )
    # Berlincourt's figures for this grade.
    published = {"k31": 0.344, "k33": 0.705, "k15": 0.685, "k_p": 0.60, "k_t": 0.486}
    assert coupling_factors(sheet) == pytest.approx(published, abs=0.005)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({k: v for k, v in STRESS_CHARGE.items() if k != "e15"}, "lacks e15"),
        (STRESS_CHARGE | {"d33": 4e-10}, "mixes .* with d33"),
        ({"preset": "pzt_4", "c11": 1.4e11, "d33": 3e-10}, "mixes .* with d33"),
        (STRESS_CHARGE | {"c13": 2e11}, "c11, .* unstable"),
        (STRESS_CHARGE | {"c44": 21.05}, "GPa"),
        ({"youngs_modulus": 1e10, "poissons_ratio": 0.3, "d33": 0, "d31": 0}, "lacks d15"),
        ({"preset": "pzt5a"}, 'mean "pzt_5a"'),
        ({"preset": "gone.toml"}, "does not exist"),
        ({"preset": "pzt_4", "density": 7.5}, "not physical"),
    ],
)
def test_doubtful_constants_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        material(**PIEZO, **keys)


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        ({"s66": 44.3e-12}, False),
        ({"s66": 47.5e-12}, True),
        ({"c66": 22.6e9}, False),
        ({"c66": 21e9}, True),
    ],
)
def test_a_sixth_constant_is_compared_with_the_others(keys, warns):
    assert bool(case_of(preset="pzt_5a", **POLED, **keys).warnings) == warns


def test_own_keys_replace_a_preset_in_any_form_and_are_no_longer_assumed():
    own = material(
        preset="pzt_4", youngs_modulus=1e11, poissons_ratio=0.3, permittivity=2e-8, **POLED
    )
    assert [own.linear_constants()[key] for key in ("s33", "permittivity_11")] == [1e-11, 2e-8]
    (note,) = case_of(preset="pzt_5h", hardening=2e6).notes
    assert "saturation_strain" in note
    assert "hardening" not in note
    assert not case_of(preset="pzt_5h", **POLED).notes


@pytest.mark.parametrize("name", ["pzt_5h", "pzt_8", "brass"])
def test_what_the_command_prints_is_a_material_file(tmp_path, name):
    (tmp_path / "own.toml").write_text(cli("materials", name).stdout)
    poled = POLED if name == "pzt_8" else {}
    own, preset = (material(preset=each, **poled) for each in (str(tmp_path / "own.toml"), name))
    assert own.linear_constants() == pytest.approx(preset.linear_constants(), rel=1e-5, abs=0)
    assert (own.assumed, own.source, own.density) == (preset.assumed, preset.source, preset.density)


def test_the_listing_has_every_preset():
    assert set(PRESETS) <= set(cli("materials").stdout.split())
