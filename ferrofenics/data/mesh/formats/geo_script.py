"""What has to be known about a .geo script before gmsh runs it."""

import re
import tempfile
from collections.abc import Iterable
from pathlib import Path

from ferrofenics.base.inputs import note_input
from ferrofenics.data.case.text import decode
from ferrofenics.errors import InputError, suggestion

_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_SUFFIXES = (".geo", ".pro", ".geo_unrolled")
_FILE_REFERENCE = re.compile(r'\b((?:Include|Merge|ShapeFromFile\s*\()\s*)"([^"]+)"')


def _without_comments(text: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda found: found[0] if found[0][0] == '"' else " ", text)


def _is_script(command: str, path: Path) -> bool:
    return path.is_file() and (command.startswith("Include") or path.suffix.lower() in _SUFFIXES)


def source_of(script: Path, seen: set[Path] | None = None) -> str:
    """The script with those that it includes, without comments."""
    seen = (seen or set()) | {script.resolve()}
    text = _without_comments(decode(script.read_bytes())[0])
    others = [(command, script.parent / name) for command, name in _FILE_REFERENCE.findall(text)]
    others = [(c, path) for c, path in others if _is_script(c, path) and path.resolve() not in seen]
    return "\n".join([text, *(source_of(path, seen) for _, path in others)])


def variables(script: Path) -> set[str]:
    code = _STRING_OR_COMMENT.sub(" ", source_of(script))
    names = set(re.findall(r"(?<![\w.])([A-Za-z_]\w*)\s*=(?!=)", code))
    for listed in re.findall(r"(?:Exists\s*\(|DefineConstant\s*\[)([\w\s,]+)[)\]]", code):
        names |= set(re.findall(r"\w+", listed))
    return names


def is_structured(script: Path) -> bool:
    return bool(re.search(r"\b(Transfinite|Layers|Recombine)\b", source_of(script)))


def require_defined(script: Path, parameters: Iterable[str], known: set[str]) -> None:
    """gmsh accepts any name, so a misspelt parameter would silently change nothing."""
    faults = [
        f"mesh.parameters.{name}: {script.name} does not define it; it defines "
        f"{', '.join(sorted(known)) or 'nothing'}.{suggestion(name, known)} To add it, write "
        f"DefineConstant[ {name} = 1 ];"
        for name in parameters
        if name not in known
    ]
    if faults:
        raise InputError(*faults)


def readable_copy(script: Path, scratch: Path, parents: tuple[Path, ...] = ()) -> Path:
    """The script itself, or a copy if gmsh would misread it or one that it includes.

    gmsh knows only UTF-8, and silently drops statements in a last line that has no line end.
    """
    if script.resolve() in parents:
        raise InputError(f"{script} includes itself. Remove that Include.")
    raw = script.read_bytes()
    text = decode(raw)[0]
    for _, name in _FILE_REFERENCE.findall(_without_comments(text)):
        note_input(script.parent / name)
    targets = {
        name: readable_copy(script.parent / name, scratch, (*parents, script.resolve()))
        if _is_script(command, script.parent / name)
        else script.parent / name
        for command, name in _FILE_REFERENCE.findall(_without_comments(text))
    }
    unchanged = all(target == script.parent / name for name, target in targets.items())
    if unchanged and text.encode() == raw and text.endswith("\n"):
        return script
    copy = Path(tempfile.mkdtemp(dir=scratch), script.name)
    anchored = _FILE_REFERENCE.sub(lambda found: f'{found[1]}"{targets.get(found[2], "")}"', text)
    copy.write_text(anchored + "\n", encoding="utf-8")
    return copy
