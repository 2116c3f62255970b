"""Unsharp masks and their inverses, from sections 3.1 to 3.3 of Kang (2007)."""

import itertools
import math
from typing import Any

import numpy as np

from .._kernels import planes
from .._kernels.cpu import dispatch
from .._kernels.formulas import Formula, evaluate
from .._shared.images import Array
from . import _kang_cy

SUPERSAMPLING = 3
DEFOCUS_STEP = 0.5  # px between the rows of the link
HALO_RADIUS = 2  # px; undoing defocus stays within the values this near

# Fig. 7: the (sigma in px, amount) that best undo a pillbox of each radius from 0 up.
# tools/defocus_link.py prints this table.
DEFOCUS_LINK = (
    (0.70, 0.28),
    (0.70, 0.53),
    (0.75, 1.39),
    (1.12, 2.17),
    (1.50, 3.47),
    (1.88, 5.00),
    (2.25, 5.00),
    (2.62, 5.00),
    (3.00, 5.00),
)
MAX_DEFOCUS = DEFOCUS_STEP * (len(DEFOCUS_LINK) - 1)


def unsharpen(values: Array, sigma: float, amount: float, workers: int) -> Array:
    """Undo an unsharp mask to second order (Eq. 7)."""
    detail = planes.mix_with_blur(values, sigma, -1, 1, workers)
    result = planes.mix_with_blur(detail, sigma, -(amount**2), amount**2 - amount, workers)
    result += values
    return result


def _sharpen(values: Array, sigma: float, amount: float, workers: int) -> Array:
    result = planes.mix_with_blur(values, sigma, -amount, amount, workers)
    result += values
    return result


def sharpen_without_halo(values: Array, sigma: float, amount: float, workers: int) -> Array:
    """Apply Eq. 5, but keep each value within the range of its neighbourhood."""
    low, high = (f(values, math.ceil(sigma), workers) for f in (planes.minimum, planes.maximum))
    return np.clip(_sharpen(values, sigma, amount, workers), low, high, out=low)


class Refocuser:
    """Sharpen a plane with halo suppression, on a grid of 3 by 3 places in each pixel.

    The masks are wide enough to commute with interpolation, so only the suppression and the mean
    over a pixel need the fine grid.
    """

    def __init__(self, plane: Array, workers: int) -> None:
        self._plane, self._workers, self._kernel = plane, workers, dispatch(_kang_cy)
        self._limits = [f(plane, HALO_RADIUS, workers) for f in (planes.minimum, planes.maximum)]

    def _on_fine_grid(self, formula: Formula, sharpened: Array) -> list[Array]:
        window = [(sharpened, i, j) for i, j in itertools.product(range(-2, 3), repeat=2)]
        least, most = self._limits
        return evaluate(formula, self._workers, window=window, least=least, most=most)

    def __call__(self, sigma: float, amount: float) -> Array:
        """Sharpen, and average over each pixel (Eq. 4)."""
        sharpened = _sharpen(self._plane, sigma, amount, self._workers)
        return self._on_fine_grid(self._kernel.pixel_mean, sharpened)[0]

    def subpixels(self, sigma: float, amount: float) -> list[Array]:
        """Sharpen, and return a plane for each of the nine places."""
        sharpened = _sharpen(self._plane, sigma, amount, self._workers)
        return self._on_fine_grid(self._kernel.subpixels, sharpened)

    def by_indices(self, indices: Array) -> Array:
        """Undo a defocus that varies, given as a fractional index into `DEFOCUS_LINK`."""
        total = self._plane.copy()
        for entry in range(int(indices.min()), math.ceil(indices.max()) + 1):
            sigma, amount = DEFOCUS_LINK[entry]
            detail = planes.mix_with_blur(self._plane, sigma, -amount, amount, self._workers)
            inputs: dict[str, Any] = {"total": total, "detail": detail, "wanted": indices}
            evaluate(self._kernel.add_entry, self._workers, entry=entry, out=[total], **inputs)
        return self._on_fine_grid(self._kernel.pixel_mean, total)[0]
