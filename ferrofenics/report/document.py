"""report.html, and the files of its pictures."""

import base64
import html
import io
import re
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ferrofenics.storage.files import write_atomically, writing

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 72em; margin: 2em auto; padding: 0 1em; }
img { max-width: 100%; display: block; margin: 1em 0; }
table { border-collapse: collapse; }
th, td { border-bottom: 1px solid #ddd; padding: 0.2em 2em 0.2em 0; text-align: left; }
.note { background: #fff3cd; padding: 0.5em 1em; }
"""


class Document:
    """All text is escaped here, and all pictures are embedded. Nothing is written before `save`."""

    def __init__(self, title: str) -> None:
        self._title = html.escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]
        self._files: dict[str, bytes] = {}

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{html.escape(text)}</h2>")

    def note(self, text: str) -> None:
        self._parts.append(f'<p class="note">{html.escape(text)}</p>')

    def table(self, rows: Sequence[Sequence[object]]) -> None:
        lines = [
            f"<tr><th>{html.escape(str(name))}</th>"
            + "".join(f"<td>{html.escape(str(cell))}</td>" for cell in cells)
            for name, *cells in rows
        ]
        self._parts.append("\n".join(["<table>", *lines, "</table>"]))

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
        content = io.BytesIO()
        figure.savefig(content, format="png")
        self.picture(name, "png", content.getvalue())

    def save(self, folder: Path) -> Path:
        with writing(folder):
            (folder / "report").mkdir(parents=True, exist_ok=True)
        for name, content in self._files.items():
            write_atomically(folder / "report" / name, content, durable=False)
        head = (
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
            f'<meta name="viewport" content="width=device-width">\n'
            f"<title>{self._title}</title>\n<style>{_STYLE}</style>"
        )
        write_atomically(folder / "report.html", "\n".join([head, *self._parts]).encode())
        return folder / "report.html"
