"""Self-heating against closed forms and the balance of power."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq

import ferrofenics
from ferrofenics import ConvergenceError, InputError, Simulation
from ferrofenics.data.storage.history import read_columns

from helpers import (
    DATA_SHEET,
    GEO,
    STEEL,
    block,
    columns_of,
    pytest_under_mpi,
    simulate,
    summary_of,
)

THERMAL = {"thermal_conductivity": 1.5, "specific_heat": 400, "density": 7500}
LOSSY = STEEL | THERMAL | {"type": "dielectric", "permittivity": 1e-8, "loss_tangent": 0.01}
AMBIENT, HERTZ = 298.15, 1e3
ENDS = {"top": "25 degC", "bottom": "25 degC"}


def source(volts):
    """In W/m^3, of a layer of 1 mm."""
    return np.pi * HERTZ * 1e-10 * (volts * 1e3) ** 2


def heated(part, heat, volts=1e4, material=LOSSY, **sections):
    signals = {"drive": "top", "operating_point": {"frequency": HERTZ, "voltage": volts}}
    wired = {"electrodes": ["top", "bottom"], "small_signal": signals, "heat": heat}
    return simulate(part, material, [], **wired, **sections).heat()


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["triangle", "hexahedron", "prism"])
def test_a_slab_has_its_parabola_and_gives_off_what_it_makes(shape):
    part = block(shape, 2, shuffle=True)
    found = heated(
        part,
        {"temperature": {"bottom": "35 degC"}, "cooling": {"top": 3000}, "duty": 0.5},
        model={"copies": 4},
    )
    q = source(1e4) / 2
    slope = (q * 1e-3 + 3000 * (q * 1e-6 / 3 - 10)) / (1.5 + 3)
    assert found["power"] == pytest.approx(4 * q * 1e-3**part.dim, rel=1e-5)
    assert found["mean_temperature"] - AMBIENT == pytest.approx(
        10 + slope * 5e-4 - q * 1e-6 / 9, rel=1e-5
    )
    assert found["max_temperature"] - AMBIENT == pytest.approx(
        10 + slope**2 * 1.5 / (2 * q), rel=2e-3
    )


@pytest.mark.slow
def test_a_cylinder_is_hottest_on_its_axis():
    found = heated(
        block("quadrilateral", [3, 1]), {"cooling": {"right": 2000}}, plane="axisymmetric"
    )
    rise = source(1e4) * (1e-3 / 4000 + 1e-6 / 6)
    assert found["max_temperature"] - AMBIENT == pytest.approx(rise, rel=1e-5)
    assert found["hottest_place"][0] == 0


def test_a_part_without_any_loss_is_refused():
    lossless, signals = LOSSY | {"loss_tangent": None}, {"temperature": ENDS}
    with pytest.raises(InputError, match="no material has a loss"):
        heated(block("triangle", 1), signals, material=lossless)


@pytest.mark.parametrize(("ambient", "warns"), [({}, True), ({"ambient": "25 degC"}, False)])
def test_an_ambient_that_is_left_out_beside_a_hot_part_is_warned_of(ambient, warns):
    signals = {"drive": "top", "operating_point": {"frequency": HERTZ}}
    sections = {"electrodes": ["top", "bottom"], "small_signal": signals}
    sections |= {"heat": {"temperature": ENDS} | ambient, "model": {"initial_temperature": "80 C"}}
    said = simulate(block("triangle", 1), LOSSY, [], **sections).warnings
    assert any("heat.ambient" in each for each in said) == warns


@pytest.mark.slow
def test_a_slab_warms_as_its_series():
    times = [0.02, 0.2, 0.25, 3.0]
    found = heated(block("quadrilateral", [1, 8]), {"temperature": ENDS, "times": times})["warming"]
    odd = np.arange(1, 200, 2)
    decays = np.exp(-np.outer(times, (odd * np.pi / 1e-3) ** 2) * 1.5 / 3e6)
    expected = (
        source(1e4) * 1e-6 / 12 * (1 - decays @ (32 / (odd * np.pi) ** 3 * (-1) ** (odd // 2)))
    )
    rises = found["max_temperature"][np.isin(found["time"], times)] - AMBIENT
    assert rises == pytest.approx(expected, rel=2e-3)


@pytest.mark.slow
def test_a_runaway_names_the_level_that_holds():
    """The loss grows by 2% per kelvin, so the slab holds while its cosine has room."""
    material, part = (
        LOSSY | {"temperature_coefficients": {"loss_tangent": 0.02}},
        block("quadrilateral", [1, 12]),
    )
    critical = brentq(lambda volts: source(volts) * 0.02 / 1.5 - (np.pi / 1e-3) ** 2, 1, 1e6)
    with pytest.raises(ConvergenceError, match="runaway") as raised:
        heated(part, {"temperature": ENDS}, 1.5 * critical, material)
    level = float(re.search(r"about (\S+) V", str(raised.value))[1])
    assert level == pytest.approx(critical, rel=0.05)
    found = heated(part, {"temperature": ENDS}, 0.8 * critical, material)
    assert found["max_temperature"] - AMBIENT == pytest.approx(
        (1 / np.cos(0.4 * np.pi) - 1) / 0.02, rel=0.03
    )


@pytest.mark.slow
def test_the_heat_is_the_power_less_what_leaves_and_the_resonance_follows_it():
    ceramic = {
        "type": "piezoelectric",
        "regions": ["body"],
        "poling_direction": [0, 1],
        **DATA_SHEET,
    }
    ceramic |= THERMAL | {"quality_factor": 200, "loss_tangent": 0.01, "resistivity": 1e5}
    ceramic |= {"thermal_conductivity": 9e3, "temperature_coefficients": {"density": 2e-4}}
    signals = {
        "drive": "source",
        "floating": ["top"],
        "circuit": {"lead": {"between": ["source", "top"], "resistance": 20}},
        "resonance": "170 kHz",
        "operating_point": {"power": "0.1 W"},
    }
    sections = {
        "electrodes": ["top", "bottom"],
        "model": {"depth": "1 mm"},
        "attachments": {"right": {"impedance": 1e5}},
    }
    part, heat = block("quadrilateral", [10, 1], [10, 1]), {"cooling": {"top": 100}}
    simulation = simulate(part, ceramic, [], small_signal=signals, heat=heat, **sections)
    found, cold = simulation.heat(), simulation.small_signal()["operating_point"]
    rise = found["mean_temperature"] - AMBIENT
    assert found["power"] == pytest.approx(100 * 1e-5 * rise, rel=1e-3)
    warm = found["operating_point"]
    assert warm["power"] == pytest.approx(0.1)
    assert warm["frequency"] == pytest.approx(
        cold["frequency"] / np.sqrt(1 + 2e-4 * rise), rel=3e-5
    )
    signals |= {
        "frequencies": [cold["frequency"]],
        "operating_point": {"frequency": cold["frequency"], "voltage": 1},
    }
    simulation = simulate(
        part,
        ceramic | {"temperature_coefficients": None},
        [],
        small_signal=signals,
        heat=heat,
        **sections,
    )
    table = simulation.small_signal()["admittance"]
    left = table["conductance"][0] / 2 - table["lead.power"][0] - table["right.power"][0]
    assert simulation.heat()["power"] == pytest.approx(left, rel=1e-6)


STACK = {
    "electrodes": ["top", "bottom"],
    "mesh": {"file": GEO / "rectangle.geo", "unit": "mm", "parameters": {"nx": 1, "ny": 4}},
    "model": {"plane": "stress", "depth": "1 mm", "layers": 10},
    "materials": {"m": LOSSY | {"resistivity": 1e5, "thermal_expansion": 0}},
    "stages": [
        {
            "name": "sine",
            "steps": 8,
            "frequency": 10,
            "cycles": 2,
            "voltage": {"top": {"amplitude": 400}},
        },
        {"steps": 1, "voltage": {"top": 0}},
    ],
    "heat": {"source": {"stage": "sine"}, "temperature": {"bottom": "25 degC"}, "times": [1]},
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the steps in time")
@pytest.mark.parametrize("coefficient", [0, 0.01])
def test_a_stack_under_a_sine_is_heated_as_a_whole_also_when_resumed(tmp_path, coefficient):
    case = STACK | {
        "materials": {
            "m": STACK["materials"]["m"]
            | {"temperature_coefficients": {"resistivity": coefficient} if coefficient else None}
        }
    }
    ferrofenics.run(case | {"stages": STACK["stages"][:1]}, tmp_path)
    ferrofenics.run(case, tmp_path, resume=True)
    heights, q = np.linspace(0, 0.01, 2001), 4e5**2 / 2e5
    rises = 0 * heights
    for _ in range(50):
        flux = np.cumsum(q / (1 + coefficient * rises[::-1]))[::-1] * heights[1]
        rises = (np.cumsum(flux) - flux) * heights[1] / 1.5
    assert summary_of(tmp_path)["heat"]["max_temperature"] - AMBIENT == pytest.approx(
        rises[-1], rel=0.015
    )
    assert read_columns(tmp_path / "heat.csv")["max_temperature"] - AMBIENT == pytest.approx(
        [q / 3e6], rel=0.01
    )


@pytest.mark.slow
def test_a_long_stack_of_one_cell_is_told_how_many_it_needs():
    """A fin on a cold foot: far from that, each slice gives off its own heat."""

    def heated_stack(cells):
        changes = {"model.layers": 200, "mesh.parameters.ny": cells, "heat.times": []}
        columns_of(stack := Simulation(STACK, overrides=changes | {"heat.cooling.right": 5}))
        return stack.heat()["max_temperature"] - AMBIENT, " ".join(stack.warnings)

    rough, said = heated_stack(1)
    rise, said = heated_stack(int(re.search(r"Give the layer (\d+) times", said)[1]))
    assert "too long" not in said
    assert rise == pytest.approx(8e5 * 1e-3 / 5, rel=0.02)
    assert rough != pytest.approx(8e5 * 1e-3 / 5, rel=0.03)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"heat.temperature": {}}, "no way out"),
        ({"heat.ambient": 25}, "needs its unit"),
        ({"heat.source.stage": "sin"}, 'mean "sine"'),
        ({"heat.source": "operating_point"}, "there is no operating point"),
        ({"heat.cooling.tpo": 5}, 'heat.cooling.tpo.*"top"'),
        ({"heat.times": [2, 1]}, "must rise"),
        ({"materials.m.thermal_conductivity": None}, "thermal_conductivity: is missing"),
        ({"materials.m.specific_heat": None}, "specific_heat: is missing"),
    ],
)
def test_refusals(change, words):
    with pytest.raises(InputError, match=words):
        Simulation(STACK, overrides=change)


@pytest.mark.slow
def test_heating_past_the_curie_point_is_an_error():
    simulation = Simulation(STACK, overrides={"materials.m.curie_temperature": "40 degC"})
    columns_of(simulation)
    with pytest.raises(ConvergenceError, match=r"Curie temperature.*0\.56 times"):
        simulation.heat()


@pytest.mark.mpi
def test_on_two_ranks():
    pytest_under_mpi(__file__, "-k", "parabola or warms_as or power_less")
