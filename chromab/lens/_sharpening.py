"""Unsharp masks and their inverses, from sections 3.1 to 3.3 of Kang (2007)."""

import math

import numpy as np

from .._shared import planes
from .._shared.images import Array

SUPERSAMPLING = 3
DEFOCUS_STEP = 0.5  # px between the rows of the link
HALO_RADIUS = 2  # px; undoing defocus stays within the values this near

# Fig. 7: the (sigma in px, amount) that best undo a pillbox of each radius from 0 up.
# tools/defocus_link.py prints this table.
DEFOCUS_LINK = (
    (0.70, 0.32),
    (0.70, 0.57),
    (0.75, 1.43),
    (1.12, 2.19),
    (1.50, 3.46),
    (1.88, 5.00),
    (2.25, 5.00),
    (2.62, 5.00),
    (3.00, 5.00),
)
MAX_DEFOCUS = DEFOCUS_STEP * (len(DEFOCUS_LINK) - 1)


def unsharpen(values: Array, sigma: float, amount: float, workers: int) -> Array:
    """Undo an unsharp mask to second order (Eq. 7)."""
    detail = values - planes.blur(values, sigma, workers)
    finer = detail - planes.blur(detail, sigma, workers)
    return np.asarray(values - amount * (detail - amount * finer), np.float32)


def _sharpen(values: Array, sigma: float, amount: float, workers: int) -> Array:
    result = planes.blur(values, sigma, workers)
    result -= values
    result *= -amount
    result += values
    return result


def sharpen_without_halo(values: Array, sigma: float, amount: float, workers: int) -> Array:
    """Apply Eq. 5, but keep each value within the range of its neighbourhood."""
    low, high = (f(values, math.ceil(sigma), workers) for f in (planes.minimum, planes.maximum))
    return np.clip(_sharpen(values, sigma, amount, workers), low, high, out=low)


class Refocuser:
    """Sharpen supersampled planes with halo suppression, at several strengths."""

    def __init__(self, fine: Array, workers: int) -> None:
        self._fine, self._workers = fine, workers
        self._low = planes.minimum(fine, SUPERSAMPLING * HALO_RADIUS, workers)
        self._high = planes.maximum(fine, SUPERSAMPLING * HALO_RADIUS, workers)

    def __call__(self, sigma: float, amount: float, *, step: int = SUPERSAMPLING) -> Array:
        """Sharpen, and average over a pixel (Eq. 4) at every `step`-th place."""
        result = self._fine
        if amount:
            result = _sharpen(result, SUPERSAMPLING * sigma, amount, self._workers)
            np.minimum(np.maximum(result, self._low, out=result), self._high, out=result)
        return planes.box_mean(result, SUPERSAMPLING // 2, self._workers, step=step)
