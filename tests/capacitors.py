"""Mesh files of capacitors, whose charge has a closed form."""

import pytest

from ferrofenics import Simulation

from helpers import STEEL, columns_of, python
from refusals import OCC

GLASS = STEEL | {"type": "dielectric", "permittivity": 1e-9}
BOX = OCC + "Box(1) = {0, 0, 0, 1, 1, 1};\n"
BOX_GROUPS = """
e = 1e-3;
Physical Volume("body") = Volume{:};
Physical Surface("bottom") = Surface In BoundingBox{-9, -9, -e, 9, 9, e};
Physical Surface("top") = Surface In BoundingBox{-9, -9, 1 - e, 9, 9, 1 + e};
"""


def capacitor(path, dim=2, names=("body", "top", "bottom"), parameters=None, **sections):
    body, top, bottom = names
    case = {
        "electrodes": [top, bottom],
        "mesh": {"file": path, "unit": "mm", "parameters": parameters or {}},
        "model": {"plane": "stress"} if dim == 2 else {},
        "materials": {"glass": GLASS | {"regions": [body]}},
        "stages": [{"steps": 1, "voltage": {str(top): 1}}],
    }
    return Simulation(case | sections)


def assert_unit_capacitor(path, dim=2, copies=1, **options):
    simulation = capacitor(path, dim, **options)
    history = columns_of(simulation)
    charge = next(values[1] for name, values in history.items() if name.endswith(".charge"))
    assert charge == pytest.approx(copies * 1e-9 * 1e-3 ** (dim - 2), rel=1e-9, abs=0)
    return simulation


def written(folder, text, name="part.geo", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def saved_by_gmsh(folder, text, name):
    script = written(folder, f'{text}\nMesh 3; Save "{name}";\n', "saving.geo")
    result = python("-c", "import gmsh, sys; gmsh.initialize(); gmsh.open(sys.argv[1])", script)
    assert result.returncode == 0, result.stderr
    return folder / name
