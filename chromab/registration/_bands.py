"""Find the finest band of a photograph in which its colour has survived.

JPEG and a camera's denoising remove fine chroma, and with it part of the shift. That shows as a
shift which grows from one level of the pyramid to the next.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._shared.tiles import Shape
from ._blocks import Pyramid, Shifts, measure_blocks
from ._evidence import Evidence, Request
from ._fit import FieldFit, fit_field
from ._photograph import align, converge, is_enough

_SIGNIFICANCE, _LEAST_GROWTH = 2.0, 0.05  # standard errors, and as a share of the shift
# What is still missing, and its standard error, as shares of the last growth. A plain blur leaves a
# third of it, and cameras' files about half. The second of each is for levels beyond denoising.
_REMAINDER, _REMAINDER_ERROR = (0.5, 0), (0.4, 0.25)
_NEXT_SHOWS = 2 / 3  # of all that is missing
_LEAST_KEPT = 0.2  # from one level to the next; less is only noise
_FREQUENCY = 0.75  # radians per pixel, at which the finest band has most of its slope
_BEYOND_DENOISING = 3  # the level whose waves, of 70 px, a camera leaves whole
# A growth that the next band was too noisy to show: in standard errors, and at most of the shift.
_UNSEEN, _MOST_UNSEEN = 0.5, 0.1


class Band(NamedTuple):
    """The fit at one level of the pyramid, and how much shift it may still lack, as RMS px."""

    level: int
    fit: FieldFit | None
    shifts: Shifts
    lack: float
    chroma_blur: float  # the Gaussian sigma in px that would take as much from the first level


def _growth(fine: FieldFit, coarser: Evidence, shape: Shape, level: int) -> tuple[float, ...]:
    """Return how much larger the shift is at a coarser level, the standard error, and the finer."""
    coarse = fit_field(coarser, shape, fine.field, 2**level)
    weights, excess = coarse.weights, coarser.errors(fine.field)
    before, after = coarser.values - excess, coarser.values - coarser.errors(coarse.field)
    # A fit shrinks what it is not sure of, so the measurements themselves tell the size.
    form = (before + after) / np.sqrt(weights @ (before + after) ** 2 + 1e-12)
    error = np.sqrt(2 / weights.sum())  # an edge shows one of a shift's two components
    return error * weights @ (form * excess), error, error * np.sqrt(weights @ before**2)


def lack_of(
    ours: Sequence[Pyramid], theirs: Sequence[Pyramid], request: Request, fit: FieldFit
) -> float:
    """Return what a coarser level shows beyond the fit at the first, as RMS px."""
    level = min(_BEYOND_DENOISING - 1, len(ours[0].bands) - 1)
    coarser = measure_blocks(ours, theirs, level, fit.field, request.workers, False)
    if not is_enough(coarser):
        return 0
    return math.hypot(*_growth(fit, coarser.evidence, request.shape, level)[:2])


def surviving_band(ours: Sequence[Pyramid], theirs: Sequence[Pyramid], request: Request) -> Band:
    """Go up one level at a time while the next shows a larger shift, and extrapolate from there."""
    codec, levels = ours[0].codec, len(ours[0].bands)
    lack = missing = 0.0  # px, and as a share of the shift
    first = level = min(int(bool(codec and codec.subsampled)), levels - 1)
    planes = ours, theirs, request.shape, request.workers
    fit, shifts = align(*planes, level)
    kept = 1.0  # the share of the shift that the first level showed
    while fit and level + 1 < levels:
        coarser = measure_blocks(ours, theirs, level + 1, fit.field, request.workers)
        if not is_enough(coarser):
            break
        growth, error, size = _growth(fit, coarser.evidence, request.shape, level + 1)
        if growth <= max(_SIGNIFICANCE * error, _LEAST_GROWTH * size):
            missing = min(missing, max(growth + error, 0) / (_NEXT_SHOWS * size + 1e-9))
            # Where JPEG's step shows, its loss has been allowed for, and more needs evidence.
            if not (codec and codec.step):
                unseen = min(_UNSEEN * error, _MOST_UNSEEN * size)
                lack = max(lack, np.hypot(max(growth, 0), unseen))
            break
        level, beyond = level + 1, level + 1 >= _BEYOND_DENOISING
        lack = _REMAINDER_ERROR[beyond] * growth
        missing = _REMAINDER[beyond] * growth / (size + growth)
        kept *= max(size / (size + growth), _LEAST_KEPT)
        fit, shifts = converge(*planes, level, fit.field, coarser)
    if fit and missing:
        own, scale = shifts.evidence, 1 + missing
        own = own._replace(values=scale * own.values, variances=scale**2 * own.variances)
        fit = fit_field(own, request.shape, fit.field.scaled(scale), 2**level)
        shifts = shifts._replace(evidence=own)
    return Band(level, fit, shifts, lack, 2**first * np.sqrt(-2 * np.log(kept)) / _FREQUENCY)
