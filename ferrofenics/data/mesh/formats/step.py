"""What gmsh does not tell of a STEP file: its units, and the names of single bodies."""

import re
from pathlib import Path
from typing import NamedTuple

from ferrofenics.data.case.text import decode
from ferrofenics.errors import InputError

MARK = re.compile(r"~product\d+~")

_STRING = r"'(?:[^']|'')*'"
_ENTITY = re.compile(rf"#(\d+)\s*=\s*(\w*)((?:{_STRING}|[^;'])*+);")
_PRODUCT = re.compile(rf"#(\d+)\s*=\s*PRODUCT\s*\(\s*({_STRING})\s*,\s*({_STRING})")
_PREFIXES = {"$": "m", ".MILLI.": "mm", ".CENTI.": "cm", ".MICRO.": "um", ".NANO.": "nm"}
_UNITS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "um": 1e-6, "nm": 1e-9}
_UNITS |= {"inch": 0.0254, "foot": 0.3048, "mil": 2.54e-5, "thou": 2.54e-5}
_SPELLINGS = {"millimetre": "mm", "centimetre": "cm", "metre": "m", "micron": "um"}
_SOLIDS = ("MANIFOLD_SOLID_BREP", "BREP_WITH_VOIDS", "FACETED_BREP")


def _plain(literal: str) -> str:
    """A string's own text. Characters beyond ASCII are escaped, or else written as they are."""
    text = decode(re.sub(r"[\r\n]", "", literal[1:-1]).replace("''", "'").encode("latin-1"))[0]
    text = re.sub(r"\\X\\([0-9A-F]{2})", lambda found: chr(int(found[1], 16)), text)
    return re.sub(
        r"\\X2\\((?:[0-9A-F]{4})*)\\X0\\",
        lambda found: bytes.fromhex(found[1]).decode("utf-16-be", "replace"),
        text,
    )


class Body(NamedTuple):
    name: str
    faces: int
    product: str  # the name of its component


class Step:
    def __init__(self, path: Path) -> None:
        self._text = text = path.read_bytes().decode("latin-1")
        if "ISO-10303-21" in text[:200].upper() and "END-ISO-10303-21" not in text.upper():
            raise InputError(f"the file {path} is truncated. Export it again.")
        self._entities = {
            found[1]: (found[2].upper(), found[3])
            for found in _ENTITY.finditer(text)
            if found[2] not in ("CARTESIAN_POINT", "DIRECTION", "ORIENTED_EDGE")
        }

    def _links(self, number: str) -> list[str]:
        return re.findall(r"#(\d+)", re.sub(_STRING, "", self._entities.get(number, ("", ""))[1]))

    def _name(self, number: str) -> str:
        """A product has an identifier first, and then its name."""
        texts = re.findall(_STRING, self._entities.get(number, ("", ""))[1])[:2]
        return next(filter(None, map(_plain, reversed(texts))), "")

    def _of_kind(self, kind: str) -> list[str]:
        return [number for number, (own, _) in self._entities.items() if own == kind]

    def units(self) -> dict[str, float]:
        """Those of lengths that shapes are drawn in, in metres. Any beside SI come first."""
        compound = {n: re.sub(r"\s", "", self._entities[n][1]).upper() for n in self._of_kind("")}
        used = {
            link
            for number, text in compound.items()
            if "GLOBAL_UNIT_ASSIGNED_CONTEXT" in text
            for link in self._links(number)
        }
        lengths = [text for n, text in compound.items() if "LENGTH_UNIT()" in text and n in used]
        others = re.findall(r"CONVERSION_BASED_UNIT\('([^']*)'", ";".join(lengths))
        names = [each.lower().replace("meter", "metre") for each in others]
        names += [_PREFIXES.get(e, e) for e in re.findall(r"SI_UNIT\(([^,]*),", ";".join(lengths))]
        return {name: _UNITS.get(name, 1e-3) for name in (_SPELLINGS.get(n, n) for n in names)}

    def bodies(self) -> dict[str, list[Body]]:
        """Each product's solids, by its mark."""
        joined = [self._links(each) for each in self._of_kind("SHAPE_REPRESENTATION_RELATIONSHIP")]
        bodies: dict[str, list[Body]] = {}
        for number in self._of_kind("SHAPE_DEFINITION_REPRESENTATION"):
            product, shape = [*self._links(number), "", ""][:2]
            for _ in range(3):  # by way of its definition and that one's formation
                product = next(iter(self._links(product)), "")
            shapes = dict.fromkeys([shape, *(e for pair in joined if shape in pair for e in pair)])
            for item in (item for each in shapes for item in self._links(each)):
                if self._entities.get(item, ("",))[0] in _SOLIDS:
                    faces = sum(len(self._links(shell)) for shell in self._links(item))
                    body = Body(self._name(item), faces, self._name(product))
                    bodies.setdefault(f"~product{product}~", []).append(body)
        return bodies

    def with_marked_products(self) -> bytes:
        """The file with a mark behind each product's name, since two may have the same."""

        def marked(found: re.Match[str]) -> str:
            name = found[3] if found[3] != "''" else found[2]
            return f"#{found[1]}=PRODUCT({found[2]},{name[:-1]}~product{found[1]}~'"

        return _PRODUCT.sub(marked, self._text).encode("latin-1")
