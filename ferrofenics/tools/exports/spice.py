"""The admittance as a Butterworth-Van Dyke circuit: a capacitor, and R, L and C for each mode.

All elements are positive, so the circuit is passive and can be simulated in time.
"""

import re
import warnings

import numpy as np
from scipy.interpolate import AAA
from scipy.optimize import least_squares, nnls

from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.errors import InputError
from ferrofenics.tools.exports.one_port import OnePort

_FEWEST_FREQUENCIES, _MOST_FREQUENCIES = 20, 2000
_NO_LOSS = 1e9  # a quality factor; SPICE takes no resistor of 0
_POOR = 0.05


def _shapes(branches: Floats, angular: Floats) -> Complexes:
    """Admittance per capacitance [frequency, branch], of branches whose rows have RC and LC."""
    rates = 1j * angular[:, None]
    return rates / (1 + rates * branches[:, 0] + rates**2 * branches[:, 1])


def _resonant(angular: Floats, qualities: Floats) -> Floats:
    return np.column_stack([1 / (angular * qualities), angular**-2.0])


def _candidates(angular: Floats, admittance: Complexes) -> Floats:
    """The poles of a rational fit, and relaxations, which together give a constant loss angle."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it need not reach its tolerance; the result is checked
        squares, terms = (angular / angular[-1]) ** 2, min(len(angular) // 2, 200)
        poles = AAA(squares + 0j, admittance / angular, rtol=1e-7, max_terms=terms).poles()
    poles = poles[(poles.real > 0) & (np.abs(poles.imag) < poles.real)]
    qualities = 1 / np.maximum(np.abs(poles.imag) / poles.real, 1 / _NO_LOSS)
    times = 1 / np.geomspace(
        angular[0] / 3, 10 * angular[-1], int(np.log(30 * angular[-1] / angular[0])) + 1
    )
    resonant = _resonant(angular[-1] * np.sqrt(poles.real), qualities)
    return np.vstack([[0, 0], resonant, np.column_stack([times, 0 * times])])


def _fitted(port: OnePort) -> tuple[Floats, Floats]:
    some = np.unique(np.linspace(0, len(port.hertz) - 1, _MOST_FREQUENCIES).astype(int))
    angular, admittance = 2 * np.pi * port.hertz[some], port.admittance[some]

    def capacitances(branches: Floats) -> tuple[Floats, Floats, Floats]:
        shapes = _shapes(branches, angular) / admittance[:, None]
        sizes = np.abs(shapes).max(axis=0)
        matrix, ones = np.vstack([shapes.real, shapes.imag]) / sizes, np.repeat([1.0, 0], len(some))
        shares = nnls(matrix, ones, maxiter=100 * len(sizes))[0]
        return shares / sizes, shares, matrix @ shares - ones

    branches = _candidates(angular, admittance)
    branches = branches[(capacitances(branches)[1] > 2e-4) | (branches[:, 1] == 0)]
    # A mode's residue is complex and a branch's is not; a slightly other pole makes up for that.
    is_mode = branches[:, 1] > 0
    widths = branches[is_mode, 0] / np.sqrt(branches[is_mode, 1])

    def moved(x: Floats) -> Floats:
        result = branches.copy()
        result[is_mode] *= np.exp(x.reshape(-1, 2) * np.column_stack([0 * widths + 1, widths]))
        return result

    if 0 < is_mode.sum() <= 25:
        start = np.zeros(2 * is_mode.sum())
        branches = moved(
            least_squares(lambda x: capacitances(moved(x))[2], start, bounds=(-1, 1), max_nfev=20).x
        )
    return branches, capacitances(branches)[0]


def _from_modes(port: OnePort) -> tuple[Floats, Floats, str]:
    media = [
        each
        for each in port.case.get("attachments", {}).values()
        if {"fluid", "impedance"} & {*each}
    ]
    if not port.modes or media or port.case.get("small_signal", {}).get("circuit"):
        raise InputError(
            f"a circuit is fitted to at least {_FEWEST_FREQUENCIES} frequencies. Give "
            "small_signal.frequencies a range, and --resume."
        )
    modes = {name: each[port.modes["coupling"] > 1e-3] for name, each in port.modes.items()}
    materials, couplings = port.case["materials"].values(), modes["coupling"]
    if "quality_factor" in modes:
        qualities, words = np.nan_to_num(modes["quality_factor"], nan=_NO_LOSS), "each mode's own Q"
    elif any("losses" in each for each in materials):
        raise InputError("this run does not hold its modes' losses. Run it again with --resume.")
    else:  # before format 4
        lowest = min(each.get("quality_factor", _NO_LOSS) for each in materials)
        qualities, words = np.full(len(couplings), lowest), f"the materials' lowest Q of {lowest:g}"
    shares = np.append(1 - couplings @ couplings, couplings**2)
    branches = np.vstack([[0, 0], _resonant(2 * np.pi * modes["frequency"], qualities)])
    words = f"from modes.csv, with {words} and no dielectric loss between them"
    return branches, shares * port.figures["free_capacitance"], words


def subcircuit(port: OnePort, name: str) -> tuple[str, str]:
    """The text, and what it holds."""
    if len(port.hertz) < _FEWEST_FREQUENCIES:
        branches, farads, words = _from_modes(port)
    else:
        branches, farads = _fitted(port)
        errors = np.abs(_shapes(branches, 2 * np.pi * port.hertz) @ farads / port.admittance - 1)
        rms = np.sqrt(np.mean(errors**2))
        words = (
            f"off by {rms:.2%} rms and at most {errors.max():.2%} "
            f"from {port.hertz[0]:.6g} to {port.hertz[-1]:.6g} Hz"
        )
        if rms > _POOR:
            warnings.warn(f"the circuit is {words}. Export a .s1p file instead.", stacklevel=3)
    name = re.sub(r"^(?![A-Za-z])", "piezo_", re.sub(r"[^A-Za-z0-9_]+", "_", name))[:60]
    lines = [*(f"* {each}" for each in (*port.comments, words)), f".subckt {name} drive return"]
    used = sorted(np.flatnonzero(farads > 0), key=lambda index: -branches[index, 1])
    for number, index in enumerate(used, start=1):
        ohms, henries = branches[index] / farads[index]
        elements = [each for each in (("R", ohms), ("L", henries), ("C", farads[index])) if each[1]]
        nodes = ["drive", *(f"n{number}{end}" for end in "ab"[: len(elements) - 1]), "return"]
        lines += [f"* mode at {branches[index, 1] ** -0.5 / (2 * np.pi):.6g} Hz"] if henries else []
        lines += [
            f"{kind}{number} {nodes[i]} {nodes[i + 1]} {value:.12e}"
            for i, (kind, value) in enumerate(elements)
        ]
    count = int((branches[used, 1] > 0).sum())
    return "\n".join([*lines, f".ends {name}\n"]), f"a circuit of {count} modes ({words})"
