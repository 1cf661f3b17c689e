"""The name and the unit in a column's header. What may be a unit is understood or refused."""

import re

from ferrofenics.data.case.tables.rows import Row, without_marker
from ferrofenics.data.case.units import unit_factor

_BRACKETED = re.compile(r"(.*?)\s*(?:\[(.+)\]|\((.+)\)|\{(.+)\}|<(.+)>|\s/\s(.+)|\sin\s(.+))")
_SYMBOL = (
    r"(?:[pnuµμmck](?:V|C|Pa|N|A|F|S|Hz|Ohm|Ω)|GPa|[nuµμmc]m|m?bar|k?[ps]si?|mils?|inch(?:es)?"
    r"|(?:kilo|milli|mega|micro|nano)\w+|microns?)"
)
_UNIT_LIKE = re.compile(rf"(?:{_SYMBOL}|[VNC](?=/)|(?-i:[VA]|Pa|Hz))(?:[/*].+)?", re.IGNORECASE)
_JOINED_TO_NAME = re.compile(r"(?:[km]V|[kMG]Pa|[pnuµμ]C|[nµμ]m|[kM]Hz)$")
_SENSIBLE = {
    (prefix + symbol).upper(): prefix + symbol
    for symbols, prefixes in (
        ("C F H S A m", ("", "m", "u", "n", "p")),
        ("V", ("", "k", "m", "u")),
        ("Hz Pa ohm", ("", "k", "M", "G")),
        ("cm kN ppm in inch mil mils bar psi min sec volt volts micron microns ustrain ue", ("",)),
    )
    for symbol in symbols.split()
    for prefix in prefixes
} | {"PA": "Pa", "OHMS": "ohm", "KOHMS": "kohm"}
_SEPARATORS = r"[\s_/,:;.@-]+"


def _respelled(unit: str, si_unit: str) -> str:
    """A unit in capitals, or in none, as it is meant by those who measure ceramics."""

    def word(found: re.Match[str]) -> str:
        letters = found[0].upper().replace("Μ", "U").replace("Ω", "OHM")
        if letters == "MOHM":
            raise ValueError(f'the unit "{unit}" is ambiguous; write mOhm or MOhm')
        if letters == "MV" and unit.isupper() and si_unit == "V/m":
            return "MV"
        meant = _SENSIBLE.get(letters, found[0].lower() if len(letters) > 3 else found[0])
        return meant.lower() if si_unit == "s" else meant

    is_plain = unit.islower() and not re.search("m(hz|pa|ohm|v|Ω)", unit)
    if (unit.replace("µ", "").replace("μ", "").isupper() and "Ω" not in unit) or is_plain:
        return re.sub(r"[^\W\d_²³]+", word, unit)
    return unit


def header_factor(unit: str, si_unit: str) -> float:
    """As `unit_factor`, for instruments that know only one case of letters."""
    return unit_factor(unit if si_unit == "K" else _respelled(unit, si_unit), si_unit)


def is_unit(text: str, si_unit: str) -> bool:
    try:
        header_factor(text, si_unit)
    except ValueError:
        return False
    return True


def name_and_unit(header: str) -> tuple[str, str | None]:
    """The unit is any text that may be one."""
    header = header.replace("（", "(").replace("）", ")").strip("' ")
    if parts := _BRACKETED.fullmatch(header):
        return parts[1], next(filter(None, parts.groups()[1:])).strip()
    if _UNIT_LIKE.fullmatch(header) and len(header) > 1 and not re.fullmatch("[VNC]/.?V", header):
        return header, header
    for gap in re.finditer(_SEPARATORS, header):
        name, rest = header[: gap.start()], header[gap.end() :]
        word = re.split(r"[\s_,;]", rest)[0]
        if gap[0] == "/":
            return name, rest
        if _UNIT_LIKE.fullmatch(word) and word != "A":
            divisor = rest[len(word) :].strip("_ ").removeprefix("per").strip("_ ")
            if is_unit(divisor, "1/m^2"):
                return name, f"{word}*{divisor}"
            return name, f"{word}/{divisor}" if is_unit(divisor, "m") or is_unit(
                divisor, "m^2"
            ) else word
        if re.fullmatch(r"[x×*]\s?1[0eE][-\d^]*.*", rest):
            return name, rest
    first = re.split(_SEPARATORS, header)[0]
    if found := re.fullmatch(_SYMBOL, first) or _JOINED_TO_NAME.search(header):
        return header, found[0]
    return header, None


def cells_of_header(row: Row, width: int, delimiter: str) -> list[str] | None:
    """One cell for each of `width` columns, or None if the row does not line up with them."""
    if delimiter != " ":
        first = without_marker(row[0])
        is_shifted = row.is_comment and not first and row.width > width
        return row.cells[1:] if is_shifted else [first or row[0], *row.cells[1:]]
    text = without_marker(row.text)
    words = re.findall(
        r'"[^"]*"(?:\s*[\[(].*?[\])])?|[^\s\[(]+(?:\s*[\[(].*?[\])]|\s/\s\S+)?|\S+', text
    )
    with_units: list[str] = []
    for word in words:
        if with_units and (_UNIT_LIKE.fullmatch(word) or word in ("s", "ms")):
            with_units[-1] += f" {word}"
        else:
            with_units.append(word)
    bracketed = re.findall(r"\[.*?\]|\(.*?\)", text)
    after_brackets = re.split(r"(?<=[\])])\s+", text)
    options = (words, re.split(r"\s{2,}", text), with_units, after_brackets, bracketed, row.cells)
    for cells in options:
        if len(cells) == width and not (
            cells is bracketed and re.sub(r"\[.*?\]|\(.*?\)|\s", "", text)
        ):
            return [cell.replace('"', "") for cell in cells]
    return None


def stray_unit(rows: list[Row], si_unit: str) -> tuple[str, int] | None:
    """A unit other than SI that stands above a table with no number before it, and its line."""
    for row in reversed(rows):
        text = " ".join(row.cells)
        for found in re.finditer(r"[^\W\d_]+(?:/[^\W_]+)?", text):
            is_bare = not re.search(r"\d\s*$", text[: found.start()])
            fits = is_bare and _UNIT_LIKE.fullmatch(found[0]) and is_unit(found[0], si_unit)
            if fits and header_factor(found[0], si_unit) != 1:
                return found[0], row.line
    return None
