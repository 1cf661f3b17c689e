"""The search for the best design: on functions with known optima, and on two devices."""

import json

import numpy as np
import pytest
from scipy.optimize import brentq

import ferrofenics
from ferrofenics import InputError
from ferrofenics.tools.optimizing.findings import findings
from ferrofenics.tools.optimizing.goals import Goal
from ferrofenics.tools.optimizing.ranges import Range
from ferrofenics.tools.optimizing.search import Search

from analyser import PIEZO, SHEET
from closed_forms import plate_admittance
from helpers import GEO, cli


def searched(figures, keys="x", most=15, maximize=None, target=None, limits=()):
    """`figures` gives the columns f and g, or None for a run that fails. Keys go from 0 to 1."""
    ranges = [Range(key, 0.0, 1.0, "") for key in keys]

    def row(point):
        values = {each.key: each.value(x) for each, x in zip(ranges, point, strict=True)}
        found = figures(*values.values())
        state = {"status": "done" if found else "failed", "message": "" if found else "it broke"}
        return values | state | (found or {}) | {"folder": str(values)}

    goal = Goal.of(maximize, None, target or {}, limits, {"f": "", "g": ""})
    search = Search(goal, len(ranges), most, lambda points: [*map(row, points)])
    assert search.scan()
    search.descend()
    return findings(search, goal, ranges)


def hill(x):
    return 1 / (1 + 30 * (x - 0.37) ** 2)


def test_one_key_takes_fifteen_runs_and_shows_its_weight():
    result = searched(lambda x: {"f": hill(x)}, maximize="f")
    assert result["parameters"]["x"] == pytest.approx(0.37, abs=2e-3)
    assert result["runs"] <= 15
    assert result["sensitivities"]["x"]["f"] == pytest.approx([hill(0.47) - 1] * 2, abs=0.01)
    assert not result["warnings"]


@pytest.mark.parametrize("seed", range(5))
def test_a_rough_figure_with_runs_that_fail(seed):
    def figures(x):
        return None if x > 0.45 else {"f": hill(x) + 0.003 * np.sin(1e5 * x + seed)}

    result = searched(figures, maximize="f")
    assert hill(result["parameters"]["x"]) > 0.99
    assert any("could not be judged" in w and "it broke" in w for w in result["warnings"])


def test_two_keys_and_a_constraint_that_binds():
    def figures(x, y):
        return {"f": x + 2 * y, "g": x**2 + y**2}

    result = searched(figures, "xy", 40, "f", limits=["g<0.5"])
    assert result["figures"]["g"] <= 0.5
    assert [*result["parameters"].values()] == pytest.approx([0.1**0.5, 0.4**0.5], abs=0.01)


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ({"maximize": "f"}, "upper bound of x"),
        ({"maximize": "f", "limits": ["g>3"]}, '"g>3" cannot be met'),
        ({"target": {"f": 5}}, "target of f, 5, is not met"),
    ],
)
def test_what_falls_short_is_said(goal, words):
    result = searched(lambda x: {"f": x + 1, "g": hill(x)}, **goal)
    assert any(words in each for each in result["warnings"])
    assert result["is_feasible"] == ("limits" not in goal)


def test_a_search_that_is_cut_short_says_so_and_more_runs_settle_it():
    short, long = (searched(lambda x: {"f": hill(x)}, most=n, maximize="f") for n in (7, 20))
    assert ["--max-runs" in "".join(each["warnings"]) for each in (short, long)] == [True, False]


DISC = {
    "electrodes": ["top", "bottom"],
    "mesh": {"file": GEO / "rectangle.geo", "unit": "mm", "parameters": {"nx": 1, "ny": 8}},
    "model": {"plane": "axisymmetric", "order": 2, "mirrors": []},
    "materials": {"pzt": PIEZO},
    "supports": {"right": "roller"},
    "small_signal": {"drive": "top", "frequencies": [8e5, 5e6]},
}


@pytest.mark.slow
def test_the_thickness_of_a_disc_for_a_resonance_and_its_resumption(tmp_path):
    def search(**options):
        vary, target = {"mesh.parameters.h": (0.6, 1.9)}, {"resonance": "1.7 MHz"}
        return ferrofenics.optimize(DISC, vary, tmp_path, target=target, jobs=2, **options)

    def slope(thickness):
        return np.diff(plate_admittance(SHEET, thickness, 1.7e6 + np.array([-1, 1])).real)[0]

    result = search()
    thickness = 1e3 * brentq(slope, 1.0e-3, 1.3e-3)
    assert result["parameters"] == pytest.approx({"mesh.parameters.h": thickness}, rel=1e-3)
    assert result["runs"] <= 15
    assert json.loads((tmp_path / "optimum.json").read_text()) == result
    assert (tmp_path / "best/report.html").exists()
    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("run_*/summary.json")}
    assert search(resume=True) == result
    assert written == {
        path: path.stat().st_mtime_ns for path in tmp_path.glob("run_*/summary.json")
    }
    with pytest.raises(InputError, match=r"the case has changed .* materials.pzt.density"):
        search(resume=True, overrides={"materials.pzt.density": 7000})


HARVESTER = f"""
electrodes = ["top", "bottom"]
mesh = {{ file = "{GEO / "rectangle.geo"}", unit = "mm" }}
model = {{ plane = "stress", depth = "1 mm" }}
materials.pzt = {{ preset = "pzt_5a", regions = ["body"], poling_direction = [0, 1] }}
[small_signal]
drive.pressure = {{ top = "1 MPa", bottom = "1 MPa" }}
floating = ["top"]
circuit.load = {{ between = ["top", "bottom"], resistance = "1 kohm" }}
frequencies = ["1 kHz"]
"""


@pytest.mark.mpi
def test_the_best_resistor_of_a_harvester_on_two_ranks(tmp_path):
    """Far below its resonance, that is 1 / |Y| of the free capacitance."""
    (case := tmp_path / "case.toml").write_text(HARVESTER)
    key = "small_signal.circuit.load.resistance"
    words = ("--vary", f"{key}=10 kohm..1 Gohm", "--maximize", "load.peak_power")
    shown = cli("optimize", case, *words, "--output", tmp_path / "out", ranks=2).stdout
    result = json.loads((tmp_path / "out/optimum.json").read_text())
    capacitance = 1700 * 8.854e-12 * 1e-3
    assert result["parameters"][key] == pytest.approx(1 / (2e3 * np.pi * capacitance), rel=0.03)
    assert f"\n{shown}".count("\nrun ") == result["runs"] <= 15


@pytest.mark.parametrize(
    ("vary", "goal", "words"),
    [
        ({"mesh.parameters.h": (2, 1)}, {}, "2 is not below 1"),
        ({"materials.pzt.density": (7, "8 g/cm^3")}, {}, "each have their unit"),
        ({"materials.pzt.density": (-1, 9000)}, {}, "--vary materials.pzt.density=-1"),
        ({"materials.pzt.densty": (1, 2)}, {}, 'Did you mean "density"'),
        ({"mesh.parameters.h": (1, 2)}, {"maximize": "resonanse"}, 'Did you mean "resonance"'),
        ({"mesh.parameters.h": (1, 2)}, {"subject_to": ["resonance<3 V"]}, "wrong dimension"),
        ({"mesh.parameters.h": (1, 2)}, {"subject_to": ["k_eff=3"]}, "COLUMN<VALUE"),
        ({"mesh.parameters.h": (1, 2)}, {"minimize": "k_eff"}, "give one of"),
    ],
)
def test_refusals_come_before_any_run(tmp_path, vary, goal, words):
    with pytest.raises(InputError, match=words):
        ferrofenics.optimize(DISC, vary, tmp_path / "out", **{"maximize": "k_eff"} | goal)
    assert not (tmp_path / "out").exists()
