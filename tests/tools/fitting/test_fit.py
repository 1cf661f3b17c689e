"""Fits of loops that an independent statement of the law has made."""

import json

import numpy as np
import openpyxl
import pytest
from scipy.integrate import cumulative_trapezoid

import ferrofenics
from ferrofenics import InputError
from ferrofenics.data.case.materials.text import load_material
from ferrofenics.tools.fitting.bar import follow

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
@pytest.mark.slow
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


@pytest.mark.mpi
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
    drawn = follow(load_material(material["preset"]), field := history["all.E_y"], 0 * field, 0.0)
    np.testing.assert_allclose(history["all.D_y"], drawn["polarization"], atol=1e-5)
    np.testing.assert_allclose(history["all.strain_yy"], drawn["strain"], atol=1e-7)
    assert "--overwrite" in cli("fit", path, "--output", tmp_path / "fit", status=2).stderr


@pytest.mark.slow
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


@pytest.mark.slow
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
@pytest.mark.slow
def test_what_cannot_be_fitted_is_refused(tmp_path, header, change, words):
    field, flux, _ = loop_of(TABLE_1, 0.5e6 if change == "linear" else 2.5e6)
    path = table(tmp_path / "a.csv", header, abs(field) if change == "unipolar" else field, flux)
    with pytest.raises(InputError, match=words):
        ferrofenics.fit(path, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    if words == "--thickness":
        path.write_text("Thickness: 1 m\n" + path.read_text())
        assert_found(ferrofenics.fit(path, output=tmp_path / "out"), TABLE_1, 1e-4, FITTED[:4])


def test_steep_leakage_and_unequal_wings_do_not_bend_the_constants(tmp_path):
    field, flux, strain = loop_of(TABLE_1, 3e6)
    leak = cumulative_trapezoid(np.sinh(field / 7e5) * np.where(field > 0, 1, 0.6), initial=0)
    columns = (TIME, field, flux + 0.5 * leak / np.ptp(leak), strain + 1e-10 * field)
    path = table(tmp_path / "a.csv", "t (s),E (V/m),D (C/m^2),strain", *columns)
    result = ferrofenics.fit(path, output=tmp_path, base="paper_table_1")
    assert_found(result, TABLE_1, 0.01)
    assert result["loops"][0]["leakage"] == pytest.approx(0.5, rel=0.02)
    assert result["loops"][0]["strain_wings"] == pytest.approx(6e-4 / np.ptp(columns[3]), rel=0.02)


@pytest.mark.parametrize(
    ("header", "factors", "flags"),
    [
        ("U_V,P_uC_cm2,S (µε)", (1e-3, 100, 1e6), {"thickness": "1 mm"}),
        ("E (kV/mm),P (uC cm-2),S3 (‰)", (1e-6, 100, 1e3), {}),
        ("Thickness: 2 mm\nE (V/m),D (C/m2),strain (%)", (0.5, 1, 100), {"thickness": "1 mm"}),
    ],
)
@pytest.mark.slow
def test_units_in_names_and_a_flag_that_corrects_the_header(tmp_path, header, factors, flags):
    columns = np.array(loop_of(TABLE_1, 2.5e6)) * np.array(factors)[:, None]
    np.savetxt(tmp_path / "a.csv", columns.T, delimiter=",", header=header, encoding="utf-8")
    result = ferrofenics.fit(tmp_path / "a.csv", output=tmp_path, base="paper_table_1", **flags)
    assert_found(result, TABLE_1, 1e-4)
    assert not result["warnings"]


def test_a_sawyer_tower_voltage_gets_a_cure_that_works(tmp_path):
    field, flux, _ = loop_of(TABLE_1, 2.5e6)
    sensed = flux * 2e-5 / 1e-6
    path = table(tmp_path / "a.csv", "V_sense (V),V_drive (V)", sensed, field * 1e-4 + sensed)
    sizes = {"thickness": "0.1 mm", "area": "20 mm^2"}
    with pytest.raises(InputError, match=r"Sawyer-Tower.*--capacitor"):
        ferrofenics.fit(path, output=tmp_path, **sizes)
    assert_found(
        ferrofenics.fit(path, output=tmp_path, capacitor="1 uF", **sizes), TABLE_1, 1e-4, FITTED[:4]
    )


@pytest.mark.slow
def test_a_strain_across_the_field_gets_a_cure_that_works(tmp_path):
    field, flux, strain = loop_of(TABLE_1 | {"d33": -2 * TABLE_1["d31"]}, 2.5e6)
    path = table(tmp_path / "a.csv", "E (V/m),D (C/m^2),strain", field, flux, -strain / 2)
    assert "lateral_strain=NAME" in " ".join(
        ferrofenics.fit(path, output=tmp_path / "a")["warnings"]
    )
    result = ferrofenics.fit(path, output=tmp_path / "b", columns={"lateral_strain": "strain"})
    assert_found(result, TABLE_1, 1e-4, (*FITTED[:5], "d31"))


def test_points_that_are_sorted_by_field(tmp_path):
    field, flux, _ = loop_of(TABLE_1, 2.5e6)
    path = table(tmp_path / "a.csv", "E (V/m),D (C/m^2)", np.sort(field), flux[np.argsort(field)])
    with pytest.raises(InputError, match="sorted by field"):
        ferrofenics.fit(path, output=tmp_path)


def test_a_loop_in_which_the_sample_broke_down_is_passed_over(tmp_path):
    text = ""
    for amplitude, conducted in ((2.5e6, 0), (3e6, 1e-9)):
        field, flux, _ = loop_of(TABLE_1, amplitude)
        rows = zip(field, flux + conducted * np.cumsum(field * (TIME > 0.02)), strict=True)
        text += "E (V/m),D (C/m^2)\n" + "".join(f"{e},{d}\n" for e, d in rows) + "\n"
    (tmp_path / "a.csv").write_text(text)
    result = ferrofenics.fit(tmp_path / "a.csv", output=tmp_path, base="paper_table_1")
    assert "broke down" in result["warnings"][0]
    assert_found(result, TABLE_1, 1e-4, FITTED[:4])
