"""Loads that break a declared symmetry, on a block whose bottom is its base."""

import pytest

from ferrofenics import InputError

from analyser import PIEZO, phasor
from helpers import block, simulate

HALF = {"left": "roller", "bottom": "clamp"}
QUARTER = {"left": "roller", "front": "roller", "bottom": "roller"}


def bound(supports, drive=None, stage=None, *, size=(2, 2, 2), counts=1, **model):
    signals = {"drive": drive or "top", "floating": ["top"] * bool(drive), "frequencies": [1e3]}
    return simulate(
        block("hexahedron", counts, size),
        PIEZO,
        [{"steps": 1} | stage] if stage else [],
        electrodes=["top", "bottom"],
        supports=supports,
        model=model,
        small_signal=signals,
    )


@pytest.mark.parametrize(
    ("supports", "load", "model"),
    [
        (HALF, {"drive": {"acceleration": [1, 1, 0]}}, {"copies": 2}),
        (HALF, {"drive": {"traction": {"top": [1, 0, 0]}}}, {"copies": 2}),
        (HALF, {"stage": {"traction": {"top": [1, 0, 0]}}}, {"copies": 6}),
        (HALF, {"stage": {"body_force": {"body": [1, 0, 0]}}}, {"copies": 2}),
        (HALF | {"front": "roller"}, {"drive": {"acceleration": [0, 0, 1]}}, {"copies": 4}),
        (QUARTER, {"drive": {"acceleration": [1, 0, 0]}}, {"mirrors": ["left", "front"]}),
    ],
)
def test_a_load_across_a_mirror_is_refused(supports, load, model):
    with pytest.raises(InputError, match=r"acts across supports\.(left|front)"):
        bound(supports, **load, **model)


@pytest.mark.parametrize(
    ("supports", "load", "model"),
    [
        (HALF, {"drive": {"acceleration": [0, 1, 1]}}, {"copies": 2}),
        (HALF, {"stage": {"traction": {"right": [1, 0, 0]}}}, {"copies": 2}),  # pulled both ways
        (QUARTER, {"drive": {"acceleration": [0, 1, 0]}}, {"copies": 4}),
        (HALF, {"drive": {"acceleration": [1, 1, 0]}}, {"copies": 2, "mirrors": []}),  # the cure
    ],
)
def test_a_symmetric_load_passes_in_silence(supports, load, model):
    assert not [each for each in bound(supports, **load, **model).warnings if "across" in each]


def test_a_roller_that_alone_holds_the_part_is_doubted():
    simulation = bound({"bottom": "roller"}, {"acceleration": [0, 1, 0]}, copies=2)
    assert any("model.mirrors = []" in each for each in simulation.warnings)


def test_a_half_that_is_shaken_along_its_mirror_is_the_whole():
    """Neither has stages, so neither needs a call of steps()."""
    drive = {"acceleration": [0, 10, 0]}
    half = bound(HALF, drive, counts=(2, 2, 2), copies=2)
    whole = bound({"bottom": "clamp"}, drive, size=(4, 2, 2), counts=(4, 2, 2))
    found, expected = (
        phasor(each.small_signal()["response"], "top.voltage") for each in (half, whole)
    )
    assert found == pytest.approx(expected, rel=1e-6)
    assert [row["step"] for row in half.steps()] == [0]


def test_a_case_with_stages_says_what_to_call_first():
    with pytest.raises(Exception, match=r"small_signal\(\) needs a state.*steps\(\)"):
        bound(HALF, stage={"voltage": {"top": 1}}).small_signal()
