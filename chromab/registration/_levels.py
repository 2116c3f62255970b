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
from ..lens import ChannelModel, LensModel
from ..lens.internal import NEAR, channel_of, field_of
from ._bands import Band, lack_of, surviving_band
from ._blocks import MAX_LEVELS, pyramids
from ._evidence import Evidence, Fit, Function, Request, with_errors
from ._fields import solve
from ._fit import FieldFit, jackknife, recentered, standard_error
from ._outlines import USUAL_ZOOM, without_outline
from ._photograph import MAX_UNCERTAINTY, align, has_detail, is_trusted, untrusted
from .codec._chroma import with_smooth_luma
from .codec._traces import codec_of, with_usual_white

# Where the stated error is larger, the frame does not count as covered. A large picture is allowed
# more, as a share of both its half diagonal and its shift.
_MAX_ERROR, _OF_RADIUS, _OF_SHIFT = 0.12, 1.5e-4, 0.2
_MIN_SHARE, _MIN_MATCHES = 0.2, 8  # of the blocks, that must be covered; and that look alike
# The weights of the parts of the error, for the finest band and for the others. At these, hardly
# a covered place of a simulated picture is 0.3 px wrong. tools/error_weights.py refits them.
WEIGHTS = (
    {"own": 0.9, "jackknife": 1.0, "hidden": 0.8, "bias": 0.02, "floor": 0.01},
    {"own": 0.7, "jackknife": 1.3, "hidden": 0.8, "bias": 0.04, "floor": 0.02},
)
_BIASED = 2.5  # px; the bias is a share of the shift, up to one of this size
_SHARED = 1.5  # the factor by which the errors that one thing's blocks share widen their mean's
_TINY, _ITS_MATCHES = 100, 4  # px across a thing that can show only a translation; and its blocks
_PLANES = 4  # that two pyramids and a blurred plane fit in
_SMALL = 0.1  # px; so small a shift says nothing of where more is missing


def _error_of(band: Band, fit: FieldFit) -> Function:
    """Return the standard error by position, with all that the blocks' scatter does not show."""
    evidence, weights = band.shifts.evidence, WEIGHTS[band.level > 0]
    covariance = weights["own"] ** 2 * fit.covariance
    covariance += weights["jackknife"] ** 2 * jackknife(fit, evidence)
    typical = rms_length(fit.field(evidence.coords))
    floor = np.hypot(
        weights["floor"], weights["hidden"] * np.average(band.shifts.hidden, weights=fit.weights)
    )

    def error(coords: Array) -> Array:
        sizes = np.hypot(*fit.field(coords).T)
        parts = (
            standard_error(fit.field, covariance, coords),
            weights["bias"] * np.minimum(sizes, _BIASED),
            band.lack * (sizes + _SMALL) / (typical + _SMALL),
        )
        return np.asarray(np.sqrt(np.sum(np.square(parts), axis=0) + floor**2))

    return error


def _outward(places: Array, shape: Shape) -> Array:
    """Return the farthest places that would count as covered along with these."""
    away = places - places.mean(axis=0)
    steps = NEAR * radius_of(shape) * away / (np.hypot(*away.T)[:, None] + 1e-9)
    return np.asarray((places + steps).clip(0, shape))


def _outline(band: Band, tiles: Sequence[Tile], request: Request) -> tuple[Evidence, float]:
    planes = [(tile.origin, tile.pixels[..., request.reference]) for tile in tiles]
    return without_outline(band.shifts.evidence, planes, 2**band.level)


def _of_one_thing(band: Band, plain: Evidence, doubt: float, request: Request) -> Fit | None:
    """Fit a planet, say, whose outline would feign a lens's terms. Return None for a scene."""
    if np.ptp(plain.coords, axis=0).max() < min(_TINY, min(request.shape) / 2):
        (shift, variance), middle = plain.mean(), plain.coords.mean(axis=0)

        def error(coords: Array) -> Array:
            away = USUAL_ZOOM * np.hypot(*(coords - middle).T)
            return np.asarray(np.sqrt(_SHARED**2 * variance + doubt**2 + away**2))

        largest = float(error(plain.coords).max())
        own = ChannelModel(affine=((0, 0, shift[0]), (0, 0, shift[1])), uncertainty=largest)
        sure = _SHARED * variance**0.5 < MAX_UNCERTAINTY and band.shifts.matches >= _ITS_MATCHES
        own = with_errors(replace(own, trusted=sure), error, plain.coords, request.shape)
        return Fit(own, plain, np.ones(len(plain.values), bool))
    lossy = band.shifts.hidden.any()  # and so in more doubt from the start
    if doubt < _MAX_ERROR / (1 if lossy else 2) or band.shifts.matches < _MIN_MATCHES:
        return None
    from .calibration._judge import Measured, judged  # which needs SciPy

    lack = band.lack * lossy  # without a codec, the outline caused the growth

    return judged(
        Measured(plain, widening=_SHARED, bias=float(np.hypot(doubt, lack))), request.shape
    )


def _of_scene(band: Band, fit: FieldFit, request: Request) -> Fit:
    evidence = band.shifts.evidence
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
    of_channel, bands = partial(pyramids, tiles, srgb=srgb, workers=workers), {}
    with recycling(_PLANES * sum(tile.pixels[..., 0].size for tile in tiles)):
        ours = of_channel(request.reference)
        ours = [replace(each, allows=request.allows, codec=codec) for each in ours]
        for index in sorted(set(range(count)) - {request.reference}):
            if has_detail(theirs := of_channel(index)) or not has_detail(ours):
                bands[index] = surviving_band(ours, theirs, request)
            del theirs
    outlines = {c: _outline(band, tiles, request) for c, band in bands.items() if band.fit}
    # Blocks drop an outline that differs too much, so one channel's doubt holds for all.
    doubt, fits = max((own for _, own in outlines.values()), default=0), {}
    for c, band in bands.items():
        if band.fit:
            lone = _of_one_thing(band, outlines[c][0], doubt, request)
            fits[c] = lone or _of_scene(band, band.fit, request)
        else:
            evidence = band.shifts.evidence
            fits[c] = Fit(evidence=evidence, used=np.zeros(len(evidence.values), bool))
    return fits


def estimate_tiles(
    tiles: Sequence[Tile],
    shape: Shape,
    reference: int,
    srgb: bool,
    workers: int,
    start: LensModel | None = None,
    errors: bool = False,
) -> LensModel:
    """Measure the shift that the finest detail shows, over the whole frame and with no warning.

    That is what a correction can undo. With `errors`, the model has a map of them, in which what a
    camera or a codec may have taken counts too.
    """
    start = start if start and start.trusted else None
    levels = 1 if start and not errors else MAX_LEVELS
    references = pyramids(tiles, reference, srgb, workers, levels)
    request = Request(shape, reference, srgb, workers)
    count, models = tiles[0].pixels.shape[-1], {}
    for index in sorted(set(range(count)) - {reference}):
        channels = pyramids(tiles, index, srgb, workers, levels)
        if has_detail(references) and not has_detail(channels):
            continue  # a constant beside a real picture: alpha, or an unused channel
        known = field_of(start, index) if start else None
        fit, shifts = align(references, channels, shape, workers, start=known)
        lack = lack_of(references, channels, request, fit) if fit and errors else 0
        del channels
        band, vague = Band(0, fit, shifts, lack, 0), fit and fit.uncertainty > _MAX_ERROR / 2
        if start and not start.channels.get(index, ChannelModel()).coverage:
            vague = False  # the start has found a scene, and no single thing
        lone = vague and _of_one_thing(band, *_outline(band, tiles, request), request)
        if lone and lone.model.trusted:
            models[index] = lone.model
        elif fit and is_trusted(fit, shifts):
            field = recentered(fit.field, shape)
            models[index] = own = channel_of(
                field, residual=fit.residual, uncertainty=fit.uncertainty
            )
            if errors:
                models[index] = with_errors(own, _error_of(band, fit), np.zeros((0, 2)), shape)
        else:
            models[index] = untrusted(fit)
    return LensModel(shape, models, reference=reference)
