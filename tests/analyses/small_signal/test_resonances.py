"""The table of resonances agrees with the curve, and the modes are those of the body."""

import numpy as np
import pytest

from ferrofenics.analyses.small_signal.resonances import Spectrum, gathered, pair_modes, pair_peaks

from analyser import PIEZO, SHEET, admittance_of, prepared
from closed_forms import bar_length_mode
from helpers import FACES, STEEL, block, dimension


def test_a_thickness_resonance_among_radial_overtones():
    span = {"start": 8e5, "stop": 1.3e6, "points": 2001}
    part = block("quadrilateral", [40, 4], [12, 2])
    result = prepared(part, PIEZO, {"frequencies": span}, plane="axisymmetric").small_signal()
    hertz, admittance = result["admittance"]["frequency"], admittance_of(result)
    (main,) = [each for each in result["resonances"] if each["main"]]
    assert main["resonance"] == pytest.approx(hertz[admittance.real.argmax()], abs=250)
    assert main["antiresonance"] == pytest.approx(hertz[(1 / admittance).real.argmax()], abs=250)
    assert main["k_eff"] == max(each["k_eff"] for each in result["resonances"]) > 0.35


@pytest.mark.parametrize("quality", [30, 1e3, 1e6])
def test_peaks_of_any_width_and_a_ripple_between_them(quality):
    """Three branches beside a capacitor. The second lies within the band of the first."""
    hertz, shares = np.array([1.0, 1.04, 3.0]), np.array([0.2, 0.0005, 0.02])

    def admittance(f):
        ratios = f[:, None] / hertz
        return (
            1j * f * (1 - shares.sum() + (shares / (1 - ratios**2 + 1j * ratios / quality)).sum(1))
        )

    polynomial = np.polynomial.Polynomial.fromroots
    zeros = (1 - shares.sum()) * polynomial(hertz**2) - sum(
        shares[i] * hertz[i] ** 2 * polynomial(np.delete(hertz, i) ** 2) for i in range(3)
    )
    opened = np.sqrt(np.sort(zeros.roots().real))
    spectra = Spectrum(hertz, np.sqrt(shares)), Spectrum(opened, np.ones(3))
    pairs, cut_off = pair_peaks(admittance, spectra, 0.5, 4)
    found = [(each["resonance"], each["antiresonance"]) for each in pairs]
    np.testing.assert_allclose(found, [(1, opened[1]), (3, opened[2])], rtol=1e-3)
    assert not cut_off
    # A range that begins within the band must not give the band's end to the ripple.
    assert [round(e["resonance"]) for e in pair_peaks(admittance, spectra, 1.02, 4)[0]] == [3]


def test_a_range_that_cuts_a_resonance_off_says_so_and_its_cure_works():
    resonance, antiresonance = bar_length_mode(SHEET, 20e-3)
    for stop, count in (((resonance + antiresonance) / 2, 0), (1.2 * antiresonance, 1)):
        part = block("quadrilateral", [12, 1], [20, 0.3])
        simulation = prepared(part, PIEZO, {"frequencies": {"start": 5e4, "stop": stop}})
        assert len(simulation.small_signal()["resonances"]) == count
        assert any("Raise frequencies.stop" in each for each in simulation.warnings) != count


@pytest.mark.parametrize("shape", ["quadrilateral", "hexahedron"])
def test_the_modes_of_a_foil(shape):
    foil = STEEL | {
        "type": "dielectric",
        "permittivity": 1e-10,
        "poissons_ratio": 0,
        "density": 1780,
    }
    dim = dimension(shape)
    part = block(shape, [40, 1, 1][:dim], [100, 0.025, 2][:dim])
    result = prepared(part, foil, {"modes": 3}, supports={"left": "clamp"}).small_signal()
    roots = np.array([1.8751041, 4.6940911, 7.8547574])
    bernoulli = roots**2 / (2 * np.pi * 0.1**2) * np.sqrt(2e11 / 12 / 1780) * 25e-6
    np.testing.assert_allclose(result["modes"]["frequency"][:3], bernoulli, rtol=1e-4)


@pytest.mark.parametrize("shape", ["quadrilateral", "hexahedron", "prism"])
def test_flat_cells_in_many_layers_have_only_the_modes_of_the_body(shape):
    """Between rollers, a column's modes are plane waves through its height."""
    dim = dimension(shape)
    glass = STEEL | {
        "type": "dielectric",
        "permittivity": 1e-9,
        "poissons_ratio": 0,
        "density": 8e3,
    }
    if dim == 2:
        part, sides, ends = block(shape, [1, 40], [1, 4]), FACES[0], FACES[1]
    else:
        part, sides, ends = block(shape, [1, 1, 40], [1, 1, 4]), FACES[0] + FACES[1], FACES[2]
    simulation = prepared(
        part,
        glass,
        {"drive": ends[0], "modes": 2},
        electrodes=ends,
        supports=dict.fromkeys(sides, "roller"),
        model={"order": 1},
    )
    waves = np.array([1, 2]) * np.sqrt(2e11 / 8e3) / 8e-3
    np.testing.assert_allclose(
        simulation.small_signal()["modes"]["frequency"][:2], waves, rtol=1e-4
    )


def test_a_crowd_of_weak_modes_is_one_resonance():
    hertz = np.array([5e5, *np.linspace(0.9995e6, 1.0005e6, 16), 2e6])
    crowds = (Spectrum(hertz * shift, np.full(18, 0.02)) for shift in (1, 1.0001))
    (pair,) = pair_modes(*gathered(*crowds), 0, np.inf)
    assert pair["resonance"] == pytest.approx(1e6)
    assert pair["k_eff"] == pytest.approx(np.sqrt(16) * 0.02, rel=1e-3)
