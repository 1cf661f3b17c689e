"""Loops in capitals, and side by side."""

import numpy as np
import pytest

from ferrofenics.data.case.tables import Table
from ferrofenics.data.measured.loops import Sample, choose_loops

RAMP = 1 - np.abs(np.linspace(-1, 1, 21))
CYCLE = np.append(RAMP, -RAMP)


def loops_of(path, titles, *columns, block=()):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=titles, comments="")
    return choose_loops(Table(path, []), Sample(), block, [], [])


@pytest.mark.parametrize(
    ("titles", "field", "flux"),
    [
        ("FIELD (KV/CM),POLARIZATION (UC/CM2)", 1e5, 1e-2),
        ("E [MV/M],P [MC/M^2]", 1e6, 1e-3),
        ("e (kv/mm),p (uc/cm2)", 1e6, 1e-2),
        ("THICKNESS (MM): 0.5\nAREA: 4 MM2\nVOLTAGE (KV),CHARGE (PC)", 2e6, 2.5e-7),
        ("THICKNESS: 2 UM\nAREA: 4 MM2\nVOLTAGE (MV),CHARGE (NC)", 500, 2.5e-4),
    ],
)
def test_units_in_one_case_of_letters(tmp_path, titles, field, flux):
    (loop,) = loops_of(tmp_path / "a.csv", titles, CYCLE, 3 * CYCLE)
    np.testing.assert_allclose([loop.field(), loop.flux()], [field * CYCLE, 3 * flux * CYCLE])


def test_pulses_side_by_side_are_one_loop(tmp_path):
    """Each counts its polarization from zero."""
    rise = np.maximum.accumulate(RAMP)
    titles = "E (V/m),P (C/m^2),E (V/m),P (C/m^2)"
    (loop,) = loops_of(tmp_path / "a.csv", titles, RAMP, rise, -RAMP, -rise)
    np.testing.assert_allclose(loop.field(), CYCLE)
    np.testing.assert_allclose(loop.signals()[0]["polarization"], np.append(rise, 1 - rise))


def test_whole_loops_side_by_side_are_several(tmp_path):
    file = (tmp_path / "a.csv", "E1 (V/m),P1 (C/m^2),E2 (V/m),P2 (C/m^2)")
    columns = [factor * CYCLE for factor in (1, 2, 3, 4)]
    assert loops_of(*file, *columns)[0].flux().max() == 4
    assert loops_of(*file, *columns, block=[1])[0].flux().max() == 2
