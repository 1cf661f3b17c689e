"""What has to be known of a mesh or CAD file before gmsh reads it, since gmsh would not say."""

import mmap
import re
from pathlib import Path

from ferrofenics.errors import InputError

_STEP_PREFIXES = {"$": 1.0, ".MILLI.": 1e-3, ".CENTI.": 1e-2, ".MICRO.": 1e-6, ".NANO.": 1e-9}
_STEP_NAMES = {"INCH": 0.0254, "FOOT": 0.3048, "MIL": 2.54e-5, "THOU": 2.54e-5}
_STEP_NAMES |= {"MILLIMETRE": 1e-3, "CENTIMETRE": 1e-2, "METRE": 1.0, "MICRON": 1e-6}


def require_whole_msh(path: Path) -> None:
    """gmsh reads a truncated file as far as it goes, and runs an unknown one as a script."""
    cure = 'Save it again from gmsh: Mesh 3; Save "part.msh";'
    if not path.stat().st_size:
        raise InputError(f"the mesh file {path} is empty. {cure}")
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if not content[:20].startswith((b"$MeshFormat", b"$Comments")):
            raise InputError(f"{path} is not a gmsh mesh of format 2.2 or 4.1. {cure}")
        last_word = content[-200:].split()[-1:]
        if content.rfind(b"$EndElements") < 0 or not b"".join(last_word).startswith(b"$End"):
            raise InputError(f"the mesh file {path} is truncated. {cure}")


def names_groups(msh: Path) -> bool:
    with msh.open("rb") as file:
        return b"$PhysicalNames" in file.read(2**16)


def step_unit(path: Path) -> float | None:
    """The length unit that a STEP file states, in metres."""
    text = re.sub(r"\s+", "", path.read_bytes().decode("latin-1")).upper()
    lengths = [entity for entity in text.split(";") if "LENGTH_UNIT()" in entity]
    for entity in lengths:  # such a unit is defined by an SI one, which then also occurs
        if named := re.search(r"CONVERSION_BASED_UNIT\('([^']*)'", entity):
            return _STEP_NAMES.get(named[1].replace("METER", "METRE"), 1e-3)
    prefixes = [found[1] for e in lengths if (found := re.search(r"SI_UNIT\(([^,]*),", e))]
    return _STEP_PREFIXES.get(prefixes[0], 1e-3) if prefixes else None


def require_plain_nastran(path: Path) -> None:
    """gmsh skips INCLUDE, and takes all coordinates as those of the basic system."""
    with path.open(encoding="latin-1") as file:
        for number, line in enumerate(file, start=1):
            width = 16 if line.startswith("GRID*") else 8
            fields = line.split(",") if "," in line else ["", "", line[8 + width : 8 + 2 * width]]
            is_local = line.startswith(("GRID", "GRDSET")) and "".join(fields[2:3]).strip(" 0\n")
            if is_local or line.upper().startswith("INCLUDE"):
                what = "uses a local coordinate system" if is_local else "includes another file"
                raise InputError(
                    f"{path} {what} in line {number}, which gmsh would ignore. Export the mesh as "
                    "one file, in the basic coordinate system."
                )


def require_whole_unv(path: Path) -> None:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 200, 0))
        if file.read().split()[-1:] != [b"-1"]:
            raise InputError(f"the mesh file {path} is truncated. Export it again.")
