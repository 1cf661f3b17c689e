"""Abaqus, Nastran, UNV and MED files: each cell and group is used, or named."""

import h5py
import numpy as np
import pytest

from ferrofenics import InputError

from capacitors import BOX, BOX_GROUPS, assert_unit_capacitor, capacitor, saved_by_gmsh, written
from refusals import OCC

CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
EDGES = ["12", "23", "34", "41", "56", "67", "78", "85", "15", "26", "37", "48"]
BY_PLACE = {"body": "all", "top": {"z": "max"}, "bottom": {"z": "min"}}
NODES = "*Node\n" + "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(CORNERS, 1))
BRICK = "*Element, type=C3D8E, elset=body\n1, 1, 2, 3, 4, 5, 6, 7, 8\n"
FACES = "*Surface, name=bottom\nbody, S1\n*Surface, name=top\nbody, S2\n"


def read(tmp_path, text, name, **sections):
    simulation = assert_unit_capacitor(written(tmp_path, text, name), 3, **sections)
    return simulation.problem


def collapsed(bricks, quadratic):
    """With the middles of the edges, of which a collapsed one has its end."""
    points, rows = list(CORNERS), []
    for number, brick in enumerate(bricks, start=1):
        nodes = [int(vertex) for vertex in brick]
        for a, b in EDGES * quadratic:
            middle = tuple(np.mean([CORNERS[nodes[int(end) - 1] - 1] for end in (a, b)], axis=0))
            points += [middle] * (middle not in points)
            nodes.append(points.index(middle) + 1)
        rows.append(", ".join(map(str, [number, *nodes])))
    nodes = [f"{n}, {x}, {y}, {z}" for n, (x, y, z) in enumerate(points, start=1)]
    return "\n".join(["*Node", *nodes, f"*Element, type=C3D{8 + 12 * quadratic}", *rows, ""])


@pytest.mark.parametrize("quadratic", [0, 1])
@pytest.mark.parametrize(
    "bricks",
    [
        ["12335677", "13445788"],  # wedges
        ["12664377", "16554788"],  # wedges along y
        ["12347777", "14857777", "15627777"],  # pyramids
        ["12445555", "23447777", "25667777", "45778888", "24557777"],  # tetrahedra
    ],
)
@pytest.mark.slow
def test_collapsed_bricks(tmp_path, bricks, quadratic):
    part = read(tmp_path, collapsed(bricks, quadratic), "a.inp", groups=BY_PLACE).part
    assert part.geometry.is_affine.all()


@pytest.mark.parametrize(
    "text",
    [
        BRICK + NODES + FACES,
        "*Parameter\nmodulus = 1\n" + NODES + BRICK + FACES + "*Elastic\n<modulus>, 0.3\n",
        "*Part, name=alone\n" + NODES + BRICK + FACES + "*End Part\n",
        NODES + BRICK + "*Nset, nset=top, generate\n5, 999999999\n*Nset, nset=bottom\n1, 2, 3, 4\n",
        NODES
        + BRICK
        + "*Surface, name=all\nbody\n*Surface, name=bottom\n1, S1\n"
        + "*Surface, name=rest\n1, S3\n1, S4\n1, S5\n1, S6\n"
        + "*Surface, name=others, combine=UNION\nrest, bottom\n"
        + "*Surface, name=top, combine=DIFFERENCE\nall, others\n",
    ],
)
@pytest.mark.slow
def test_ways_to_write_a_deck(tmp_path, text):
    assert not read(tmp_path, text, "a.inp").warnings


def test_edges_are_noted_and_beams_are_warned_of(tmp_path):
    text = NODES + BRICK + "*Element, type=B31, elset=wire\n2, 1, 2\n" + FACES
    marked = read(tmp_path, text, "a.inp")
    assert (marked.warnings, "1 B31" in marked.notes[0]) == ([], True)
    assert "1 B31" in read(tmp_path, text + "*Beam Section, elset=wire\n", "a.inp").warnings[0]


def test_the_assembly_keeps_its_own_name(tmp_path):
    text = f"""*Part, name=P\n{NODES}{BRICK}{FACES}*End Part\n*Assembly
    *Instance, name=A, part=P\n*End Instance\n*Instance, name=B, part=P\n3, 0, 0\n*End Instance
    *Surface, name=top\nA.body, S2\n*End Assembly\n"""
    assert "B.top" in "".join(read(tmp_path, text, "a.inp").notes)


def bulk(width, cards):
    """In fields of this width; 0 for commas, and 1 for tabs."""
    lines = []
    for name, *fields in cards:
        count = 4 if width == 16 else 8
        for start in range(0, len(fields), count):
            head = name + "*" * (width == 16) if not start else "*" if width == 16 else "+"
            cells = [str(each) for each in fields[start : start + count]]
            lines.append(
                ",\t"[width].join([head, *cells])
                if width < 2
                else head.ljust(8) + "".join(cell.rjust(width) for cell in cells)
            )
    return "\n".join(["SOL 103", "CEND", "BEGIN BULK", *lines, "ENDDATA\n"])


GRIDS = [
    ("GRID", n, "", f"{x}.", f"{10 * y}.-1", f".{z}+1") for n, (x, y, z) in enumerate(CORNERS, 1)
]
CHEXA = ("CHEXA", 1, 7, *range(1, 9))


@pytest.mark.parametrize("width", [0, 1, 8, 16])
def test_nastran_fields(tmp_path, width):
    """One edge has a middle node, and it is the first of those that go up."""
    cards = [(*CHEXA, "", "", "", "", 9), *GRIDS, ("GRID", 9, "", "0.", "0.", ".5")]
    cards += [("CQUAD4", 2, 8, 1, 2, 3, 4), ("SET3", 4, "GRID", 5, "THRU", 8)]
    text = bulk(width, cards).replace("ENDDATA", '$HMNAME PROP  7"body" 5\nENDDATA')
    problem = read(tmp_path, text, "a.bdf", names=("body", "set 4", 8))
    assert problem.part.geometry.is_affine.all()
    assert not problem.warnings


def test_nastran_pyramids_includes_and_elements_that_are_left_out(tmp_path):
    written(tmp_path, bulk(8, GRIDS).partition("BULK\n")[2].removesuffix("ENDDATA\n"), "nodes.dat")
    bases = ["1234", "1485", "1562"]
    cards = [("CPYRA", n, 1, *base, 7) for n, base in enumerate(bases, start=1)]
    text = bulk(8, [*cards, ("CONM2", 9, 1)]).replace("ENDDATA", "INCLUDE 'nodes.dat'\nENDDATA")
    (warning,) = read(tmp_path, text, "a.bdf", groups=BY_PLACE).warnings
    assert "1 CONM2 are left out" in warning


def universal(dataset):
    nodes = "".join(f"{n} 1 1 11\n{x}.0D+00 {y} {z}\n" for n, (x, y, z) in enumerate(CORNERS, 1))
    elements = "1 44 2 1 7 4\n5 6 7 8\n2 11 2 1 7 2\n0 1 1\n1 2\n3 115 2 1 7 8\n1 2 3 4 5 6 7 8\n"
    groups = "1 0 0 0 0 0 0 1\ntop\n8 1 0 0\n2 0 0 0 0 0 0 1\nbody\n8 3 0 0\n"
    groups += "3 0 0 0 0 0 0 4\nbottom\n7 1 0 0 7 2 0 0\n7 3 0 0 7 4 0 0\n"
    sets = ((2411, nodes), (2412, elements), (dataset, groups))
    return "".join(f"    -1\n{number:6}\n{body}    -1\n" for number, body in sets)


@pytest.mark.parametrize("dataset", [2435, 2467, 2477])
def test_unv_groups_of_cells_faces_and_nodes(tmp_path, dataset):
    assert not read(tmp_path, universal(dataset), "a.unv").warnings


@pytest.mark.parametrize("suffix", ["unv", "bdf"])
@pytest.mark.parametrize("cells", ["", "Recombine Surface{1};", "Mesh.SubdivisionAlgorithm = 2;"])
@pytest.mark.slow
def test_the_middle_nodes_of_each_shape(tmp_path, suffix, cells):
    layers = "" if "Subdiv" in cells else "Layers{1}; Recombine;"
    text = (
        OCC
        + f"Rectangle(1) = {{0, 0, 0, 1, 1}}; {cells} Extrude{{0, 0, 1}}{{Surface{{1}}; {layers}}}"
    )
    text += "Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = 1;"
    path = saved_by_gmsh(tmp_path, text, f"a.{suffix}")
    geometry = capacitor(path, 3, groups=BY_PLACE).problem.part.geometry
    vertices = geometry.points(geometry.vertices)
    np.testing.assert_allclose(geometry.centres, vertices.mean(axis=1), atol=1e-5)
    assert geometry.volumes.sum() == pytest.approx(1, rel=1e-5)


def test_med_groups_of_nodes_and_a_case_that_has_its_own(tmp_path):
    path = saved_by_gmsh(tmp_path, BOX + 'Physical Volume("body") = {1};', "a.med")
    with h5py.File(path, "r+") as file:
        (name,) = file["ENS_MAA"]
        nodes = next(iter(file["ENS_MAA"][name].values()))["NOE"]
        heights = nodes["COO"][()].reshape(3, -1)[2]
        nodes["FAM"][...] = 1 * (heights == 0) + 2 * (heights == 1)
        families = file[f"FAS/{name}"].create_group("NOEUD", track_order=True)
        for number, group in enumerate(("bottom", "top"), start=1):
            family = families.create_group(f"F{number}", track_order=True)
            family.attrs["NUM"] = number
            names = family.create_group("GRO")
            names.attrs["NBR"] = 1
            text = np.frombuffer(group.ljust(80).encode(), "i1")
            kind = h5py.h5t.array_create(h5py.h5t.NATIVE_INT8, (80,))
            data = h5py.h5d.create(names.id, b"NOM", kind, h5py.h5s.create_simple((1,)))
            data.write(h5py.h5s.ALL, h5py.h5s.ALL, text.copy(), kind)
    assert_unit_capacitor(path, 3)
    assert_unit_capacitor(path, 3, groups={"top": {"z": "max"}})


@pytest.mark.slow
def test_a_step_solid_has_its_name(tmp_path):
    path = saved_by_gmsh(tmp_path, BOX, "a.step")
    lines = path.read_text().replace(",\n", ",").split("\n")
    named = [
        f"{line.partition('=')[0]}= PRODUCT('body','body','',({line.rpartition('(')[2]}"
        if "= PRODUCT(" in line
        else line
        for line in lines
    ]
    path.write_text("\n".join(named))
    assert_unit_capacitor(path, 3, groups={key: BY_PLACE[key] for key in ("top", "bottom")})
    assert_unit_capacitor(path, 3, groups=BY_PLACE)


def test_second_order_cells_behind_first_order_ones_stay_curved(tmp_path):
    points = [(0, 0), (1, 0), (0, 1), (1, 1), (1.25, 0.5), (0.5, 1), (0.5, 0.5)]
    nodes = "".join(f"{n} {x} {y} 0\n" for n, (x, y) in enumerate(points, start=1))
    text = f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n7\n{nodes}$EndNodes\n$Elements\n2\n"
    text += "1 2 2 1 1 1 2 3\n2 9 2 1 1 2 4 3 5 6 7\n$EndElements\n"
    groups = {"body": "all", "top": {"y": 1}, "bottom": {"y": 0}}
    part = capacitor(written(tmp_path, text, "a.msh"), groups=groups).problem.part
    assert part.geometry.volumes.sum() == pytest.approx(1 + 0.25 * 2 / 3)


@pytest.mark.parametrize("suffix", ["inp", "unv", "bdf", "med", "step", "msh"])
@pytest.mark.slow
def test_a_truncated_file_is_named_as_one(tmp_path, suffix):
    whole = saved_by_gmsh(tmp_path, BOX + BOX_GROUPS, f"whole.{suffix}").read_bytes()
    whole = b"BEGIN BULK\n" * (suffix == "bdf") + whole
    end = whole.index(b"type=C3D4") + 60 if suffix == "inp" else len(whole) * 2 // 3
    (tmp_path / f"a.{suffix}").write_bytes(whole[:end])
    with pytest.raises(InputError, match="truncated"):
        capacitor(tmp_path / f"a.{suffix}", 3)


def test_a_size_that_a_grid_ignores_is_noticed(tmp_path):
    path = written(tmp_path, BOX + BOX_GROUPS + "Transfinite Curve{:} = 2;")
    simulation = capacitor(path, 3, mesh={"file": path, "unit": "mm", "size": 0.5})
    assert "mesh.size: has no effect" in simulation.warnings[0]
