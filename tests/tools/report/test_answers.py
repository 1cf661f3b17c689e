"""The answers, the set-up, measured files, and the page in a browser."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

import ferrofenics
from ferrofenics import InputError, write_report
from ferrofenics.data.measured.impedance import read_sweep
from ferrofenics.data.storage.layout import Layout
from ferrofenics.tools.report import curves, spectra
from ferrofenics.tools.report.fields import views
from ferrofenics.tools.report.fields.lines import sample_line
from ferrofenics.tools.report.fields.surfaces import FIELD
from ferrofenics.tools.report.page import _read_measured
from ferrofenics.tools.report.run_data import RunData
from ferrofenics.tools.report.words.answers import answer_rows

from helpers import CASES, CERAMIC, ROOT, STEEL, block, case_for, cli


def answers(folder):
    run = RunData(folder, "")
    grids = {step: run.fields(step) for step in run.stage_ends.values()}
    return {question.partition("\n")[0]: cells for question, *cells in answer_rows(run, grids)}


@pytest.fixture(scope="module")
def solid(tmp_path_factory):
    folder, part = tmp_path_factory.mktemp("solid"), block("prism", [4, 2, 2], [2, 1, 1])
    stages = [
        {"name": n, "steps": 2, "voltage": {"patch": v}} for n, v in (("pole", 2500), ("rest", 0))
    ]
    settings = {
        "drive": "patch",
        "modes": 2,
        "frequencies": {"start": 1e4, "stop": 5e5, "points": 50},
    }
    sections = {"electrodes": ["patch", "bottom"], "probes": {"all": "body"}, "model": {"order": 1}}
    case = case_for(
        part,
        CERAMIC | {"density": 7700, "quality_factor": 50},
        stages,
        small_signal=settings,
        **sections,
    )
    with pytest.warns(UserWarning, match="too coarse"):
        ferrofenics.run(case, folder, part=part)
    return folder


def test_answers_of_a_free_disc_and_of_a_partial_electrode(tmp_path, solid):
    part = block("quadrilateral", [2, 1], [2, 1])
    stages = [{"steps": 1, "voltage": {"top": -v}} for v in (1300, 2000)]
    sections = {
        "electrodes": ["top", "bottom"],
        "probes": {"rim": "right"},
        "plane": "axisymmetric",
    }
    ferrofenics.run(case_for(part, CERAMIC, stages, **sections), tmp_path, part=part)
    found = answers(tmp_path)
    assert found["ceramic poled to 90% or more"] == ["0.0%", "100.0%"]
    assert found["mean degree of poling"] == ["50.0%", "100.0%"]
    assert found["largest tensile stress"] == ["none", "none"]
    assert found["largest field"] == ["1.3 kV/mm, uniform", "2 kV/mm, uniform"]
    assert found["charge on top"][1] == f"{-0.33 * 4 * np.pi:.4g} µC at -2 kV"
    assert found["displacement of rim"][1] == f"({2e3 * (-0.001 - 2.74e-10 * 2e6):.3g}, 0) µm"
    assert "⚠ at the edge of an electrode" in answers(solid)["largest field"][0]


@pytest.mark.parametrize(("support", "flagged"), [("clamp", True), ("soft_clamp", False)])
def test_only_a_maximum_at_a_singular_corner_is_flagged(tmp_path, support, flagged):
    part, stages = block("quadrilateral", 8), [{"steps": 1, "pressure": {"top": -1e6}}]
    ferrofenics.run(
        case_for(part, STEEL, stages, supports={"bottom": support}), tmp_path, part=part
    )
    (text,) = answers(tmp_path)["largest tensile stress"]
    assert ("edge of a clamp" in text) if flagged else text == "1 MPa, uniform"


def test_the_field_of_probes_lines_and_pictures_converges(tmp_path):
    """In a tube that is poled by charge, D falls as 1 / r, and the scalar law gives E."""

    def exact(radius):
        return 1e6 + 2e6 * (0.24e-3 / radius - 1.5e-8 * 1e6) / (1 + 2e6 * 1.5e-8)

    errors, radii = [], np.linspace(1.013, 1.987, 31)
    for cells in (8, 32):
        part = block("quadrilateral", [cells, 1], warp=lambda x: x + np.array([1, 0]))
        material = CERAMIC | dict.fromkeys(("saturation_strain", "d33", "d31", "d15"), 0)
        stages = [{"steps": 2, "charge": {"left": 0.24e-3 * 2 * np.pi * 1e-3}}]
        probes = {str(r): [r, 0.4] for r in radii}
        case = case_for(
            part,
            material,
            stages,
            plane="axisymmetric",
            electrodes=["left", "right"],
            probes=probes,
        )
        history = ferrofenics.run(case, tmp_path / str(cells), part=part)
        grid = RunData(tmp_path / str(cells), "").fields(2)
        line = sample_line(grid, [radii[0], 0.4], [radii[-1], 0.4], 1e-3, len(radii))["E_x"]
        probed = [history[f"{name}.E_x"][-1] for name in probes]
        pairs = (
            (probed, 1e-3 * radii),
            (line, 1e-3 * radii),
            (FIELD.values(grid), grid.points[:, 0]),
        )
        errors.append([np.abs(found / exact(r) - 1).max() for found, r in pairs])
    print("field", errors)
    assert max(errors[1]) < 0.01
    assert (np.divide(*errors) > 3).all()


def test_a_released_run_shows_the_mean_field_too():
    run = RunData(ROOT / "tests/stored/format-1/tetrahedron", "")
    grid = run.fields(2)
    assert np.average(grid["mean_E"][:, 1], weights=grid["volume"]) == pytest.approx(1.4e6)


@pytest.mark.mpi
def test_the_set_up_is_drawn_before_any_solve(tmp_path, solid):
    cli("check", CASES / "buzzer.toml", "--picture", tmp_path / "a.png", ranks=2, cwd=tmp_path)
    pixels = np.asarray(Image.open(tmp_path / "a.png").convert("RGB"), dtype=int)
    assert (np.abs(pixels - (214, 39, 40)).max(axis=2) < 12).mean() > 1e-3
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]
    patch = Layout.read(solid / "setup.npz").groups["electrode patch"].reshape(-1, 3)
    np.testing.assert_allclose(
        [patch.min(axis=0), patch.max(axis=0)], [[0, 1, 0], [1, 1, 1]], atol=1e-12
    )


@pytest.mark.parametrize(
    "text",
    [
        '"Frequency (Hz)","|Z| (Ohm)","theta (deg)"\n1e3,500,-53.130102\n',
        "! analyser\nFreq [kHz];Z [kOhm];Phase [°]\n1;0,5;-53,130102\n",
        "f\tG (mS)\tB (mS)\n1000\t1.2\t1.6\n",
        "frequency,impedance,phase\n1000,500,-0.92729522\n",
        "f/Hz R/ohm X/ohm\n1000 300 -400\n",
    ],
)
def test_analysers_files(tmp_path, text):
    (tmp_path / "z.csv").write_text(text)
    sweep = read_sweep(tmp_path / "z.csv", {}, [])
    found = [sweep.frequency[0], abs(sweep.impedance[0]), np.angle(sweep.impedance[0])]
    np.testing.assert_allclose(found, [1e3, 500, -np.arctan2(4, 3)], rtol=1e-7)


def test_measured_files_lie_over_the_run(tmp_path, solid):
    runs = [RunData(solid, "run")]
    sweep, _ = _read_measured([solid / "admittance.csv"], {}, [])
    simulated, measured, *_ = spectra.impedance_figure(runs, sweep).axes[0].lines
    np.testing.assert_allclose(
        measured.get_ydata(), np.interp(measured.get_xdata(), *simulated.get_data())
    )
    own = ferrofenics.read_small_signal(solid)["admittance"]
    np.testing.assert_allclose(
        1 / ferrofenics.read_impedance(solid / "admittance.csv")["impedance"],
        own["conductance"] + 1j * own["susceptance"],
    )
    (tmp_path / "loop.csv").write_text("E (kV/cm),P (uC/cm2)\n10,40\n0,35\n-10,-20\n")
    (panel,) = curves.measured_panels(runs, _read_measured([tmp_path / "loop.csv"], {}, [])[1][0])
    np.testing.assert_allclose(
        [panel.curves[-1].x, panel.curves[-1].y], [[1e6, 0, -1e6], [0.3, 0.25, -0.3]]
    )
    (tmp_path / "other.csv").write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match="neither"):
        write_report(solid, output=tmp_path, measured=tmp_path / "other.csv")


ACTIONS = """<script>
const canvas = document.querySelector("canvas");
const [states, fields, cuts] = document.querySelectorAll("select");
const seen = [], note = () => seen.push(canvas.toDataURL());
const choose = (list, index) => (list.selectedIndex = index, list.onchange(), note());
note(); choose(states, 0); choose(fields, 1); choose(cuts, 2);
canvas.onpointermove({ buttons: 1, movementX: 60, movementY: 0 });
choose(cuts, 2); choose(states, 2);
const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
const fits = document.documentElement.scrollHeight <= innerHeight;
const result = { views: new Set(seen).size, fits };
result.drawn = pixels.filter((x, i) => i % 4 == 3 && x).length / (pixels.length / 4);
document.querySelectorAll("nav button")[5].click();
const open = [...document.querySelectorAll("section")].filter((each) => !each.hidden);
result.last = open.map((each) => each.firstChild.textContent);
result.requests = performance.getEntriesByType("resource").length;
document.body.textContent = JSON.stringify(result);
</script>"""


@pytest.mark.slow
def test_the_page_in_a_browser(tmp_path, solid):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser and not os.environ.get("CI"):
        pytest.skip("needs Chromium")
    page = write_report(solid, output=tmp_path)
    assert (tmp_path / "report/stress-cut.png").exists() == views.can_render()
    page.write_text(page.read_text() + ACTIONS)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync window-size=1366,768 dump-dom"
    flags += " no-sandbox" * (os.geteuid() == 0)
    command = [
        browser,
        *(f"--{each}" for each in flags.split()),
        f"--user-data-dir={tmp_path / 'b'}",
    ]
    dom = subprocess.run(
        [*command, page.as_uri()], capture_output=True, text=True, timeout=120, check=True
    )
    result = json.loads(re.search(r"<body>(.*)</body>", dom.stdout)[1])
    assert result.pop("drawn") > 0.1
    assert result == {"views": 6, "fits": True, "last": ["Solver"], "requests": 0}
