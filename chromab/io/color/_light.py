"""Go between a file's own values and straight, linear colour."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._shared.encoding import from_linear, to_linear
from ..._shared.images import Array, cast_like, is_chunked
from ._curves import STEPS, Curve

_BAND = 2**18  # values at a time, so that the floats in between take little memory
_BEYOND = 1e6  # a table goes on straight to here, for floats outside 0 to 1


def _knots(curve: Array) -> tuple[Array, Array]:
    slope = (curve[-1] - curve[-2]) / STEPS[1]
    ends = curve[0] - _BEYOND, curve[-1] + slope * (_BEYOND - 1)
    return np.r_[-_BEYOND, STEPS, _BEYOND], np.r_[ends[0], curve, ends[1]]


def decode(values: Array, curve: Curve) -> Array:
    """Return the light for values with white at 1."""
    return to_linear(values, curve) if isinstance(curve, str) else np.interp(values, *_knots(curve))


def encode(light: Array, curve: Curve) -> Array:
    """Undo `decode`."""
    if isinstance(curve, str):
        return from_linear(light, curve)
    return np.asarray(np.interp(light, *_knots(curve)[::-1]))


def by_pixels(function: Callable[..., Array], dtype: Any, *arrays: Any) -> Array:
    """Apply a function of (pixel, sample) arrays, a band at a time. Dask arrays stay lazy."""
    if is_chunked(arrays[0]):
        first = arrays[0].rechunk({-1: -1})
        others = [array.rechunk(first.chunks) for array in arrays[1:]]
        lazy: Array = first.map_blocks(
            lambda *blocks: by_pixels(function, dtype, *blocks),
            *others,
            meta=np.empty((0,) * first.ndim, dtype),
        )
        return lazy
    rows = [array.reshape(-1, array.shape[-1]) for array in arrays]
    out = np.empty(rows[0].shape, dtype)
    for start in range(0, len(out), _BAND):
        out[start : start + _BAND] = function(*(each[start : start + _BAND] for each in rows))
    return out.reshape(arrays[0].shape)


def straight(stored: Array, white: float, curve: Curve, premultiplied: bool) -> Array:
    """Return (pixel, sample) values as float32 with white at 1, decoded and divided by alpha."""
    values = np.asarray(stored / np.float32(white), np.float32)
    if premultiplied:
        np.divide(values[:, :3], values[:, 3:4], out=values[:, :3], where=values[:, 3:4] > 0)
    if stored.dtype == np.uint8 and not premultiplied:
        values[:, :3] = decode(np.arange(256) / white, curve)[stored[:, :3]]
    else:
        values[:, :3] = decode(values[:, :3], curve)
    return values


def stored_as(values: Array, dtype: Any, white: float, curve: Curve, premultiplied: bool) -> Array:
    """Undo `straight`."""
    values = values.astype(float)
    values[:, :3] = encode(values[:, :3], curve)
    if premultiplied:
        values[:, :3] *= values[:, 3:4]
    return cast_like(values * white, np.dtype(dtype))


def in_straight_light(
    function: Callable[[Array], Array],
    pixels: Array,
    white: float,
    curve: Curve,
    premultiplied: bool,
) -> Array:
    """Apply `function` to `straight` pixels. A value that it does not change keeps its bits."""
    form = white, curve, premultiplied
    light = by_pixels(lambda stored: straight(stored, *form), np.float32, pixels)

    def merge(stored: Array, before: Array, after: Array) -> Array:
        same = before == after
        if premultiplied:  # colour without alpha is light that is added, and has no straight form
            same |= before[:, 3:4] <= 0
        return np.where(same, stored, stored_as(after, stored.dtype, *form))

    return by_pixels(merge, pixels.dtype, pixels, light, function(light))
