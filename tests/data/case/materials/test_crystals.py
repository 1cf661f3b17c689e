"""Crystals, their cuts and their losses."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from ferrofenics import InputError, load_case
from ferrofenics.data.case.materials.presets import EPS0, PRESETS
from ferrofenics.data.case.materials.tensors import STRAIN_CHARGE, STRESS_CHARGE, turned
from ferrofenics.data.case.materials.text import describe_material, load_material

from analyser import PIEZO, SHEET, admittance_of, prepared
from helpers import FACES, SHAPES, block, dimension, simulate, solve

BODY = {"regions": ["body"]}
SIDES = dict.fromkeys([*FACES[0], *FACES[2]], "roller")
VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
# Made-up constants, and operations that generate each class's point group.
ELASTIC = {"c11": 130e9, "c12": 60e9, "c44": 30e9}
ROUND = ELASTIC | {"c13": 50e9, "c33": 110e9, "clamped_permittivity_33": 3e-9}
AXIAL = ROUND | {"e31": -3, "e33": 9, "e15": 6}
ORTHORHOMBIC = {"c22": 140e9, "c23": 40e9, "c55": 25e9, "c66": 45e9, "e32": -1, "e24": 4}
MIRRORS = [np.diag([-1, 1, 1]), np.diag([1, -1, 1])]


def about(axis, degrees):
    return Rotation.from_euler(axis, degrees, degrees=True).as_matrix()


CLASSES = {
    "6mm": (AXIAL, [about("z", 60), *MIRRORS]),
    "4mm": (AXIAL | {"c66": 50e9}, [about("z", 90), *MIRRORS]),
    "mm2": (AXIAL | ORTHORHOMBIC | {"clamped_permittivity_22": 5e-9}, MIRRORS),
    "3m": (AXIAL | {"c14": 9e9, "e22": 2}, [about("z", 120), MIRRORS[0]]),
    "32": (ROUND | {"c14": 9e9, "e11": 2, "e14": 1}, [about("z", 120), about("x", 180)]),
    "cubic": (ELASTIC | {"e14": 3}, [np.eye(3)[[1, 2, 0]], -about("z", 90)]),
}


def crystal(symmetry, **more):
    keys = {"type": "piezoelectric", "symmetry": symmetry, "clamped_permittivity_11": 4e-9}
    return BODY | keys | {"axes": {"x": [1, 0, 0], "z": [0, 0, 1]}} | CLASSES[symmetry][0] | more


def material(keys):
    return load_case({"materials": {"m": BODY | keys}, "stages": [{"steps": 1}]}).materials["m"]


def axes_of(turn):
    return {"x": turn[:, 0].tolist(), "z": turn[:, 2].tolist()}


@pytest.mark.parametrize("symmetry", CLASSES)
def test_each_class_has_its_point_group_and_equals_its_general_form(symmetry):
    tensors = material(crystal(symmetry)).tensors()
    scale = np.sqrt(np.outer(*[np.diag(tensors.matrix)] * 2))
    given = tensors.constants(STRESS_CHARGE)
    assert {k: given[k] for k in CLASSES[symmetry][0]} == pytest.approx(
        CLASSES[symmetry][0], rel=1e-12, abs=0
    )
    others = [turned(tensors.matrix, each) for each in CLASSES[symmetry][1]]
    for form, name in itertools.product((STRAIN_CHARGE, STRESS_CHARGE), (symmetry, "general")):
        constants = tensors.constants(form, name)
        keys = {"type": "piezoelectric", "symmetry": name, "axes": axes_of(np.eye(3))}
        others.append(material(keys | constants).tensors().matrix)
    for other in others:
        np.testing.assert_allclose(other / scale, tensors.matrix / scale, atol=1e-12)


@pytest.mark.parametrize("shape", SHAPES[2:])
@pytest.mark.slow
def test_a_free_block_strains_as_the_turned_tensor_says(shape):
    turn = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()
    keys = crystal("3m", axes=axes_of(turn))
    coupling = material(keys).tensors().matrix[6:, :6]
    d = np.einsum(
        "ka,ib,jc,abc->kij", turn, turn, turn, coupling[:, VOIGT] * np.where(VOIGT < 3, 1, 0.5)
    )
    history = solve(
        block(shape, 2, distort=0.1 * (shape == "tetrahedron")),
        keys,
        [{"steps": 1, "voltage": {"bottom": 100}}],
        electrodes=["top", "bottom"],
        probes={"bulk": "body"},
        solver={"verify": shape == "tetrahedron"},
    )
    # Without any mean stress, the mean strain follows from the mean field alone.
    field = [history[f"bulk.E_{axis}"][-1] for axis in "xyz"]
    for (i, a), (j, b) in itertools.combinations_with_replacement(enumerate("xyz"), 2):
        assert history[f"bulk.strain_{a}{b}"][-1] == pytest.approx(field @ d[:, i, j], rel=1e-6)
    assert field[1] == pytest.approx(1e5)


def test_turning_the_part_and_the_axes_together_changes_nothing():
    def admittance(turn):
        keys = {"preset": "lithium_niobate", "axes": axes_of(turn @ about("x", 36))} | BODY
        keys |= {
            "quality_factor": 100,
            "losses": {"c33": 0.015, "e15": 0.002},
            "loss_tangent": 0.01,
        }
        part = block("hexahedron", [3, 1, 2], [4, 1, 3], turn=turn)
        return admittance_of(
            prepared(part, {"m": keys}, {"frequencies": [1e5, 7e5]}).small_signal()
        )

    turn = Rotation.from_rotvec([0.7, 0.2, -1.1]).as_matrix()
    np.testing.assert_allclose(admittance(turn), admittance(np.eye(3)), rtol=1e-7)


def test_left_quartz_is_the_mirror_image_of_right_quartz():
    right, left = (material({"preset": name}).tensors() for name in ("quartz", "quartz_left"))
    np.testing.assert_allclose(left.matrix, turned(right.matrix, MIRRORS[0]), atol=1e-25)


@pytest.mark.slow
def test_the_thickness_shear_of_an_at_cut_plate():
    """Its published stiffness and coupling give 1660 Hz m. The plate is so long along X, the
    direction of its motion, that its ends hardly count.
    """
    keys = {"preset": "quartz", "axes": axes_of(about("x", 35.25))} | BODY
    part = block("hexahedron", [16, 6, 1], [1600, 1, 100])
    settings = {"frequencies": {"start": 1.6e6, "stop": 1.7e6, "points": 5}}
    result = prepared(part, {"m": keys}, settings, model={"order": 2}).small_signal()
    main = max(result["resonances"], key=lambda each: each["k_eff"])
    opened = np.sqrt(29.01e9 / (1 - 0.088**2) / 2651) / 2e-3
    shorted = opened * 2 / np.pi * brentq(lambda x: x - 0.088**2 * np.tan(x), 1, 1.5707)
    assert [main["resonance"], main["antiresonance"]] == pytest.approx([shorted, opened], rel=5e-4)


@pytest.mark.parametrize("shape", SHAPES[:3])
def test_a_ceramic_is_the_same_with_axes_as_with_a_poling_direction(shape):
    direction = [0.6, 0.8, 0][: dimension(shape)]
    first, second = (
        admittance_of(
            prepared(
                block(shape, 2), {"m": BODY | {"preset": "pzt_5a"} | placed}, {"frequencies": [9e5]}
            ).small_signal()
        )
        for placed in ({"poling_direction": direction}, {"axes": {"z": direction}})
    )
    np.testing.assert_allclose(first, second, rtol=1e-7)


@pytest.mark.parametrize(
    "losses",
    [
        {"s33": 0.02, "d33": 0.012, "d31": 0.01, "permittivity_33": 0.03},
        {"c33": 0.03, "e33": -0.01, "clamped_permittivity_33": 0.04},
    ],
)
@pytest.mark.parametrize("placed", ["poling_direction", "axes"])
def test_each_loss_acts_in_a_plates_thickness_mode(losses, placed):
    keys = {k: v for k, v in PIEZO.items() if k != "poling_direction"} | {"losses": losses}
    keys[placed] = {"z": [0, 1, 0]} if placed == "axes" else [0, 1, 0]
    hertz, part = np.array([1e5, 1.9e6, 2.2e6]), block("hexahedron", [1, 12, 1])
    result = prepared(
        part, keys, {"frequencies": list(hertz)}, supports=SIDES, model={"order": 2}
    ).small_signal()

    def lossy(key, default):
        return SHEET[key] * (1 - 1j * losses.get(key, default) * ("s33" in losses))

    s11, s12, s13, s33 = (lossy(key, 1 / 60) for key in ("s11", "s12", "s13", "s33"))
    c = np.linalg.inv([[s11, s12, s13], [s12, s11, s13], [s13, s13, s33]])
    d = np.array([lossy(key, 0) for key in ("d31", "d31", "d33")])
    c33, e33, eps = c[2, 2], (c @ d)[2], lossy("permittivity_33", 0) - d @ c @ d
    if "c33" in losses:
        c33, e33, eps = c33 * (1 + 0.03j), e33 * (1 + 0.01j), eps * (1 - 0.04j)
    stiff = c33 + e33**2 / eps
    x = np.pi * hertz * 1e-3 * np.sqrt(7700 / stiff)
    exact = 2j * np.pi * hertz * eps * 1e-3 / (1 - e33**2 / (eps * stiff) * np.tan(x) / x)
    np.testing.assert_allclose(admittance_of(result).real, exact.real, rtol=1e-3)
    np.testing.assert_allclose(admittance_of(result), exact, rtol=1e-3)


@pytest.mark.parametrize(
    ("keys", "words", "cure"),
    [
        ({k: v for k, v in crystal("3m").items() if k != "e22"}, "lacks e22", {"e22": 1}),
        (crystal("4mm", c14=1e9), "Remove c14", {"c14": None}),
        (crystal("32", d11=1e-12), "Remove d11", {"d11": None}),
        (crystal("32", c66=20e9), "c66 is 2e.10", {"c66": 35e9}),
        (crystal("cubic", c12=140e9), "c11, c12, c44: .*unstable", None),
        (crystal("3m", axes={"x": [1, 0, 1], "z": [0, 0, 1]}), "45.0 degrees", None),
        (crystal("3m", axes={"z": [0, 0, 1]}), "axes.x: is missing", None),
        ({"preset": "quartz", "poling_direction": [0, 0, 1]}, "its axes", None),
        ({"preset": "quartz", "d11": 3e-11}, "d11, d14: .*above 1", None),
        ({"preset": "quartz", "symmetry": "mm2"}, 'Use "general"', {"symmetry": "general"}),
        ({"preset": "steel", "c11": 1e11}, "name its class", None),
        ({"preset": "steel", "losses": {"s11": 0.1}}, "isotropic", None),
        (PIEZO | {"losses": {"d33": 0.2}}, "d33.*create energy", {"losses": {"d33": 0.005}}),
        (PIEZO | {"losses": {"s12": 0.09}}, "s12.*create energy", {"losses": {"s12": 0.017}}),
        (PIEZO | {"losses": {"s66": 0.01}}, "s66: is no independent", None),
        (PIEZO | {"losses": {"s11": 0.01, "c33": 0.01}}, "mix the two forms", None),
    ],
)
def test_doubtful_crystals_are_refused_by_name(keys, words, cure):
    with pytest.raises(InputError, match=words):
        material(keys)
    if cure:
        material(keys | cure)


@pytest.mark.parametrize(
    ("plane", "keys", "words", "is_refused"),
    [
        ("strain", {"preset": "lithium_niobate"}, "stress_zz with E_z", True),
        ("strain", {"preset": "silicon", "axes": axes_of(about("x", 2))}, "with stress_yz", False),
        ("axisymmetric", {"preset": "silicon"}, "around the axis", True),
        ("axisymmetric", {"preset": "zno", "axes": {"z": [0, 1]}}, None, False),
        ("stress", {"preset": "silicon", "axes": axes_of(about("z", 20))}, None, False),
    ],
)
def test_a_section_says_which_coupling_it_loses(plane, keys, words, is_refused):
    def warnings():
        sections = {"plane": plane, "electrodes": ["top"] * (keys["preset"] != "silicon")}
        return simulate(
            block("triangle", 1), {"m": BODY | keys}, [{"steps": 1}], **sections
        ).warnings

    if is_refused:
        with pytest.raises(InputError, match=words):
            warnings()
    else:
        assert [words in each for each in warnings()] == [True] * bool(words)


def test_presets_give_their_published_figures_and_take_keys_of_either_form():
    pz27 = load_material("pz27")
    assert pz27.d33 == pytest.approx(425e-12, rel=2e-3)
    assert all(
        f"{k} = {v}" in describe_material("pz27")
        for k, v in (("k33", 0.699), ("k_p", 0.592), ("k_t", 0.469))
    )
    before = load_material("quartz").tensors().constants(STRAIN_CHARGE)
    after = (
        material({"preset": "quartz", "permittivity_33": "5 eps0"})
        .tensors()
        .constants(STRAIN_CHARGE)
    )
    assert after == pytest.approx(before | {"permittivity_33": 5 * EPS0}, rel=1e-9, abs=0)
    assert abs(before["d11"]) == pytest.approx(2.31e-12, rel=2e-3)
    assert all(each["source"] for each in PRESETS.values())


@pytest.mark.parametrize(
    ("axes", "stiffness"),
    [
        # The biaxial moduli of silicon wafers, from Hopcroft, Nix and Kenny (2010).
        ({"x": [1, 0, 0], "z": [0, 1, 0]}, 180e9),
        ({"x": [0.707107, 0.577350, 0.408248], "z": [0, 0.577350, -0.816497]}, 229e9),
    ],
)
def test_a_silicon_wafer_is_averaged_about_the_axis_on_request(axes, stiffness):
    def radial_strain(**more):
        wafer = {"preset": "silicon", "regions": ["body"], "axes": axes} | more
        stages = [{"steps": 1, "pressure": {"right": -1e6}}]
        sections = {"plane": "axisymmetric", "probes": {"bulk": "body"}}
        return solve(block("quadrilateral", 2), {"wafer": wafer}, stages, **sections)[
            "bulk.strain_xx"
        ]

    with pytest.raises(InputError, match="average_about_axis = true"):
        radial_strain()
    assert 1e6 / radial_strain(average_about_axis=True)[-1] == pytest.approx(stiffness, rel=5e-3)
