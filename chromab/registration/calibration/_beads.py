"""Evidence from spots that two channels share."""

import numpy as np

from .._evidence import Evidence
from ._judge import MIN_PAIRS, Measured
from ._matching import match
from ._spots import Spots


def from_spots(reference: Spots, channel: Spots) -> Measured | None:
    """Return the shifts within the plane and along Z, or None if the spots do not match."""
    if (pairs := match(reference, channel)) is None:
        return None
    ours, theirs = reference.take(pairs[:, 0]), channel.take(pairs[:, 1])
    variances, along_z = (ours.variances + theirs.variances).T
    lateral = Evidence.of_points(ours.coords, theirs.coords - ours.coords, variances, ours.frames)
    deep, places = (along_z > 0) & np.isfinite(along_z), np.column_stack([ours.depths, ours.coords])
    axial = Evidence.of_points(places, (theirs.depths - ours.depths)[:, None], along_z, ours.frames)
    enough = deep.sum() >= min(MIN_PAIRS, len(deep))
    return Measured(lateral, axial.take(deep) if enough else None, spot_size=reference.sigma)
