"""Threaded filters on float32 planes. Leading axes are a batch, and borders repeat."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from . import WHITE, Array, _planes_cy, _window_cy
from .cpu import dispatch
from .formulas import evaluate
from .memory import empty

_LEAST_COARSE_SIGMA = 1.5  # px of the smaller plane; a narrower blur would show its grid


def read_plane(values: Array, workers: int, data_range: float = WHITE, srgb: bool = False) -> Array:
    """Convert a 2-D array of any dtype and layout to levels; with `srgb`, to linear light."""
    return np.asarray(dispatch(_planes_cy).read_channel(values, data_range, srgb, workers))


def read_rgb(pixels: Array, workers: int, data_range: float) -> Array:
    """Convert (row, column, channel) of any dtype and layout to three planes of levels."""
    return np.asarray(dispatch(_planes_cy).read(pixels, data_range, workers))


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


def _filter(
    planes: Array,
    rule: str,
    taps: ArrayLike,
    step: int,
    workers: int,
    weights: tuple[float, float] = (1, 0),
    out: Array | None = None,
) -> Array:
    *batch, rows, cols = planes.shape
    source = np.ascontiguousarray(planes, np.float32).reshape(-1, rows, cols)
    shape = len(source), -(-rows // step), -(-cols // step)
    out = empty(shape) if out is None else out.reshape(shape)
    taps = np.asarray(taps, np.float32)
    dispatch(_window_cy).apply(source, out, rule, taps, step, *weights, workers)
    return out.reshape(*batch, *out.shape[1:])


@functools.lru_cache
def _gaussian(sigma: float) -> Array:
    taps = np.exp(-0.5 * (np.arange(math.ceil(3 * sigma) + 1) / max(sigma, 1e-3)) ** 2)
    return np.asarray(taps / (2 * taps.sum() - 1), np.float32)


def blur(planes: Array, sigma: float, workers: int, *, step: int = 1) -> Array:
    """Blur by a Gaussian cut at 3 sigma. With `step`, keep every such row and column."""
    return _filter(planes, "sum", _gaussian(sigma), step, workers)


def mix_with_blur(
    planes: Array, sigma: float, blurred: float, own: float, workers: int, out: Array | None = None
) -> Array:
    """Return ``blurred * blur(planes) + own * planes``, in one pass. `out` is another array."""
    return _filter(planes, "sum", _gaussian(sigma), 1, workers, (blurred, own), out)


def band_and_half(
    plane: Array, sigmas: tuple[float, float, float], gain: float, workers: int
) -> tuple[Array, Array]:
    """Blur by the first sigma. Return that less its blur by the second, and halved by the third."""
    band, half = empty(plane.shape), empty([(length + 1) // 2 for length in plane.shape])
    taps = [*map(_gaussian, sigmas)]
    dispatch(_window_cy).split(plane[None], band[None], half[None], taps, gain, workers)
    return band, half


def box_mean(planes: Array, radius: int, workers: int, *, step: int = 1) -> Array:
    """Average squares of side ``2 * radius + 1``. With that as `step`, they tile the plane."""
    return _filter(planes, "sum", np.full(radius + 1, 1 / (2 * radius + 1)), step, workers)


def minimum(planes: Array, radius: int, workers: int, *, step: int = 1) -> Array:
    """Return the least value within `radius` rows and columns."""
    return _filter(planes, "min", np.zeros(radius + 1), step, workers)


def maximum(planes: Array, radius: int, workers: int, *, step: int = 1) -> Array:
    """Return the greatest value within `radius` rows and columns."""
    return _filter(planes, "max", np.zeros(radius + 1), step, workers)


def shrunk(plane: Array, factor: int, workers: int) -> Array:
    """Average squares of `factor` pixels, which must tile the plane."""
    if factor == 1:
        return plane
    return evaluate(dispatch(_planes_cy).copy, workers, plane=plane, shrink=factor)[0]


def enlarged(plane: Array, shape: tuple[int, ...], workers: int) -> Array:
    """Interpolate bilinearly to a shape that is larger by a power of two."""
    return evaluate(dispatch(_planes_cy).copy, workers, plane=plane, shape=shape)[0]


def add(plane: Array, other: Array, weight: float, workers: int, out: Array | None = None) -> Array:
    """Return ``plane + weight * other``."""
    formula, outputs = dispatch(_planes_cy).add, None if out is None else [out]
    return evaluate(formula, workers, plane=plane, other=other, weight=weight, out=outputs)[0]


def coarse_blur(plane: Array, sigma: float, workers: int, most: int) -> Array:
    """Blur cheaply, for `evaluate` to enlarge: the result is smaller by a factor up to `most`."""
    factor = min(2 ** max(math.floor(math.log2(sigma / _LEAST_COARSE_SIGMA)), 0), most)
    # Averaging and enlarging do part of the blur.
    rest = math.sqrt(sigma**2 - (factor > 1) * (factor**2 / 4 - 1 / 12))
    return blur(shrunk(plane, factor, workers), rest / factor, workers)
