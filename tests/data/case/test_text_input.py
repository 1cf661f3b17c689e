"""Case files, units and tables as people type them and programs save them."""

import tomllib

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ferrofenics import InputError, load_case
from ferrofenics.data.case import units
from ferrofenics.data.case.load import parse_override
from ferrofenics.data.case.units import to_si

from helpers import SAVED_AS
from refusals import CASE


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_case_file_in_any_encoding(tmp_path, saved_as):
    text = 'title = "Würfel"' + CASE.replace('"mm"', '"µm"').replace(
        "regions", 'saturation_polarization = "25 µC/cm²"\nregions'
    )
    (tmp_path / "case.toml").write_bytes(SAVED_AS[saved_as](text))
    case = load_case(tmp_path / "case.toml")
    assert case.title == "Würfel"
    assert case.mesh.unit == pytest.approx(1e-6, rel=1e-12)
    assert case.materials["pzt"].saturation_polarization == pytest.approx(0.25)
    assert bool(case.warnings) == (saved_as == "windows-1252")


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("3 µm", "m", 3e-6),
        ("3 μm", "m", 3e-6),
        ("3um", "m", 3e-6),
        ("12 kV/cm", "V/m", 1.2e6),
        ("1 MV/m", "V/m", 1e6),
        ("1 mV/m", "V/m", 1e-3),
        ("2 V/µm", "V/m", 2e6),
        ("30 µC/cm²", "C/m^2", 0.3),
        ("30 uC/cm2", "C/m^2", 0.3),
        ("0.3 C·m⁻²", "C/m^2", 0.3),
        ("0.3 C m-2", "C/m^2", 0.3),
        ("−274 pC/N", "m/V", -2.74e-10),
        ("2 N/mm2", "Pa", 2e6),
        ("1 bar", "Pa", 1e5),
        ("2e6 Vm/C", "V*m/C", 2e6),
        ("1.5e-8 C/Vm", "F/m", 1.5e-8),
        ("1.5×10⁻⁸ C/(V m)", "F/m", 1.5e-8),
        ("1000 eps0", "F/m", 8.8541878e-9),
        ("1000 ε0", "F/m", 8.8541878e-9),
        ("16.5 pm²/N", "m^2/N", None),
        ("16.5 pm^2 / N", "m^2/N", None),
        ("16.5 pm2 N-1", "m^2/N", None),
        ("25.4 V/mil", "V/m", 1e6),
        ("2 mils", "m", 50.8e-6),
        ("0.2 %", "", 2e-3),
        ("0,5 kV", "V", 500),
        ("2\u00a0KV", "V", 2000),
        ("200", "V", 200),
    ],
)
def test_units_as_people_type_them(text, unit, value):
    if value is None:  # data sheets mean 1e-12 m^2/N by this, but it is 1e-24
        with pytest.raises(ValueError, match="ambiguous"):
            to_si(text, unit)
    else:
        assert to_si(text, unit) == pytest.approx(value, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    "text", ["1,500 V", "1 500 V", "1.000,5 V", "kV", "1 V 2", "1e999 V", "1 V**9**9", True]
)
def test_doubtful_quantities_are_refused(text):
    with pytest.raises(ValueError, match=r"ambiguous|number|not known|finite"):
        to_si(text, "V")


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("30 V/mil", "V"),
        ("2 V/deg", "V"),
        ("2 V/%", "V"),
        ("3 rad", ""),
        ("6 rad/s", "Hz"),
        ("9 rpm", "Hz"),
    ],
)
def test_angles_and_counts_are_no_pure_numbers(text, unit):
    with pytest.raises(ValueError, match=r"wrong dimension|no place"):
        to_si(text, unit)


def test_overrides_reach_any_key(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    words = [
        "stages.pole.voltage.top=1.5 kV",
        "stages[0].steps=4",
        'probes."a.b"=[1, 2]',
        "title=x=y",
    ]
    case = load_case(tmp_path / "case.toml", dict(map(parse_override, words)))
    assert (case.ramps[0].targets, case.ramps[0].steps) == ({("voltage", "top"): 1500}, 4)
    assert (case.probes, case.title) == ({"a.b": [1, 2]}, "x=y")


KEYS = """
title electrodes mesh mesh.unit model materials materials.pzt materials.pzt.type
materials.pzt.regions materials.pzt.polarization probes.p stages stages.0 stages.0.voltage
stages.0.charge.top stages.0.traction.top stages.0.table stages.0.stages lines.a
"""
LEAVES = st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=5))
NAMES = st.sampled_from(["column", "file", "steps", "from_run", "radial_axis", "type", "x"])
VALUES = st.recursive(
    LEAVES, lambda v: st.lists(v, max_size=3) | st.dictionaries(NAMES, v, max_size=2), max_leaves=4
)


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(key=st.sampled_from(KEYS.split()), value=VALUES)
@pytest.mark.slow
def test_any_value_is_accepted_or_refused_in_words(key, value):
    try:
        case = load_case(tomllib.loads(CASE), {key: value})
    except InputError as error:
        assert all(": " in fault for fault in error.faults)
    else:
        assert case.ramps


def test_the_common_units_are_those_of_pint():
    for si_unit, factors in units._COMMON.items():
        for unit, factor in factors.items() if "degC" not in factors else ():
            if si_unit == "1/K":
                expected = pint.Quantity(f"1 {unit.partition('/')[0]}").m_as("")
            else:
                expected = units.by_pint(unit, si_unit)
            assert factor == pytest.approx(expected, rel=1e-10)  # eps0 has 11 digits


@pytest.mark.parametrize("text", ["373.15 K", "100 degC", "100 °C", "100 C", "212 degF", "212 °F"])
def test_water_boils_at_one_temperature_on_every_scale(text):
    assert units.to_kelvins(text) == pytest.approx(373.15, rel=1e-12)


def test_a_range_of_temperatures_may_mix_scales():
    assert units.same_unit(["25 degC", "400 K"]) == (pytest.approx([298.15, 400]), "K")
    assert units.to_si("100 degC", units.KELVINS_APART) == 100
