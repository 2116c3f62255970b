"""Evidence from spots that two channels share."""

import numpy as np
from scipy.spatial import KDTree

from ..._shared.images import Array
from .._evidence import Evidence
from ._matching import MIN_PAIRS, match
from ._spots import Spots

_MAX_PAIRS = 2500


def _once_each(coords: Array, variances: Array, near: float) -> Array:
    """Return the best measurement of each spot. Those of a stack's frames share their errors."""
    order = np.argsort(variances, kind="stable")
    twins = KDTree(coords[order]).query_pairs(near, output_type="ndarray")
    return np.delete(order, twins[:, 1])[:_MAX_PAIRS]


def from_spots(reference: Spots, channel: Spots) -> tuple[Evidence, Evidence | None] | None:
    """Return the shifts within the plane and along Z, or None if the spots do not match."""
    if (pairs := match(reference, channel)) is None:
        return None
    variances = reference.variances[pairs[:, 0]] + channel.variances[pairs[:, 1]]
    best = _once_each(reference.coords[pairs[:, 0]], variances[:, 0], reference.sigma)
    ours, theirs, variances = (
        reference.take(pairs[best, 0]),
        channel.take(pairs[best, 1]),
        variances[best],
    )
    lateral = Evidence(
        ours.coords.repeat(2, axis=0),
        np.tile(np.eye(2), (len(best), 1)),
        (theirs.coords - ours.coords).ravel(),
        variances[:, 0].repeat(2),
        ours.frames.repeat(2),
    )
    deep = (variances[:, 1] > 0) & np.isfinite(variances[:, 1])
    if deep.sum() < min(MIN_PAIRS, len(deep)):
        return lateral, None
    shifts = (theirs.depths - ours.depths)[deep]
    return lateral, Evidence(
        ours.coords[deep], np.ones((len(shifts), 1)), shifts, variances[deep, 1], ours.frames[deep]
    )
