"""Measure a photograph, and say how well and where."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._kernels.blas import one_blas_thread
from .._kernels.memory import recycling
from .._shared.geometry import is_within, outline_of, radius_of, rms_length
from .._shared.images import Array
from .._shared.tiles import Shape, Tile
from ..lens.internal import NEAR
from ._bands import Band, surviving_band
from ._blocks import Pyramid, pyramids
from ._evidence import Fit, Function, Request
from ._fields import solve
from ._fit import FieldFit, jackknife, standard_error
from ._photograph import has_detail
from .codec._chroma import with_smooth_luma
from .codec._traces import codec_of, with_usual_white

# Where the stated error is larger, the frame does not count as covered. A large picture is allowed
# more, as a share of both its half diagonal and its shift.
_MAX_ERROR, _OF_RADIUS, _OF_SHIFT = 0.12, 1.5e-4, 0.2
_MIN_SHARE, _MIN_MATCHES = 0.2, 8  # of the blocks, that must be covered; and that look alike
# The weights of the parts of the error, at which hardly a covered place of a simulated picture is
# 0.3 px wrong. Pairs are for the finest band, and for the others.
_OWN, _JACKKNIFE, _HIDDEN = (0.9, 0.7), (1.0, 1.3), 0.8
_BIAS, _BIASED = (0.02, 0.04), 2.5  # as a share of the shift, up to one of so many px
_FLOOR = 0.01, 0.02  # px
_PLANES = 4  # that two pyramids and a blurred plane fit in
_SMALL = 0.1  # px; so small a shift says nothing of where more is missing


def _error_of(band: Band, fit: FieldFit) -> Function:
    """Return the standard error by position, with all that the blocks' scatter does not show."""
    evidence, coarse = band.shifts.evidence, band.level > 0
    covariance = _OWN[coarse] ** 2 * fit.covariance
    covariance += _JACKKNIFE[coarse] ** 2 * jackknife(fit, evidence)
    typical = rms_length(fit.field(evidence.coords))
    floor = np.hypot(_FLOOR[coarse], _HIDDEN * np.average(band.shifts.hidden, weights=fit.weights))

    def error(coords: Array) -> Array:
        sizes = np.hypot(*fit.field(coords).T)
        parts = (
            standard_error(fit.field, covariance, coords),
            _BIAS[coarse] * np.minimum(sizes, _BIASED),
            band.lack * (sizes + _SMALL) / (typical + _SMALL),
        )
        return np.asarray(np.sqrt(np.sum(np.square(parts), axis=0) + floor**2))

    return error


def _outward(places: Array, shape: Shape) -> Array:
    """Return the farthest places that would count as covered along with these."""
    away = places - places.mean(axis=0)
    steps = NEAR * radius_of(shape) * away / (np.hypot(*away.T)[:, None] + 1e-9)
    return np.asarray((places + steps).clip(0, shape))


def _fit(ours: Sequence[Pyramid], theirs: Sequence[Pyramid], request: Request) -> Fit:
    band = surviving_band(ours, theirs, request)
    fit, evidence = band.fit, band.shifts.evidence
    if fit is None:
        return Fit(evidence=evidence, used=np.zeros(len(evidence.values), bool))
    solution, error = solve(evidence, request.shape, "radial", start=fit), _error_of(band, fit)
    errors = error(places := evidence.coords[solution.used])
    large = min(_OF_RADIUS * radius_of(request.shape), _OF_SHIFT * rms_length(fit.field(places)))
    limit = max(_MAX_ERROR, large)
    covered = np.maximum(errors, error(_outward(places, request.shape))) < limit
    margin = NEAR * radius_of(request.shape)
    share = covered.any() and is_within(places, outline_of(places[covered]), margin).mean()
    trusted = bool(share > _MIN_SHARE and band.shifts.matches >= _MIN_MATCHES)
    covered |= not trusted
    model = replace(solution, error=error).model(places[covered], request.shape)
    uncertainty = float(np.sqrt(np.mean(errors[covered] ** 2))) if len(places) else None
    model = replace(model, uncertainty=uncertainty, trusted=trusted)
    return Fit(model, solution.evidence, solution.used, chroma_blur=band.chroma_blur)


@one_blas_thread()
def fit_photograph(tiles: Sequence[Tile], request: Request) -> dict[int, Fit]:
    """Fit each channel that is not constant."""
    count, workers = tiles[0].pixels.shape[-1], request.workers
    tiles = tiles if request.srgb else with_usual_white(tiles)
    if (codec := codec_of(tiles, workers)) and codec.subsampled:
        tiles = [with_smooth_luma(tile, codec.down, codec.across, workers) for tile in tiles]
    # A codec rounded the values as they are stored, so its loss is known only for those.
    srgb = request.srgb and not (codec and codec.certain)
    bands = partial(pyramids, tiles, srgb=srgb, workers=workers)
    fits = {}
    with recycling(_PLANES * sum(tile.pixels[..., 0].size for tile in tiles)):
        ours = [replace(x, allows=request.allows, codec=codec) for x in bands(request.reference)]
        for index in sorted(set(range(count)) - {request.reference}):
            theirs = bands(index)
            if has_detail(theirs) or not has_detail(ours):
                fits[index] = _fit(ours, theirs, request)
            del theirs
    return fits
