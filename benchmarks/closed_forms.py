"""Solutions that owe nothing to the solver. The tests and the paper's examples use them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import j0, j1


@dataclass(frozen=True)
class ScalarLaw:
    """A homogeneous ferroelectric whose field, stress and polarization lie along one axis."""

    material: Mapping[str, float]
    plane_strain: bool

    def _thickness_stress(self, p: float, field: float, stress: float) -> float:
        m = self.material
        free_strain = m["d31"] * p * field - m["saturation_strain"] * p**2 / 2
        held = m["poissons_ratio"] * stress - m["youngs_modulus"] * free_strain
        return held if self.plane_strain else 0.0

    def _force(self, p: float, field: float, stress: float) -> float:
        m, across = self.material, self._thickness_stress(p, field, stress)
        mechanical = field * (m["d33"] * stress + m["d31"] * across)
        mechanical += m["saturation_strain"] * p * (2 * stress - across)
        saturation = m["saturation_polarization"]
        return field + mechanical / saturation - m["hardening"] * saturation * p

    def _switch(self, p: float, field: float, stress: float) -> float:
        """Follow the force until it has dropped to E_C, or p has saturated."""
        direction = float(np.sign(self._force(p, field, stress)))

        def excess(trial: float) -> float:
            return direction * self._force(trial, field, stress) - self.material["coercive_field"]

        if excess(p) <= 0:
            return p
        stop = next((x for x in np.linspace(p, direction, 400) if excess(x) < 0), None)
        return direction if stop is None else brentq(excess, p, stop, xtol=1e-15)

    def follow(self, path: Iterable[tuple[float, float]]) -> Iterator[dict[str, float]]:
        """P, D and strain along the axis, from the unpoled state, for each (field, stress)."""
        m, p = self.material, 0.0
        for field, stress in path:
            p = self._switch(p, field, stress)
            across, polarization = (
                self._thickness_stress(p, field, stress),
                p * m["saturation_polarization"],
            )
            elastic = (stress - m["poissons_ratio"] * across) / m["youngs_modulus"]
            yield {
                "P": polarization,
                "D": polarization
                + m["permittivity"] * field
                + p * (m["d33"] * stress + m["d31"] * across),
                "strain": elastic + m["d33"] * p * field + m["saturation_strain"] * p**2,
            }


@dataclass(frozen=True)
class Layer:
    """In equal biaxial stress: strain = compliance * stress + free_strain + d31 * (E - mean E)."""

    thickness: float
    compliance: float  # s11 + s12
    free_strain: float = 0.0
    d31: float = 0.0
    permittivity: float = 1.0


def laminate_curvature(layers: Sequence[Layer]) -> float:
    """d2w/dx2 of a free plate, for layers from the bottom up.

    D is constant through a piezoelectric layer, which stiffens its bending about its own middle.
    """
    tops = np.cumsum([layer.thickness for layer in layers])
    stiffness, load = np.zeros((2, 2)), np.zeros(2)
    for layer, top in zip(layers, tops, strict=True):
        arm = np.array([1, top - layer.thickness / 2])
        at_constant_d = layer.compliance - 2 * layer.d31**2 / layer.permittivity
        stiffness += np.outer(arm, arm) * layer.thickness / layer.compliance
        stiffness[1, 1] += layer.thickness**3 / 12 / at_constant_d
        load += arm * layer.thickness * layer.free_strain / layer.compliance
    return -float(np.linalg.solve(stiffness, load)[1])


def poled_bimorph_curvature(
    m: Mapping[str, float], lower: float, upper: float, field: float
) -> float:
    """The upper layer is saturated through its thickness, with `field` along its polarization."""
    compliance = (1 - m["poissons_ratio"]) / m["youngs_modulus"]
    free_strain = m["d31"] * field - m["saturation_strain"] / 2
    poled = Layer(upper, compliance, free_strain, m["d31"], m["permittivity"])
    return laminate_curvature([Layer(lower, compliance), poled])


def pressurised_ring(
    inner: float, outer: float, pressure: float, youngs_modulus: float, poissons_ratio: float
) -> tuple[float, float]:
    """Lamé's radial displacement and hoop stress at the bore, in plane stress."""
    hoop = pressure * (outer**2 + inner**2) / (outer**2 - inner**2)
    return inner * (hoop + poissons_ratio * pressure) / youngs_modulus, hoop


def pressurised_sphere(
    inner: float, outer: float, pressure: float, youngs_modulus: float, poissons_ratio: float
) -> tuple[float, float]:
    """Lamé's radial displacement and hoop stress at the bore of a hollow sphere."""
    hoop = pressure * (outer**3 / 2 + inner**3) / (outer**3 - inner**3)
    strain = ((1 - poissons_ratio) * hoop + poissons_ratio * pressure) / youngs_modulus
    return inner * strain, hoop


# cases/buzzer.toml by conforming elements of order 4 in NGSolve, graded towards every corner.
BUZZER_CHARGE, BUZZER_DEFLECTION = 2.193056e-6, -2.433749e-5


def bar_length_mode(m: Mapping[str, float], length: float) -> tuple[float, float]:
    """Resonance and antiresonance of a slender bar that is poled across its length."""
    squared = m["d31"] ** 2 / (m["s11"] * m["permittivity_33"])
    resonance = 1 / (2 * length * np.sqrt(m["density"] * m["s11"]))
    root = brentq(lambda x: 1 - squared + squared * np.tan(x) / x, np.pi / 2 + 1e-9, np.pi)
    return resonance, resonance * root / (np.pi / 2)


def disc_radial_mode(m: Mapping[str, float], radius: float) -> tuple[float, float]:
    """Resonance and antiresonance of a thin disc."""
    nu = -m["s12"] / m["s11"]
    planar = 2 * m["d31"] ** 2 / (m["permittivity_33"] * (m["s11"] + m["s12"]))
    speed = (m["density"] * m["s11"] * (1 - nu**2)) ** -0.5

    def root(level: float) -> float:
        return brentq(lambda x: x * j0(x) / j1(x) - level, 1, 3.8) * speed / (2 * np.pi * radius)

    return root(1 - nu), root(1 - nu - (1 + nu) * planar / (1 - planar))


def plate_admittance(m: Mapping[str, float], thickness: float, hertz: np.ndarray) -> np.ndarray:
    """Per area, of a wide plate in its thickness modes, with loss."""
    normal = [
        [m["s11"], m["s12"], m["s13"]],
        [m["s12"], m["s11"], m["s13"]],
        [m["s13"], m["s13"], m["s33"]],
    ]
    stiffness = np.linalg.inv(normal) / (1 - 1j / m["quality_factor"])
    d = np.array([m["d31"], m["d31"], m["d33"]])
    clamped = m["permittivity_33"] * (1 - 1j * m["loss_tangent"]) - d @ stiffness @ d
    e33 = stiffness[2] @ d
    stiffened = stiffness[2, 2] + e33**2 / clamped
    angle = np.pi * hertz * thickness * np.sqrt(m["density"] / stiffened)
    squared = e33**2 / (stiffened * clamped)
    return 2j * np.pi * hertz * clamped / thickness / (1 - squared * np.tan(angle) / angle)
