"""Small meshes and cases, and ways to run them."""

import codecs
import itertools
import json
import os
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np

from ferrofenics import Part, Simulation
from ferrofenics.data.mesh.distribute import partitioned
from ferrofenics.data.mesh.raw import Group

ROOT = Path(__file__).parent.parent
GEO, CASES = ROOT / "geo", ROOT / "cases"
SHAPES = ("triangle", "quadrilateral", "tetrahedron", "hexahedron", "prism")
FACES = (("left", "right"), ("bottom", "top"), ("front", "back"))

# Table 1 of the paper, in SI.
TABLE_1 = {
    "youngs_modulus": 1e10,
    "poissons_ratio": 0.3,
    "permittivity": 1.5e-8,
    "coercive_field": 1e6,
    "saturation_polarization": 0.3,
    "saturation_strain": 0.002,
    "hardening": 2e6,
    "d33": 5.93e-10,
    "d31": -2.74e-10,
    "d15": 7.41e-10,
}
CERAMIC = {"type": "ferroelectric", "regions": ["body"], **TABLE_1}
STEEL = {"type": "elastic", "regions": ["body"], "youngs_modulus": 2e11, "poissons_ratio": 0.3}
DATA_SHEET = {
    "s11": 16.5e-12,
    "s12": -5.5e-12,
    "s13": -7e-12,
    "s33": 19e-12,
    "s44": 47e-12,
    "d33": 375e-12,
    "d31": -170e-12,
    "d15": 585e-12,
    "permittivity_11": 1.8e-8,
    "permittivity_33": 1.5e-8,
}


def dimension(shape):
    return 2 if shape in SHAPES[:2] else 3


def _symmetries(shape):
    """Every vertex order that describes the same cell, mirrored ones too."""
    vertices = basix.geometry(basix.CellType[shape])
    if shape == "prism":
        turns = [np.array(each) for each in itertools.permutations(range(3))]
        return [np.r_[each + low, each + 3 - low] for each in turns for low in (0, 3)]
    if len(vertices) == dimension(shape) + 1:
        return list(itertools.permutations(range(len(vertices))))
    return [
        (np.abs(vertices[:, axes] - flips) @ 2 ** np.arange(len(axes))).astype(int)
        for axes in itertools.permutations(range(vertices.shape[1]))
        for flips in itertools.product((0, 1), repeat=len(axes))
    ]


def block(
    shape,
    counts,
    size=None,
    *,
    distort=0.0,
    shuffle=False,
    turn=None,
    unit="mm",
    extruded=False,
    warp=None,
):
    """A box with named faces (y runs from bottom to top), and regions body, lower and upper.

    `extruded` distorts all layers in z alike. `warp` maps the points, and gives curved cells.
    """
    dim, random = dimension(shape), np.random.default_rng(7)
    counts = np.broadcast_to(counts, dim)
    size = np.ones(dim) if size is None else np.array(size, dtype=float)
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    whole = create(MPI.COMM_SELF, *map(int, counts), dolfinx.mesh.CellType[shape])
    unit_points, cells = whole.geometry.x[:, :dim].copy(), whole.geometry.dofmaps[0].copy()
    inside = (unit_points > 1e-9) & (unit_points < 1 - 1e-9)
    shifts = random.uniform(-1, 1, inside.shape)
    if extruded:
        columns = np.unique(unit_points[:, :2].round(9), axis=0, return_inverse=True)[1]
        shifts = shifts[columns.ravel()] * [1, 1, 0]
    moved = unit_points + inside * distort * shifts / counts
    points = moved * size if turn is None else (moved * size) @ turn.T
    if shuffle:
        numbers, orders = random.permutation(len(points)), _symmetries(shape)
        cells = np.array(
            [numbers[cell[list(orders[random.integers(len(orders))])]] for cell in cells]
        )
        points, unit_points = points[np.argsort(numbers)], unit_points[np.argsort(numbers)]
    if warp:
        linear, curved = (
            basix.create_element(basix.ElementFamily.P, basix.CellType[shape], n) for n in (1, 2)
        )
        weights = linear.tabulate(0, curved.points)[0, :, :, 0]
        nodes, unit_nodes = ((weights @ x[cells]).reshape(-1, dim) for x in (points, unit_points))
        _, first, numbers = np.unique(unit_nodes.round(9) + 0.0, True, True, axis=0)
        points, unit_points = warp(nodes[first]), unit_nodes[first]
        cells = numbers.reshape(len(cells), -1)
    share = slice(None) if MPI.COMM_WORLD.rank == 0 else slice(0)
    element = basix.ufl.element("Lagrange", shape, 2 if warp else 1, shape=(dim,))
    mesh = partitioned(MPI.COMM_WORLD, cells[share], element, points[share])
    part = Part(mesh, unit=unit)
    incidence = part.geometry.facet_incidence
    x = unit_points[cells[part.cell_ids, : incidence.shape[1]]]
    facets = {
        name: np.isclose(x[..., axis], side)
        for axis, names in enumerate(FACES[:dim])
        for side, name in enumerate(names)
    }
    facets["middle"] = np.isclose(x[..., 1], 0.5)
    facets["patch"] = np.isclose(x[..., 1], 1) & (x[..., 0] < 0.51)
    regions = {"body": x[..., 0] > -1, "lower": x[..., 1] < 0.51, "upper": x[..., 1] > 0.49}
    part.groups += [Group(name, None, dim, on.all(axis=1)) for name, on in regions.items()]
    part.groups += [Group(name, None, dim - 1, ~(~on @ incidence.T)) for name, on in facets.items()]
    return part


def case_for(part, material, stages, *, plane="stress", model=None, **sections):
    materials = material if "type" not in material else {"only": material}
    model = ({"plane": plane} if part.dim == 2 else {}) | (model or {})
    return {"model": model, "materials": materials, "stages": stages, **sections}


def simulate(part, material, stages, **sections):
    return Simulation(case_for(part, material, stages, **sections), part=part)


def columns_of(simulation):
    rows = list(simulation.steps())
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def solve(part, material, stages, **sections):
    return columns_of(simulate(part, material, stages, **sections))


def assert_same_history(found, expected, tolerance=1e-6):
    """Each column is compared on the scale of the largest column of its quantity."""
    assert list(found) == list(expected)
    # Many reactions vanish. The electric work over a millimetre is a force that does not.
    works = (v * expected[n[:-6] + "voltage"] for n, v in expected.items() if n.endswith(".charge"))
    forces = [1e3 * each for each in works] + [v for n, v in expected.items() if ".preload" in n]
    floors = {"force": max((np.abs(each).max() for each in forces), default=0)}

    def quantity(name):
        return (
            name.rpartition(".")[2]
            .replace("min_", "")
            .replace("max_", "")
            .removeprefix("principal_")
            .split("_")[0]
        )

    for name, values in expected.items():
        if name in ("step", "stage"):
            assert list(found[name]) == list(values)
        elif name != "iterations":
            scale = max(
                np.abs(v).max() for n, v in expected.items() if quantity(n) == quantity(name)
            )
            np.testing.assert_allclose(
                found[name],
                values,
                0,
                tolerance * max(scale, floors.get(quantity(name), 0)),
                err_msg=name,
            )


IS_OPEN_MPI = MPI.get_vendor()[0] == "Open MPI"


def launcher(ranks):
    """Each rank hashes strings in its own way, and in the same one in every run."""
    seeded = 'PYTHONHASHSEED=$((2 * ${PMI_RANK:-$OMPI_COMM_WORLD_RANK} + 1)) exec "$@"'
    # MPICH's ranks must sleep while they wait if they share cores, but that halves their speed.
    if ranks > len(os.sched_getaffinity(0)) or "PYTEST_XDIST_WORKER" in os.environ:
        seeded = f"MPIR_CVAR_ENABLE_HEAVY_YIELD=1 {seeded}"
    mpiexec = str(Path(sys.executable).with_name("mpiexec"))
    return [mpiexec, "-n", str(ranks), "sh", "-c", seeded, "sh"] if ranks > 1 else []


def python(*words, ranks=1, env=None, **options):
    paths = os.pathsep.join(str(ROOT / folder) for folder in ("tests", "benchmarks"))
    return subprocess.run(
        [*launcher(ranks), sys.executable, *map(str, words)],
        env=os.environ | {"PYTHONPATH": paths} | (env or {}),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=240,
        check=False,
        **options,
    )


def pytest_under_mpi(*selection, ranks=2):
    result = python("-m", "pytest", "-q", "-p", "no:cacheprovider", *selection, ranks=ranks)
    assert result.returncode == 0, result.stdout


def cli(*words, status=0, **options):
    result = python("-m", "ferrofenics", *words, **options)
    assert result.returncode == status, result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    assert "Pydantic" not in result.stderr
    return result


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def full_tensors(c, axis):
    """Compliance, coupling and permittivity of a data sheet, turned so that z becomes `axis`."""
    voigt = np.zeros((6, 6))
    voigt[:3, :3] = [
        [c["s11"], c["s12"], c["s13"]],
        [c["s12"], c["s11"], c["s13"]],
        [c["s13"], c["s13"], c["s33"]],
    ]
    voigt[3:, 3:] = np.diag([c["s44"], c["s44"], 2 * (c["s11"] - c["s12"])])
    d = np.zeros((3, 6))
    d[2, :3], d[0, 4], d[1, 3] = (c["d31"], c["d31"], c["d33"]), c["d15"], c["d15"]
    index = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
    half = np.where(index < 3, 1, 0.5)
    compliance = voigt[index][:, :, index] * half[:, :, None, None] * half
    permittivity = np.diag([c["permittivity_11"], c["permittivity_11"], c["permittivity_33"]])
    z = np.pad(axis, (0, 3 - len(axis))) / np.linalg.norm(axis)
    x = np.cross([0.3, -0.5, 0.7], z) / np.linalg.norm(np.cross([0.3, -0.5, 0.7], z))
    r = np.column_stack([x, np.cross(z, x), z])
    return (
        np.einsum("ia,jb,kc,ld,abcd->ijkl", r, r, r, r, compliance),
        np.einsum("ka,ib,jc,abc->kij", r, r, r, d[:, index] * half),
        r @ permittivity @ r.T,
    )


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
}
