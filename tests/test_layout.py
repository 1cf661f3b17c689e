"""Imports run one way, as docs/architecture.md lists the folders."""

import re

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
