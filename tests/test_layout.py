"""Imports run one way, as docs/architecture.md lists the folders."""

import ast
import re

import pytest

from helpers import ROOT


def test_each_folder_imports_only_from_those_above_it():
    order = re.findall(
        r"^\| `(\w+)/` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE
    )
    package = ROOT / "ferrofenics"
    assert {*order} == {path.parent.name for path in package.glob("*/__init__.py")}
    upward = {
        (str(path.relative_to(package)), imported)
        for place, folder in enumerate(order)
        for path in (package / folder).rglob("*.py")
        for imported in re.findall(r"from ferrofenics(?:\.| import )(\w+)", path.read_text())
        if imported in order[place + 1 :]
    }
    assert not upward


def test_no_comparison_has_an_absolute_tolerance_by_default():
    """Charges, capacitances, compliances and d lie below those of pytest and NumPy."""
    assert pytest.approx(2e-12, rel=0.01) != 2.5e-12
    for path in (ROOT / "tests").rglob("*.py"):
        asserts = (e for e in ast.walk(ast.parse(path.read_text())) if isinstance(e, ast.Assert))
        for text in (ast.unparse(each.test) for each in asserts):
            assert not re.search(r"np\.(all|is)close", text) or "atol" in text, path
