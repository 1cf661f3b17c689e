"""Named materials with their sources, and users' own material files."""

import re
from pathlib import Path

from ferrofenics.data.case.materials.constants import (
    COMPLIANCES,
    COUPLINGS,
    ISOTROPIC,
    PERMITTIVITIES,
    to_strain_charge,
)
from ferrofenics.data.case.materials.overlay import Entries
from ferrofenics.data.case.materials.thermal_presets import with_thermal
from ferrofenics.data.case.text import parse_toml
from ferrofenics.data.case.units import EPS0
from ferrofenics.errors import InputError, suggestion

_PAPER = "of Meindlhumer, Pechstein and Humer, doi 10.1177/1045389X20951252"
_PAPER_COUPLING = {"type": "ferroelectric", "d33": 5.93e-10, "d31": -2.74e-10, "d15": 7.41e-10}
_CUSTOMARY = "the customary values, as COMSOL's library and Ansys's verification manual give them"


def _ceramic(
    compliances: tuple[float, ...],
    couplings: tuple[float, ...],
    permittivities: tuple[float, ...],
    density: float,
    losses: tuple[float, float] | None = None,
) -> Entries:
    """In 1e-12 m^2/N, pC/N and eps0. The unpoled constants are taken from the poled ones."""
    poled = {key: 1e-12 * value for key, value in zip(COMPLIANCES, compliances, strict=True)}
    poled |= {key: EPS0 * value for key, value in zip(PERMITTIVITIES, permittivities, strict=True)}
    return {
        "type": "piezoelectric",
        "source": _CUSTOMARY + "; losses from a maker's matching grade" * bool(losses),
        "poled": poled,
        **{key: 1e-12 * value for key, value in zip(COUPLINGS, couplings, strict=True)},
        "density": density,
        **dict(zip(("quality_factor", "loss_tangent"), losses or (), strict=False)),
        "youngs_modulus": 1 / poled["s11"],
        "poissons_ratio": -poled["s12"] / poled["s11"],
        "permittivity": poled["permittivity_33"],
        "assumed": [*ISOTROPIC, "permittivity"],
    }


def _switching(ceramic: Entries, coercive_field: float, grade: str) -> Entries:
    """The assumed values lie between those of the paper's two materials."""
    return ceramic | {
        "type": "ferroelectric",
        "source": f"{ceramic['source']}; switching from CTS's data sheet of {grade}, below 1 Hz",
        "coercive_field": coercive_field,
        "saturation_polarization": 0.39,
        "saturation_strain": 0.003,
        "hardening": 1e6,
        "assumed": [*ceramic["assumed"], "saturation_strain", "hardening"],
    }


def _elastic(youngs_modulus: float, poissons_ratio: float, density: float, source: str) -> Entries:
    moduli = {"youngs_modulus": youngs_modulus, "poissons_ratio": poissons_ratio}
    return {"type": "elastic", "source": source, "density": density, **moduli}


def _stress_charge(c: dict[int, float], e: dict[int, float], clamped: tuple[float, ...]) -> Entries:
    """In GPa, C/m^2 and eps0."""
    return (
        {f"c{index}": 1e9 * value for index, value in c.items()}
        | {f"e{index}": value for index, value in e.items()}
        | {f"clamped_permittivity_{i}": EPS0 * x for i, x in zip((11, 33), clamped, strict=False)}
    )


def _round(c: tuple[float, ...], e: tuple[float, ...], clamped: tuple[float, float]) -> Entries:
    stiffnesses = dict(zip((11, 12, 13, 33, 44, 14), c, strict=False))
    return _stress_charge(stiffnesses, dict(zip((31, 33, 15, 22), e, strict=False)), clamped)


def _grade(constants: Entries, density: float, source: str) -> Entries:
    sheet = to_strain_charge(constants)
    return _ceramic(
        tuple(1e12 * sheet[key] for key in COMPLIANCES),
        tuple(1e12 * sheet[key] for key in COUPLINGS),
        tuple(sheet[key] / EPS0 for key in PERMITTIVITIES),
        density,
    ) | {"source": source}


def _linear(constants: Entries, density: float, source: str, **more: str) -> Entries:
    return {"type": "piezoelectric", "source": source, "density": density} | constants | more


def _quartz(hand: str) -> Entries:
    c, sign = (
        {11: 86.74, 12: 6.99, 13: 11.91, 14: 17.91, 33: 107.2, 44: 57.94},
        1 - 2 * (hand == "left"),
    )
    constants = _stress_charge(c, {11: sign * 0.171, 14: sign * 0.0406}, (4.428, 4.634))
    source = (
        f"{hand}-handed, with the signs of IEEE 176-1978; as github.com/bc0403/acoustics has it"
    )
    return _linear(constants, 2651, source, symmetry="32")


_WAVES = "from the wave speeds in github.com/dannyramasawmy/ElasticMatrix"
_GEWTOOL = "as github.com/dakiefer/GEWtool has it"
_PZT_5A = _ceramic(
    (16.4, -5.74, -7.22, 18.8, 47.5), (374, -171, 584), (1730, 1700), 7750, (75, 0.02)
)
_PZT_5H = _ceramic(
    (16.5, -4.78, -8.45, 20.7, 43.5), (593, -274, 741), (3130, 3400), 7500, (65, 0.02)
)
_SOFT_SWITCHING = {
    "coercive_field": 1.2e6,
    "saturation_polarization": 0.42,
    "saturation_strain": 0.0032,
    "hardening": 0.8e6,
    "coercive_stress": 45e6,
    "ferroelastic_strain": 0.002,
    "ferroelastic_hardening": 12e9,
    "populations": [
        {"share": 0.04, "coercive_field": field, "hardening": hardening}
        for field, hardening in ((0.15e6, 5e6), (0.4e6, 4.5e6), (0.7e6, 3.5e6))
    ],
}
_SOFT_PZT: Entries = (
    _PZT_5A
    | _SOFT_SWITCHING
    | {
        "type": "ferroelectric",
        "source": "the linear constants of pzt_5a; switching as is typical of soft PZT",
        "assumed": [*_PZT_5A["assumed"], *_SOFT_SWITCHING],
    }
)

_PZT_51 = {
    "type": "ferroelectric",
    "source": "fitted to loops under 0, 20 and 60 MPa by Fang and Li, Mech. Mater. 36 (2004) 959, "
    "as digitised by A. Sohrabi Mollayousef (CC BY 4.0); the data were model-read from figures",
    "youngs_modulus": 66.5e9,
    "poissons_ratio": 0.31,
    "permittivity": 5910 * EPS0,
    "coercive_field": 0.702e6,
    "saturation_polarization": 0.225,
    "saturation_strain": 0.00312,
    "hardening": 0.524e6,
    "d33": 401e-12,
    "d31": -185e-12,
    "d15": 501e-12,
    "populations": [
        {"share": 0.180, "coercive_field": 0.419e6, "hardening": 2.16e6},
        {"share": 0.172, "coercive_field": 0.897e6, "hardening": 1.58e6},
    ],
    "coercive_stress": 9.31e6,
    "ferroelastic_strain": 0.002,
    "ferroelastic_hardening": 40.8e9,
    "assumed": [
        *(*ISOTROPIC, "saturation_strain", *COUPLINGS),
        *("coercive_stress", "ferroelastic_strain", "ferroelastic_hardening"),
    ],
}

_PRESETS: dict[str, Entries] = {
    "pzt_4": _ceramic(
        (12.3, -4.05, -5.31, 15.5, 39.0), (289, -123, 496), (1475, 1300), 7500, (500, 0.004)
    ),
    "pzt_5a": _switching(_PZT_5A, 1.2e6, "3195HD"),
    "pzt_5h": _switching(_PZT_5H, 0.8e6, "3203HD"),
    "soft_pzt": _SOFT_PZT,
    "soft_stack": _SOFT_PZT
    | {
        "source": f"{_SOFT_PZT['source']}; a rate chosen for makers' 1 to 2% of creep per decade",
        "rate_sensitivity": 0.05,
        "assumed": [*_SOFT_PZT["assumed"], "rate_sensitivity"],
    },
    "pzt_51": _PZT_51,
    "pzt_8": _ceramic(
        (11.5, -3.7, -4.8, 13.5, 31.9), (225, -97, 330), (1290, 1000), 7600, (1000, 0.004)
    ),
    "barium_titanate": _ceramic((9.1, -2.7, -2.9, 9.5, 22.8), (190, -78, 260), (1450, 1700), 5700),
    "pz27": _grade(
        _round((147.39, 104.94, 93.66, 112.63, 23.01), (-3.087, 16.03, 11.64), (1129.7, 913.7)),
        7700,
        "as github.com/xuandonglu/lpm-gnn-piezoelectricity has it; no losses are given",
    ),
    "pic255": _grade(
        _round((119, 84, 83, 117, 21), (-6.03, 15.49, 12.09), (920, 743)),
        7800,
        "as github.com/emtpb/plutho has it, likely fitted to one specimen; no losses are given",
    ),
    "aln": _linear(
        _round((345, 125, 120, 395, 118), (-0.58, 1.55, -0.48), (9, 10.7)),
        3260,
        f"a film, by Tsubouchi (1985), {_GEWTOOL}",
    ),
    "zno": _linear(
        _round((209.7, 121.1, 105.1, 210.9, 42.47), (-0.573, 1.32, -0.48), (8.55, 10.2)),
        5680,
        "Auld, as github.com/bc0403/acoustics has it",
    ),
    "lithium_niobate": _linear(
        _round((198.39, 54.72, 65.13, 227.9, 59.65, 7.88), (0.3, 1.77, 3.69, 2.42), (45.6, 26.3)),
        4628,
        f"Kovacs (1990), {_GEWTOOL}",
        symmetry="3m",
    ),
    "quartz": _quartz("right"),
    "quartz_left": _quartz("left"),
    "silicon": _linear(
        _stress_charge({11: 165.6, 12: 63.9, 44: 79.5}, {}, ()),
        2330,
        f"Hopcroft (2010), {_GEWTOOL}",
        type="elastic",
        symmetry="cubic",
    ),
    "aluminium": _elastic(70.3e9, 0.345, 2690, "Ansys's verification manual, VM176"),
    "adhesive": _elastic(10e9, 0.38, 1700, "Ansys's verification manual, VM176"),
    "brass": _elastic(100e9, 0.34, 8500, "round values"),
    "steel": _elastic(212e9, 0.283, 7870, _WAVES),
    "titanium": _elastic(121e9, 0.302, 4460, _WAVES),
    "nickel": _elastic(202e9, 0.309, 8800, _WAVES),
    "copper": _elastic(123e9, 0.350, 8900, _WAVES),
    "glass": _elastic(70.3e9, 0.195, 2500, _WAVES),
    "epoxy": _elastic(3.97e9, 0.396, 1175, f"at ultrasonic frequencies, {_WAVES}"),
    "paper_table_1": {
        **_PAPER_COUPLING,
        "source": f"Table 1 {_PAPER}",
        "youngs_modulus": 1e10,
        "poissons_ratio": 0.3,
        "permittivity": 1.5e-8,
        "coercive_field": 1e6,
        "saturation_polarization": 0.3,
        "saturation_strain": 0.002,
        "hardening": 2e6,
    },
    "paper_table_2": {
        **_PAPER_COUPLING,
        "source": f"Table 2 {_PAPER}",
        "youngs_modulus": 6.1e10,
        "poissons_ratio": 0.31,
        "permittivity": 6.2e-8,
        "coercive_field": 0.8e6,
        "saturation_polarization": 0.23,
        "saturation_strain": 0.0046,
        "hardening": 0.9e6,
    },
}
PRESETS = {name: with_thermal(name, preset) for name, preset in _PRESETS.items()}


def find_preset(name: str, folder: Path) -> Entries:
    """A name such as "pzt_5a" or "PZT-5A", or the path of a material file. Raises ValueError."""
    key = re.sub("[- ]", "_", name.lower())
    if (key := {"linbo3": "lithium_niobate", "aluminum": "aluminium"}.get(key, key)) in PRESETS:
        return PRESETS[key]
    if not re.search(r"[./\\]", name) or "\0" in name:
        raise ValueError(
            f'preset "{name}" is not one of {", ".join(PRESETS)}, or a .toml file.'
            + suggestion(name, PRESETS)
        )
    try:
        entries = parse_toml(folder / name.replace("\\", "/"), "material file", [])
    except InputError as error:
        raise ValueError(str(error)) from error
    lists = isinstance(entries.get("assumed", []), list) and isinstance(
        entries.get("poled", {}), dict
    )
    if "preset" in entries or "type" not in entries or not lists:
        raise ValueError(
            f"the material file {name} needs a type and its constants, with no [section] above "
            "them and no preset. `ferrofenics materials pzt_5a` prints an example."
        )
    return entries
