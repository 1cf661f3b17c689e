"""The solver's law in a uniform bar, with field and stress along its axis.

It takes the solver's own return map. With d divided by the remanence,

    D       = P_sat p + permittivity E + d33 p sigma
    strain  = sigma / Y + d33 p E + S_sat p^2 + S_f s
    lateral = -nu sigma / Y + d31 p E - (S_sat p^2 + S_f s) / 2
"""

import numpy as np

from ferrofenics.base import native
from ferrofenics.base.arrays import Floats
from ferrofenics.data.case.materials.kinds import Ferroelectric

# Far below the solver's, where it only has to make the multiplier unique.
_ETA = 1e-9


def follow(
    m: Ferroelectric, field: Floats, stress: Floats, poling: float, durations: Floats | float = 0.0
) -> dict[str, Floats]:
    """From rest, unpoled or with `poling` times the remanent polarization."""
    shares, fields, hardenings, kept = np.array(m.all_populations()).T
    saturation, yielding = m.saturation_polarization, m.ferroelastic_strain or 0.0
    energy, d33, d31 = (
        m.coercive_field * saturation,
        m.d33 / (shares @ kept),
        m.d31 / (shares @ kept),
    )
    of_s = hardenings / hardenings[0] * (m.ferroelastic_hardening or 1.0) * yielding**2
    populations = np.column_stack(
        [shares, fields / m.coercive_field, hardenings * saturation**2 / energy, of_s / energy]
    )
    forces = np.column_stack(
        [(saturation + d33 * stress) * field, 2 * m.saturation_strain * stress, yielding * stress]
    )
    alpha, totals = (m.coercive_stress or 0.0) * yielding / energy or 1.0, np.empty((len(field), 2))
    native.function("return_map", "follow")(
        len(field),
        len(shares),
        _ETA,
        float(alpha),
        m.rate_exponent,
        populations,
        poling * kept,
        np.column_stack([forces / energy, durations + 0 * field]),
        totals,
    )
    p, s = totals.T
    elastic, remanent = stress / m.youngs_modulus, m.saturation_strain * p**2 + yielding * s
    return {
        "p": p,
        "polarization": saturation * p + m.permittivity * field + d33 * p * stress,
        "strain": elastic + d33 * p * field + remanent,
        "lateral_strain": -m.poissons_ratio * elastic + d31 * p * field - remanent / 2,
    }
