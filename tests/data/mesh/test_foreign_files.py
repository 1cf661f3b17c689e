"""Files of other programs, whose cells, faces or names were once lost."""

import re

import h5py
import numpy as np
import pytest

from ferrofenics import InputError

from capacitors import (
    BOX,
    BOX_GROUPS,
    GLASS,
    assert_unit_capacitor,
    capacitor,
    saved_by_gmsh,
    written,
)
from helpers import GEO, cli, columns_of, python
from refusals import OCC

EDGES = {"top": {"y": "max"}, "bottom": {"y": "min"}}
GRID = [(x, y) for y in (0, 0.5, 1) for x in (0, 0.5, 1)]
SQUARE = "*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n"


@pytest.mark.parametrize(
    ("kind", "bottom", "top"), [("S4", "S3", "S5"), ("S4R", "E1", "E3"), ("CPS4", "S1", "S3")]
)
def test_the_edges_of_shells_in_either_dialect(tmp_path, kind, bottom, top):
    text = SQUARE + f"*ELEMENT, TYPE={kind}, ELSET=body\n1, 1, 2, 3, 4\n"
    text += f"*SURFACE, NAME=bottom\n1, {bottom}\n*SURFACE, NAME=top\n1, {top}\n"
    simulation = assert_unit_capacitor(
        written(tmp_path, text + "*SURFACE, NAME=skin\n1, SPOS\n", "a.inp"), probes={"lid": "top"}
    )
    part = simulation.problem.part
    heights = part.geometry.points(part.geometry.facet_centres)[..., 1]
    assert heights[part.group("top", "", 1).members] == pytest.approx([1])
    assert any("skin (SPOS)" in note for note in simulation.problem.notes)


def test_an_include_counts_from_the_top_deck_or_from_its_own(tmp_path):
    (tmp_path / "mesh").mkdir()
    written(tmp_path, SQUARE, "mesh/nodes.inp")
    written(tmp_path, "*ELEMENT, TYPE=CPS4, ELSET=body\n1, 1, 2, 3, 4\n", "mesh/cells.inp")
    written(tmp_path, "*INCLUDE, INPUT=mesh/nodes.inp\n*INCLUDE, INPUT=cells.inp\n", "mesh/all.inp")
    deck = written(tmp_path, "*INCLUDE, INPUT=mesh/all.inp\n", "a.inp")
    assert_unit_capacitor(deck, groups=EDGES)
    written(tmp_path, "", "cells.inp")
    with pytest.raises(InputError, match="which may be"):
        capacitor(deck, groups=EDGES)


def test_replicated_cards(tmp_path):
    rows = (f"GRID,{1 + 5 * y},,0.,{y}.,0.\n=,*1,=,*(.25),==\n=(3)\n" for y in (0, 1))
    cells = "CQUAD4,1,1,1,2,7,6\n" + "".join(
        f"{e:8}" for e in ["=", "*1", "=", "*1", "*1", "*1", "*1"]
    )
    path = written(tmp_path, "".join(rows) + cells + "\n=2\nENDDATA\n", "a.bdf")
    simulation = assert_unit_capacitor(path, names=("1", "top", "bottom"), groups=EDGES)
    assert simulation.problem.part.total_cells == 4
    with pytest.raises(InputError, match="line 2: this replication"):
        capacitor(written(tmp_path, "GRID,1,,0.,0.,0.\n=2\nENDDATA\n", "a.bdf"))


def med_cells(file):
    (step,) = next(iter(file["ENS_MAA"].values())).values()
    return step["MAI"]


@pytest.mark.parametrize("kept", [0, 3])
@pytest.mark.slow
def test_seven_node_triangles_in_a_file_of_a_newer_salome(tmp_path, kept):
    """So many stay triangles of six nodes. The seventh node is not looked at."""
    text = "quads = 0; Mesh.ElementOrder = 2;\n" + (GEO / "rectangle.geo").read_text()
    with h5py.File(path := saved_by_gmsh(tmp_path, text, "a.med"), "r+") as file:
        file["INFOS_GENERALES"].attrs.modify("MIN", 2)
        (cells := med_cells(file)).copy("TR6", "TR7")
        nodes = cells["TR6/NOD"][()].reshape(6, -1)
        for kind, some, rows in (("TR6", slice(kept), 6), ("TR7", slice(kept, None), 7)):
            cells[kind].attrs.modify("GEO", 200 + rows)
            for name, old in [*cells[kind].items()]:
                values = nodes[np.arange(rows) % 6, some] if name == "NOD" else old[()][some]
                attributes = dict(old.attrs)
                del cells[kind][name]
                cells[kind][name] = values.ravel()
                cells[kind][name].attrs.update(attributes)
                cells[kind][name].attrs.modify("NBR", values.shape[-1])
        if not kept:
            del cells["TR6"]
    assert assert_unit_capacitor(path).problem.part.total_cells == 8


def test_unknown_cells_of_med_are_named(tmp_path):
    with h5py.File(path := saved_by_gmsh(tmp_path, BOX + BOX_GROUPS, "a.med"), "r+") as file:
        med_cells(file).move("TR3", "SE4")
    with pytest.raises(InputError, match="cells of the kind SE4"):
        capacitor(path, 3)


def as_meshio(folder, storage, mixed):
    """Two layers of four triangles; if `mixed`, also the lines of two electrodes."""
    cells = [c for a in (0, 1, 3, 4) for c in ([a, a + 1, a + 4], [a, a + 4, a + 3])]
    tags, lines = [1] * 4 + [2] * 4, [[0, 1], [1, 2], [6, 7], [7, 8]]
    if mixed:
        cells = [n for c in cells for n in (4, *c)] + [n for c in lines for n in (2, 2, *c)]
        tags += [3, 3, 4, 4]
    items = []
    with h5py.File(folder / "a.h5", "w") as file:
        for index, each in enumerate(map(np.array, (GRID, cells, tags, np.add(tags, 7), GRID))):
            file.create_dataset(str(index), data=each, compression="gzip")
            text = f"a.h5:/{index}" if storage == "HDF" else " ".join(map(str, each.ravel()))
            shape = " ".join(map(str, each.shape))
            items.append(f'<DataItem Dimensions="{shape}" Format="{storage}">{text}</DataItem>')
    text = f"""<Xdmf Version="3.0"><Domain><Grid Name="Grid">
    <Geometry GeometryType="XY">{items[0]}</Geometry>
    <Topology TopologyType="{"Mixed" if mixed else "Triangle"}">{items[1]}</Topology>
    <Attribute Name="gmsh:physical" Center="Cell">{items[2]}</Attribute>
    <Attribute Name="gmsh:geometrical" Center="Cell">{items[3]}</Attribute>
    <Attribute Name="motion" Center="Node">{items[4]}</Attribute></Grid></Domain></Xdmf>"""
    return written(folder, text, "a.xdmf")


@pytest.mark.parametrize(("storage", "mixed"), [("HDF", False), ("HDF", True), ("XML", True)])
def test_the_tags_of_meshio_are_groups(tmp_path, storage, mixed):
    materials = {
        "lower": GLASS | {"regions": ["1"]},
        "upper": GLASS | {"regions": ["gmsh:geometrical 9"], "permittivity": 3e-9},
    }
    faces = {"names": ("", "4", "3")} if mixed else {"groups": EDGES}
    simulation = capacitor(as_meshio(tmp_path, storage, mixed), materials=materials, **faces)
    charge = columns_of(simulation)["4.charge" if mixed else "top.charge"][-1]
    assert charge == pytest.approx(1 / (0.5 / 1e-9 + 0.5 / 3e-9))
    assert any("the data motion" in note for note in simulation.problem.notes)


@pytest.fixture(scope="module")
def assembly(tmp_path_factory):
    """Three layers from z = 0 to 1, as the bodies of one product. The outer two are alike."""
    layers = "".join(f"Box({n + 1}) = {{0, 0, {n / 3}, 1, 1, {1 / 3}}};\n" for n in range(3))
    text = saved_by_gmsh(tmp_path_factory.mktemp("step"), OCC + layers, "a.step").read_text()
    names = iter(["PZT Element", "Tr\\X2\\00E4\\X0\\ger", "PZT Element (1)"])
    text = re.sub(r"(MANIFOLD_SOLID_BREP\()''", lambda found: f"{found[1]}'{next(names)}'", text)
    solids = iter([",".join(re.findall(r"(#\d+) = MANIFOLD_SOLID_BREP", text))])
    items = r"(ADVANCED_BREP_SHAPE_REPRESENTATION\('',\(#\d+),#\d+"
    return re.sub(items, lambda found: f"{found[1]},{next(solids, '')}".rstrip(","), text)


def test_a_body_is_selected_by_its_own_name(tmp_path, assembly):
    path = written(tmp_path, assembly, "a.step")
    groups = {"body": "all", "top": {"z": "max"}, "bottom": {"z": "min"}}
    part = capacitor(path, 3, mesh={"file": path, "join": True}, groups=groups).problem.part
    layers = np.floor(3 * part.geometry.centres[:, 2])
    for name, own in (("PZT Element", {0, 2}), ("Träger", {1}), ("PZT Element (1)", {2})):
        assert {*layers[part.group(name, "", 3).members]} == own


def test_solids_that_touch_are_refused_before_they_are_meshed(tmp_path, assembly):
    """At this size, meshing would be refused for its number of cells."""
    path = written(tmp_path, assembly, "a.step")
    with pytest.raises(InputError, match=r"touch or overlap.*mesh\.join = true"):
        capacitor(path, 3, mesh={"file": path, "size": 1e-3})


@pytest.mark.slow
def test_a_step_file_with_two_units_names_both(tmp_path, assembly):
    millimetre = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) )"
    before, _, after = assembly.rpartition(millimetre)
    path = written(tmp_path, before + millimetre.replace("MILLI", "CENTI") + after, "a.step")
    said = cli("convert", path, tmp_path / "b.xdmf", "--set", "mesh.join=true").stderr
    assert "several units, mm and cm" in said


@pytest.mark.slow
def test_a_long_wait_says_what_is_being_done(tmp_path):
    script = written(tmp_path, BOX + BOX_GROUPS + "Mesh.MeshSizeMax = 0.03;\n")
    impatient = (
        "import ferrofenics.cli.progress as p, ferrofenics.cli as c; p._PATIENCE = 0.05; c.main()"
    )
    said = python("-c", impatient, "convert", script, tmp_path / "a.xdmf").stdout
    assert re.search(r"still at work after \d+ s: meshing part\.geo", said), said
