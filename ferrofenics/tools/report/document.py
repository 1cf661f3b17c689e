"""report.html, and the files of its pictures."""

import base64
import html
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ferrofenics.data.storage.output import Output
from ferrofenics.tools.report.plotting import png_of

_VIEWER = """<div class="viewer"><script type="application/json">{}</script>
<label>state <select></select></label><label>field <select></select></label>
<label>cut <select><option>none<option>across x<option>across y<option>across z</select></label>
<canvas></canvas><div class="legend"><span></span><span></span><span></span><span></span></div>
</div>"""


class Document:
    """All text is escaped here, and all pictures are embedded. Nothing is written before `save`."""

    def __init__(self, title: str) -> None:
        self._title = html.escape(title)
        self._tabs: dict[str, list[str]] = {}
        self._files: dict[str, bytes] = {}

    def tab(self, name: str) -> None:
        """What follows goes into this one. An empty tab is left out."""
        self._parts = self._tabs.setdefault(name, [])

    @contextmanager
    def column(self) -> Iterator[None]:
        self._parts.append('<div class="column">')
        yield
        self._parts.append("</div>")

    def heading(self, text: str) -> None:
        self._parts.append(f"<h3>{html.escape(text)}</h3>")

    def note(self, text: str, kind: str = "note") -> None:
        self._parts.append(f'<p class="{kind}">{html.escape(text)}</p>')

    def viewer(self, scene: dict[str, Any]) -> None:
        self._parts.append(_VIEWER.format(json.dumps(scene).replace("<", "\\u003c")))

    def table(self, rows: Sequence[Sequence[object]]) -> None:
        """The first row and the first column are headers."""
        self._parts.append("<table>")
        for number, row in enumerate(rows):
            tags = ["th", *["td" if number else "th"] * len(row)]
            cells = (f"<{t}>{html.escape(str(c))}</{t}>" for t, c in zip(tags, row, strict=False))
            self._parts.append("<tr>" + "".join(cells))
        self._parts.append("</table>")

    def attach(self, name: str, suffix: str, content: bytes) -> None:
        """The file's name is made safe, and unique also where case is ignored."""
        stem = candidate = re.sub(r"\W+", "-", name.lower()).strip("-")[:50]
        while f"{candidate}.{suffix}" in self._files:
            candidate = f"{stem}-{len(self._files)}" if candidate == stem else f"{candidate}-"
        self._files[f"{candidate}.{suffix}"] = content

    def picture(self, name: str, kind: str, content: bytes) -> None:
        self.attach(name, kind, content)
        source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
        self._parts.append(f'<img alt="{html.escape(name)}" src="{source}">')

    def figure(self, name: str, figure: Figure) -> None:
        self.picture(name, "png", png_of(figure))

    def save(self, folder: Path, inputs: Iterable[Path]) -> Path:
        style, script = (
            files(__package__).joinpath(n).read_text("utf-8") for n in ("page.css", "viewer.js")
        )
        tabs = {name: parts for name, parts in self._tabs.items() if parts}
        lines = [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width">',
            f"<title>{self._title}</title>\n<style>{style}</style>",
            f"<header><h1>{self._title}</h1><nav>",
            *(f"<button>{name}</button>" for name in tabs),
            "</nav></header>",
        ]
        for name, parts in tabs.items():
            lines += [f"<section><h2>{name}</h2>", *parts, "</section>"]
        page = "\n".join([*lines, f"<script>{script}</script>"])
        contents = {f"report/{name}": content for name, content in self._files.items()}
        contents["report.html"] = page.encode()
        # With a lock of its own, since the run may still be writing.
        Output(folder, [*contents], ".report.lock").save(contents, inputs, overwrite=True)
        return folder / "report.html"
