"""Interpolation kernels, and the call of the remap."""

import functools
import math
from collections.abc import Callable
from typing import Any, Literal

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


@functools.cache
def _kernel(order: Order) -> tuple[int, list[float]]:
    """Return the count of taps, and five terms for each of four pairs round the position.

    With t for the fraction of a pixel and u for ±(t - 1/2), a pair's later and earlier tap get a
    straight line's weight plus ``t * (t - 1) * (a * u**4 + b * u**2 + c + d * u**3 + e * u)``.
    """
    terms = np.zeros((REACH, 5))
    if order == 1:
        return 2, terms.ravel().tolist()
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
    beyond, used = (weights - t * (taps == 1))[:, taps > 0], [2, 4] if order == 3 else np.s_[:]
    design = t * (t - 1) * (t - 0.5) ** [4, 2, 0, 3, 1]
    terms[: len(taps) // 2, used] = np.linalg.lstsq(design[:, used], beyond)[0].T
    return len(taps), terms.ravel().tolist()


def between_planes(
    plane_at: Callable[[int], Array], first: int, places: Array, order: Order, workers: int
) -> Array:
    """Interpolate each pixel at its own place along Z, which counts from the plane `first`."""
    (count, terms), result = _kernel(order), empty(places.shape)
    for base in range(math.floor(places.min()), math.floor(places.max()) + 1):
        steps = range(1 - REACH, REACH + 1)
        taps = [plane_at(first + base + k) if -count < 2 * k <= count else 0 for k in steps]
        own: dict[str, Any] = {"taps": taps, "kernel": terms, "place": places, "base": base}
        evaluate(dispatch(_remap_cy).along_z, workers, before=result, out=[result], **own)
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
    terms = field, [as_square(terms) for terms in field.polynomial], *_kernel(order)
    dispatch(_remap_cy).remap(source, out, *terms, *origins, data_range, srgb, linear, workers)
    return out
