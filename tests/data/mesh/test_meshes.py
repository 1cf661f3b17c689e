"""Meshes as people bring them. Each is a capacitor, whose charge has a closed form."""

import dolfinx
import numpy as np
import pytest

from ferrofenics import InputError
from ferrofenics.data.mesh.locate import Locator

from capacitors import BOX, BOX_GROUPS, assert_unit_capacitor, capacitor, saved_by_gmsh, written
from helpers import GEO, block, cli, columns_of
from refusals import GROUPS, OCC, SECOND_SQUARE, SQUARE, msh


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_msh_formats_with_overlapping_groups(tmp_path, version, binary):
    more = 'Physical Volume("again") = {1}; Physical Surface("skin") = Surface{:};'
    more += 'Physical Point("p") = {1};'
    options = f"Mesh.MshFileVersion = {version}; Mesh.Binary = {binary};"
    path = saved_by_gmsh(tmp_path, BOX + BOX_GROUPS + more + options, "part.msh")
    part = assert_unit_capacitor(path, 3).problem.part
    sizes = {group.name: part.size_of(group) for group in part.groups}
    assert sizes["again"] == sizes["body"] == part.total_cells
    assert sizes["skin"] == part.on_boundary.sum()


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("fraction", [0.1, 0.5, 0.9, 0.999])
@pytest.mark.slow
def test_truncated_files_are_refused(tmp_path, binary, fraction):
    path = saved_by_gmsh(tmp_path, BOX + BOX_GROUPS + f"Mesh.Binary = {binary};", "part.msh")
    path.write_bytes(path.read_bytes()[: int(fraction * path.stat().st_size)])
    with pytest.raises(InputError, match="truncated"):
        capacitor(path, 3)


def test_unnamed_groups_that_share_numbers(tmp_path):
    groups = "Physical Surface(1) = {1}; Physical Curve(1) = {1}; Physical Curve(7) = {3};"
    assert_unit_capacitor(written(tmp_path, SQUARE + groups), names=(1, 7, 1))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_names_with_spaces_and_accents(tmp_path, encoding):
    written(tmp_path, SQUARE, "shape.geo")
    groups = GROUPS.replace("body", "céramique PZT").replace("top", "obere Fläche")
    path = written(tmp_path, f'Include "shape.geo";\r\n{groups}', "pièce 1.geo", encoding)
    names = ("céramique PZT", "obere Fläche", "bottom")
    simulation = assert_unit_capacitor(path, names=names, parameters={"n": 3})
    assert simulation.problem.part.total_cells == 18


def test_unused_nodes_and_both_orientations(tmp_path):
    text = msh([(0, 0), (7, 7), (1, 0), (1, 1), (0, 1)], [(1, 3, 4), (1, 5, 4)])
    text = text.replace("$Elements\n2\n", "$Elements\n4\n8 1 2 2 2 1 3\n9 1 2 3 3 4 5\n")
    assert_unit_capacitor(
        written(tmp_path, text.replace("\n", "\r\n"), "part.msh"), names=(1, 3, 2)
    )


def test_a_plane_at_any_height_far_from_the_origin(tmp_path):
    path = written(tmp_path, SQUARE + "Translate{1e4, -1e4, 5}{ Surface{1}; }" + GROUPS)
    simulation = assert_unit_capacitor(path, probes={"p": [1e4 + 0.5, 0.5 - 1e4, 5]})
    np.testing.assert_allclose(simulation.fields().points[:, 2], 5e-3)


def test_statements_in_a_last_line_without_line_end_count(tmp_path):
    written(tmp_path, SQUARE + GROUPS + "e = 0; Transfinite Curve{:} = 5;", "shape.geo")
    simulation = assert_unit_capacitor(written(tmp_path, 'Include "shape.geo";\n'))
    assert simulation.problem.part.total_cells == 32


def test_a_script_that_meshes_itself(tmp_path):
    simulation = assert_unit_capacitor(written(tmp_path, SQUARE + GROUPS + "Mesh 2; RefineMesh;"))
    assert simulation.problem.part.total_cells == 32


def test_a_script_that_imports_step(tmp_path):
    saved_by_gmsh(tmp_path, BOX, "box.step")
    assert_unit_capacitor(written(tmp_path, OCC + 'Merge "box.step";' + BOX_GROUPS), 3)


def test_fragmented_volumes_are_one_body(tmp_path):
    second = "Box(2) = {1, 0, 0, 1, 1, 1}; BooleanFragments{ Volume{:}; Delete; }{}"
    simulation = assert_unit_capacitor(written(tmp_path, BOX + second + BOX_GROUPS), 3, copies=2)
    assert simulation.problem.part.bodies[1] == 1


def test_each_separate_body_has_its_own_rigid_motions(tmp_path):
    more = 'c[] = Abs(Boundary{ Surface{s[0]}; }); Physical Surface("body") += s[];'
    more += 'Physical Curve("bottom") += c[0]; Physical Curve("top") += c[2];'
    stages = [{"steps": 1, "voltage": {"top": 1}, "pressure": {"top": 2e8, "bottom": 2e8}}]
    path = written(tmp_path, SQUARE + GROUPS + SECOND_SQUARE + more)
    fields = assert_unit_capacitor(
        path, copies=2, stages=stages, supports={"left": "roller"}
    ).fields()
    x, y, _ = fields.points.T
    expected = np.column_stack([0.3e-3 * np.where(x > 1.5e-3, x - 2.5e-3, x), -1e-3 * (y - 0.5e-3)])
    np.testing.assert_allclose(fields["u"][:, :2], expected, atol=1e-15)


@pytest.mark.parametrize("hexes", [0, 1, 2])
def test_second_order_solids(tmp_path, hexes):
    text = f'Include "{GEO / "box.geo"}"; Mesh.ElementOrder = 2;'
    fields = assert_unit_capacitor(written(tmp_path, text), 3, parameters={"hexes": hexes}).fields()
    np.testing.assert_allclose(fields["potential"], fields.points[:, 2] / 1e-3, atol=1e-9)
    volumes = fields.scale(1e3).compute_cell_sizes()["Volume"]
    assert np.abs(volumes).sum() == pytest.approx(1)


@pytest.mark.slow
def test_supports_on_a_faceted_cylinder(tmp_path):
    rod = """SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 0, 0, 1, 1};
    Mesh.MeshSizeMax = 0.45;
    Physical Volume("body") = {1}; Physical Surface("rim") = {1};
    Physical Surface("top") = {2}; Physical Surface("bottom") = {3};"""
    path, probes = written(tmp_path, rod), {"rim": "rim", "face": "top"}
    stages = [{"steps": 1, "pressure": {"top": 1e6}}]
    history = columns_of(
        capacitor(path, 3, stages=stages, supports={"rim": "soft_clamp"}, probes=probes)
    )
    assert abs(history["rim.u_z"][1]) < 0.02 * abs(history["face.u_z"][1])
    assert "tilt of its facets" in capacitor(path, 3, supports={"rim": "roller"}).warnings[0]
    assert not capacitor(path, 3, supports={"rim": "roller", "bottom": "clamp"}).warnings


@pytest.mark.slow
def test_conversion_to_xdmf(tmp_path):
    source = written(tmp_path, SQUARE + GROUPS + "Physical Curve(\"<all> & 'more'\") = {1:4};")
    target = tmp_path / "part.xdmf"
    cli("convert", source, target, "--set", "n=5")
    part = assert_unit_capacitor(target).problem.part
    assert part.size_of(part.group("<all> & 'more'", "", 1)) == 20
    assert "--overwrite" in cli("convert", source, target, status=2).stderr
    data = target.with_suffix(".h5")
    data.write_bytes(data.read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated"):
        capacitor(target)


def test_a_cell_of_a_size_of_its_own_is_found_once_and_has_no_tree_of_one_leaf(monkeypatch):
    """DOLFINx takes such a leaf's cell for a node of the tree, which can crash the process."""
    search, leaves = dolfinx.geometry.compute_collisions_points, []

    def counting(tree, points):
        leaves.append(tree.num_bboxes)
        return search(tree, points)

    monkeypatch.setattr(dolfinx.geometry, "compute_collisions_points", counting)
    part = block("quadrilateral", [3, 1], [3, 0.01], warp=lambda x: x ** [4, 1])
    which, cells, _ = Locator(part).find(np.array([[0.5, 0.005], [-1, 0], [50, 0.005]]), 1e-9)
    assert sorted(which) == [0, 2]
    assert len({*cells}) == 2
    assert min(leaves) == 3
