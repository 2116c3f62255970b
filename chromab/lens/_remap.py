"""Interpolation kernels, and the call of the remap."""

import functools
import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from .._kernels.cpu import dispatch
from .._kernels.formulas import evaluate
from .._kernels.memory import empty
from .._shared.images import WHITE, Array
from .._shared.tiles import Shape
from . import _remap_cy
from ._field import Field, as_square

Order = Literal[1, 3, "lanczos"]
ORDERS = (1, 3, "lanczos")
REACH = 4  # of the widest kernel, in pixels
_DEGREE = 6  # of the polynomials that give Lanczos weights, as in the kernel


@functools.cache
def _kernel(order: Order) -> Array:
    """Return each tap's weight as coefficients of t, t², ..., where t is the fraction of a pixel.

    The tap just before the position is ignored: it gets what the others leave of 1.
    """
    if order == 1:
        return np.array([[-1.0], [1.0]])
    t, taps = np.linspace(0, 1, 65)[:, None], np.arange(-3, 5)
    if order == 3:
        # The interpolating cubic spline, cut to six taps and mended to reproduce parabolas.
        taps, knots = taps[1:-1], np.arange(-20, 21)
        away = np.abs((t - taps)[..., None] - knots)
        b_splines = (np.maximum(2 - away, 0) ** 3 - 4 * np.maximum(1 - away, 0) ** 3) / 6
        weights = b_splines @ (3**0.5 * (3**0.5 - 2) ** np.abs(knots))
        powers = np.arange(3)
        moments = taps[:, None] ** powers
        weights += (t**powers - weights @ moments) @ np.linalg.pinv(moments)
    else:
        weights = np.sinc(t - taps) * np.sinc((t - taps) / 4)
        weights /= weights.sum(axis=1, keepdims=True)
    degrees = np.arange(1, 4 if order == 3 else _DEGREE + 1)
    return np.asarray(np.linalg.lstsq(t**degrees, weights)[0].T)


def between_planes(
    plane_at: Callable[[int], Array], first: int, places: Array, order: Order, workers: int
) -> Array:
    """Interpolate each pixel at its own place along Z, which counts from the plane `first`."""
    kernel, result = _kernel(order), empty(places.shape)
    half = len(kernel) // 2
    terms = np.pad(kernel, [(REACH - half,) * 2, (0, _DEGREE - kernel.shape[1])]).ravel().tolist()
    for base in range(math.floor(places.min()), math.floor(places.max()) + 1):
        steps = range(1 - REACH, REACH + 1)
        taps = [plane_at(first + base + k) if -half < k <= half else 0 for k in steps]
        own = {"taps": taps, "kernel": terms, "place": places, "base": base, "before": result}
        evaluate(dispatch(_remap_cy).along_z, workers, out=[result], **own)
    return result


def remap(
    source: Array,
    field: Field,
    workers: int,
    *,
    out: Array | None = None,
    order: Order = 3,
    origin: Shape = (0, 0),
    source_origin: Shape | None = None,
    data_range: float = WHITE,
    srgb: bool = False,
    linear: bool = False,
) -> Array:
    """Sample the 2-D `source` at each position of `out` plus its displacement.

    The origins place the two arrays in the field's frame; by default they coincide. Unless it is
    `linear`, the interpolation is limited so that it does not ring.
    """
    if out is None:
        floats = source.dtype == np.float32
        out = empty(source.shape) if floats else np.empty(source.shape, source.dtype)
    origins = origin, origin if source_origin is None else source_origin
    terms = field, [as_square(terms) for terms in field.polynomial], _kernel(order)
    dispatch(_remap_cy).remap(source, out, *terms, *origins, data_range, srgb, linear, workers)
    return out
