"""Undo sharpening, magnification and defocus together (Kang 2007, Eqs. 15 and 16), tile by tile."""

import itertools
import math

import numpy as np

from .._kernels.cpu import dispatch
from .._kernels.formulas import evaluate
from .._kernels.planes import read_plane, write_plane
from .._shared.geometry import grid_over
from .._shared.images import Array
from .._shared.tiles import Shape, area_at
from . import _kang_cy
from ._blur import reach_of_blur
from ._field import Field
from ._model import LensModel, at_extremes, field_of
from ._remap import REACH, Order, remap
from ._sharpening import (
    DEFOCUS_LINK,
    DEFOCUS_STEP,
    HALO_RADIUS,
    MAX_DEFOCUS,
    Refocuser,
    sharpen_without_halo,
    unsharpen,
)

_TILE = 512
_REFOCUS_REACH = HALO_RADIUS + max(math.ceil(3 * sigma) for sigma, _ in DEFOCUS_LINK)


def _defocus(model: LensModel, channel: int) -> tuple[float, ...]:
    return model.channels[channel].defocus if channel in model.channels else (0, 0, 0)


def _sharpening_reach(model: LensModel) -> int:
    return math.ceil(3 * model.sharpening[0]) if model.sharpening else 0


def needs_restoring(model: LensModel, channel: int) -> bool:
    """Tell whether a channel needs more than a remap."""
    return any(_defocus(model, channel)) or bool(model.sharpening and model.sharpening[1])


def reach_of(model: LensModel) -> int:
    """Return the farthest that a corrected pixel depends on the input, in pixels."""
    grid = grid_over(model.shape, 33)
    shifts = (x.displacement(c, grid) for x in at_extremes(model) for c in model.channels)
    shift = max((np.abs(each).max() for each in shifts), default=0)
    refocus = any(any(channel.defocus) for channel in model.channels.values())
    blurs = 3 * _sharpening_reach(model) + math.ceil(3 * (model.chroma_blur or 0))
    blurs += max((reach_of_blur(own) for own in model.blur if own), default=0)
    return math.ceil(shift) + 1 + REACH + blurs + refocus * _REFOCUS_REACH


def _defocus_indices(
    defocus: tuple[float, ...], field: Field, plane: Array, origin: Shape, workers: int
) -> Array:
    """Return the defocus at each pixel of a plane, as a fractional index into `DEFOCUS_LINK`."""
    rows, cols = (
        ((place - center) / field.radius).astype(np.float32)
        for place, center in zip(np.ogrid[area_at(origin, plane.shape)], field.center, strict=True)
    )
    *terms, most = np.divide([*defocus, MAX_DEFOCUS], DEFOCUS_STEP).tolist()
    formula = dispatch(_kang_cy).defocus_index
    return evaluate(formula, workers, down=rows, across=cols, terms=terms, most=most)[0]


def _grown(start: Array, stop: Array, margin: int, limit: Shape) -> tuple[Array, Array]:
    first = np.clip(start - margin, 0, np.subtract(limit, 1))
    return first, np.clip(stop + margin, first + 1, limit)


def _part(start: Array, stop: Array) -> tuple[slice, slice]:
    return slice(start[0], stop[0]), slice(start[1], stop[1])


def restore(
    source: Array,
    target: Array,
    model: LensModel,
    channel: int,
    order: Order,
    origin: Shape,
    data_range: float,
    srgb: bool,
    workers: int,
) -> None:
    """Correct one channel, given as a 2-D array, into `target`."""
    field, defocus = field_of(model, channel), _defocus(model, channel)
    reach, size = _sharpening_reach(model), (source.shape[0], source.shape[1])
    for corner in itertools.product(*(range(0, length, _TILE) for length in size)):
        start = np.array(corner)
        stop = np.minimum(start + _TILE, size)
        first, last = _grown(start, stop, reach + any(defocus) * _REFOCUS_REACH, size)
        shape, place = tuple((last - first).tolist()), tuple((first + origin).tolist())
        shifts = field(grid_over(shape, 5) + place).clip(-1e9, 1e9).astype(int)
        low, high = _grown(first + shifts.min(0), last + shifts.max(0), 2 * reach + REACH + 2, size)
        source_place = tuple((low + origin).tolist())

        plane = read_plane(source[_part(low, high)], workers, data_range, srgb)
        if model.sharpening:
            plane = unsharpen(plane, *model.sharpening, workers)
        out = np.empty(shape, np.float32)
        plane = remap(
            plane, field, workers, out=out, order=order, origin=place, source_origin=source_place
        )
        if any(defocus):
            indices = _defocus_indices(defocus, field, plane, place, workers)
            plane = Refocuser(plane, workers).by_indices(indices)
        if model.sharpening:
            plane = sharpen_without_halo(plane, *model.sharpening, workers)
        inner = plane[_part(start - first, stop - first)]
        write_plane(inner, target[_part(start, stop)], workers, data_range, srgb)
