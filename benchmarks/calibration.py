"""Calibration to a noisy spectrum with known constants, and to a measured disc."""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import ferrofenics

from measure import ROOT, print_table

# Each is about 10% off `pzt_5a`, from which the calibration starts.
_TRUE = {"s11": 15.0e-12, "s12": -5.2e-12, "s13": -6.6e-12, "s33": 17.0e-12, "d31": -187e-12}
_TRUE |= {"d33": 405e-12, "permittivity_33": 1.66e-8, "quality_factor": 90, "loss_tangent": 0.016}
_LOSSES = ["quality_factor", "loss_tangent", "losses.d31", "losses.d33"]


def _disc(radius: float, thickness: float, **material: float) -> dict[str, Any]:
    parameters = {"radius": radius, "thickness": thickness, "nx": 30, "ny": 6}
    ceramic = {"preset": "pzt_5a", "regions": ["body"], "poling_direction": [0, 1]}
    return {
        "electrodes": ["top", "bottom"],
        "mesh": {"file": ROOT / "geo/disc.geo", "unit": "mm", "parameters": parameters},
        "model": {"plane": "axisymmetric"},
        "materials": {"pzt": ceramic | material},
        "small_signal": {"drive": "top"},
    }


def _calibrated(
    case: dict[str, Any], keys: list[str], **files: Any
) -> tuple[dict[str, Any], float]:
    start, vary = time.perf_counter(), [f"materials.pzt.{key}" for key in keys]
    with tempfile.TemporaryDirectory() as folder:
        return ferrofenics.calibrate(
            case, vary=vary, output=folder, **files
        ), time.perf_counter() - start


def synthetic() -> None:
    """A disc of 16 x 3 mm past its thickness resonance, with 1% of noise."""
    span = {"small_signal.frequencies": {"start": 2e4, "stop": 9e5, "points": 800}}
    simulation = ferrofenics.Simulation(_disc(8, 3, **_TRUE), overrides=span)
    list(simulation.steps())
    rows = simulation.small_signal()["admittance"]
    noise = np.random.default_rng(1).normal(scale=0.01, size=(2, 800))
    table = np.column_stack(
        [rows["frequency"], rows["impedance"] * (1 + noise[0]), rows["phase"] + noise[1]]
    )
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(
            path := Path(folder, "z.csv"), table, delimiter=",", header="f (Hz),Z (ohm),phase (rad)"
        )
        result, seconds = _calibrated(_disc(8, 3), [*_TRUE], measured=path)
    columns = (result[name].values() for name in ("start", "parameters", "uncertainties"))
    print_table(
        (f"in {seconds:.0f} s", "start is off by", "result is off by", "stated uncertainty"),
        [
            (
                key,
                f"{start / true - 1:+.0%}",
                f"{found / true - 1:+.2%}",
                f"{spread / abs(true):.2%}",
            )
            for (key, true), start, found, spread in zip(_TRUE.items(), *columns, strict=True)
        ],
    )


def measured(first: Path, second: Path) -> None:
    """The disc of 35 x 2 mm and 14.8993 g, with a file for each of its first two resonances."""
    case, rows = _disc(17.5, 2, density=7743), []
    for name, keys, files in (
        ("the first", ["s11", "d31", "permittivity_33"], {"measured": first, "predict": second}),
        ("both", ["s11", "s12", "d31", "permittivity_33"], {"measured": [first, second]}),
    ):
        result, seconds = _calibrated(case, keys + _LOSSES, **files)
        span = {"small_signal.frequencies": {"start": 1.3e5, "stop": 1.6e5}}
        simulation = ferrofenics.Simulation(case, overrides=result["parameters"] | span)
        list(simulation.steps())
        hertz = simulation.small_signal()["resonances"][0]["resonance"]
        rows.append(
            (
                name,
                *(f"{e['rms']:.1%}" for e in result["files"]),
                f"{hertz / 145580 - 1:+.2%}",
                seconds,
            )
        )
    print_table(("fitted", "rms of the first", "of the second", "its frequency", "seconds"), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measured", type=Path, nargs=2, help="the two files of the measured disc")
    files = parser.parse_args().measured
    synthetic()
    if files:
        measured(*files)
