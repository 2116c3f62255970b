"""chromab's own estimator: block shifts from coarse to fine, and a robust fit.

It does without SciPy, whose import takes longer than the correction of a photograph.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from numpy import fft

from .._shared.geometry import grid_over, middle_of, radius_of, rms_length
from .._shared.images import Array
from .._shared.tiles import Shape
from .._shared.warn import warn
from ..lens import ChannelModel, LensModel
from ..lens.internal import Field, channel_of, field_of
from ._blocks import Pyramid, Shifts, measure_blocks
from ._fit import FieldFit, fit_field

_MIN_BLOCKS = 8
_MAX_STEPS = 8  # at one level
_ALIKE, _MANY_BLOCKS = 0.5, 2000  # a field that brings so much into register has no rival
_CORRELATED = 2**17  # pixels of a tile, and a quarter of those of all tiles, in the coarse search
MAX_UNCERTAINTY = 0.2  # px
_SHIFT = 0.15, 0.27  # px, as RMS over the frame; less does not pay for the resampling
_CERTAINTY = 2.0, 4.0  # the shift in units of its uncertainty


def _fast_length(length: int) -> int:
    """Return the next one whose prime factors are at most 5."""
    return next(n for n in itertools.count(length) if 30 ** n.bit_length() % n == 0)


@functools.lru_cache(4)
def _nearness(rows: int, cols: int) -> Array:
    """Return weights that pick the nearest of the equal peaks of a repeating pattern."""
    squares = np.add.outer(*(np.square(3 * fft.fftfreq(n), dtype=np.float32) for n in (rows, cols)))
    return np.asarray(np.sqrt(np.maximum(1 - np.sqrt(squares), 0)))


def _offset(references: Sequence[Pyramid], channels: Sequence[Pyramid]) -> tuple[float, float]:
    """Return the constant displacement, up to a third of a tile, that correlates best."""
    bands = references[0].bands
    most = min(_CORRELATED, 4 * _CORRELATED // len(references), bands[0].size // 3)
    level = next((i for i, band in enumerate(bands) if band.size <= most), len(bands) - 1)
    shape = [_fast_length(length) for length in bands[level].shape]
    spectrum = sum(
        fft.rfft2(channel.bands[level], shape) * fft.rfft2(reference.bands[level], shape).conj()
        for reference, channel in zip(references, channels, strict=True)
    )
    peak = divmod(int(np.argmax(fft.irfft2(spectrum, shape) * _nearness(*shape))), shape[1])
    down, across = (at - n * (2 * at >= n) for at, n in zip(peak, shape, strict=True))
    return 2**level * down, 2**level * across


def is_enough(shifts: Shifts) -> bool:
    """Tell whether there are enough measurements to attempt a fit."""
    return len(shifts.evidence.values) >= _MIN_BLOCKS


def converge(
    references: Sequence[Pyramid],
    channels: Sequence[Pyramid],
    shape: Shape,
    workers: int,
    level: int,
    field: Field,
    shifts: Shifts,
    last: bool = True,
) -> tuple[FieldFit | None, Shifts]:
    """Fit and measure in turn, from the `shifts` that were measured round `field`."""
    grid, pixel = grid_over(shape, 5), 2**level
    for remaining in reversed(range(_MAX_STEPS)):
        if not is_enough(shifts):
            return None, shifts
        fit = fit_field(shifts.evidence, shape, field, pixel)
        change, field = rms_length(fit.field(grid) - field(grid)), fit.field
        # A step leaves about a third of itself to do.
        enough = max(0.02, min(2.5 * fit.uncertainty, 0.25)) if last else 0.4 * pixel
        if change < enough or not remaining:
            break
        shifts = measure_blocks(references, channels, level, field, workers, last)
    return fit, shifts


def align(
    references: Sequence[Pyramid],
    channels: Sequence[Pyramid],
    shape: Shape,
    workers: int,
    finest: int = 0,
    start: Field | None = None,
) -> tuple[FieldFit | None, Shifts]:
    """Return the fit at the `finest` level, and its shifts. From a `start`, nothing is searched."""
    grid, still = grid_over(shape, 5), Field(middle_of(shape), radius_of(shape))
    field, settled = start or still, bool(start)
    moved = functools.cache(lambda: still.offset_by(*_offset(references, channels)))
    for level in [finest] if start else reversed(range(finest, len(references[0].bands))):
        last, near = level == finest, 1.5 * 2**level
        shifts = measure_blocks(references, channels, level, field, workers, last)
        settled |= shifts.likeness > _ALIKE and shifts.matches > _MANY_BLOCKS
        nearest = shifts.likeness > _ALIKE and rms_length(field(grid)) < near
        # A coarser level may have seen nothing but a pattern's aliases, or too little.
        for rival in () if settled or nearest else (still, moved()):
            if rms_length(rival(grid) - field(grid)) > near:
                other = measure_blocks(references, channels, level, rival, workers, last)
                if other.likeness > 1.05 * shifts.likeness:
                    field, shifts = rival, other
        fit, shifts = converge(references, channels, shape, workers, level, field, shifts, last)
        field = fit.field if fit else field
    return fit, shifts


def is_trusted(fit: FieldFit | None, shifts: Shifts) -> bool:
    """Tell whether the channels share enough structure, over enough of the frame."""
    return fit is not None and shifts.matches >= _MIN_BLOCKS and fit.uncertainty < MAX_UNCERTAINTY


def untrusted(fit: FieldFit | None) -> ChannelModel:
    """Return a model that changes nothing, with what is known of the failed fit."""
    if fit is None:
        return ChannelModel(trusted=False)
    return ChannelModel(residual=fit.residual, uncertainty=fit.uncertainty, trusted=False)


def warn_if_untrusted(model: LensModel) -> LensModel:
    """Return `model`, with a warning that names the channels that could not be measured."""
    if not model.trusted:
        names = ", ".join(str(index) for index, own in model.channels.items() if not own.trusted)
        warn(
            f"too little evidence to measure channel(s) {names} against channel "
            f"{model.reference}, so the model leaves them as they are. It needs edges or spots "
            "that the channels share, spread over the frame."
        )
    return model


def has_detail(tiles: Sequence[Pyramid]) -> bool:
    """Tell a picture from a constant."""
    return not all(tile.constant for tile in tiles)


def justified_share(model: LensModel, channel: int) -> float:
    """Return how much of a channel's displacement to undo, by its size and certainty."""
    if channel not in model.channels:
        return 0.0
    size = rms_length(model.displacement(channel, grid_over(model.shape)))
    error = (model.channels[channel].uncertainty or 0) + 1e-9
    return float(np.interp(size, _SHIFT, (0, 1)) * np.interp(size / error, _CERTAINTY, (0, 1)))


def worth_applying(model: LensModel) -> LensModel:
    """Return the model with that share of each channel's displacement."""
    fields = {c: field_of(model, c).scaled(justified_share(model, c)) for c in model.channels}
    channels = {c: channel_of(fields[c], trusted=own.trusted) for c, own in model.channels.items()}
    return LensModel(model.shape, channels, reference=model.reference)
