"""The ferroelectric law: exact loops, its inequalities, and its invariances."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ferrofenics import Simulation
from ferrofenics.core.fem.laws.flow import ETA

from closed_forms import ScalarLaw
from helpers import (
    CASES,
    CERAMIC,
    SHAPES,
    TABLE_1,
    assert_same_history,
    block,
    columns_of,
    simulate,
    solve,
)

PLATES = {"electrodes": ["top", "bottom"], "probes": {"bulk": "body"}}


def voltage_stages(voltages, steps):
    return [{"steps": steps, "voltage": {"top": voltage}} for voltage in voltages]


def assert_follows_scalar_law(history, law, stress=None):
    fields = -history["top.voltage"] / 1e-3
    exact = list(law.follow(zip(fields, 0 * fields if stress is None else stress, strict=True)))
    for name, column, size in (("P", "P_y", 0.3), ("D", "D_y", 0.3), ("strain", "strain_yy", 2e-3)):
        expected = [each[name] for each in exact]
        np.testing.assert_allclose(history[f"bulk.{column}"], expected, atol=1e-5 * size)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("order", "steps"), [(1, 1), (1, 7), (2, 3)])
def test_loop_follows_the_scalar_law(shape, order, steps):
    part = block(shape, 1)
    stages = voltage_stages([-2000, 0, 2000, 0, -2000], steps)
    history = solve(part, CERAMIC, stages, plane="strain", model={"order": order}, **PLATES)
    assert_follows_scalar_law(history, ScalarLaw(TABLE_1, plane_strain=part.dim == 2))
    area = 1e-3 ** (part.dim - 1)
    np.testing.assert_allclose(history["top.charge"], -area * history["bulk.D_y"], atol=1e-7 * area)
    np.testing.assert_allclose(history["bottom.charge"], -history["top.charge"], atol=1e-7 * area)


@pytest.mark.parametrize(("shape", "plane"), [("triangle", "stress"), ("hexahedron", None)])
def test_compression_depolarizes_as_the_scalar_law_says(shape, plane):
    press = [{"steps": 5, "pressure": {"top": each, "bottom": each}} for each in (1e8, 0)]
    history = solve(
        block(shape, 1), CERAMIC, voltage_stages([-2000, 0], 1) + press, plane=plane, **PLATES
    )
    stress = np.interp(history["step"], [2, 7, 12], [0, -1e8, 0])
    assert_follows_scalar_law(history, ScalarLaw(TABLE_1, plane_strain=False), stress)
    assert history["bulk.P_y"][-1] < 0.2


@pytest.mark.slow
def test_loop_area_tends_to_the_dissipation():
    gaps = []
    for steps in (6, 24, 96):
        stages = voltage_stages([2000, -2000, 2000], steps)
        history = solve(block("quadrilateral", 1), CERAMIC, stages, plane="strain", **PLATES)
        loop = slice(steps, None)
        area = np.trapezoid(history["top.voltage"][loop], history["top.charge"][loop])
        dissipated = np.ptp(history["dissipation"][loop])
        assert dissipated == pytest.approx(4 * 1e6 * 0.3 * 1e-6, rel=1e-5)
        gaps.append(abs(area / dissipated - 1))
    print("gaps", gaps)
    assert gaps[2] < 1e-3
    assert gaps[2] < gaps[0] / 10


def between(low, high):
    return st.integers(0, 1000).map(lambda n: low + (high - low) * n / 1000)


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(
    shape=st.sampled_from(SHAPES[:3]),
    coercive=between(0.5e6, 2e6),
    saturation=between(0.1, 0.4),
    hardening=between(0.3, 2),
    strain=between(0, 0.003),
    path=st.lists(
        st.tuples(between(-3, 3), between(-2e7, 4e7), st.integers(1, 3)), min_size=2, max_size=4
    ),
)
@pytest.mark.slow
def test_inequalities_hold_on_random_paths(shape, coercive, saturation, hardening, strain, path):
    material = CERAMIC | {
        "coercive_field": coercive,
        "saturation_polarization": saturation,
        "hardening": hardening * coercive / saturation,
        "saturation_strain": strain,
    }
    stages = [
        {"steps": n, "voltage": {"patch": field * coercive * 1e-3}, "pressure": {"right": pressure}}
        for field, pressure, n in path
    ]
    part = block(shape, 2, distort=0.2)
    simulation = simulate(
        part, material, stages, electrodes=["patch", "bottom"], supports={"left": "roller"}
    )
    p_old, dissipated, dim = np.zeros((part.cell_count, part.dim)), 0.0, part.dim
    for row in simulation.steps():
        p, driving, slip, lambda_s = np.split(
            simulation.moment.state.switching, [dim, 2 * dim, -1], axis=1
        )
        p_size, driving_size = (
            np.linalg.norm(each, axis=1, keepdims=True) for each in (p, driving)
        )
        assert (p_size <= 1 + ETA * lambda_s + 1e-12).all()
        assert (driving_size <= 1 + 1e-8).all()
        assert min(slip.min(), lambda_s.min()) >= 0
        assert np.abs(slip * (1 - driving_size)).max() < 1e-8
        assert np.abs(lambda_s * np.minimum(p_size - 1, 0)).max() < 1e-10
        np.testing.assert_allclose(p - p_old, slip * driving, atol=1e-12)
        travel = np.linalg.norm(p - p_old, axis=1) @ part.geometry.volumes * 1e-3**dim
        assert row["dissipation"] >= dissipated
        assert row["dissipation"] - dissipated == pytest.approx(
            coercive * saturation * travel, rel=1e-6, abs=1e-14
        )
        p_old, dissipated = p.copy(), row["dissipation"]


def uneven_poling(shape, turn=None, scale=1.0, unit="mm", metres=1e-3, material=CERAMIC):
    """A part of `scale` units a side; voltages grow with its size in metres."""
    dim = 2 if shape in SHAPES[:2] else 3
    turn = np.eye(dim) if turn is None else turn
    part = block(shape, [4, 2, 1][:dim], [scale] * dim, turn=turn, unit=unit)
    stages = [
        {"steps": 3, "voltage": {"patch": 2.5e6 * metres}},
        {
            "steps": 2,
            "voltage": {"patch": 0},
            "traction": {"right": list(turn @ [-2e7, 2e6, 1e6][:dim])},
        },
    ]
    probes = {
        "bulk": "body",
        "end": "right",
        "spot": list(turn @ (scale * np.array([0.4, 0.7, 0.3][:dim]))),
    }
    return solve(
        part,
        material | {"polarization": list(turn @ [0.1, 0.2, 0.1][:dim])},
        stages,
        plane="strain",
        electrodes=["patch", "bottom"],
        supports={"left": "soft_clamp"},
        probes=probes,
    )


def turned(history, turn):
    result, r = dict(history), np.eye(3)
    r[: len(turn), : len(turn)] = turn
    pairs = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "yz": (1, 2), "xz": (0, 2)}
    for name in history:
        stem = name.rpartition("_")[0]
        if name.endswith("_x"):
            vector = r @ [history[f"{stem}_{i}"] for i in "xyz"]
            result |= {f"{stem}_{i}": values for i, values in zip("xyz", vector, strict=True)}
        elif name.endswith("_xx"):
            tensor = [[history[f"{stem}_{min(i, j)}{max(i, j)}"] for j in "xyz"] for i in "xyz"]
            tensor = np.einsum("ia,jb,abs->ijs", r, r, tensor)
            result |= {f"{stem}_{ij}": tensor[pair] for ij, pair in pairs.items()}
    return result


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_rotating_the_problem_changes_nothing(shape):
    planar = shape in SHAPES[:2]
    turn = Rotation.from_rotvec([0, 0, 0.7] if planar else [0.4, -0.9, 0.7]).as_matrix()
    turn = turn[:2, :2] if planar else turn
    assert_same_history(uneven_poling(shape, turn), turned(uneven_poling(shape), turn))


@pytest.mark.parametrize("shape", ["quadrilateral", "tetrahedron"])
def test_units_and_size_change_nothing(shape):
    reference = uneven_poling(shape)
    restated = CERAMIC | {
        "youngs_modulus": "10000 N/mm2",
        "coercive_field": "10 kV/cm",
        "saturation_polarization": "30 µC/cm²",
        "d33": "593 pC/N",
        "saturation_strain": "0.2 %",
    }
    assert_same_history(uneven_poling(shape, scale=1e-3, unit="m", material=restated), reference)

    dim = 2 if shape == "quadrilateral" else 3
    powers = {"u_": 1, "potential": 1, "voltage": 1, "charge": dim - 1, "dissipation": dim}
    powers["force"] = dim - 1
    small = uneven_poling(shape, scale=1e-6, unit="m", metres=1e-6)
    for name in small:
        power = next((n for word, n in powers.items() if name.split(".")[-1].startswith(word)), 0)
        small[name] = small[name] * 1e3**power if power else small[name]
    assert_same_history(small, reference)


@pytest.mark.parametrize(("n", "steps"), [(8, 10), (16, 10), (8, 1), (16, 1), (32, 1)])
@pytest.mark.slow
def test_partial_electrode_in_few_steps_or_many(n, steps):
    overrides = {"mesh.parameters.n": n, "stages.pole.steps": steps, "stages.rest.steps": steps}
    history = columns_of(Simulation(CASES / "partial_electrode.toml", overrides=overrides))
    # An independent NGSolve implementation, with ten steps per stage.
    charge = {8: 3.224818e-4, 16: 3.244319e-4, 32: 3.243166e-4}[n]
    assert history["top.charge"][-1] == pytest.approx(charge, rel=1e-4 if steps == 10 else 1e-2)


def test_a_step_through_a_snap_ends_in_a_true_solution():
    """Table 2's material is not convex under the stresses that uneven poling leaves."""
    overrides = {"mesh.parameters.n": 12, "materials.ceramic.preset": "paper_table_2"}
    overrides |= {"stages.rest.steps": 4, "stages.rest.voltage.top": -2000, "solver.verify": True}
    simulation = Simulation(CASES / "partial_electrode.toml", overrides=overrides)
    history = columns_of(simulation)
    assert simulation.stepper.effort.largest_kkt_defect < 2e-6
    assert history["covered.P_y"][10] < 0 < history["covered.P_y"][-1]


def test_bisection_gives_one_row_and_the_result_of_the_halves(monkeypatch):
    def make(steps):
        stages = [{"steps": steps, "voltage": {"patch": 2500}}]
        return simulate(
            block("triangle", 4),
            CERAMIC,
            stages,
            electrodes=["patch", "bottom"],
            probes={"bulk": "body"},
        )

    simulation, failures = make(1), iter(["forced"])
    monkeypatch.setattr(
        "ferrofenics.core.solver.stepping.relax", lambda newton, guess, task: failed[0]
    )
    solve_once, failed = simulation.stepper.newton.solve, []

    def failing_once(guess, task):
        outcome = solve_once(guess, task)
        failed.append(replace(outcome, failure=next(failures, None)))
        return failed[-1]

    monkeypatch.setattr(simulation.stepper.newton, "solve", failing_once)
    history, halves = columns_of(simulation), columns_of(make(2))
    assert list(history["step"]) == [0, 1]
    assert simulation.stepper.effort.bisections == 1
    for name in ("patch.charge", "dissipation", "bulk.P_x"):
        assert history[name][-1] == pytest.approx(halves[name][-1], rel=1e-6)
