"""Order statistics of short arrays, for which NumPy's own spend most of their time on checks."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .images import Array


def quantile(values: Array, share: ArrayLike = 0.5) -> Any:
    """Do as `numpy.quantile` does for a 1-D array without NaN. The default is the median."""
    count = len(values)
    return np.interp(np.multiply(share, count - 1), np.arange(count), np.sort(values))
