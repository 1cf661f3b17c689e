"""CAD files, other programs' meshes, joining, and groups by position."""

import numpy as np
import pytest

from ferrofenics import InputError, Simulation

from capacitors import (
    BOX,
    BOX_GROUPS,
    GLASS,
    assert_unit_capacitor,
    capacitor,
    saved_by_gmsh,
    written,
)
from helpers import cli, columns_of
from refusals import GROUPS, OCC, SQUARE

GRID = """Transfinite Curve{:} = 3; Transfinite Surface{:}; Recombine Surface{:};
Transfinite Volume{:};"""
BY_PLACE = {"body": "all", "top": {"z": "max"}, "bottom": {"z": "min"}}
STACKED = OCC + "Box(1) = {0, 0, 0, 1, 1, 0.4}; Box(2) = {0, 0, 0.4, 1, 1, 0.6};"
STACKED_GROUPS = """Physical Volume("body") = {1, 2};
Physical Surface("bottom") = {5}; Physical Surface("top") = {12};"""


def mesh(path, **keys):
    return {"mesh": {"file": path, "unit": "mm"} | keys}


@pytest.mark.parametrize("suffix", ["step", "stp", "brep", "med", "inp", "unv", "bdf", "nas"])
@pytest.mark.slow
def test_each_format_with_groups_by_position(tmp_path, suffix):
    assert_unit_capacitor(saved_by_gmsh(tmp_path, BOX, f"part.{suffix}"), 3, groups=BY_PLACE)


@pytest.mark.parametrize(
    "cells",
    [
        "",
        GRID,
    ],
)
@pytest.mark.parametrize("suffix", ["med", "inp", "unv"])
@pytest.mark.slow
def test_groups_and_curved_cells_of_other_formats(tmp_path, suffix, cells):
    options = (
        "Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = 1; Mesh.SaveGroupsOfElements = 1;"
    )
    path = saved_by_gmsh(tmp_path, BOX + cells + BOX_GROUPS + options, f"part.{suffix}")
    assert assert_unit_capacitor(path, 3, model={"order": 1}).problem.part.geometry.is_affine.all()


def test_nastran_properties_are_groups(tmp_path):
    assert_unit_capacitor(saved_by_gmsh(tmp_path, BOX, "part.bdf"), 3, names=(1, 6, 5))


ASSEMBLY = """*Heading
** two instances of half a cube
*Part, name=Half
*Include, input=nodes.inp
*Element, type=C3D8E
1, 1, 2, 3, 4,
5, 6, 7, 8
*Elset, elset=Body, generate
1, 1, 1
*Nset, nset=Body, generate
1, 8
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Half
*End Instance
*Instance, name=B, part=Half
0, 0, 1
0, 0.5, 1, 1, 0.5, 1, 180
*End Instance
*Elset, elset=_Top_S1, internal, instance=B
1,
*Surface, type=ELEMENT, name="Top"
_Top_S1, S1
*Nset, nset=BOTTOM, instance=A
1, 2, 3, 4
*Nset, nset=corner
B.1
*End Assembly
*Step
*Node Output
U
"""


def test_an_abaqus_assembly(tmp_path):
    corners = [(x, y, z) for z in (0, 0.5) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    nodes = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(corners, start=1))
    written(tmp_path, f"*NODE\n{nodes}", "nodes.inp")
    path = written(tmp_path, ASSEMBLY, "part.inp")
    with pytest.raises(InputError, match=r"mesh\.join = true"):
        capacitor(path, 3)
    part = assert_unit_capacitor(
        path, 3, probes={"p": "corner"}, **mesh(path, join=True)
    ).problem.part
    np.testing.assert_allclose(part.group("corner", "", 0).points, [[0, 1, 1]], atol=1e-12)
    assert part.size_of(part.group("B.Body", "", 3)) == 1


@pytest.mark.parametrize(("stated", "side"), [("M", 1e-3), ("INCH", 1 / 25.4), ("MM", 1)])
@pytest.mark.slow
def test_a_step_file_has_the_unit_that_it_states(tmp_path, stated, side):
    path = saved_by_gmsh(
        tmp_path,
        OCC + f"Box(1) = {{0, 0, 0, {side}, {side}, {side}}}; Mesh.MeshSizeMin = 9;",
        "a.step",
    )
    text = path.read_text()
    units = {
        "M": "SI_UNIT($,.METRE.) )",
        "MM": "SI_UNIT(.MILLI.,.METRE.) )",
        "INCH": "CONVERSION_BASED_UNIT('INCH',#9001) LENGTH_UNIT() NAMED_UNIT(*) );\n"
        "#9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9002);\n"
        "#9002 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) )",
    }
    start = "" if stated == "INCH" else "LENGTH_UNIT() NAMED_UNIT(*) "
    path.write_text(
        text.replace(
            "LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) )", start + units[stated]
        )
    )
    own = assert_unit_capacitor(path, 3, groups=BY_PLACE, mesh={"file": path, "size": side})
    assert own.problem.part.bounds[1] == pytest.approx([side] * 3)
    assert_unit_capacitor(path, 3, groups=BY_PLACE, **mesh(path, unit="um", size=1000))


def test_a_script_that_imports_step_in_the_wrong_unit_is_noticed(tmp_path):
    saved_by_gmsh(tmp_path, BOX, "box.step")
    path = written(tmp_path, OCC + 'Merge "box.step";' + BOX_GROUPS)
    assert 'mesh.unit = "1 mm"' in capacitor(path, 3, **mesh(path, unit="cm")).warnings[0]
    assert not assert_unit_capacitor(path, 3, **mesh(path, unit="1 mm")).warnings


def test_a_round_cad_part_is_round_by_default(tmp_path):
    path = saved_by_gmsh(tmp_path, OCC + "Cylinder(1) = {0, 0, 0, 0, 0, 1, 2};", "disc.step")
    groups = BY_PLACE | {"rim": {"radius": 2}, "core": {"radius": [0, 1]}}
    stages = [{"steps": 1, "voltage": {"top": 1}, "pressure": {"rim": 1e6}}]
    simulation = capacitor(
        path, 3, groups=groups, stages=stages, probes={"all": "body"}, **mesh(path, size=1)
    )
    history = columns_of(simulation)
    assert history["top.charge"][1] == pytest.approx(4 * np.pi * 1e-12, rel=1e-3, abs=0)
    assert history["all.stress_xx"][1] == pytest.approx(-1e6, rel=1e-3)
    assert ["groups.core" in each and "ragged" in each for each in simulation.warnings] == [True]


def test_ranges_narrow_cells_and_facets(tmp_path):
    groups = {"half": {"x": [0, 0.5]}, "strip": {"y": 1, "x": [0.5, "max"]}, "seam": {"x": 0.5}}
    simulation = capacitor(written(tmp_path, SQUARE + GROUPS), groups=groups)
    part = simulation.problem.part
    assert [part.size_of(group) for group in part.groups[-3:]] == [4, 1, 2]
    assert not simulation.warnings


@pytest.mark.parametrize("name", ["part.geo", "part.step", "part.msh", "layers.geo"])
@pytest.mark.slow
def test_joining_keeps_the_groups(tmp_path, name):
    text = STACKED + (GRID if name in ("part.msh", "layers.geo") else "") + STACKED_GROUPS
    path = (
        written(tmp_path, text, name)
        if name.endswith("geo")
        else saved_by_gmsh(tmp_path, text, name)
    )
    groups = BY_PLACE if name.endswith("step") else {}
    with pytest.raises(InputError, match=r"mesh\.join = true"):
        capacitor(path, 3, groups=groups)
    size = {"size": 1} if groups else {}
    part = assert_unit_capacitor(
        path, 3, groups=groups, **mesh(path, join=True, **size)
    ).problem.part
    assert (part.shape == "hexahedron") == (GRID in text)


@pytest.mark.parametrize("cure", ["join", "embed"])
def test_a_loose_line_gets_cures_that_work(tmp_path, cure):
    text = (
        OCC
        + """Rectangle(1) = {0, 0, 0, 1, 1}; Mesh.MeshSizeMax = 0.3; Mesh.MeshSizeMin = 0;
    Point(8) = {0.2, 0.5, 0}; Point(9) = {0.7, 0.5, 0}; Line(9) = {8, 9};
    Physical Curve("inner") = {9};"""
        + GROUPS
    )
    sections = {"probes": {"inner": "inner"}}
    with pytest.raises(InputError, match=r"mesh\.join = true.*In Surface"):
        capacitor(written(tmp_path, text), **sections)
    path = written(tmp_path, text + "Curve{9} In Surface{1};" * (cure == "embed"))
    history = columns_of(capacitor(path, **sections, **mesh(path, join=cure == "join")))
    assert history["inner.potential"][1] == pytest.approx(0.5)


def test_a_script_and_the_mesh_saved_from_it_have_one_size(tmp_path):
    text = BOX + BOX_GROUPS + "Mesh.ScalingFactor = 1e-3;"
    for path in (written(tmp_path, text), saved_by_gmsh(tmp_path, text, "part.msh")):
        assert_unit_capacitor(path, 3, **mesh(path, unit="m"))


def test_a_volume_inside_an_stl_surface(tmp_path):
    saved_by_gmsh(tmp_path, BOX, "skin.stl")
    path = written(tmp_path, 'Merge "skin.stl"; Surface Loop(1) = Surface{:}; Volume(1) = {1};')
    assert_unit_capacitor(path, 3, groups=BY_PLACE)


@pytest.mark.parametrize("include", ['"sizes.pro"', 'StrCat("sizes", ".pro")'])
def test_a_parameter_from_an_included_file(tmp_path, include):
    written(tmp_path, "DefineConstant[ m = 2 ];\n", "sizes.pro")
    path = written(tmp_path, f"Include {include};{SQUARE}Transfinite Curve{{:}} = m + 1;{GROUPS}\n")
    assert assert_unit_capacitor(path, parameters={"m": 3}).problem.part.total_cells == 18


@pytest.mark.slow
def test_padded_names_and_points_survive_conversion(tmp_path):
    text = SQUARE + GROUPS.replace('"top"', '"top   "') + 'Physical Point("corner") = {3};'
    cli("convert", written(tmp_path, text), tmp_path / "part.xdmf")
    for name in ("part.geo", "part.xdmf"):
        history = columns_of(capacitor(tmp_path / name, probes={"p": "corner"}))
        assert history["p.potential"][1] == pytest.approx(1)


def test_a_stale_number_gets_a_cure_that_works_and_other_warnings_are_passed_on(tmp_path):
    stale = 'Physical Surface("spare") = {77}; SetFactory("Nonsense");'
    simulation = assert_unit_capacitor(written(tmp_path, BOX + BOX_GROUPS + stale), 3)
    assert 'Unknown factory "Nonsense"' in simulation.warnings[0]
    with pytest.raises(InputError, match="surface 77"):
        capacitor(tmp_path / "part.geo", 3, probes={"p": "spare"})


def test_names_without_cells_get_a_cure_that_works(tmp_path):
    text = BOX + BOX_GROUPS + "Mesh.MshFileVersion = 2.2; Mesh.SaveAll = 1;"
    with pytest.raises(InputError, match=r"Mesh\.SaveAll = 0;"):
        capacitor(saved_by_gmsh(tmp_path, text, "part.msh"), 3)
    assert_unit_capacitor(saved_by_gmsh(tmp_path, text + "Mesh.SaveAll = 0;", "part.msh"), 3)


def test_a_finished_mesh_gets_no_cure_for_a_script(tmp_path):
    path = saved_by_gmsh(tmp_path, BOX + BOX_GROUPS, "part.msh")
    with pytest.raises(InputError, match=r'groups\.side = { x = "max" }') as refusal:
        capacitor(path, 3, supports={"side": "roller"})
    assert "Physical" not in str(refusal.value)
    assert_unit_capacitor(path, 3, supports={"side": "roller"}, groups={"side": {"x": "max"}})


def test_a_linear_part_of_an_unlikely_size_is_noticed(tmp_path):
    case = {"materials": {"glass": GLASS}, "electrodes": ["top"], "stages": [{"steps": 1}]}
    path = written(tmp_path, BOX + BOX_GROUPS)
    assert "1000 x 1000 x 1000 mm" in Simulation(case | mesh(path, unit="m")).warnings[0]
