"""Builds the manual with Sphinx: `make docs`. The reference of keys comes from the schema."""

import json
from pathlib import Path
from typing import Any

from ferrofenics import __version__
from ferrofenics.base.environment import require_dolfinx
from ferrofenics.data.case.reference import json_schema

require_dolfinx()

project, version = "ferrofenics", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
autodoc_typehints, default_role = "none", "code"
html_theme, html_title, html_show_copyright = "furo", "ferrofenics", False


def _values(entry: dict[str, Any]) -> list[Any]:
    return entry.get("enum", []) + [x for each in entry.get("anyOf", []) for x in _values(each)]


def _table(section: dict[str, Any]) -> str:
    rows: dict[str, list[str]] = {}  # keys that mean the same share a row
    for key, entry in section["properties"].items():
        values = ", ".join(f"`{json.dumps(each)}`" for each in _values(entry)) * (key != "preset")
        default = entry.get("default", "")
        words = entry["description"] + f" Values: {values}." * bool(values)
        if key in section["required"]:
            words += " It is required."
        elif default != "" and "default" not in words and "left out" not in words:
            words += f" The default is `{json.dumps(default)}`."
        rows.setdefault(f"{entry.get('x-unit', '')} | {words}".replace("*", "·"), []).append(key)
    lines = [f"| {', '.join(f'`{key}`' for key in keys)} | {row} |" for row, keys in rows.items()]
    return "\n".join(
        [f"## {section['title']}\n", "| key | unit | meaning |", "|---|---|---|", *lines]
    )


def _add_keys(_: Any, name: str, source: list[str]) -> None:
    if name == "keys":
        schema = json_schema()
        source[0] += "\n" + "\n\n".join(map(_table, [schema, *schema["$defs"].values()]))


def _publish_schema(app: Any, _: object) -> None:
    Path(app.outdir, "case.schema.json").write_text(json.dumps(json_schema(), indent=1))


def setup(app: Any) -> None:
    app.connect("source-read", _add_keys)
    app.connect("build-finished", _publish_schema)
