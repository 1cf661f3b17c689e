"""Tables as instruments and spreadsheets save them."""

import openpyxl
import pytest

from ferrofenics import InputError, load_case

from helpers import SAVED_AS, STEEL


def read_case(path, column="U", unit=None, kind="voltage", **table):
    target = {"column": column} | ({"unit": unit} if unit else {})
    table = {"file": path} | {key: value for key, value in table.items() if value}
    stage = {"table": table, kind: {"top": target}}
    return load_case({"materials": {"steel": STEEL}, "stages": [stage]})


def read_column(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [value for ramp in read_case(path, **options).ramps for value in ramp.targets.values()]


TABLE = "t (µs),U (kV)\n0,0.5\n1,-1.25\n"


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        *(save(TABLE) for save in SAVED_AS.values()),
        "t;U [kV]\n0;0,5\n1;-1,25\n",
        "t\tU / kV\n0\t0,5\n1\t-1,25",
        "t U\n0 500\n1   -1250\n",
        "Run 7, bench 2\n\nt,U\n\n0,500\n,\n1,-1250\n\n",
        "sep=;\nt;U;\n0;500;\n1;-1.250,0;\n",
        't,U\n"0"," 500 "\n"1","-1,250.0"\n',
        "t,u\ns,kV\n0,5e-1\n1,−1.25\n",
        "# t,U\n0,500\n# paused\n1,-1250\n",
        "t,U\n#N/A,500\n#DIV/0!,-1250\n",
        "t,U\ns,-\n0,500\n1,-1250\n",
        "U (kV)\n0.5\n-1.25\n",
    ],
)
def test_tables_as_programs_save_them(tmp_path, content):
    assert read_column(tmp_path, content) == pytest.approx([500, -1250])


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("U\n0,5\n1,25\n", {}, "ambiguous"),
        ("t,U\n0,0,5\n1,1,25\n", {}, "ambiguous"),
        ("t;U\n0;1.250\n", {}, "ambiguous"),
        ("t\tU\n0,5\t1.250\n", {}, "ambiguous"),
        ("t;U\n0;1.5\n1;2,5\n", {}, "both"),
        ("t,U\n0,1\n1,\n2,3\n", {}, "line 3"),
        ("t,U\n0,n/a\n1,3\n", {"column": 2}, "line 2"),
        ("U\n1\n#WERT!\n2\n", {}, "line 3"),
        ("t,U,U\n0,1,2\n", {}, "two columns"),
        ("t,U\n0,1\nt,U\n1,2\n", {}, "repeats its header"),
        ("t,U [kV]\n0,1\n", {"unit": "V"}, "the case says V"),
        ("t,U [mA]\n0,1\n", {}, "wrong dimension"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, content, options, words):
    with pytest.raises(InputError, match=words):
        read_column(tmp_path, content, **options)


def test_a_named_decimal_mark_settles_the_doubt(tmp_path):
    assert read_column(tmp_path, "U\n0,5\n1,250\n", decimal=",") == [0.5, 1.25]
    assert read_column(tmp_path, "0;1.250\n1;2\n", column=2, decimal=",") == [1250, 2]


HEADERS = [
    "t,U/kV",
    "t,U_kV",
    "t,U kV",
    "t,U in kV",
    "t,U{kV}",
    "t,U_kV_measured",
    "t,U\n(s),(kV)",
    "t,U [kV]\n--------",
    "t,U [kV]\n---,---",
    "t,U [kV]\n# started",
    "t,U\n-----\ns,kV",
    "# t,U/kV",
    "% t,U/kV",
    "// t,U (kV)",
    "Bench 2 (left),new\nRate,1000\nt,U (kV)",
    "2026-01-05\nt,U (kV)",
]


@pytest.mark.parametrize("column", ["U", 2])
@pytest.mark.parametrize("header", HEADERS)
def test_a_header_keeps_its_unit(tmp_path, header, column):
    assert read_column(tmp_path, f"{header}\n0,0.5\n1,-1.25\n", column=column) == [500, -1250]


@pytest.mark.parametrize("column", ["U", 2])
@pytest.mark.parametrize(
    "header",
    [
        "# t U/kV I",
        "% t U_kV I",
        "#t U(kV) I",
        "# Run time (s) U (kV) I (mA)",
        "Run time   U (kV)   Sense current",
        "t s U kV I mA",
        '"run time" U/kV I',
        "t U I\n[s] [kV] [A]",
        "t / s U / kV I / A",
    ],
)
def test_spaces_shift_no_column(tmp_path, header, column):
    assert read_column(tmp_path, f"{header}\n0 0.5 7\n1 -1.25 8\n", column=column) == [500, -1250]


@pytest.mark.parametrize(
    "content",
    [
        "Sample rate,1000\nPoints,2\nGain,3\n0,500\n1,-1250\n",
        "2\n0\t500\n1\t-1250\n",
        "#\tt\tU\n0\t500\n1\t-1250\n",
        "t,U\n0,500\n1,-1250\n\nMean,3\nEnd\n",
        "t,U\n0,500\n1,-1250\nLargest:,3\n",
        "when,U\n2026-01-05 10:00,500\n2026-01-05 10:01,-1250\n",
        "step,U\nup,500\ndown,-1250\n",
        "Amplitude: 2 kV\nt,U\n0,500\n1,-1250\n",
    ],
)
def test_settings_and_footers_are_no_rows(tmp_path, content):
    for column in (2, "U")[: 1 + ("U" in content)]:
        assert read_column(tmp_path, content, column=column) == [500, -1250]


def test_rows_beside_settings_all_count(tmp_path):
    assert read_column(tmp_path, "Length,2,,0,500\n,,,1,-1250\n", column=5) == [500, -1250]


@pytest.mark.parametrize(
    ("content", "column", "words", "cure"),
    [
        ("t,U_mv\n0,0.5\n", 2, "not known", {"unit": "kV"}),
        ("t,U/100V\n0,0.5\n", 2, "not known", {"unit": "kV"}),
        ("t,U x1000\n0,0.5\n", 2, "not known", {"unit": "kV"}),
        ("t,E_kV_mm\n0,0.5\n", 2, "wrong dimension", {"unit": "kV"}),
        ("# all voltages in kV\nt,U\n0,0.5\n", "U", "may be the unit", {"unit": "kV"}),
        ("Vertical units,kV,x\n0,0.5\n", 1, "may be the unit", {"column": 2, "unit": "kV"}),
        ("run time U I\n0 0.5 1\n", "U", "does not line up", {"column": 2, "unit": "kV"}),
        ("t,U\n0,1\n\nt,U\n0,500\n", "U", "1: lines 2 to 2; 2: lines 5 to 5", {"block": 2}),
        ("# t,U\n0,1\n# t,U\n0,500\n", "U", "2 blocks", {"block": 2}),
    ],
)
def test_a_refusal_and_its_cure(tmp_path, content, column, words, cure):
    with pytest.raises(InputError, match=words):
        read_column(tmp_path, content, column=column)
    assert read_column(tmp_path, content, **{"column": column} | cure) == [500]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("t,U\n0,1\n1,2\nMean,1.5\n", "row or a footer"),
        ("t,U\n0,1\npaused\n1,2\n", "goes on in line 4"),
    ],
)
def test_no_row_is_dropped_or_added_in_silence(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read_column(tmp_path, content)


def test_a_workbook_and_what_is_printed(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Run 7"], [], [None, "t", "U (kV)"], [None, 0, 0.5], [None, 1, -1.25]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    case = read_case(tmp_path / "t.xlsx")
    assert [ramp.targets["voltage", "top"] for ramp in case.ramps] == [500, -1250]
    assert case.notes == [
        'read column 3 "U (kV)" of t.xlsx: 2 rows (lines 4 to 5), from -1.25 to 0.5 kV'
    ]
