"""The manual's examples, run as they are written."""

import math
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ferrofenics
from ferrofenics.data.case import places, schema, stages
from ferrofenics.data.case.device import attachments, small_signal
from ferrofenics.data.case.fields import Section
from ferrofenics.data.case.materials import crystal, kinds

from helpers import ROOT, cli, python, summary_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def follow(page, folder):
    """Save each block whose first line names a file, and run the commands and the Python."""
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for language, text in blocks(page):
        if named := re.match(r"(?:#|//) (\S+\.(?:toml|geo))\n", text):
            (folder / named[1]).write_text(text)
        elif language == "python":
            result = python("-c", text, cwd=folder)
            assert result.returncode == 0, result.stderr
            printed += result.stdout
        elif language == "sh":
            for words in (shlex.split(line, comments=True) for line in text.splitlines()):
                if words and Path(words[0]).name in ("ferrofenics", "mpiexec"):
                    words = [word.removeprefix(".venv/bin/") for word in words]
                    subprocess.run(words, cwd=folder, env=env, check=True, timeout=240)
    return printed


@pytest.mark.slow
def test_readme(tmp_path):
    (tmp_path / "geo").symlink_to(ROOT / "geo")
    follow(ROOT / "README.md", tmp_path)
    history = ferrofenics.read_history(tmp_path / "results/square")
    assert history["top.charge"][-1] == pytest.approx(0.39 * 1e-3, rel=1e-5)
    assert (tmp_path / "results/square/report.html").exists()


@pytest.mark.slow
def test_tutorial(tmp_path):
    shutil.copy(ROOT / "geo/washer.step", tmp_path)
    follow(ROOT / "docs/tutorial.md", tmp_path)
    history = ferrofenics.read_history(tmp_path / "results/washer")
    assert history["bulk.P_z"][-1] == pytest.approx(-0.39, rel=1e-4)
    capacitance = summary_of(tmp_path / "results/washer")["small_signal"]["rest"][
        "free_capacitance"
    ]
    assert capacitance == pytest.approx(1700 * 8.854e-12 * math.pi * 55e-6 / 2e-3, rel=1e-3)
    assert (tmp_path / "setup.png").exists()
    assert (tmp_path / "results/washer/report/impedance.png").exists()


@pytest.mark.slow
def test_python_page(tmp_path):
    for name in ("geo", "cases"):
        (tmp_path / name).symlink_to(ROOT / name)
    remanent, *rest = follow(ROOT / "docs/python.md", tmp_path).split()
    assert float(remanent) == pytest.approx(0.3, rel=1e-5)
    assert float(rest[-1]) == pytest.approx(0.3, rel=1e-5)


@pytest.mark.slow
def test_the_starter_is_valid_and_never_overwrites(tmp_path):
    cli("new", "my part", cwd=tmp_path)
    listing = cli("check", tmp_path / "my part/case.toml").stdout
    assert all(word in listing for word in ('"plate"', '"top"', "memory about", "2 x 1 mm"))
    assert "exists" in cli("new", "my part", cwd=tmp_path, status=2).stderr


def test_the_reference_names_every_key_and_public_name():
    pages = ("case-file", "materials", "small-signals", "devices")
    reference = "".join((ROOT / f"docs/{page}.md").read_text() for page in pages)
    models = [
        v
        for m in (attachments, crystal, kinds, places, schema, small_signal, stages)
        for v in vars(m).values()
        if isinstance(v, type)
    ]
    keys = {key for model in models if issubclass(model, Section) for key in model.model_fields}
    keys -= crystal._CONSTANTS.keys()  # which it names by their pattern
    assert not {key for key in keys if not re.search(rf"\b{key}\b", reference)}
    api = (ROOT / "docs/python.md").read_text()
    assert all(name in api and getattr(ferrofenics, name) for name in ferrofenics.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
