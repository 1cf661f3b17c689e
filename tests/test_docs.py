"""The manual's examples, run as they are written."""

import inspect
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest

import ferrofenics
from ferrofenics.cli.arguments import parse
from ferrofenics.cli.starter import GALLERY, write_starter
from ferrofenics.data.case.reference import json_schema

from helpers import CASES, ROOT, cli, python, summary_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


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
@pytest.mark.parametrize(("page", "name"), [("case-file", "pressed"), ("time", "creep")])
def test_the_cases_of_the_guides_run_without_a_warning(page, name, tmp_path):
    (tmp_path / "geo").symlink_to(ROOT / "geo")
    follow(ROOT / f"docs/{page}.md", tmp_path)
    assert summary_of(tmp_path / "results" / name)["warnings"] == []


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


@pytest.mark.parametrize("name", GALLERY)
def test_new_copies_a_device_with_its_geometry(name, tmp_path):
    write_starter(tmp_path / name)
    write_starter(tmp_path / "other", name)
    for folder in (name, "other"):
        case = ferrofenics.load_case(tmp_path / folder / "case.toml")
        assert case.title == ferrofenics.load_case(CASES / f"{name}.toml").title
        assert case.mesh.file.parent == tmp_path / folder
        assert case.mesh.file.exists()


def test_the_schema_takes_every_case_and_no_misspelt_key():
    validator = jsonschema.Draft7Validator(json_schema())
    texts = [
        path.read_text() for path in [*CASES.glob("*.toml"), *ROOT.glob("benchmarks/cases/*.toml")]
    ]
    for text in texts:
        validator.validate(tomllib.loads(text))
    text = (CASES / "power_transducer.toml").read_text()
    for old, new in (
        ("preload.", "prelaod."),
        ("quality_factor", "q"),
        ('"axisymmetric"', '"round"'),
    ):
        assert not validator.is_valid(tomllib.loads(text.replace(old, new)))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_have_only_keys_of_the_schema(page):
    """A snippet may leave out what a whole case requires."""
    lenient = jsonschema.validators.extend(jsonschema.Draft7Validator, {"required": lambda *_: ()})
    for language, text in blocks(page):
        if language == "toml" and "loops = " not in text:
            lenient(json_schema()).validate(tomllib.loads(text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_have_only_flags_of_the_program(page):
    lines = re.findall(
        r"^(?:    )?ferrofenics ([a-z]+ .*)", page.read_text().replace("\\\n", ""), re.MULTILINE
    )
    for line in lines:
        if line.split()[0] not in ("needs", "is", "runs", "simulates"):
            assert parse(shlex.split(line.partition(" > ")[0], comments=True)).command


def test_the_reference_explains_every_public_name_and_its_parameters():
    api = (ROOT / "docs/api.md").read_text()
    for name in ferrofenics.__all__:
        assert re.search(rf"ferrofenics\.{name}$", api, re.MULTILINE)
        if not name.endswith("Error"):
            each = getattr(ferrofenics, name)
            public = (key for key in inspect.signature(each).parameters if not key.startswith("_"))
            assert [key for key in public if f"{key}: " not in each.__doc__] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
