"""The faces on which views are drawn."""

import pytest

import ferrofenics
from ferrofenics.data.storage.stored_run import StoredRun, at_unit_size
from ferrofenics.tools.report.fields.surfaces import cut_faces, outer_faces, shared_nodes

from helpers import STEEL, block, case_for


@pytest.mark.filterwarnings("ignore:.*lock")
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", ["tetrahedron", "hexahedron", "prism"])
def test_the_faces_of_a_cube_are_whole_and_none_is_inside(tmp_path, shape, order):
    part = block(shape, 2, shuffle=True)
    case = case_for(part, STEEL, [{"steps": 1}], model={"order": order})
    ferrofenics.run(case, tmp_path, part=part)
    grid = at_unit_size(StoredRun(tmp_path).fields(1))  # its diagonal is 1
    assert outer_faces(grid, shared_nodes(grid)).area == pytest.approx(6 / 3, rel=1e-5)
    assert cut_faces(grid, 0).area == pytest.approx(1 / 3, rel=1e-3)
