"""What has to be known about a .geo script before gmsh runs it."""

import re
import tempfile
from collections.abc import Iterable
from pathlib import Path

from ferrofenics.case.text import decode
from ferrofenics.errors import InputError, suggestion

_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_FILE_REFERENCE = re.compile(r'\b((?:Include|Merge|ShapeFromFile\s*\()\s*)"([^"]+)"')


def _without_comments(text: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda found: found[0] if found[0][0] == '"' else " ", text)


def _variables(script: Path, seen: set[Path]) -> set[str]:
    if script.resolve() in seen or script.suffix.lower() != ".geo" or not script.is_file():
        return set()
    seen.add(script.resolve())
    text = _without_comments(decode(script.read_bytes())[0])
    code = _STRING_OR_COMMENT.sub(" ", text)
    names = set(re.findall(r"(?<![\w.])([A-Za-z_]\w*)\s*=(?!=)", code))
    for listed in re.findall(r"(?:Exists\s*\(|DefineConstant\s*\[)([\w\s,]+)[)\]]", code):
        names |= set(re.findall(r"\w+", listed))
    for _, included in _FILE_REFERENCE.findall(text):
        names |= _variables(script.parent / included, seen)
    return names


def require_defined(script: Path, parameters: Iterable[str]) -> None:
    """gmsh accepts any name, so a misspelt parameter would silently change nothing."""
    known = sorted(_variables(script, set()))
    faults = [
        f"mesh.parameters.{name}: {script.name} does not define it; it defines "
        f"{', '.join(known) or 'nothing'}.{suggestion(name, known)} To add it, write "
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
    if script.suffix.lower() != ".geo" or not script.is_file():
        return script
    if script.resolve() in parents:
        raise InputError(f"{script} includes itself. Remove that Include.")
    raw = script.read_bytes()
    text = decode(raw)[0]
    targets = {
        name: readable_copy(script.parent / name, scratch, (*parents, script.resolve()))
        for _, name in _FILE_REFERENCE.findall(_without_comments(text))
    }
    unchanged = all(target == script.parent / name for name, target in targets.items())
    if unchanged and text.encode() == raw and text.endswith("\n"):
        return script
    copy = Path(tempfile.mkdtemp(dir=scratch), script.name)
    anchored = _FILE_REFERENCE.sub(lambda found: f'{found[1]}"{targets.get(found[2], "")}"', text)
    copy.write_text(anchored + "\n", encoding="utf-8")
    return copy
