"""Mixed, incomplete and bad cells."""

import numpy as np
import pytest

from ferrofenics import ConvergenceError, read_history

from capacitors import BOX, BOX_GROUPS, assert_unit_capacitor, capacitor, saved_by_gmsh, written
from helpers import CASES, GEO, assert_same_history, cli, columns_of
from refusals import GROUPS, OCC, SQUARE

TWO_SQUARES = (
    OCC
    + """Rectangle(1) = {0, 0, 0, 0.5, 1}; Rectangle(2) = {0.5, 0, 0, 0.5, 1}; Coherence;
Mesh.MeshSizeMin = 0.3; Mesh.MeshSizeMax = 0.3; Recombine Surface{1};
"""
)
IN_PLANE = """Physical Surface("body") = Surface{:};
Physical Curve("bottom") = Curve In BoundingBox{-9, -0.01, -9, 9, 0.01, 9};
Physical Curve("top") = Curve In BoundingBox{-9, 0.99, -9, 9, 1.01, 9};
"""
LAYERS = "Extrude{0, 0, 1}{ Surface{:}; Layers{2}; Recombine; }"
MIXED = {
    "triangles and quadrilaterals": (TWO_SQUARES + IN_PLANE, "quadrilateral"),
    "prisms and hexahedra": (TWO_SQUARES + LAYERS + BOX_GROUPS, "prism"),
    "pyramids": (
        BOX
        + "Transfinite Curve{:} = 3; Transfinite Surface{1}; Recombine Surface{1};"
        + BOX_GROUPS,
        "tetrahedron",
    ),
    "all four": (
        TWO_SQUARES
        + "Extrude{0, 0, 0.5}{ Surface{:}; Layers{1}; Recombine; }"
        + "Extrude{0, 0, 0.5}{ Surface{Surface In BoundingBox{-9, -9, 0.4, 9, 9, 9}}; }"
        + BOX_GROUPS,
        "tetrahedron",
    ),
}


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("name", MIXED)
@pytest.mark.slow
def test_mixed_cells_are_split_and_hold_a_constant_stress(tmp_path, name, degree):
    text, shape = MIXED[name]
    dim = 2 if shape == "quadrilateral" else 3
    simulation = assert_unit_capacitor(
        written(tmp_path, f"{text}Mesh.ElementOrder = {degree};"),
        dim,
        stages=[{"steps": 1, "voltage": {"top": 1}, "pressure": {"top": 1e6, "bottom": 1e6}}],
    )
    part = simulation.problem.part
    assert (part.shape, part.geometry.element.degree) == (shape, degree)
    assert "were split into" in part.notes[-1]
    if degree == 1:
        expected = -1e6 * np.eye(6)[dim - 1]
        np.testing.assert_allclose(simulation.fields()["stress"] - expected, 0, atol=1e-2)


@pytest.mark.parametrize("options", ["2; Mesh.SecondOrderIncomplete = 1", "3"])
@pytest.mark.parametrize("cells", ["", "Recombine Surface{1};"])
@pytest.mark.slow
def test_other_node_sets_keep_a_round_shape(tmp_path, options, cells):
    text = OCC + f"Disk(1) = {{0, 0, 0, 1}}; Mesh.MeshSizeMin = 0; Mesh.MeshSizeMax = 0.4; {cells}"
    text += f"{LAYERS} Mesh.ElementOrder = {options};{BOX_GROUPS}"
    path = saved_by_gmsh(tmp_path, text, "disc.msh") if cells else written(tmp_path, text)
    simulation = capacitor(path, 3)
    assert "order 2" in simulation.problem.part.notes[-1]
    assert columns_of(simulation)["top.charge"][1] == pytest.approx(np.pi * 1e-12, rel=1e-3, abs=0)


def test_eight_node_quadrilaterals(tmp_path):
    options = "Recombine Surface{1}; Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = 1;"
    assert_unit_capacitor(written(tmp_path, SQUARE + GROUPS + options))


@pytest.mark.parametrize("curved", [0, 1])
@pytest.mark.mpi
def test_prisms_are_converted_and_read_in_parallel(tmp_path, curved):
    sets = ["--set", "size=4", "cells=2", f"curved={curved}"]
    assert "split" in cli("convert", GEO / "buzzer.geo", tmp_path / "p.xdmf", *sets, ranks=2).stdout
    run = ("run", CASES / "buzzer_3d.toml", "--output")
    cli(*run, tmp_path / "geo", "--set", *(f"mesh.parameters.{each}" for each in sets[1:]))
    cli(*run, tmp_path / "xdmf", "--set", f"mesh.file={tmp_path / 'p.xdmf'}", ranks=2)
    assert_same_history(read_history(tmp_path / "xdmf"), read_history(tmp_path / "geo"), 1e-5)


STRIP = """SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 1.3;
Box(1) = {0, 0, 0, 30, 10, 0.2}; Box(2) = {0, 0, 0.2, 30, 10, 0.2}; Coherence;
Physical Volume("body") = {1, 2}; Physical Surface("bottom") = {5}; Physical Surface("top") = {11};
Physical Surface("root") = {1, 7};
"""
BENT = {
    "model": {"order": 1},
    "supports": {"root": "clamp"},
    "stages": [{"steps": 1, "pressure": {"top": 1e3}}],
}


@pytest.mark.slow
def test_a_sliver_is_mended_or_named_with_a_cure_that_works(tmp_path):
    def slivers(simulation):
        return [each for each in simulation.warnings if "sliver" in each]

    mended = capacitor(written(tmp_path, STRIP), 3, **BENT)
    assert "mended" in mended.problem.part.notes[0]
    assert not slivers(mended)
    finished = capacitor(saved_by_gmsh(tmp_path, STRIP, "bad.msh"), 3, **BENT)
    assert "Mesh.OptimizeNetgen = 1;" in slivers(finished)[0]
    with pytest.raises(ConvergenceError, match=r"cell \d+ at \(.*\) is a sliver"):
        columns_of(finished)
    cured = saved_by_gmsh(tmp_path, STRIP + "Mesh.OptimizeNetgen = 1;", "good.msh")
    assert not slivers(capacitor(cured, 3))


@pytest.mark.parametrize("cure", ["", "Recombine Surface{1};", "Mesh.HighOrderOptimize = 1;"])
@pytest.mark.slow
def test_a_degenerate_corner_is_named_with_cures_that_work(tmp_path, cure):
    disc = (GEO.parent / "tests/stored/format-1/disc/part.geo").read_text()
    warnings = capacitor(
        saved_by_gmsh(
            tmp_path, disc.replace(cure, "") if cure in disc else disc + cure, "disc.msh"
        ),
        3,
    ).warnings
    assert any("degenerate corner" in each for each in warnings) == (not cure)
