"""Measure a photograph at the finest scale where its colour has survived, and say how well.

JPEG and a camera's denoising remove fine chroma, and with it part of the shift. That shows as a
shift which grows from one level of the pyramid to the next.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._shared.geometry import radius_of, rms_length
from .._shared.images import Array
from .._shared.tiles import Shape, Tile
from ..lens.internal import NEAR
from ._blocks import Pyramid, Shifts, measure_blocks, pyramids
from ._chroma import subsampling_of, with_smooth_luma
from ._evidence import Evidence, Fit, Request
from ._fields import Solution, solve
from ._fit import FieldFit, fit_field
from ._photograph import align, has_detail, is_enough

# Where the stated error is larger, the frame does not count as covered. A large picture is allowed
# more, as a share of both its half diagonal and its shift.
_MAX_ERROR, _OF_RADIUS, _OF_SHIFT = 0.12, 1.5e-4, 0.2
_MIN_SHARE, _MIN_MATCHES = 0.2, 8  # of the blocks, that must be covered; and that look alike
_SIGNIFICANCE, _LEAST_GROWTH = 2.0, 0.05  # standard errors, and as a share of the shift
_REMAINDER = 1 / 3  # of the last growth, since each level lacks a quarter of what the last did
# Blocks share errors that their scatter does not show. Pairs are for the finest band, and others.
_INFLATION = 1.3, 0.95
_BIAS, _BIASED = (0.02, 0.04), 2.5  # as a share of the shift, up to one of so many px
_FLOOR = 0.01, 0.02  # px
_DEAD_ZONE = 0.25  # band-passed levels of chroma, below which a typical JPEG stores none


def _growth(fine: FieldFit, coarse: FieldFit, places: Array) -> tuple[float, float, float]:
    """Return how much larger the coarser fit's shift is, the standard error, and the finer's."""
    size, error = rms_length(fine.field(places)), np.sqrt(np.mean(coarse.error(places) ** 2))
    return rms_length(coarse.field(places)) - size, float(error), size


def _surviving_level(
    ours: Sequence[Pyramid], theirs: Sequence[Pyramid], request: Request, level: int, lack: float
) -> tuple[int, FieldFit | None, Shifts, float]:
    """Return the level with its fit and shifts, and how much shift it may still lack, in px."""
    shape, workers = request.shape, request.workers
    fit, shifts = align(ours, theirs, shape, workers, level)
    for coarser in range(level + 1, len(ours[0].bands)):
        if not fit or not is_enough(
            others := measure_blocks(ours, theirs, coarser, fit.field, workers)
        ):
            break
        trial = fit_field(others.evidence, shape, fit.field, 2**coarser)
        growth, error, size = _growth(fit, trial, others.evidence.coords)
        if growth > max(_SIGNIFICANCE * error, _LEAST_GROWTH * size):
            # The next level may do, so go up by one, and look again.
            return _surviving_level(ours, theirs, request, level + 1, _REMAINDER * growth)
        lack = max(lack, growth - error)
    return level, fit, shifts, lack


def _error(solution: Solution, coarse: bool, lack: float, dead_zone: float, coords: Array) -> Array:
    sizes = np.minimum(np.hypot(*solution.field(coords).T), _BIASED)
    squares = (_INFLATION[coarse] * solution.error(coords)) ** 2 + (_BIAS[coarse] * sizes) ** 2
    # A shift within the dead zone may be lost whole, and one well beyond it loses little.
    squares += dead_zone**2 / (1 + (sizes / (2 * dead_zone + 1e-9)) ** 2)
    return np.asarray(np.sqrt(squares + _FLOOR[coarse] ** 2 + lack**2))


def _outward(places: Array, shape: Shape) -> Array:
    """Return the farthest places that would count as covered along with these."""
    away = places - places.mean(axis=0)
    steps = NEAR * radius_of(shape) * away / (np.hypot(*away.T)[:, None] + 1e-9)
    return np.asarray((places + steps).clip(0, shape))


def _fit(
    ours: Sequence[Pyramid], theirs: Sequence[Pyramid], request: Request, subsampled: bool
) -> Fit:
    finest = min(int(subsampled), len(ours[0].bands) - 1)
    level, fit, shifts, lack = _surviving_level(ours, theirs, request, finest, 0)
    evidence: Evidence = shifts.evidence
    if fit is None:
        return Fit(evidence=evidence, used=np.zeros(len(evidence.values), bool))
    solution = solve(evidence, request.shape, "radial", start=fit)
    dead_zone = _DEAD_ZONE * subsampled / shifts.slope
    error = partial(_error, solution, bool(level or subsampled), lack, dead_zone)
    errors = error(places := evidence.coords[solution.used])
    large = min(_OF_RADIUS * radius_of(request.shape), _OF_SHIFT * rms_length(fit.field(places)))
    limit = max(_MAX_ERROR, large)
    covered = np.maximum(errors, error(_outward(places, request.shape))) < limit
    trusted = bool(np.mean(covered) > _MIN_SHARE and shifts.matches >= _MIN_MATCHES)
    covered |= not trusted
    model = replace(solution, error=error).model(places[covered], request.shape)
    uncertainty = float(np.sqrt(np.mean(errors[covered] ** 2))) if len(places) else None
    return Fit(
        replace(model, uncertainty=uncertainty, trusted=trusted), solution.evidence, solution.used
    )


def fit_photograph(tiles: Sequence[Tile], request: Request) -> dict[int, Fit]:
    """Fit each channel that is not constant."""
    count, workers = tiles[0].pixels.shape[-1], request.workers
    if subsampled := any(axes := subsampling_of(tiles, workers)):
        tiles = [with_smooth_luma(tile, *axes, workers) for tile in tiles]
    bands = partial(pyramids, tiles, srgb=request.srgb, workers=workers)
    # Only pictures for the eye have passed a codec, which drops the colour of faint detail.
    lossy = subsampled or tiles[0].pixels.itemsize == 1
    ours = [replace(x, allows=request.allows, lossy=lossy) for x in bands(request.reference)]
    fits = {}
    for index in sorted(set(range(count)) - {request.reference}):
        theirs = bands(index)
        if has_detail(theirs) or not has_detail(ours):
            fits[index] = _fit(ours, theirs, request, subsampled)
        del theirs
    return fits
