"""Losses, signs and phases, floating electrodes and partial poling, each against a closed form."""

import numpy as np
import pytest

from analyser import PIEZO, SHEET, admittance_of, phasor, prepared
from helpers import CERAMIC, DATA_SHEET, STEEL, block

GLASS = STEEL | {"type": "dielectric", "density": 2500}


@pytest.mark.parametrize("sign", [1, -1])
def test_the_end_of_a_lossy_bar_lags(sign):
    hertz, material = np.array([1e3, 6e4, 7e4, 9e4]), PIEZO | {"poling_direction": [0, sign, 0]}
    part = block("quadrilateral", [24, 1], [20, 0.05])
    result = prepared(part, material, {"frequencies": list(hertz)}, probes={"end": "right"})
    result = result.small_signal()
    compliance = SHEET["s11"] * (1 - 1j / 60)
    wavenumber = 2 * np.pi * hertz * np.sqrt(7700 * compliance)
    reach = np.tan(wavenumber * 0.01) / wavenumber
    moved = sign * SHEET["d31"] * (-1 / 0.05e-3) * reach
    np.testing.assert_allclose(phasor(result["admittance"], "end.u_x"), moved, rtol=1e-3)
    permittivity = 1.5e-8 * (1 - 0.02j) + SHEET["d31"] ** 2 / compliance * (reach / 0.01 - 1)
    admittance = 2j * np.pi * hertz * permittivity * 20 / 0.05
    np.testing.assert_allclose(admittance_of(result), admittance, rtol=1e-3)
    np.testing.assert_allclose(admittance_of(result).real, admittance.real, rtol=1e-3)
    columns = result["admittance"]
    impedance = columns["impedance"] * np.exp(1j * columns["phase"])
    np.testing.assert_allclose(impedance, 1 / admittance, rtol=1e-3)


@pytest.mark.parametrize("floats", [True, False])
def test_an_electrode_between_two_lossy_layers(floats):
    materials = {
        "a": GLASS | {"regions": ["upper"], "permittivity": 1e-9, "loss_tangent": 0.3},
        "b": GLASS | {"regions": ["lower"], "permittivity": 3e-9, "loss_tangent": 0.01},
    }
    settings = {"frequencies": [1e3], "floating": ["middle"] * floats}
    result = prepared(
        block("quadrilateral", 2), materials, settings, electrodes=("top", "middle", "bottom")
    ).small_signal()
    upper, lower = 2e-9 * (1 - 0.3j), 6e-9 * (1 - 0.01j)
    capacitance = upper * lower / (upper + lower) if floats else upper
    np.testing.assert_allclose(admittance_of(result), 2e3j * np.pi * capacitance, rtol=1e-8)
    if floats:
        middle = phasor(result["admittance"], "middle.voltage")
        np.testing.assert_allclose(middle, upper / (upper + lower), rtol=1e-8)
        assert result["voltage_per_volt"]["middle"] == pytest.approx(0.25)


@pytest.mark.parametrize("degree", [0.3, 1.0])
def test_a_partly_poled_ceramic_across_its_poling(degree):
    poled = {key: value for key, value in DATA_SHEET.items() if key[0] != "d"}
    couplings = {key: DATA_SHEET[key] for key in ("d33", "d31", "d15")}
    material = CERAMIC | couplings | {"polarization": [degree, 0], "poled": poled}
    sections = {"supports": {"bottom": "soft_clamp"}, "probes": {"face": "top"}}
    result = prepared(block("quadrilateral", 1), material, {}, **sections).small_signal()
    permittivity = (1 - degree) * 1.5e-8 + degree * 1.8e-8
    assert result["free_capacitance"] == pytest.approx(permittivity, rel=1e-8, abs=0)
    shear = -degree * DATA_SHEET["d15"]
    assert result["displacement_per_volt"]["face"][0] == pytest.approx(shear, rel=1e-8, abs=0)
