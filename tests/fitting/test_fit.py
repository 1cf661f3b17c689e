"""Fits of loops that an independent statement of the law has made."""

import json

import numpy as np
import openpyxl
import pytest

import ferrofenics
from ferrofenics import InputError
from ferrofenics.fitting.scalar_law import polarization

from closed_forms import ScalarLaw
from helpers import TABLE_1, block, cli, solve

FITTED = (
    "permittivity",
    "coercive_field",
    "saturation_polarization",
    "hardening",
    "saturation_strain",
    "d33",
)
TIME = np.linspace(0, 0.1, 1001)


def loop_of(material, amplitude, bias=0.0):
    """Field, D and strain of the second of two triangular cycles."""
    field = amplitude * np.interp(TIME, [0, 0.025, 0.075, 0.1], [0, 1, -1, 0])
    states = list(ScalarLaw(material, False).follow((e - bias, 0) for e in np.tile(field, 2)))
    return field, *(np.array([s[name] for s in states[len(field) :]]) for name in ("D", "strain"))


def table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header)
    return path


def assert_found(result, material, tolerance, keys=FITTED):
    assert result["parameters"] == pytest.approx(
        {k: material[k] for k in keys}, rel=tolerance, abs=0
    )


@pytest.mark.parametrize("seed", range(10))
def test_constants_come_back_from_a_spoilt_loop(tmp_path, seed):
    """Noise is 0.5% of the largest value. It limits the permittivity, as its uncertainty says."""
    random = np.random.default_rng(seed)
    material = TABLE_1 | {
        "coercive_field": random.uniform(0.4e6, 3e6),
        "saturation_polarization": random.uniform(0.15, 0.45),
        "saturation_strain": random.uniform(1e-3, 4e-3),
        "d33": random.uniform(2e-10, 7e-10),
        "permittivity": random.uniform(1e-8, 5e-8),
    }
    coercive, saturation = material["coercive_field"], material["saturation_polarization"]
    material["hardening"] = random.uniform(0.2, 0.9) * coercive / saturation
    bias, sign = random.uniform(-0.1, 0.1) * coercive, random.choice([-1, 1])
    field, flux, strain = loop_of(material, 3.5 * coercive, bias)
    leak = 0.05 * saturation * np.cumsum(field) / np.ptp(np.cumsum(field))
    flux = (
        flux + leak + np.ptp(flux) / 2 * (0.3 + 0.5 * TIME + 0.005 * random.normal(size=len(TIME)))
    )
    strain = sign * strain + np.ptp(strain) * (-0.4 + TIME + 0.005 * random.normal(size=len(TIME)))
    columns = (TIME, field * 5e-4, flux * 2e-5 * 1e6, strain * 5e-4 * 1e9)
    path = table(tmp_path / "loop.csv", "t (s),U (V),Q (uC),displacement (nm)", *columns)
    result = ferrofenics.fit(path, output=tmp_path, thickness="0.5 mm", area="20 mm^2")
    errors = {key: abs(result["parameters"][key] - material[key]) for key in FITTED}
    print("error", max(errors[key] / material[key] for key in FITTED))
    assert_found(result, material, 0.03)
    assert all(
        errors[key] < 5 * result["uncertainties"][key] < 0.1 * material[key] for key in FITTED
    )
    (loop,) = result["loops"]
    assert (loop["sign_of_strain"], result["undetermined"]) == (sign, [])
    assert result["bias"] == pytest.approx(bias, abs=0.01 * coercive)
    assert loop["leakage"] == pytest.approx(np.ptp(leak), abs=0.02 * saturation)


def aixacct(path, loops):
    lines = [
        "PiezoResult",
        "",
        "Table 1",
        "Index [1]\tVc+ [V]\tPr+ [uC/cm2]\t",
        "1\t2\t3\t",
        "2\t2\t3\t",
        "",
    ]
    for number, (amplitude, status) in enumerate(loops, start=1):
        field, flux, strain = loop_of(TABLE_1, amplitude)
        lines += [
            f"Table {number}",
            "Area [mm2]: 19.6",
            "Thickness [nm]: 400000",
            "Basic System: TF ©",
        ]
        lines += [
            f"Measurement Status: {status}",
            "Time [s]\tV+ [V]\tV- [V]\tP1 [uC/cm2]\tD1 [nm]\t",
        ]
        rows = np.column_stack(
            [TIME, field * 4e-4, -field * 4e-4, flux * (100 - 60 * status), strain * 4e5]
        )
        lines += ["".join(f"{x:.6e}\t" for x in row) for row in rows] + [""]
    path.write_bytes("\r\n".join(lines).encode("cp1252"))
    return path


def test_the_written_material_runs_as_the_fit_drew_it(tmp_path):
    path = aixacct(tmp_path / "a.dat", [(1.3e6, 0), (2.5e6, 0), (3e6, 1)])
    assert "block 2" in cli("fit", path, "--output", tmp_path / "fit", ranks=2).stdout
    result = json.loads((tmp_path / "fit/fit.json").read_text())
    assert_found(result, TABLE_1, 1e-4)
    assert {"d31", "youngs_modulus"} <= set(result["assumed"])
    material = {"preset": str(tmp_path / "fit/material.toml"), "regions": ["body"]}
    stages = [{"steps": 7, "voltage": {"top": v}} for v in (-1300, 2000, -2000)]
    sections = {"electrodes": ["top", "bottom"], "probes": {"all": "body"}}
    history = solve(block("hexahedron", 1), {"own": material}, stages, **sections)
    m, field = result["parameters"], history["all.E_y"]
    p = polarization(field, m["coercive_field"], m["hardening"] * m["saturation_polarization"], 0)
    flux = m["saturation_polarization"] * p + m["permittivity"] * field
    np.testing.assert_allclose(history["all.D_y"], flux, atol=1e-5)
    strain = m["saturation_strain"] * p**2 + m["d33"] * p * field
    np.testing.assert_allclose(history["all.strain_yy"], strain, atol=1e-7)
    assert "--overwrite" in cli("fit", path, "--output", tmp_path / "fit", status=2).stderr


def test_a_loop_that_does_not_saturate_is_helped_by_one_that_does(tmp_path):
    path = aixacct(tmp_path / "a.dat", [(1.3e6, 0), (2.5e6, 0)])
    minor = ferrofenics.fit(path, output=tmp_path / "minor", block=1)
    assert "saturation_polarization" in minor["undetermined"]
    assert "at least 0.15 C" in minor["warnings"][0]
    assert minor["parameters"]["hardening"] == pytest.approx(2e6, rel=1e-3)
    assert_found(ferrofenics.fit(path, output=tmp_path / "both", block=[1, 2]), TABLE_1, 1e-4)


def test_a_radiant_export_and_a_workbook(tmp_path):
    field, flux, _ = loop_of(TABLE_1, 2.5e6)
    rows = [
        f"{n:4}\t{1e3 * t:.4e}\t{e * 2e-6:.5f}\t{100 * d:.6f}"
        for n, (t, e, d) in enumerate(zip(TIME, field, flux, strict=True), 1)
    ]
    head = [
        "»»» Sample",
        "Sample Area (cm2):\t1.00e-04",
        "Sample Thickness (µm):\t2.00e+00",
        "",
        "Valid Data",
        "",
    ]
    lines = [
        *head,
        "Point\tTime (ms)\tDrive Voltage\tMeasured Polarization",
        *rows,
        "",
        "PMax (µC/cm2):\t4.6e+01",
    ]
    (tmp_path / "r.txt").write_bytes("\r\n".join(lines).encode("cp1252"))
    book = openpyxl.Workbook()
    for row in [("E (kV/cm)", "P (µC/cm²)"), *zip(field / 1e5, -100 * flux, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "w.xlsx")
    for name in ("r.txt", "w.xlsx"):
        result = ferrofenics.fit(tmp_path / name, output=tmp_path, overwrite=True, base="pzt_4")
        assert_found(result, TABLE_1, 1e-4, FITTED[:4])
        assert "d33" in result["assumed"]


def test_a_pinched_loop_is_not_passed_off_as_described(tmp_path):
    halves = [
        loop_of(TABLE_1 | {"coercive_field": 4e5, "hardening": 5e5}, 3e6, bias)
        for bias in (-1.2e6, 1.2e6)
    ]
    path = table(tmp_path / "a.csv", "E (V/m),D (C/m^2)", halves[0][0], halves[0][1] + halves[1][1])
    assert "does not describe" in " ".join(ferrofenics.fit(path, output=tmp_path)["warnings"])


@pytest.mark.parametrize(
    ("header", "change", "words"),
    [
        ("U (V),P (C/m^2)", None, "--thickness"),
        ("E (V/m),Q (C)", None, "--area"),
        ("E (V/m),P", None, "header with units"),
        ("E (V/m),P (C/m^2)", "unipolar", "unipolar"),
        ("E (V/m),P (C/m^2)", "linear", "no switching"),
    ],
)
def test_what_cannot_be_fitted_is_refused(tmp_path, header, change, words):
    field, flux, _ = loop_of(TABLE_1, 0.5e6 if change == "linear" else 2.5e6)
    path = table(tmp_path / "a.csv", header, abs(field) if change == "unipolar" else field, flux)
    with pytest.raises(InputError, match=words):
        ferrofenics.fit(path, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    if words == "--thickness":
        path.write_text("Thickness: 1 m\n" + path.read_text())
        assert_found(ferrofenics.fit(path, output=tmp_path / "out"), TABLE_1, 1e-4, FITTED[:4])
