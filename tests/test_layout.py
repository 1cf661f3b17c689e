"""Imports run one way, as docs/architecture.md lists the folders."""

import ast
import re

import pytest

from helpers import ROOT


def test_each_folder_imports_only_from_those_above_it():
    table = (ROOT / "docs/architecture.md").read_text()
    order = re.findall(r"^\| `([\w/]+)/` \|", table, re.MULTILINE)
    package = ROOT / "ferrofenics"
    parts = {each.split("/")[0] for each in order}
    assert parts == {path.parent.name for path in package.glob("*/__init__.py")}
    for part in parts - {*order}:
        folders = {f"{part}/{path.parent.name}" for path in (package / part).glob("*/__init__.py")}
        assert folders == {each for each in order if each.startswith(part)}
    upward = {
        (str(path.relative_to(package)), lower)
        for place, folder in enumerate(order)
        for path in (package / folder).rglob("*.py")
        for module, name in re.findall(r"from ferrofenics(\S*) import (\w*)", path.read_text())
        for lower in order[place + 1 :]
        if f"{module}.{name}.".replace(".", "/").startswith(f"/{lower}/")
    }
    assert not upward


def test_no_comparison_has_an_absolute_tolerance_by_default():
    """Charges, capacitances, compliances and d lie below those of pytest and NumPy."""
    assert pytest.approx(2e-12, rel=0.01) != 2.5e-12
    for path in (ROOT / "tests").rglob("*.py"):
        asserts = (e for e in ast.walk(ast.parse(path.read_text())) if isinstance(e, ast.Assert))
        for text in (ast.unparse(each.test) for each in asserts):
            assert not re.search(r"np\.(all|is)close", text) or "atol" in text, path
