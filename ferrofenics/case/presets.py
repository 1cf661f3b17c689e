"""Named materials with their sources, and users' own material files."""

import re
from pathlib import Path

from ferrofenics.case.constants import (
    COMPLIANCES,
    COUPLINGS,
    ISOTROPIC,
    PERMITTIVITIES,
)
from ferrofenics.case.overlay import Entries
from ferrofenics.case.text import parse_toml
from ferrofenics.errors import InputError, suggestion

EPS0 = 8.8541878188e-12
_PAPER = "of Meindlhumer, Pechstein and Humer, doi 10.1177/1045389X20951252"
_PAPER_COUPLING = {"type": "ferroelectric", "d33": 5.93e-10, "d31": -2.74e-10, "d15": 7.41e-10}
_CUSTOMARY = "the customary values, as COMSOL's library and Ansys's verification manual give them"


def _ceramic(
    compliances: tuple[float, ...],
    couplings: tuple[float, float, float],
    permittivities: tuple[float, float],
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
_SOFT_PZT = (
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

PRESETS: dict[str, Entries] = {
    "pzt_4": _ceramic(
        (12.3, -4.05, -5.31, 15.5, 39.0), (289, -123, 496), (1475, 1300), 7500, (500, 0.004)
    ),
    "pzt_5a": _switching(_PZT_5A, 1.2e6, "3195HD"),
    "pzt_5h": _switching(_PZT_5H, 0.8e6, "3203HD"),
    "soft_pzt": _SOFT_PZT,
    "pzt_51": _PZT_51,
    "pzt_8": _ceramic(
        (11.5, -3.7, -4.8, 13.5, 31.9), (225, -97, 330), (1290, 1000), 7600, (1000, 0.004)
    ),
    "barium_titanate": _ceramic((9.1, -2.7, -2.9, 9.5, 22.8), (190, -78, 260), (1450, 1700), 5700),
    "aluminium": _elastic(70.3e9, 0.345, 2690, "Ansys's verification manual, VM176"),
    "adhesive": _elastic(10e9, 0.38, 1700, "Ansys's verification manual, VM176"),
    "brass": _elastic(100e9, 0.34, 8500, "round values"),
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


def find_preset(name: str, folder: Path) -> Entries:
    """A name such as "pzt_5a" or "PZT-5A", or the path of a material file. Raises ValueError."""
    if (key := re.sub("[- ]", "_", name.lower())) in PRESETS:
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
