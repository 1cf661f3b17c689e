"""The UFL form is the whole problem, and what the solver needs is derived from it."""

from dataclasses import replace

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import pytest
import ufl
from petsc4py import PETSc

from ferrofenics.base import native
from ferrofenics.core.fem.basis import interpolate
from ferrofenics.core.fem.laws import FERROELECTRIC, flow_in_c
from ferrofenics.core.fem.terms import FORCES
from ferrofenics.core.fem.terms.term import Term
from ferrofenics.core.problem import materials
from ferrofenics.core.solver.newton import Newton
from ferrofenics.core.system.conditions.condition import Move

from helpers import CERAMIC, ROOT, STEEL, block, columns_of, dimension, simulate


def plain_snes(form, held):
    """Newton's method on all unknowns of the form, with UFL's derivative and a sparse LU."""
    rows = dolfinx.fem.form(form.residual)
    derivative = dolfinx.fem.form(ufl.derivative(form.residual, form.unknown))
    matrix = dolfinx.fem.petsc.create_matrix(derivative)
    matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)

    def residual(_, x, result):
        form.unknown.x.array[:] = x.array_r
        result.array[:] = dolfinx.fem.assemble_vector(rows).array
        result.array[held] = 0

    def jacobian(*_):
        matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(matrix, derivative).assemble()
        matrix.zeroRowsColumns(held)

    snes = PETSc.SNES().create(form.mesh.comm)
    snes.setFunction(residual, matrix.createVecLeft())
    snes.setJacobian(jacobian, matrix)
    snes.getLineSearch().setType("secant")
    snes.getKSP().setType("preonly")
    snes.getKSP().setOperators(matrix)
    snes.getKSP().getPC().setType("lu")
    snes.getKSP().getPC().setFactorSolverType("mumps")
    snes.getKSP().getPC().getFactorMatrix().setMumpsIcntl(14, 1000)  # room for pivoting
    snes.setTolerances(rtol=0, atol=0, stol=1e-11, max_it=60)
    return snes


@pytest.mark.slow
def test_a_plain_snes_gets_the_poling_of_the_fast_path():
    forces = {"pressure": {"right": 5e6}, "traction": {"top": [1e6, 0]}}
    stage = {"steps": 20, "voltage": {"patch": 2000}, "body_force": {"upper": [0, -2e9]}, **forces}
    simulation = simulate(
        block("triangle", 2, distort=0.2),
        CERAMIC,
        [stage],
        plane="strain",
        model={"depth": 1e-3},
        electrodes=["patch", "bottom"],
        supports={"bottom": "clamp"},
        attachments={"top": {"stiffness": 2e7}},
    )
    check, conditions = simulation.form_check, simulation.stepper.operator.conditions
    form, layout = check.form, simulation.problem.materials.populations
    dofs, state = form.space.dofmap.list, simulation.problem.zero()
    held = dofs[:, : state.primal.shape[1]][conditions.held(frozenset(), frozenset())]
    snes = plain_snes(form, np.unique(held))
    for _ in simulation.steps():
        # Only the loads come from the run; `state` has a history of its own.
        loads = simulation.moment.loads
        conditions.prescribe(state.primal, loads, Move(state.primal, {}, 1))
        check.set_point(state, layout.variables(state.switching), loads)
        snes.solve(None, x := form.unknown.x.petsc_vec.copy())
        assert snes.getConvergedReason() > 0 or not x.norm()
        ends = np.cumsum([state.primal.shape[1], layout.width])
        state.primal, state.switching, state.stress = np.split(x.array_r[dofs], ends, axis=1)

    expected = simulation.moment
    assert 0.99 < np.linalg.norm(expected.p, axis=1).max() < 1.01
    np.testing.assert_allclose(layout.totals(state.switching), expected.p, rtol=0, atol=1e-6)
    scale = np.abs(expected.state.stress).max()
    np.testing.assert_allclose(state.stress, expected.state.stress, rtol=0, atol=1e-5 * scale)


@pytest.mark.parametrize(("shape", "plane"), [("quadrilateral", "strain"), ("tetrahedron", None)])
@pytest.mark.slow
def test_the_form_has_every_load_and_constraint(shape, plane):
    dim = dimension(shape)
    stage = {
        "steps": 1,
        "charge": {"patch": 1e-7},
        "pressure": {"top": 2e7},
        "traction": {"right": [1e6, 2e6, 3e6][:dim]},
        "body_force": {"upper": [3e9, 2e9, 1e9][:dim]},
    }
    simulation = simulate(
        block(shape, 2),
        CERAMIC,
        [stage],
        plane=plane,
        model={"depth": 1e-3} if plane else {},
        electrodes=["patch", "bottom"],
        supports={"bottom": "soft_clamp", "right": "plane"},
        attachments={"top": {"stiffness": 2e7}},
        solver={"verify": True},
    )
    columns_of(simulation)
    assert 0 < simulation.form_mismatch < 1e-10
    check, moment = simulation.form_check, simulation.moment
    q_old = 0 * simulation.problem.materials.populations.variables(moment.state.switching)
    check.set_point(moment.state, q_old, moment.loads)
    scaling, residual = simulation.stepper.operator.scaling, check.form.compile(check.form.residual)

    def imbalance():
        return np.linalg.norm(scaling.residual_vector(check.rows(residual, moment.state)))

    balanced, acting = imbalance(), [each for each in check.form.values if each.value.any()]
    assert len(acting) == 6
    for constant in acting:
        constant.value *= 2
        assert imbalance() > 100 * balanced
        constant.value /= 2


def test_a_new_load_is_one_term(monkeypatch):
    """A bar that spins about its left end pulls on it with rho omega^2 L^2 / 2."""
    spin = Term(lambda value, at: -value[0] * at.x[0] * at.u[0], is_vector=True, in_cells=True)
    monkeypatch.setitem(FORCES, "body_force", spin)
    stages = [{"steps": 1, "body_force": {"body": [4e9, 0]}}]
    simulation = simulate(block("triangle", 2), STEEL, stages, supports={"left": "clamp"})
    assert columns_of(simulation)["left.force_x"][-1] == pytest.approx(-4e9 * 1e-6 / 2)


@pytest.mark.slow
def test_a_law_is_handed_the_steps_time_and_temperature(monkeypatch):
    """An eigenstrain of both, in a step that is bisected."""

    def enthalpy(m, step, stress, field, kink, p):
        strain = 1e-5 * step.warming + 1e-4 * ufl.exp(-step.dt)
        return FERROELECTRIC.enthalpy(m, step, stress, field, kink, p) - strain * ufl.tr(stress)

    law, seen, solve = replace(FERROELECTRIC, enthalpy=enthalpy), [], Newton.solve
    monkeypatch.setattr(materials, "law_of", lambda _: law)
    stages = [{"steps": 1, "duration": 2, "temperature": "75 degC"}]
    material = CERAMIC | {"thermal_expansion": 0, "pyroelectric_coefficient": 0}
    simulation = simulate(block("triangle", 1), material, stages, electrodes=["top", "bottom"])
    stepper = simulation.stepper

    def failing_in_long_steps(newton, guess, task):
        seen.append(simulation.problem.materials.increment)
        return replace(solve(newton, guess, task), failure="long" if seen[-1].dt > 1 else None)

    monkeypatch.setattr(Newton, "solve", failing_in_long_steps)
    ramp = simulation.problem.case.ramps[0]
    end = stepper.advance(stepper.start(), ramp, 1, "")
    assert seen[-2:] == [(1, pytest.approx(25)), (1, pytest.approx(50))]
    spaces = simulation.problem.spaces
    cells = np.arange(len(end.p))
    widened = interpolate(spaces, lambda x, _: (x - 0.5)[:, :, None], cells)[:, 0]
    expected = (50e-5 + 1e-4 * (1 / np.e - 1)) * widened  # it counts from step 0
    np.testing.assert_allclose(end.state.primal[:, spaces.mechanical], expected, rtol=0, atol=1e-11)
    assert simulation.form_check.mismatch(end.state, 0 * end.p[:, None], end.loads) < 1e-12


def test_the_return_map_has_todays_flow_rule():
    stored = (ROOT / "ferrofenics/base/native/flow_rule.h").read_text()
    assert stored.strip() == flow_in_c.header(), "run `make flow-rule`"


def test_c_code_reports_an_allocation_that_fails():
    with pytest.raises(MemoryError, match="apply"):
        native.function("cells", "apply")(1, 2**59, 0, 0, 0, 0, 0, None, None, None, None)
