"""Order statistics of short arrays."""

import numpy as np

from .images import Array


def quantiles(values: Array, *shares: float) -> list[float]:
    """Do as `numpy.quantile` does, whose preparations take ten times as long as a short sort."""
    ordered, found = np.sort(values, axis=None), []
    for share in shares:
        index, fraction = divmod(share * (len(ordered) - 1), 1)
        low, high = (float(ordered[i]) for i in (int(index), int(index) + (fraction > 0)))
        found.append(low + fraction * (high - low))
    return found
