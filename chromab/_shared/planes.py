"""Threaded filters on float32 planes. Leading axes are a batch, and borders repeat."""

import math

import numpy as np
from numpy.typing import ArrayLike

from . import _planes_cy, _window_cy
from .cpu import dispatch
from .images import WHITE, Array


def read_plane(values: Array, workers: int, data_range: float = WHITE, srgb: bool = False) -> Array:
    """Convert a 2-D array of any dtype and layout to levels; with `srgb`, to linear light."""
    return np.asarray(dispatch(_planes_cy).read_channel(values, data_range, srgb, workers))


def write_plane(
    plane: Array, out: Array, workers: int, data_range: float = WHITE, srgb: bool = False
) -> None:
    """Undo `read_plane`, rounding and saturating into `out`."""
    levels = np.ascontiguousarray(plane, np.float32)
    dispatch(_planes_cy).write_channel(levels, out, data_range, srgb, workers)


def _transfer(planes: Array, encode: bool) -> Array:
    result = np.array(planes, np.float32, order="C")
    dispatch(_planes_cy).transfer(result.reshape(-1), encode)
    return result


def decoded(levels: Array) -> Array:
    """Return sRGB levels in linear light, with white still at 255."""
    return _transfer(levels, False)


def encoded(light: Array) -> Array:
    """Undo `decoded`."""
    return _transfer(light, True)


def _filter(planes: Array, rule: str, taps: ArrayLike, step: int, workers: int) -> Array:
    *batch, rows, cols = planes.shape
    source = np.ascontiguousarray(planes, np.float32).reshape(-1, rows, cols)
    out = np.empty((len(source), -(-rows // step), -(-cols // step)), np.float32)
    dispatch(_window_cy).apply(source, out, rule, np.asarray(taps, np.float32), step, workers)
    return out.reshape(*batch, *out.shape[1:])


def blur(planes: Array, sigma: float, workers: int, *, step: int = 1) -> Array:
    """Blur by a Gaussian cut at 3 sigma. With `step`, keep every such row and column."""
    taps = np.exp(-0.5 * (np.arange(math.ceil(3 * sigma) + 1) / max(sigma, 1e-3)) ** 2)
    return _filter(planes, "sum", taps / (2 * taps.sum() - 1), step, workers)


def box_mean(planes: Array, radius: int, workers: int, *, step: int = 1) -> Array:
    """Average squares of side ``2 * radius + 1``. With that as `step`, they tile the plane."""
    return _filter(planes, "sum", np.full(radius + 1, 1 / (2 * radius + 1)), step, workers)


def minimum(planes: Array, radius: int, workers: int, *, step: int = 1) -> Array:
    """Return the least value within `radius` rows and columns."""
    return _filter(planes, "min", np.zeros(radius + 1), step, workers)


def maximum(planes: Array, radius: int, workers: int, *, step: int = 1) -> Array:
    """Return the greatest value within `radius` rows and columns."""
    return _filter(planes, "max", np.zeros(radius + 1), step, workers)
