"""The solver's fast residual, Jacobian and condensation against the plain UFL form."""

import dolfinx
import numpy as np
import pytest
import ufl

from ferrofenics.core.fem.laws.flow import LOOK_AHEAD
from ferrofenics.core.solver.newton import Task

from helpers import CERAMIC, DATA_SHEET, block, columns_of, dimension, simulate

SETTINGS = [
    ("triangle", 2, "stress"),
    ("quadrilateral", 1, "strain"),
    ("tetrahedron", 1, None),
    ("hexahedron", 1, None),
    ("quadrilateral", 1, "axisymmetric"),
]
REAL = {
    "populations": [{"share": 0.2, "coercive_field": 4e5, "hardening": 3e6}],
    "coercive_stress": 3e7,
    "ferroelastic_strain": 0.002,
    "ferroelastic_hardening": 5e9,
}
# DOLFINx cannot assemble the form on these.
PRISMS = [("prism", 1, None), ("prism", 2, None)]


class Point:
    """A random state of a distorted part that is half ferroelectric and half piezoelectric."""

    def __init__(self, shape, order, plane, supports, law=None):
        dim, self.random = dimension(shape), np.random.default_rng(3)
        part = block(
            shape,
            2 if dim == 2 else [1, 2, 1 + (shape == "hexahedron")],
            distort=0.2,
            shuffle=True,
            extruded=shape == "hexahedron",
        )
        if plane == "axisymmetric":
            part.mesh.geometry.x[:, 0] += 0.5
            part.geometry.origins[..., 0] += 0.5
        piezo = {"type": "piezoelectric", "poling_direction": [2, -1, 1][:dim], **DATA_SHEET}
        materials = {
            "ceramic": CERAMIC
            | (law or {})
            | {"regions": ["upper"], "polarization": [0.3, 0.4, 0.2][:dim]},
            "piezo": piezo | {"regions": ["lower"]},
        }
        self.simulation = simulate(
            part,
            materials,
            [{"steps": 1, "floating": ["top"]}],
            plane=plane,
            model={"order": order},
            electrodes=["top", "bottom"],
            supports=supports,
        )
        stepper = self.simulation.stepper
        start = stepper.start()
        stepper.check_options()
        self.equations, self.newton, self.scaling = (
            stepper.equations,
            stepper.newton,
            stepper.operator.scaling,
        )
        self.loads, self.layout = start.loads, self.equations.populations
        self.state = start.state.plus(1, self.change(self.vector()))
        self.p_old = self.layout.variables(start.state.switching)
        self.at = self.equations.evaluate(self.state, self.p_old)

    def vector(self):
        energies = self.equations.switching_energy
        size = 0.1 * np.sqrt(energies.max(axis=0).min())
        return size * self.random.normal(size=self.scaling.local_size)

    def change(self, vector):
        return self.scaling.change(vector)

    def residual(self, state):
        return self.scaling.residual_vector(self.equations.evaluate(state, self.p_old).residual)

    def derivative(self, vector):
        return self.scaling.residual_vector(self.equations.derivative(self.at, self.change(vector)))


def relative_distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize(
    ("shape", "order", "plane", "law"), [*((*each, {}) for each in SETTINGS), (*SETTINGS[2], REAL)]
)
@pytest.mark.slow
def test_residual_and_jacobian_are_those_of_the_ufl_form(shape, order, plane, law):
    point = Point(shape, order, plane, {"left": "roller"}, law)
    check = point.simulation.form_check
    assert check.mismatch(point.state, point.p_old, point.loads) < 1e-12

    form, vector = check.form, point.vector()
    direction = dolfinx.fem.Function(form.space)
    form.set_state(direction, point.change(vector))
    derivative = form.compile(ufl.derivative(form.residual, form.unknown, direction))
    expected = point.scaling.residual_vector(check.rows(derivative, point.change(vector)))
    found, expected = (point.scaling.split(x) for x in (point.derivative(vector), expected))
    for field_rows in (0, 2):
        assert relative_distance(found[field_rows], expected[field_rows]) < 1e-12
    # The rows of Ehat reuse the field rows' derivatives, which are taken at p and not ahead of it.
    assert relative_distance(found[3], expected[3]) < LOOK_AHEAD


@pytest.mark.parametrize(("shape", "order", "plane"), SETTINGS + PRISMS)
@pytest.mark.parametrize("law", [{}, REAL], ids=["paper", "real"])
def test_taylor_remainder_is_quadratic(shape, order, plane, law):
    point = Point(shape, order, plane, {"left": "soft_clamp"}, law)
    vector = point.vector()
    base, slope = point.residual(point.state), point.derivative(vector)
    remainders = [
        np.linalg.norm(point.residual(point.state.plus(h, point.change(vector))) - base - h * slope)
        for h in (1e-2, 1e-3, 1e-4)
    ]
    np.testing.assert_allclose(-np.diff(np.log10(remainders)), 2, atol=0.05)


@pytest.mark.parametrize(
    ("shape", "order", "plane", "law"),
    [(*each, {}) for each in SETTINGS + PRISMS] + [(*each, REAL) for each in SETTINGS[1:3]],
)
@pytest.mark.slow
def test_condensed_step_is_the_uncondensed_one(shape, order, plane, law):
    point = Point(shape, order, plane, {"left": "soft_clamp"}, law)
    jacobian = np.column_stack(
        [point.derivative(each) for each in np.eye(point.scaling.local_size)]
    )
    free, residual = jacobian.any(axis=0), point.residual(point.state)
    expected = np.linalg.solve(jacobian[free][:, free], residual[free])
    operator = point.simulation.stepper.operator
    operator.linearise(point.at, frozen=False)
    step = operator.solve(residual, 0)
    assert relative_distance(step[free], expected) < 1e-9
    assert not step[~free].any()


@pytest.mark.parametrize("law", [{}, REAL], ids=["paper", "real"])
def test_projection_solves_the_kkt_conditions_as_the_form_states_them(law):
    point = Point("quadrilateral", 1, "strain", {}, law)
    task = Task(point.at, point.p_old, 0 * point.state.primal)
    for factor in (0.1, 1, 30):
        guess = point.state.plus(factor, point.change(point.vector()))
        point.newton._task, point.newton._drag = task, None
        at = point.newton._evaluate_projected(guess)
        rows = point.layout.view(at.residual.switching)
        assert np.abs(rows[..., point.layout.size :]).max() < 1e-10


def test_verify_checks_every_step_of_a_run():
    part = block("quadrilateral", 4, distort=0.2)
    stages = [{"steps": 2, "voltage": {"patch": 2500}}]
    sections = {"electrodes": ["patch", "bottom"], "solver": {"verify": True}, "plane": "strain"}
    simulation = simulate(part, CERAMIC, stages, **sections)
    assert columns_of(simulation)["dissipation"][-1] > 0
    assert 0 < simulation.form_mismatch < 1e-9
