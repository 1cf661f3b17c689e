"""The frequencies that a pulse needs, and a reduced model that holds for them."""

import numpy as np

from ferrofenics.analyses.small_signal.loads.projected import energies
from ferrofenics.analyses.small_signal.reduction.projection import Projection
from ferrofenics.analyses.small_signal.reduction.reduced import ReducedModel
from ferrofenics.analyses.small_signal.reduction.sweep import reduce
from ferrofenics.base.arrays import Floats
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.case.device.pulse import Pulse
from ferrofenics.errors import ConvergenceError

_POINTS = 120
_SPARE_VECTORS = 300  # for the overtones that a sharp corner excites
_ENERGY = 0.98
_CELLS_PER_WAVELENGTH = {1: 6, 2: 3}


def highest_frequency(problem: Problem, pulse: Pulse) -> float:
    """Sharp corners are followed beyond the points' spacing, as far as the fluids allow."""
    limits = [each.highest for each in problem.baffles.by_name.values()]
    return min([pulse.band or pulse.nyquist * (1 if limits else 4), *limits])


def _grid(pulse: Pulse, band: float) -> Floats:
    lowest = min(0.2 / pulse.duration, band / _POINTS)
    return np.union1d(
        np.linspace(band / _POINTS, band, _POINTS), np.geomspace(lowest, band, 30)[:-1]
    )


def moving_below(model: ReducedModel, pulse: Pulse, band: float, share: float) -> float:
    """The frequency below which this share of the kinetic energy up to `band` lies."""
    hertz = np.geomspace(min(1 / pulse.duration, band / 100), band, 100)
    x = model.solve(2 * np.pi * hertz * (1 - 0.1j)).coefficients  # so that no peak is missed
    sizes = np.interp(hertz, *pulse.sizes)
    sums = np.cumsum(hertz**3 * sizes**2 * energies(x, model.matrices[2]))
    return float(hertz[np.searchsorted(sums, share * sums[-1])])


def pulse_model(
    projection: Projection, pulse: Pulse, highest: float
) -> tuple[ReducedModel, float, list[str]]:
    """Also the frequency up to which it holds, and warnings."""
    hertz, sizes = pulse.sizes
    if pulse.band:
        # Each frequency counts as much as the largest part of the drive at or above it.
        shares = np.maximum.accumulate(sizes[::-1])[::-1] / sizes.max()
        model = reduce(
            projection,
            _grid(pulse, highest),
            importance=lambda w: np.interp(w / (2 * np.pi), hertz, shares),
        )
        return model, highest, []
    top = min(highest, pulse.nyquist)
    band = min(max(2 * pulse.edge(0.5), 10 / pulse.duration), top)
    model = reduce(projection, _grid(pulse, band), importance=np.ones_like)
    largest = projection.size + _SPARE_VECTORS
    while band < 0.99 * top:
        needed = projection.dynamics.comm.bcast(1.3 * moving_below(model, pulse, top, _ENERGY))
        if needed < band:
            break
        try:
            model = reduce(
                projection, _grid(pulse, wider := min(3 * band, top)), largest, np.ones_like
            )
        except ConvergenceError:
            warning = (
                f"small_signal.pulse: the waveform's corners excite too many resonances, so those "
                f"above {band:.3g} Hz are only roughly right. Give it a rise time, with a table."
            )
            return projection.model(model.centre), band, [warning]
        band = wider
    return model, band, []


def carrying_size(problem: Problem, hertz: float) -> float:
    """The size of cells, in the mesh's unit, that carries the slowest shear wave. Collective."""
    materials = problem.materials
    compliance = -materials.moduli(materials.with_only(materials.initial_p))[1][:, 3, 3]
    slowness = np.sqrt(compliance * materials.of_cells("density", 1.0)).max(initial=0)
    wavelength = 1 / max(problem.part.comm.allgather(float(slowness))) / hertz
    return wavelength / problem.part.unit / _CELLS_PER_WAVELENGTH[problem.spaces.order]
