"""The time and memory of reading and checking a mesh, as it grows."""

import sys
import tempfile
from pathlib import Path

from measure import ferrofenics, print_table, timed

_PLATE = """SetFactory("OpenCASCADE");
Box(1) = {{0, 0, 0, 40, 40, 1}};
For i In {{1:{holes}}}
  Cylinder(1 + i) = {{4 + 8 * ((i - 1) % 5), 4 + 8 * Floor((i - 1) / 5), 0, 0, 0, 1, 0.1}};
EndFor
BooleanDifference(99) = {{ Volume{{1}}; Delete; }}{{ Volume{{2:1 + {holes}}}; Delete; }};
Physical Volume("body") = {{99}};
Mesh.MeshSizeFromCurvature = 16; Mesh.ElementOrder = 2;
Mesh 3;
Save "plate.msh"; Save "plate.inp"; Save "plate.unv"; Save "plate.med";
Mesh.BdfFieldFormat = 2; Save "plate.bdf";
"""
_SAVE = "import gmsh, sys; gmsh.initialize(); gmsh.open(sys.argv[1])"
_FORMATS = ("msh", "inp", "unv", "med", "bdf")


def main() -> None:
    rows = []
    for holes in (1, 4, 20):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "plate.geo").write_text(_PLATE.format(holes=holes))
            timed([sys.executable, "-c", _SAVE, folder / "plate.geo"])
            runs = [
                ferrofenics("convert", folder / f"plate.{each}", folder / "a.xdmf", "--overwrite")
                for each in _FORMATS
            ]
        cells = runs[0][2].partition("wrote ")[2].split()[0]
        rows.append((cells, *(seconds for seconds, *_ in runs), max(each[1] for each in runs)))
    print_table(("curved cells", *(f".{each}, s" for each in _FORMATS), "MiB"), rows)


if __name__ == "__main__":
    main()
