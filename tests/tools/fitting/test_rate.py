"""`fit` finds a rate from loops and from creep, which an independent scalar law has made."""

import numpy as np
import pytest
from scipy.optimize import brentq

import ferrofenics


def follow(field, times, coercive, hardening, start=0.0):
    """p of one population, with a rate_sensitivity of 0.08."""
    found, exponent = [start], np.log10(1.08)
    for now, dt in zip(field[1:], np.diff(times), strict=True):
        pull = now - hardening * found[-1]

        def excess(step, pull=pull, dt=dt):
            return abs(pull) - hardening * step - coercive * (step / dt + 1e-8) ** exponent

        step = brentq(excess, 0, 1e3, xtol=1e-14) if excess(0) > 0 else 0
        found.append(np.clip(found[-1] + np.sign(pull) * step, -1, 1))
    return np.array(found)


def loop(path, hertz, with_time):
    times = np.linspace(0, 2, 401) / hertz
    field = 3e6 * np.sin(2 * np.pi * hertz * times)
    columns = {"E (V/m)": field, "P (C/m^2)": 0.3 * follow(field, times, 1e6, 6e5) + 1.5e-8 * field}
    columns |= {"time (s)": times} if with_time else {}
    np.savetxt(
        path,
        np.column_stack([*columns.values()])[200:],
        delimiter=",",
        header=",".join(columns),
        comments="",
    )
    return path


@pytest.mark.slow
def test_loops_at_two_rates_give_the_rate_and_one_cannot(tmp_path):
    slow, fast = loop(tmp_path / "slow.csv", 0.1, True), loop(tmp_path / "fast.csv", 30, False)
    (tmp_path / "m.toml").write_text(
        'loops = [{ file = "slow.csv" }, { file = "fast.csv", frequency = "30 Hz" }]'
    )
    found = ferrofenics.fit(tmp_path / "m.toml", output=tmp_path / "both", populations=0)[
        "parameters"
    ]
    assert [found["rate_sensitivity"], found["coercive_field"]] == pytest.approx(
        [0.08, 1e6], rel=0.01
    )
    assert "rate_sensitivity" in (tmp_path / "both/material.toml").read_text()
    for files in ([slow], [slow, fast]):
        result = ferrofenics.fit(*files, output=tmp_path / "one", populations=0, overwrite=True)
        assert "rate_sensitivity" not in result["parameters"]
        assert "cannot tell rate_sensitivity" in " ".join(result["notes"] + result["warnings"])


@pytest.mark.slow
def test_a_record_of_creep_beside_a_loop_gives_the_rate(tmp_path):
    times = np.r_[np.linspace(0, 0.1, 11), np.geomspace(0.11, 1e3, 150)]
    field = -1.2e6 * np.minimum(times / 0.1, 1)
    flux = 0.3 * follow(field, times, 1e6, 6e5, -0.0) + 1.5e-8 * field
    np.savetxt(
        tmp_path / "creep.csv",
        np.c_[times, field, flux],
        delimiter=",",
        header="time (s),E (V/m),P (C/m^2)",
        comments="",
    )
    loop(tmp_path / "loop.csv", 1, True)
    result = ferrofenics.fit(
        tmp_path / "loop.csv", tmp_path / "creep.csv", output=tmp_path / "out", populations=0
    )
    assert result["parameters"]["rate_sensitivity"] == pytest.approx(0.08, rel=0.03)
