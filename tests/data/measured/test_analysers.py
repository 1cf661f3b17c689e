"""One resonator, as each analyser saves it."""

import numpy as np
import pytest

from ferrofenics import InputError, read_impedance

F = np.linspace(8e4, 1.4e5, 31)
W = 2 * np.pi * F
Y = 1j * W * 2e-9 + 1 / (20 + 1j * W * 4e-3 + 1 / (1j * W * 6e-10))
Z = 1 / Y
S = (Z - 75) / (Z + 75)
DEGREES = np.angle(Z, deg=True)


def rows(*columns, gap=","):
    return "".join(gap.join(f"{x:.9g}" for x in row) + "\n" for row in zip(*columns, strict=True))


def agilent(parameter, first, second):
    traces = [
        f'\n"TRACE: {name}"\n"FORMAT: LOG"\n\n"Frequency"\t"Data Trace Real"\t"Data Trace Imag"\n'
        + rows(F, values.real, values.imag, gap="\t")
        for name, values in (("A", first), ("B", second))
    ]
    return f'"4294A REV1.11"\n"MEASURE PARAMETER: {parameter}"\n"BW: 1"\n' + "".join(traces)


FILES = {
    "keysight.csv": "!E4990A\n\nBEGIN CH1_DATA\nFrequency(Hz), |Z|(Ohm)-data, theta-z(deg)-data\n"
    + rows(F, abs(Z), DEGREES)
    + "END\n",
    "cp_d.csv": "Frequency(Hz), Cp(F)-data, D()-data\n" + rows(F, Y.imag / W, Y.real / Y.imag),
    "cs_rs.csv": "f (kHz),Cs (nF),Rs (kOhm)\n" + rows(F / 1e3, -1e9 / W / Z.imag, Z.real / 1e3),
    "bode.csv": "Frequency (Hz);Trace 1: Admittance: Real (S);Trace 1: Admittance: Imaginary (S)\n"
    + rows(F, Y.real, Y.imag, gap=";"),
    "nyquist.txt": "freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\n" + rows(F, Z.real, -Z.imag, gap="\t"),
    "primes.csv": "f [MHz],Z' [Ω],-Z'' [Ω]\n" + rows(F / 1e6, Z.real, -Z.imag),
    "admittance.csv": "f (Hz),|Y| (mS),phase (mrad)\n" + rows(F, 1e3 * abs(Y), 1e3 * np.angle(Y)),
    "decibel.csv": "freq_Hz,Z_mag_dBOhm,phase_deg\n" + rows(F, 20 * np.log10(abs(Z)), DEGREES),
    "two_rows.csv": "Frequency,G,B\nkHz,uS,uS\n" + rows(F / 1e3, 1e6 * Y.real, 1e6 * Y.imag),
    "capitals.csv": "FREQ (KHZ),R (KOHM),X (OHM)\n" + rows(F / 1e3, Z.real / 1e3, Z.imag),
    "bare.csv": "frequency,impedance,phase\n" + rows(F, abs(Z), np.angle(Z)),
    "with_motion.csv": "frequency,tip.u_z.phase,Velocity Z (abs),Current phase,impedance,phase\n"
    + rows(F, 0 * F, 1 + 0 * F, -np.angle(Z), abs(Z), np.angle(Z)),
    "4294a.txt": agilent("IMPEDANCE MAG PHASE (DEG)", abs(Z), DEGREES),
    "4294a_gb.txt": agilent("G-B", Y.real, Y.imag),
    "4294a_complex.txt": agilent("COMPLEX Z-Y", Z, Y),
    "a.s1p": "! one port\n# MHz S MA R 75\n"
    + rows(F / 1e6, abs(S), np.angle(S, deg=True), gap=" "),
    "z.s1p": "# Hz Z RI R 75\n" + rows(F, Z.real / 75, Z.imag / 75, gap=" "),
    "b.ts": "[Version] 2.0\n# kHz Z RI R 75\n[Number of Ports] 1\n[Number of Frequencies] 31\n"
    + f"[Network Data]\n{rows(F / 1e3, Z.real, Z.imag, gap=' ')}[End]\n",
}


@pytest.mark.parametrize("name", FILES)
def test_each_file_gives_the_impedance(tmp_path, name):
    (tmp_path / name).write_text(FILES[name], encoding="utf-8")
    sweep = read_impedance(tmp_path / name)
    np.testing.assert_allclose(sweep["frequency"], F)
    np.testing.assert_allclose(sweep["impedance"], Z, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.s2p", "# Hz S RI R 50\n1 0 0 0 0 0 0 0 0\n", "2 ports"),
        ("a.s1p", FILES["a.s1p"].rpartition(" ")[0], "truncated"),
        ("a.csv", "f (Hz),Z (ohm)\n" + rows(F, abs(Z)), "impedance and phase"),
        ("a.csv", "frequency,a.u_y.amplitude,a.u_y.phase\n" + rows(F, F, 0 * F), "and phase"),
        ("a.csv", "f (Hz),Z' (ohm cm),Z'' (ohm cm)\n" + rows(F, Z.real, Z.imag), "wrong dimension"),
    ],
)
def test_what_is_no_impedance_is_refused(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=words):
        read_impedance(tmp_path / name)


def with_raw_data(parameter, first, second):
    titles = "\t".join(f'"Data {each}"' for each in ("Real", "Imag", "Trace Real", "Trace Imag"))
    return f'"4294A REV1.11"\n"MEASURE PARAMETER: {parameter}"\n' + "".join(
        f'\n"TRACE: {name}"\n\n"Frequency"\t{titles}\n'
        + rows(F, Z.real, Z.imag, x, 0 * F, gap="\t")
        for name, x in (("A", first), ("B", second))
    )


def bode(**columns):
    titles = [f"Trace 1: {k.replace('_', ': ')} ({unit})" for k, (unit, _) in columns.items()]
    values = (each for _, each in columns.values())
    return ";".join(["Frequency (Hz)", *titles]) + "\n" + rows(F, *values, gap=";")


def by_row(head, reference, waves):
    lines = rows(F, waves.real, waves.imag, gap=" ").splitlines()
    comments = (f"! Port Impedance{each.real:.9g} {each.imag:.9g}" for each in reference)
    return head + "".join(f"{a}\n{b}\n" for a, b in zip(lines, comments, strict=True))


PORT = 600 + 1j * F / 1e3
MORE = {
    "raw_admittance.txt": with_raw_data("ADMITTANCE MAG PHASE (DEG)", abs(Y), -DEGREES),
    "raw_cp_d.txt": with_raw_data("Cp-D", Y.imag / W, Y.real / Y.imag),
    "raw_z_cs.txt": with_raw_data("|Z|-Cs", abs(Z), -1 / (W * Z.imag)),
    "rs_xs.csv": bode(
        Impedance_Rs=("Ω", Z.real), Impedance_Xs=("Ω", Z.imag), Impedance_Phase=("°", DEGREES)
    ),
    "rs_ls.csv": bode(Impedance_Rs=("Ω", Z.real), Impedance_Ls=("H", Z.imag / W)),
    "rp_cp.csv": bode(
        Gain_Phase=("°", 0 * F + 5),
        Admittance_Rp=("Ω", 1 / Y.real),
        Admittance_Cp=("F", Y.imag / W),
    ),
    "unlisted_word.csv": "f (Hz),Z laser phase (deg),Z (ohm),phase (deg)\n"
    + rows(F, 0 * F, abs(Z), DEGREES),
    "qualified.csv": "f (Hz),DUT impedance (ohm),DUT phase (deg)\n" + rows(F, abs(Z), DEGREES),
    "rounded.csv": "f (Hz),Z (ohm),phase (deg),G (S)\n" + rows(F, abs(Z), DEGREES, Y.real.round(3)),
    "travelling.s1p": by_row("# Hz S RI R 50\n", PORT, (Z - PORT) / (Z + PORT)),
    "power.s1p": by_row(
        "! S-parameter uses the power definition\n# Hz S RI R\n",
        PORT,
        (Z - PORT.conj()) / (Z + PORT),
    ),
}


@pytest.mark.parametrize("name", MORE)
def test_columns_are_known_by_all_their_words(tmp_path, name):
    (tmp_path / name).write_text(MORE[name], encoding="utf-8")
    np.testing.assert_allclose(read_impedance(tmp_path / name)["impedance"], Z, rtol=1e-6)


@pytest.mark.parametrize(
    ("titles", "columns", "words"),
    [
        ("Z (ohm),phase (deg),R (kohm)", [Z.real], "contradicts itself"),
        ("Z (ohm),phase (deg),Z (ohm),phase (deg)", [2 * abs(Z), DEGREES], "contradicts itself"),
        ("Z (ohm),phase (deg),|Y| (S)", [abs(Y)], "phase of Z or of Y"),
        ("hot Z (ohm),hot phase,cold Z (ohm),cold phase", [2 * abs(Z), DEGREES], "several"),
        ("Z (ohm),strobe phase (deg)", [], "--column"),
        ("channel A (ohm),channel B (deg)", [], "--column"),
    ],
)
def test_what_is_ambiguous_is_refused_until_its_columns_are_named(tmp_path, titles, columns, words):
    (path := tmp_path / "a.csv").write_text(
        f"f (Hz),{titles}\n" + rows(F, abs(Z), DEGREES, *columns)
    )
    with pytest.raises(InputError, match=words):
        read_impedance(path)
    named = read_impedance(path, {"impedance": 2, "phase": "3"})
    np.testing.assert_allclose(named["impedance"], Z, rtol=1e-6)
