"""Linear constants of a ceramic that is poled along axis 3: their forms, and what follows."""

import math

import numpy as np

from ferrofenics.base.arrays import Floats

type Constants = dict[str, float]

ISOTROPIC = ("youngs_modulus", "poissons_ratio")
COMPLIANCES = ("s11", "s12", "s13", "s33", "s44")
PERMITTIVITIES = ("permittivity_11", "permittivity_33")
COUPLINGS = ("d33", "d31", "d15")
STRESS_CHARGE = ("c11", "c12", "c13", "c33", "c44", "e31", "e33", "e15")
STRESS_CHARGE_FORM = (*STRESS_CHARGE, "clamped_permittivity_11", "clamped_permittivity_33")


def isotropic_compliances(youngs_modulus: float, poissons_ratio: float) -> Constants:
    along, across = 1 / youngs_modulus, -poissons_ratio / youngs_modulus
    return {"s11": along, "s12": across, "s13": across, "s33": along, "s44": 2 * (along - across)}


def _normal_block(constants: Constants, letter: str) -> Floats:
    a, b, c, d = (constants[letter + index] for index in ("11", "12", "13", "33"))
    return np.array([[a, b, c], [b, a, c], [c, c, d]])


def _require_definite(constants: Constants, letter: str) -> None:
    if min(np.linalg.eigvalsh(_normal_block(constants, letter))[0], constants[letter + "44"]) <= 0:
        raise ValueError(
            f"{letter}11, {letter}12, {letter}13, {letter}33 and {letter}44 describe an unstable "
            "solid (their matrix is not positive definite). Check their signs and units."
        )


def _other_form(
    given: Constants, letters: str, permittivities: tuple[str, str], sign: int
) -> Constants:
    """`letters` names the elastic and the coupling constants that are given, and then wanted."""
    elastic, coupling, new_elastic, new_coupling = list(letters)
    _require_definite(given, elastic)
    inverse, shear = np.linalg.inv(_normal_block(given, elastic)), 1 / given[elastic + "44"]
    normal = np.array([given[coupling + index] for index in ("31", "31", "33")])
    converted, sheared = inverse @ normal, given[coupling + "15"] * shear
    entries = {"11": inverse[0, 0], "12": inverse[0, 1], "13": inverse[0, 2], "33": inverse[2, 2]}
    result = {new_elastic + index: value for index, value in (entries | {"44": shear}).items()}
    couplings = {"31": converted[0], "33": converted[2], "15": sheared}
    result |= {new_coupling + index: value for index, value in couplings.items()}
    old, new = permittivities
    result[f"{new}_11"] = given[f"{old}_11"] + sign * sheared * given[coupling + "15"]
    result[f"{new}_33"] = given[f"{old}_33"] + sign * converted @ normal
    return {key: float(value) for key, value in result.items()}


def to_strain_charge(constants: Constants) -> Constants:
    return _other_form(constants, "cesd", ("clamped_permittivity", "permittivity"), 1)


def to_stress_charge(constants: Constants) -> Constants:
    return _other_form(constants, "sdce", ("permittivity", "clamped_permittivity"), -1)


def require_stable(constants: Constants) -> None:
    """A stable solid has a positive definite compliance and coupling factors below one."""
    clamped = to_stress_charge(constants)
    for keys, axis in (("d33 and d31", "33"), ("d15", "11")):
        squared = 1 - clamped[f"clamped_permittivity_{axis}"] / constants[f"permittivity_{axis}"]
        if squared >= 1:
            raise ValueError(
                f"the coupling factor from {keys} is {math.sqrt(squared):.3g}, so the material is "
                "unstable; it must be below 1. Check the units, and that the permittivity is the "
                "one at constant stress."
            )


def coupling_factors(constants: Constants) -> Constants:
    c = constants | to_stress_charge(constants)
    k31 = abs(c["d31"]) / math.sqrt(c["s11"] * c["permittivity_33"])
    stiffened = c["c33"] * c["clamped_permittivity_33"] + c["e33"] ** 2
    return {
        "k31": k31,
        "k33": abs(c["d33"]) / math.sqrt(c["s33"] * c["permittivity_33"]),
        "k15": abs(c["d15"]) / math.sqrt(c["s44"] * c["permittivity_11"]),
        "k_p": k31 * math.sqrt(2 / (1 + c["s12"] / c["s11"])),
        "k_t": abs(c["e33"]) / math.sqrt(stiffened),
    }
