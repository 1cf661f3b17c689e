"""Which edges to cut, so that the estimated error falls most."""

import numpy as np

from ferrofenics.analyses.accuracy.estimate import Estimate
from ferrofenics.base.arrays import Floats, Mask, length
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.mesh.shaping.bisection import bundles_of

_BULK = 0.7  # of the error, which the marked cells hold together
_UNEVEN = 0.8  # of the most uneven direction in a cell


def _bulk(part: Part, errors: Floats) -> Mask:
    """Doerfler's rule. Cells with equal errors go together, so that symmetry is kept."""
    falling = np.sort(np.concatenate(part.comm.allgather(errors)))[::-1]
    last = np.searchsorted(np.cumsum(falling), _BULK * falling.sum())
    return errors >= 0.999 * falling[min(last, len(falling) - 1)]


def marked_edges(estimate: Estimate, tolerance: float) -> Mask:
    """[cell, bundle of parallel edges]"""
    part, least = estimate.part, min(tolerance, estimate.largest)
    bundles, of_edge = bundles_of(part.shape)
    corners = part.geometry.points(part.geometry.vertices)
    lengths = np.column_stack([length(corners[:, a] - corners[:, b]) for (a, b), *_ in bundles])
    chosen = lengths > 0.7 * lengths.max(axis=1, keepdims=True)
    if part.cell_type.family != "simplex":  # a layer may need cutting along or across
        membership = np.equal.outer(of_edge, np.arange(len(bundles)))
        uneven = estimate.by_edge(least) @ (membership / membership.sum(axis=0))
        chosen = uneven >= _UNEVEN * uneven.max(axis=1, keepdims=True)
    return chosen & _bulk(part, estimate.by_cell(least))[:, None]
