"""The time and memory of reading and checking a mesh, for more and more drilled plates."""

import sys
import tempfile
from pathlib import Path

from measure import ferrofenics, print_table, timed

_PLATE = """SetFactory("OpenCASCADE");
For i In {{1:{holes}}}
  Box(1000) = {{50 * i, 0, 0, 40, 40, 1}}; Cylinder(1001) = {{50 * i + 20, 20, 0, 0, 0, 1, 0.1}};
  BooleanDifference(i) = {{ Volume{{1000}}; Delete; }}{{ Volume{{1001}}; Delete; }};
EndFor
Physical Volume("body") = Volume{{:}};
Mesh.MeshSizeMax = 5;
Mesh.MeshSizeFromCurvature = 16; Mesh.ElementOrder = 2;
Mesh 3;
Save "plate.msh"; Save "plate.inp"; Save "plate.unv"; Save "plate.med";
Mesh.BdfFieldFormat = 2; Save "plate.bdf";
"""
_SAVE = "import gmsh, sys; gmsh.initialize(); gmsh.open(sys.argv[1])"
_FORMATS = ("msh", "inp", "unv", "med", "bdf")


def main() -> None:
    rows = []
    for holes in (1, 3, 10):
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
