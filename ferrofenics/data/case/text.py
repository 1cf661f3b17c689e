"""Decoding of users' text files, however they were saved."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from ferrofenics.base.inputs import require_file
from ferrofenics.base.limits import MAX_CASE_BYTES
from ferrofenics.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:200:2], raw[1:200:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if even.count(0) > len(even) / 2:
        return "utf-16-be"
    return None


def decode(raw: bytes) -> tuple[str, bool]:
    """The text in composed form, and whether its code page had to be assumed."""
    encoding = _marked_encoding(raw)
    try:
        text, assumed = raw.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        if encoding:
            raise
        text, assumed = raw.decode("cp1252", errors="replace"), True
    return unicodedata.normalize("NFC", text), assumed


def read_text(path: Path, limit: int, what: str, warnings: list[str]) -> str:
    """Read a file with plain line ends and spaces. An assumed code page adds a warning."""
    require_file(path, limit, what)
    try:
        text, assumed = decode(path.read_bytes())
    except UnicodeDecodeError as error:
        raise InputError(
            f"the {what} {path} is marked as {error.encoding} but is damaged at byte "
            f"{error.start}. Save it again as UTF-8."
        ) from error
    if "\0" in text:
        raise InputError(f"the {what} {path} is not a text file. Save it as UTF-8 text.")
    if assumed:
        warnings.append(
            f"{path} is not UTF-8 and was read as Windows-1252. If names look wrong, "
            "save it as UTF-8."
        )
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return text.translate({0xA0: " ", 0x202F: " ", 0xFEFF: None, 0x200B: None})


def parse_toml(path: Path, what: str, warnings: list[str]) -> dict[str, Any]:
    text = read_text(path, MAX_CASE_BYTES, what, warnings)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        cure = 'Put quantities in straight quotes, as in "2 kV", and use a decimal point.'
        if "\\" in line:
            cure = "Write paths with forward slashes."
        elif re.search("overwrite|twice", str(error)):
            cure = "Give each key and section once."
        raise InputError(f"{path} is not valid TOML: {error}: {line[:120]}\n{cure}") from error
