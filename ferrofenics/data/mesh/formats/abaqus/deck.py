"""The keyword blocks of an Abaqus or CalculiX input file."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ferrofenics.base.limits import MAX_MESH_BYTES
from ferrofenics.data.case.text import read_text
from ferrofenics.data.mesh.formats.listing import included_file
from ferrofenics.errors import InputError


@dataclass
class Keyword:
    name: str  # in capitals, without blanks
    options: dict[str, str]
    where: str
    lines: list[str] = field(default_factory=list)

    def rows(self) -> list[list[str]]:
        return [[c.strip(' \t"') for c in line.rstrip(", \t").split(",")] for line in self.lines]

    def cells(self) -> list[str]:
        return [cell for row in self.rows() for cell in row if cell]

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.where}: *{self.name} {message}")


def _options(line: str) -> tuple[str, dict[str, str]]:
    name, *pairs = line[1:].split(",")
    parts = (pair.partition("=") for pair in pairs)
    options = {"".join(key.split()).upper(): value.strip(' \t"') for key, _, value in parts}
    return "".join(name.split()).upper(), options


def _lines(path: Path, warnings: list[str], parents: tuple[Path, ...]) -> Iterator[tuple[str, str]]:
    lines = enumerate(read_text(path, MAX_MESH_BYTES, "mesh file", warnings).split("\n"), start=1)
    for number, line in lines:
        if not (line := line.strip()) or line.startswith("**"):
            continue
        if not line.startswith("*"):
            yield "", line
            continue
        while line.endswith(",") and "=" in (more := next(lines, (0, ""))[1].strip()):
            line += more
        rest = [more] if line.endswith(",") and more and not more.startswith("**") else []
        name, options = _options(line)
        if name != "INCLUDE":
            yield f"{path.name}, line {number}", line
        yield from ((f"{path.name}, line {number + 1}", each) for each in rest)
        if "INPUT" in options and name in ("INCLUDE", "NODE", "ELEMENT"):
            included = included_file(options["INPUT"], (*parents, path))
            yield from _lines(included, warnings, (*parents, path))


def read_keywords(path: Path, warnings: list[str]) -> list[Keyword]:
    keywords: list[Keyword] = []
    for where, line in _lines(path, warnings, ()):
        if line.startswith("*"):
            keywords.append(Keyword(*_options(line), where))
        elif keywords:
            keywords[-1].lines.append(line)
    return keywords
