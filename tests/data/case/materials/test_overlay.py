"""A key beside a preset changes what it names, and one without effect is named."""

import pytest

from ferrofenics import load_case
from ferrofenics.data.case.materials.constants import to_stress_charge

POLED = {"preset": "pzt_5a", "poling_direction": [0, 0, 1]}


def case_with(material, **sections):
    materials = {"m": {"regions": ["body"]} | material}
    return load_case({"materials": materials, "small_signal": {"drive": "top"}} | sections)


def constants(material):
    return case_with(material).materials["m"].linear_constants()


@pytest.mark.parametrize("key", [{"poissons_ratio": 0.35}, {"youngs_modulus": "50 GPa"}])
def test_one_isotropic_constant_keeps_the_anisotropy(key):
    assert constants(POLED | key) == constants(POLED)
    (warning,) = case_with(POLED | key).warnings
    assert f"{next(iter(key))}: has no effect" in warning


def test_both_isotropic_constants_replace_it_and_say_so():
    material = POLED | {"poissons_ratio": 0.25, "youngs_modulus": "50 GPa"}
    assert constants(material)["s33"] == pytest.approx(2e-11, abs=0)
    assert "replace the anisotropic" in case_with(material).warnings[0]


@pytest.mark.parametrize("preset", ["pzt_5a", "pzt_4", "paper_table_1"])
@pytest.mark.parametrize("key", ["s12", "s44", "d31", "permittivity_11", "c33", "e15"])
def test_any_one_constant_changes_alone(preset, key):
    material = POLED | {"preset": preset}
    form = to_stress_charge if key[0] in "ce" else dict
    before = form(constants(material))
    changed = material | {key: 1.05 * before[key]}
    expected = before | {key: 1.05 * before[key]}
    assert form(constants(changed)) == pytest.approx(expected, rel=1e-12, abs=0)
    assert not case_with(changed).warnings


def test_a_constant_that_the_poled_ones_hide_gets_a_cure_that_works():
    material = {"preset": "pzt_5a", "permittivity": "2000 eps0"}
    assert "poled.permittivity_33" in case_with(material).warnings[0]
    assert not case_with(material, small_signal=None, stages=[{"steps": 1}]).warnings
    cured = case_with(material | {"poled": {"permittivity_33": 2e-8}})
    assert not cured.warnings
    assert cured.materials["m"].poled_constants()["permittivity_33"] == 2e-8


def test_other_keys_without_effect():
    assert "loss_tangent" in case_with({"preset": "brass", "loss_tangent": 0.1}).warnings[0]
    case = case_with({"preset": "brass", "density": 8e3}, small_signal=None, stages=[{"steps": 1}])
    assert case.notes == ["materials.m.density: no effect without [small_signal]"]
    assert not case.warnings
