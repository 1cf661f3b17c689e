"""Any sequence of stages runs or is refused, and resumes to the same history."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import ferrofenics
from ferrofenics import InputError

from helpers import CERAMIC, DATA_SHEET, STEEL, assert_same_history, block, case_for

STAGES = {
    "voltage": {"voltage": {"top": 1200}},
    "ground": {"voltage": {"top": 0}},
    "charge": {"charge": {"top": 2e-6}},
    "floating": {"floating": ["top"]},
    "all floating": {"floating": ["top", "bottom"]},
    "pressure": {"pressure": {"right": 5e6}},
    "short traction": {"traction": {"right": [1e6, 0]}},
    "long traction": {"traction": {"right": [-1e6, 0, 0]}},
    "normal displacement": {"displacement": {"right": -1e-7}},
    "short displacement": {"displacement": {"top": [0, 1e-7]}},
    "long displacement": {"displacement": {"top": [0, -1e-7, 0]}},
    "body force": {"body_force": {"body": [1e9, 0]}},
    "pause": {},
}
MATERIALS = {
    "unpoled": CERAMIC,
    "poled": CERAMIC | {"polarization": [0, 0.03]},
    "piezoelectric": {"type": "piezoelectric", "poling_direction": [0, 1], **DATA_SHEET},
    "dielectric": STEEL | {"type": "dielectric", "permittivity": 1e-8},
}
UNCOMPENSATED = {"charge": "uncompensated", "plane": "stress", "cut": 1}


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    stages=st.lists(st.sampled_from(list(STAGES)), min_size=2, max_size=4),
    materials=st.tuples(*[st.sampled_from(list(MATERIALS))] * 2),
    charge=st.sampled_from(["compensated", "uncompensated"]),
    plane=st.sampled_from(["stress", "strain", "axisymmetric"]),
    cut=st.integers(1, 3),
)
@example(stages=["charge", "pause"], materials=("unpoled", "unpoled"), **UNCOMPENSATED)
@example(stages=["voltage", "floating"], materials=("poled", "piezoelectric"), **UNCOMPENSATED)
@example(stages=["short traction", "long traction"], materials=("poled", "poled"), **UNCOMPENSATED)
@pytest.mark.slow
def test_a_resumed_run_equals_an_unbroken_one(stages, materials, charge, plane, cut):
    part = block("quadrilateral", 2)
    regions = zip(("lower", "upper"), materials, strict=True)
    case = case_for(
        part,
        {region: MATERIALS[name] | {"regions": [region]} for region, name in regions},
        [{"steps": 2} | STAGES[name] for name in ["voltage"][: stages[0] != "charge"] + stages],
        plane=plane,
        model={"initial_charge": charge},
        electrodes=["top", "bottom"],
        supports={"left": "roller"},
        probes={"bulk": "body"},
        output={"fields_every": 0},
    )
    with tempfile.TemporaryDirectory() as folder:
        try:
            unbroken = ferrofenics.run(case, Path(folder, "whole"), part=part)
        except InputError:
            assert "all floating" in stages or plane == "axisymmetric"
            return
        ferrofenics.run(case | {"stages": case["stages"][:cut]}, folder, part=part)
        resumed = ferrofenics.run(case, folder, part=part, resume=True)
    # Some of these states have no stress, or no displacement but round-off.
    for history in (resumed, unbroken):
        history["scale.stress"], history["scale.u"] = [1e6], [1e-7]
        history["scale.strain"], history["scale.dissipation"] = [1e-4], [1e-3]
    assert_same_history(resumed, unbroken)
