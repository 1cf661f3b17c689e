"""Small signals: their cost against a static run, and published and measured resonators."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import ferrofenics

import measure
from measure import ROOT, print_table, run_case

_CUBE = {"c11": 132e9, "c12": 71e9, "c13": 73e9, "c33": 115e9, "c44": 26e9, "density": 7500}
_CUBE |= {"e31": -4.1, "e33": 14.1, "e15": 10.5}
_RING = {"c11": 128e9, "c12": 68e9, "c13": 66e9, "c33": 110e9, "c44": 21e9, "density": 7730}
_RING |= {"e31": -6.1, "e33": 15.7, "e15": 0}
_TRANSDUCER = """
Point(1) = {0, -15.275, 0};
line[] = Extrude{27.5, 0, 0}{ Point{1}; Layers{20}; };
heights[] = {10, 0.275, 10, 0.275, 10}; edge = line[1];
For i In {0:4}
  edges[i] = edge;
  layer[] = Extrude{0, heights[i], 0}{ Curve{edge}; Layers{i % 2 ? 1 : 8}; Recombine; };
  layers[i] = layer[1]; edge = layer[0];
EndFor
Physical Surface("metal") = {layers[0], layers[4]};
Physical Surface("glue") = {layers[1], layers[3]};
Physical Surface("body") = {layers[2]};
Physical Curve("bottom") = {edges[2]}; Physical Curve("top") = {edges[3]};
"""


def _measured(mesh: dict[str, Any], materials: dict[str, Any], **settings: Any) -> dict[str, Any]:
    case = {
        "electrodes": ["top", "bottom"],
        "mesh": mesh | {"unit": "mm"},
        "model": {} if Path(mesh["file"]).stem == "box" else {"plane": "axisymmetric"},
        "materials": materials,
        "small_signal": {"drive": "top", **settings},
    }
    simulation = ferrofenics.Simulation(case)
    list(simulation.steps())
    return simulation.small_signal()


def _ceramic(
    constants: dict[str, Any], across: float, along: float, axis: list[int]
) -> dict[str, Any]:
    clamped = {
        "clamped_permittivity_11": f"{across} eps0",
        "clamped_permittivity_33": f"{along} eps0",
    }
    return (
        {"type": "piezoelectric", "regions": ["body"], "poling_direction": axis}
        | constants
        | clamped
    )


def _pairs(result: dict[str, Any]) -> list[float]:
    return [
        each[key] for each in result["resonances"][:2] for key in ("resonance", "antiresonance")
    ]


def published() -> None:
    sides = dict.fromkeys(("lx", "ly", "lz"), 20) | dict.fromkeys(("nx", "ny", "nz"), 6)
    mesh = {"file": ROOT / "geo/box.geo", "parameters": sides}
    cube = _measured(mesh, {"pzt": _ceramic(_CUBE, 804.6, 659.7, [0, 0, 1])}, modes=50)
    mesh = {"file": ROOT / "geo/disc.geo", "parameters": {"radius": 17.5, "thickness": 2}}
    pzt = {"preset": "pzt_5a", "regions": ["body"], "poling_direction": [0, 1]}
    disc = _measured(mesh, {"pzt": pzt}, modes=8)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "transducer.geo")).write_text(_TRANSDUCER)
        materials = {
            "pzt": _ceramic(_RING, 993.55, 993.55, [0, 1]),
            "metal": {"preset": "aluminium", "regions": ["metal"]},
            "glue": {"preset": "adhesive", "regions": ["glue"]},
        }
        transducer = _measured(
            {"file": path}, materials, modes=4, frequencies=[2e4, 3.5e4, 5e4, 5.4e4]
        )
    rows: list[tuple[str, Any, list[float]]] = [
        ("cube, Hz", _pairs(cube), [66560, 81590, 88010, 93410]),
        ("disc, Hz", _pairs(disc), [55594, 69015, 145580, 150891]),
        ("transducer, Hz", _pairs(transducer)[:1], [44000]),
        ("transducer, mS", 1e3 * transducer["admittance"]["susceptance"], [0.41, 0.90, 0.39, 0.65]),
    ]
    print_table(
        ("part", "here", "published or measured", "difference"),
        [
            (name, f"{ours:.5g}", f"{theirs:g}", f"{ours / theirs - 1:+.1%}")
            for name, found, expected in rows
            for ours, theirs in zip(np.array(found), expected, strict=True)
        ],
    )


def speed() -> None:
    case, size = ROOT / "cases/buzzer_3d.toml", "mesh.parameters.size=0.6"
    runs = {"static": run_case(case, [size])}
    for points, modes in ((100, 0), (1000, 0), (1000, 20)):
        span = f"{{start=1e3,stop=1e5,points={points}}}"
        settings = f'small_signal={{drive="top",modes={modes},frequencies={span}}}'
        runs[f"{points} frequencies, {modes} modes"] = run_case(case, [size, "stages=[]", settings])
    _against_first(runs)


def _against_first(runs: dict[str, measure.Measurement]) -> None:
    first = next(iter(runs.values()))
    print_table(
        (f"{first.summary['sizes']['unknowns']:,} unknowns", "seconds", "ratio", "MiB", "ratio"),
        [
            (
                name,
                run.seconds,
                run.seconds / first.seconds,
                round(run.mebibytes),
                run.mebibytes / first.mebibytes,
            )
            for name, run in runs.items()
        ],
    )


def at_work() -> None:
    """A quarter of a buzzer: bare, behind a coil, and in a fluid."""
    bare = ["mesh.parameters.size=0.5", "stages=[]", "model.copies=4", 'groups.underside={z="min"}']
    bare += ['small_signal={drive="top",frequencies={start=500,stop=3e4}}']
    coil = '{between=["source","top"],resistance=50,inductance="10 mH"}'
    loads = {
        "bare": [],
        "circuit": [
            "small_signal.drive=source",
            "small_signal.floating=top",
            f"small_signal.circuit.coil={coil}",
        ],
        **{
            fluid: [f"attachments.underside.fluid={fluid}", "small_signal.listeners.ear=[0,0,-100]"]
            for fluid in ("air", "water")
        },
    }
    _against_first(
        {name: run_case(ROOT / "cases/buzzer_3d.toml", bare + more) for name, more in loads.items()}
    )


def large() -> None:
    """Modes and admittance of a compact part with three million unknowns."""
    settings = [
        "mesh.parameters.size=0.0825",
        "stages=[]",
        'materials.ceramic={preset="pzt_5a",regions=["body"],poling_direction=[0,0,1]}',
        'small_signal={drive="top",modes=3,frequencies={start=1e5,stop=4.5e5}}',
    ]
    _against_first({"holed_block": run_case(ROOT / "benchmarks/cases/holed_block.toml", settings)})


def many_points() -> None:
    def swept(points: int) -> measure.Measurement:
        settings = (
            f'small_signal={{drive="top",frequencies={{start=1e3,stop=5e6,points={points}}}}}'
        )
        return run_case(
            ROOT / "cases/buzzer.toml", ["stages=[]", "mesh.parameters.size=0.1", settings]
        )

    _against_first({f"{points:,} frequencies": swept(points) for points in (200, 20_000)})


if __name__ == "__main__":
    studies = {
        "published": published,
        "speed": speed,
        "at-work": at_work,
        "many-points": many_points,
        "large": large,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    study = studies[parser.parse_args().study]
    measure.ferrofenics("compile")
    study()
