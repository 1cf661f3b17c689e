"""Parts whose results are known from a closed form or another program, on several meshes."""

import tomllib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ellipk

from ferrofenics.data.case.materials.presets import PRESETS

from closed_forms import BUZZER_CHARGE, BUZZER_DEFLECTION, disc_radial_mode, plate_admittance
from measure import ROOT

type Entries = dict[str, Any]
# From the last row of the history and the small signals: the estimates' names, each with its part
# of the result.
type Reader = Callable[[Entries, Entries], dict[str, float]]

_SHEET = PRESETS["pzt_5a"] | PRESETS["pzt_5a"]["poled"]
_ROLLERS = dict.fromkeys(("left", "right", "front", "back"), "roller")


@dataclass(frozen=True)
class Known:
    name: str
    case: Entries
    overrides: Entries
    results: Sequence[tuple[Reader, float]]


def charge(row: Entries, _: Entries) -> dict[str, float]:
    return {"charge": row["top.charge"]}


def motion(axis: str, probe: str, against: str | None = None) -> Reader:
    signs = {probe: 1} | ({against: -1} if against else {})
    return lambda row, _: {f"{n}.displacement": s * row[f"{n}.u_{axis}"] for n, s in signs.items()}


def mode(number: int) -> Reader:
    return lambda _, signals: {f"mode {number}": signals["modes"]["frequency"][number - 1]}


def best_mode(row: Entries, signals: Entries) -> dict[str, float]:
    return mode(int(np.nanargmax(signals["modes"]["coupling"])) + 1)(row, signals)


def resonance(_: Entries, signals: Entries) -> dict[str, float]:
    return {"admittance": signals["resonances"][0]["resonance"]}


def _shipped(name: str) -> Entries:
    case = tomllib.loads((ROOT / "cases" / f"{name}.toml").read_text())
    mesh = {key: value for key, value in case["mesh"].items() if key != "tolerance"}
    return case | {"mesh": mesh | {"file": ROOT / "cases" / mesh["file"]}}


def _own(file: str, material: Entries, **sections: Any) -> Entries:
    materials = {"m": {"regions": ["body"]} | material} if material else {}
    mesh = {"file": ROOT / file, "unit": "mm"}
    return {"electrodes": ["top", "bottom"], "mesh": mesh, "materials": materials} | sections


def _meshed(order: int | None = None, **parameters: float) -> Entries:
    return {"mesh.parameters": parameters} | ({"model.order": order} if order else {})


def diaphragms() -> Iterator[Known]:
    """Conforming elements of order 4 in NGSolve, on a mesh graded to every corner."""
    results: list[tuple[Reader, float]] = [(motion("y", "centre", "frame"), 1.87906e-6)]
    results += [(mode(n), hertz) for n, hertz in enumerate((3860.501, 16895.72, 39714.48), start=1)]
    for name, overrides in (
        ("as meshed", {}),
        ("size 0.2", {"mesh.size": 0.2}),
        ("size 0.04", {"mesh.size": 0.04}),
    ):
        yield Known(f"diaphragm, {name}", _shipped("diaphragm"), overrides, results)
    solid = {
        "mesh.file": ROOT / "benchmarks/cases/diaphragm_3d.geo",
        "model": {},
        "materials.ceramic.poling_direction": [0, 0, 1],
        "supports": {"mirrors": "roller"},
        "probes": {"centre": [0, 0, 0.01], "frame": [5, 0, -0.25]},
        "small_signal.modes": 1,
    }
    results = [(motion("z", "centre", "frame"), results[0][1]), results[1]]
    yield Known("diaphragm in 3D", _shipped("diaphragm"), solid, results)


def buzzers() -> Iterator[Known]:
    """The same method."""
    for name, case, meshed in (
        ("section, triangles of order 1", "buzzer", _meshed(1, quads=0)),
        ("section, triangles", "buzzer", _meshed(quads=0, size=2)),
        ("section, coarse quadrilaterals", "buzzer", _meshed(size=4)),
        ("section, quadrilaterals", "buzzer", _meshed()),
        ("prisms of order 1", "buzzer_3d", _meshed(1, size=2)),
        ("prisms", "buzzer_3d", _meshed(size=3)),
        ("hexahedra", "buzzer_3d", _meshed(cells=1, size=2)),
        ("thin tetrahedra of order 1", "buzzer_3d", _meshed(1, cells=3, size=1)),
        ("thin tetrahedra", "buzzer_3d", _meshed(cells=3, size=3)),
    ):
        up, copies = ("y", 1) if case == "buzzer" else ("z", 4)
        bending = motion(up, "rim", "centre")
        results = [
            (charge, BUZZER_CHARGE / copies),
            (bending, BUZZER_DEFLECTION),
            (mode(1 + copies // 4), 3348.84),
        ]
        yield Known(
            f"buzzer, {name}",
            _shipped(case) | {"small_signal": {"drive": "top", "modes": 2}},
            meshed,
            results,
        )


def strips() -> Iterator[Known]:
    """A weakly coupled bimorph bends by 3 d31 V L^2 / (2 h^2)."""
    layer = {
        "type": "piezoelectric",
        "youngs_modulus": 60e9,
        "poissons_ratio": 0,
        "permittivity": 1.5e-6,
    }
    layer |= {"d33": 0, "d31": -170e-12, "d15": 0}
    case = _own("benchmarks/cases/strip.geo", {}, supports={"root": "clamp"}, probes={"tip": "tip"})
    case["materials"] = {
        n: layer | {"regions": [n], "poling_direction": [0, 0, z]}
        for n, z in (("lower", 1), ("upper", -1))
    }
    case["stages"] = [{"steps": 1, "voltage": {"top": 100}}]
    for name, meshed in (
        ("thin tetrahedra of order 1", _meshed(1, size=1)),
        ("coarse thin tetrahedra", _meshed(size=10)),
        ("thin tetrahedra", _meshed(size=3)),
        ("coarse prisms", _meshed(size=10, cells=1)),
    ):
        yield Known(f"strip, {name}", case, meshed, [(motion("z", "tip"), 1.434375e-4)])


def resonators() -> Iterator[Known]:
    """A polynomial Galerkin solution for the cube, and closed forms for the others."""
    cube = {"type": "piezoelectric", "poling_direction": [0, 0, 1], "density": 7500}
    cube |= {
        "c11": 132e9,
        "c12": 71e9,
        "c13": 73e9,
        "c33": 115e9,
        "c44": 26e9,
        "e31": -4.1,
        "e33": 14.1,
        "e15": 10.5,
    }
    cube |= {"clamped_permittivity_11": "804.6 eps0", "clamped_permittivity_33": "659.7 eps0"}
    case = _own("geo/box.geo", cube, small_signal={"drive": "top", "modes": 20})
    for name, hexes, n in (
        ("hexahedra", 1, 2),
        ("hexahedra", 1, 4),
        ("tetrahedra", 0, 2),
        ("tetrahedra", 0, 5),
    ):
        meshed = _meshed(1, lx=20, ly=20, lz=20, nx=n, ny=n, nz=n, hexes=hexes)
        yield Known(f"cube, {n} {name} across", case, meshed, [(best_mode, 65101)])
    ceramic = {"preset": "pzt_5a", "poling_direction": [0, 0, 1]}
    case = _own(
        "geo/box.geo",
        ceramic,
        supports=_ROLLERS,
        small_signal={"drive": "top", "frequencies": {"start": 5.8e6, "stop": 6.8e6}},
    )
    hertz = np.linspace(6e6, 7e6, 10_001)
    third = hertz[plate_admittance(_SHEET, 1e-3, hertz).real.argmax()]
    for n in (3, 5):
        yield Known(
            f"plate's overtone, {n} layers", case, _meshed(nx=1, ny=1, nz=n), [(resonance, third)]
        )
    case = _own(
        "benchmarks/cases/round_disc.geo", ceramic, stages=[{"steps": 1, "voltage": {"top": 1}}]
    )
    exact = _SHEET["permittivity_33"] * np.pi * 5e-3**2 / 0.5e-3
    for size, sides in ((3.2, 10), (1, 32)):
        yield Known(
            f"disc of {sides} sides",
            case,
            _meshed(size=size),
            [(charge, exact)],
        )
    case = _own(
        "geo/disc.geo",
        ceramic | {"poling_direction": [0, 1]},
        model={"plane": "axisymmetric"},
        small_signal={"drive": "top", "modes": 4},
    )
    yield Known(
        "thin disc, one cell",
        case,
        _meshed(thickness=1, nx=1, ny=1),
        [(best_mode, disc_radial_mode(_SHEET, 10e-3)[0])],
    )


def capacitors() -> Iterator[Known]:
    """Jacobi's sn maps the section to a half-plane, with electrodes on [-1, 1] and past sqrt(2)."""
    solid = {"type": "dielectric", "permittivity": 1e-8}
    solid |= {"youngs_modulus": 60e9, "poissons_ratio": 0.3}
    stages = [{"steps": 1, "voltage": {"top": 1}}]
    cross_ratio = 2 / (1 + 2**0.5)
    exact = 1e-8 * 1e-3 * ellipk(cross_ratio) / ellipk(1 - cross_ratio)
    case = _own("benchmarks/cases/half_covered.geo", solid, stages=stages)
    yield Known("half-covered block", case, {}, [(charge, exact)])


def polings() -> Iterator[Known]:
    """The model in NGSolve, on 32 x 32 cells."""
    for n in (2, 4, 8, 16):
        results = [(charge, 3.243166e-4)]
        yield Known(
            f"partial electrode, {n} x {n}",
            _shipped("partial_electrode"),
            {"mesh.parameters.n": n},
            results,
        )


def all_parts() -> Iterator[Known]:
    for family in (diaphragms, buzzers, strips, resonators, capacitors, polings):
        yield from family()
