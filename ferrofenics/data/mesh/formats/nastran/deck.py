"""The cards of Nastran's bulk data, in small, large and free fields."""

import re
from collections.abc import Iterator
from pathlib import Path

from ferrofenics.base.limits import MAX_MESH_BYTES
from ferrofenics.data.case.text import read_text
from ferrofenics.data.mesh.formats.listing import included_file
from ferrofenics.data.mesh.formats.nastran.card import Card, replicated
from ferrofenics.errors import InputError

_BEGIN = re.compile(r"^[ \t]*BEGIN\s+BULK.*$", re.IGNORECASE | re.MULTILINE)
_INCLUDE = re.compile(r"""^INCLUDE\s+(?:'([^']*)'|"([^"]*)"|(\S+))""", re.IGNORECASE | re.MULTILINE)


def _fields(line: str) -> tuple[str, list[str]]:
    """The first field, and those with data: eight, or four large ones."""
    if "," in line:
        head, *fields = (field.strip() for field in line.split(","))
        count = 4 if "*" in head else 8
        if len(fields) == count + 1 and not fields[-1][:1].isdecimal():
            fields.pop()  # the mark of the continuation
        return head, fields + [""] * (count - len(fields))
    line = line.expandtabs(8)
    width = 16 if "*" in line[:8] else 8
    return line[:8].strip(), [line[at : at + width].strip() for at in range(8, 72, width)]


def _lines(path: Path, warnings: list[str], parents: tuple[Path, ...]) -> Iterator[tuple[str, str]]:
    text = read_text(path, MAX_MESH_BYTES, "mesh file", warnings)
    text = _INCLUDE.sub(lambda found: "INCLUDE " + re.sub(r"\s*\n\s*", "", found[0][8:]), text)
    for number, line in enumerate(text.split("\n"), start=1):
        if found := _INCLUDE.match(line):
            included = included_file(found[found.lastindex or 0], (*parents, path))
            yield from _lines(included, warnings, (*parents, path))
        else:
            yield f"{path.name}, line {number}", line


def read_cards(path: Path, warnings: list[str]) -> tuple[list[Card], list[str]]:
    """The cards, and the comments."""
    cards: list[Card] = []
    comments, has_begun = [], False
    for where, whole in _lines(path, warnings, ()):
        line, _, comment = whole.partition("$")
        if not line.strip():
            comments.append(comment)
        elif _BEGIN.match(line):
            cards, has_begun = cards if has_begun else [], True
        elif line.lstrip().upper().startswith("ENDDATA"):
            return replicated(cards), comments
        else:
            head, fields = _fields(line)
            if head[:1] not in "+*":
                cards.append(Card(head.upper().rstrip("* "), fields, where))
            elif cards:
                cards[-1].fields += fields
    cure = "Export it again or, if it is whole, add ENDDATA as its last line."
    if has_begun:
        raise InputError(f"the mesh file {path} is truncated: it has no ENDDATA. {cure}")
    warnings.append(f"{path.name} has no ENDDATA, so it may be truncated. {cure}")
    return replicated(cards), comments
