"""What gmsh's messages mean for the part."""

import re
from pathlib import Path

import gmsh

from ferrofenics.data.mesh.cures import GMSH_WORDS
from ferrofenics.data.mesh.meshing.model import Physical
from ferrofenics.errors import InputError

# Only warnings to gmsh, but the part is then not the one that was written.
_CHANGES_THE_PART = re.compile(
    "Unable to open file|Skipping unknown type of element|Unknown OpenCASCADE entity|Orphan EndIf"
)
_STALE = re.compile(r"Skipping unknown (\w+) (-?\d+) in physical \w+ (\d+)")
# The checks of the finished mesh say this better.
_ABOUT_QUALITY = re.compile(r"ill-shaped|worst distortion|jac\. <|[Ss]caledJac|Failed to reach")
_MOST_WARNINGS = 5


class Log:
    def __init__(self, path: Path, scratch: Path) -> None:
        self._path, self._copies = path, re.compile(rf"{re.escape(str(scratch))}/\w+/")
        gmsh.logger.start()

    def restart(self) -> None:
        gmsh.logger.stop()
        gmsh.logger.start()

    def _messages(self, level: str) -> list[str]:
        lines = (line.partition(":") for line in gmsh.logger.get())
        texts = (text.strip() for kind, _, text in lines if kind.startswith(level))
        return list(dict.fromkeys(self._copies.sub("", text) for text in texts))

    def require_no_errors(self, failure: Exception | None = None) -> None:
        fatal = self._messages("Error")
        fatal += filter(_CHANGES_THE_PART.search, self._messages("Warn"))
        if fatal or failure:
            raise InputError(
                f"gmsh cannot read or mesh {self._path}: {(*fatal, failure)[0]}. "
                "Open it in gmsh and correct it."
            )

    def mark_stale(self, groups: list[Physical]) -> None:
        """Groups that name an entity which does not exist would silently be too small."""
        for found in filter(None, map(_STALE.search, self._messages("Warn"))):
            word, tag, number = found[1], abs(int(found[2])), int(found[3])
            dim = GMSH_WORDS.index(word.capitalize())
            group = next((g for g in groups if (g.dim, g.number) == (dim, number)), None)
            if group is None:
                name = gmsh.model.getPhysicalName(dim, number) or str(number)
                groups.append(group := Physical(name, number, dim, []))
            if tag not in group.entities:
                group.defect = (
                    f"names {word} {tag}, which does not exist; Boolean operations renumber "
                    f"entities. Correct the number, or select with {GMSH_WORDS[dim]} In "
                    "BoundingBox{...}."
                )

    def warnings(self) -> list[str]:
        texts = [
            text
            for text in self._messages("Warn")
            if not (_STALE.search(text) or _ABOUT_QUALITY.search(text))
        ]
        # Several errors or warnings end with a summary, between rules.
        texts = texts[: next((i for i, t in enumerate(texts) if t.startswith("---")), len(texts))]
        more = len(texts) - _MOST_WARNINGS
        shown = texts[:_MOST_WARNINGS] + [f"{more} more warnings"] * (more > 0)
        return [f"gmsh, on {self._path.name}: {text}" for text in shown]
