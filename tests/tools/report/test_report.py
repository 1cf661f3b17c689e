import csv
import html.parser
import shutil
import tomllib

import numpy as np
import pytest
from PIL import Image

import ferrofenics
from ferrofenics import InputError, read_history, write_report
from ferrofenics.tools.report import curves, plotting
from ferrofenics.tools.report.fields import views
from ferrofenics.tools.report.run_data import open_runs

from helpers import CASES, GEO, cli, python

NASTY = '=1+1<script>$\\x$ "a,b"/../é'


@pytest.fixture(scope="module")
def loop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "loop"
    ferrofenics.run(
        CASES / "hysteresis.toml", folder, overrides={f"stages.{i}.steps": 2 for i in range(3)}
    )
    return folder


class Tags(html.parser.HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found, self.text = [], ""
        self.feed(page.read_text())

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def colour_share(picture, colour):
    pixels = np.asarray(Image.open(picture).convert("RGB"), dtype=int)
    return (np.abs(pixels - colour).max(axis=2) < 12).mean()


@pytest.mark.mpi
def test_report_is_self_contained_and_shows_the_poled_part(loop, tmp_path):
    cli("report", loop, "--output", tmp_path, "--animate", "--line", "-1,0.3", "1,0.3", ranks=2)
    sources = [
        attributes["src"]
        for tag, attributes in Tags(tmp_path / "report.html").found
        if tag == "img"
    ]
    pictures = [*tmp_path.glob("report/*.png"), *tmp_path.glob("report/*.gif")]
    assert len(sources) == len(pictures) == 10
    assert all(source.startswith("data:image/") for source in sources)
    saturated, arrows = (253, 231, 37), (220, 20, 60)
    assert colour_share(tmp_path / "report/polarization.png", saturated) > 0.3
    assert colour_share(tmp_path / "report/polarization.png", arrows) > 0.01
    assert Image.open(tmp_path / "report/poling.gif").n_frames == 7

    with (tmp_path / "report/line-1.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert all(row["E_y"] == "" for row in rows[:100])
    np.testing.assert_allclose([float(row["potential"]) for row in rows[100:]], -600)
    slope = np.polyfit(*([float(row[k]) for row in rows[100:]] for k in ("x", "u_x")), 1)[0]
    assert slope == pytest.approx(1.3 * (-0.001 - 2.74e-10 * 2e6), rel=1e-5)


def test_axes_carry_engineering_units(loop):
    panels = dict(curves.probe_panels(open_runs([loop])))["bulk"]
    axes = plotting.figure_of(panels).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$E_{y}$ (kV/mm)", "$D_{y}$ (µC/cm²)")
    np.testing.assert_allclose(axes.lines[0].get_xydata()[-1], [2, 32.576], rtol=1e-4)


@pytest.mark.slow
def test_several_runs_overlay_and_one_may_be_unfinished(loop, tmp_path):
    cut = shutil.copytree(loop, tmp_path / "cut")
    (cut / "history.csv").write_bytes((cut / "history.csv").read_bytes()[:-200])
    (cut / "summary.json").write_text(
        (cut / "summary.json").read_text().replace('"done"', '"running"')
    )
    page = Tags(write_report(cut, loop))
    assert "cut is unfinished" in page.text
    assert "5 of 6" in page.text
    panel = dict(curves.electrode_panels(open_runs([cut, loop])))["top"][0]
    assert [(curve.label, len(curve.x)) for curve in panel.curves] == [("cut", 6), ("loop", 7)]


def test_users_text_stays_text(tmp_path):
    case = tomllib.loads((CASES / "depolarization.toml").read_text())
    case["mesh"]["file"], case["title"], case["probes"] = (
        GEO / "rectangle.geo",
        NASTY,
        {NASTY: "body"},
    )
    case["stages"] = [{"name": NASTY, "steps": 1, "pressure": {"top": 1e6, "bottom": 1e6}}]
    ferrofenics.run(case, tmp_path / "run")
    with (tmp_path / "run/history.csv").open(newline="") as file:
        assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)
    history = read_history(tmp_path / "run")
    assert (history["stage"][1], history[f"{NASTY}.stress_yy"][1]) == (NASTY, pytest.approx(-1e6))
    page = Tags(write_report(tmp_path / "run"))
    assert NASTY in page.text
    assert [tag for tag, _ in page.found].count("script") == 2  # the viewer and its data
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    titles = [
        panel.title for panel in dict(curves.probe_panels(open_runs([tmp_path / "run"])))[NASTY]
    ]
    assert f"{NASTY}: stress and strain" in titles


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"step": 99}, "no fields of step 99"),
        ({"lines": {"a": ([5, 5], [6, 6])}}, "misses the body"),
    ],
)
def test_bad_requests_are_refused(loop, tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        write_report(loop, output=tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_without_opengl_the_curves_are_still_drawn(loop, tmp_path, monkeypatch):
    monkeypatch.setattr(views, "can_render", lambda: False)
    with pytest.warns(UserWarning, match="libegl1"):
        write_report(loop, output=tmp_path)
    assert (tmp_path / "report/probe-bulk.png").exists()


@pytest.mark.slow
def test_without_dolfinx_reports_work_and_runs_say_how_to_get_it(loop, tmp_path):
    hidden = "import sys; sys.modules.update(dolfinx=None, mpi4py=None, petsc4py=None)\n"
    script = hidden + "from ferrofenics.cli import main; sys.exit(main())"
    assert python("-c", script, "report", loop, "--output", tmp_path).returncode == 0
    result = python("-c", script, "run", CASES / "hysteresis.toml", cwd=tmp_path)
    assert result.returncode == 1
    assert "[binary]" in result.stderr
    assert "conda" in result.stderr


@pytest.mark.slow
def test_a_terminal_gets_a_bar_and_a_log_gets_lines(tmp_path):
    words = ["run", str(CASES / "depolarization.toml"), "--overwrite", "--output", str(tmp_path)]
    assert "step 50/50  release" in cli(*words).stdout
    on_terminal = f"import pty, sys; pty.spawn([sys.executable, '-m', 'ferrofenics', *{words}])"
    screen = python("-c", on_terminal, env={"TERM": "xterm"}).stdout
    assert "50/50" in screen
    assert "iterations" not in screen


@pytest.mark.filterwarnings("ignore:small_signal")
def test_lines_sample_the_vibration_where_nothing_else_moves(tmp_path):
    """Far below resonance, a free plate strains by d31 E."""
    case = {
        "electrodes": ["top", "bottom"],
        "mesh": {"file": GEO / "rectangle.geo", "unit": "mm"},
        "model": {"plane": "stress"},
        "materials": {"pzt": {"preset": "pzt_5a", "regions": ["body"], "poling_direction": [0, 1]}},
        "lines": {"across": {"start": [0, 0.3], "end": [1, 0.3], "points": 3}},
        "small_signal": {"drive": "top"},
    }
    with pytest.warns(UserWarning, match="lines: .* Add small_signal.fields_at"):
        ferrofenics.run(case, tmp_path)
    ferrofenics.run(case, tmp_path, overrides={"small_signal.fields_at": 1e3}, resume=True)
    (table,) = write_report(tmp_path).parent.glob("report/line*.csv")
    first, _, last = csv.DictReader(table.read_text().splitlines())
    assert abs(float(last["u_x"]) - float(first["u_x"])) == pytest.approx(171e-12, rel=1e-3)
