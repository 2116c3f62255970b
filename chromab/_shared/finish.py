"""What every correction does last: `mask`, `strength`, `clip`, and the input's container."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import bounds
from .checks import check_number
from .containers import is_labelled, like
from .errors import WrongTypeError
from .images import Array, Stack, cast_like, default_range, is_chunked
from .workers import resolve_workers

_PIECE = 2**16  # values that are blended at once


def as_weights(mask: ArrayLike, stack: Stack) -> Array:
    """Return booleans or floats that broadcast against the image."""
    given: Any = mask
    if is_labelled(given) and is_labelled(stack.given) and set(given.dims) <= set(stack.given.dims):
        given = given.variable.set_dims(stack.given.sizes).transpose(*stack.given.dims).data
    array: Array = given if is_chunked(given) and is_chunked(stack.array) else np.asarray(given)
    if array.dtype.kind not in "biuf":
        raise WrongTypeError(
            f"mask must be an array of booleans or weights, but got {array.dtype}."
        )
    if array.dtype.kind in "iu":
        array = array != 0
    elif array.dtype.kind == "f" and not 0 <= array.min() <= array.max() <= 1:
        raise ValueError("mask must be an array of booleans, or of weights from 0 to 1.")
    shape = stack.channels_last().shape
    if array.shape == stack.array.shape:
        return array
    if array.shape not in (shape[:-1], stack.frame_shape):
        raise ValueError(
            f"mask must have the shape of a frame, {stack.frame_shape}, or of the image, "
            f"{np.shape(stack.given)}, but got {array.shape}."
        )
    spread = array[(None,) * (len(shape) - 1 - array.ndim)][..., None]
    return np.moveaxis(spread, -1, stack.channel_axis)


def _blend(result: Array, source: Array, weights: Array, strength: float) -> Array:
    """Work in place. A weight of 0 or 1 keeps every bit of the source or of the result."""
    modes: Any = [["readwrite"], ["readonly"], ["readonly"]]
    with np.nditer(
        [result, source, weights], ["external_loop", "buffered"], modes, buffersize=_PIECE
    ) as pieces:
        for new, old, weight in pieces:
            share = weight * np.float64(strength)
            partly = (share > 0) & (share < 1) & (new != old)
            mixed = (1 - share[partly]) * old[partly] + share[partly] * new[partly]
            np.copyto(new, old, where=share == 0)
            new[partly] = cast_like(mixed, new.dtype)
    return result


@dataclass
class Finish:
    """Checks the arguments when it is made, and is then called with a method's result.

    `widest` is a further range that the bounds include. A `volume_axis` shares its bounds, where
    otherwise each frame has its own, so that a frame's result does not depend on its stack. With
    `counts`, a frame that passes white has no upper bound.
    """

    stack: Stack
    mask: ArrayLike | None
    strength: float
    clip: bool
    workers: int | None
    widest: tuple[float, float] = (0, 0)
    volume_axis: int | None = None
    counts: bool = False

    def __post_init__(self) -> None:
        self.strength = check_number("strength", self.strength, 0, 1)
        self._weights = None if self.mask is None else as_weights(self.mask, self.stack)

    def hand_over_bounds(self) -> tuple[float, float] | None:
        """Return the bounds for a kernel to apply as it writes, if all frames share known ones.

        That saves a pass over a result of floats, which is then not bounded here.
        """
        shared = self._shared_bounds() if self.clip and self.stack.array.itemsize <= 8 else None
        self.clip = self.clip and shared is None
        return shared and (float(shared[0]), float(shared[1]))

    def __call__(self, result: Array) -> Array:
        """Return the finished result in the input's container."""
        wrapped: Array = like(self.stack.given, self.values(result))
        return wrapped

    def values(self, result: Array) -> Array:
        """Bound the result, and then blend it with the input."""
        dtype, lazy = result.dtype, is_chunked(result)
        if self.clip and (dtype.kind != "u" or self.stack.data_range < default_range(dtype)):
            result = self._bounded_lazily(result) if lazy else self._bounded(result)
        if self._weights is None and self.strength == 1:
            return result
        weights = np.ones((1,) * result.ndim, bool) if self._weights is None else self._weights
        if not lazy:
            return _blend(result, self.stack.array, weights, self.strength)
        strength = self.strength
        return _in_chunks(
            lambda new, old, weight: _blend(new.copy(), old, weight, strength),
            result,
            self.stack.array,
            weights,
        )

    @property
    def _shared_axes(self) -> tuple[int, ...]:
        axis, count = self.stack.channel_axis, self.stack.array.ndim
        spatial = [each for each in range(count) if each != axis][-2:]
        return *spatial, axis, *([] if self.volume_axis is None else [self.volume_axis])

    @property
    def _nominal(self) -> tuple[Any, Any]:
        """The bounds before the input's extremes widen them, in its own dtype."""
        dtype, (low, high) = self.stack.array.dtype, self.widest
        ends = np.array([min(low, 0), max(high, self.stack.data_range)], np.float64)
        if dtype.kind != "f" and ends[1] >= default_range(dtype):
            return cast_like(ends, dtype)[0], dtype.type(np.iinfo(dtype).max)
        least, most = cast_like(ends, dtype)
        return least, most

    def _top(self, nominal: Any, most: Any) -> Any:
        info: Any = np.finfo if nominal.dtype.kind == "f" else np.iinfo
        unbounded = nominal.dtype.type(info(nominal.dtype).max)
        return np.where(most > nominal, unbounded if self.counts else most, nominal)

    def _shared_bounds(self) -> tuple[Any, Any] | None:
        if not (known := self.stack.extremes):
            return None
        (low, high), array = self._nominal, self.stack.array
        single = math.prod(array.shape[axis] for axis in self._shared_axes) == array.size
        if single or low <= known[0] <= known[1] <= high:
            return min(low, known[0]), self._top(high, known[1])
        return None

    def _bounded(self, result: Array) -> Array:
        axes, workers = self._shared_axes, resolve_workers(self.workers)
        if shared := self._shared_bounds():
            bounds.clip(result, *shared, workers)
            return result
        low, high = self._nominal
        last = range(-len(axes), 0)
        sources, results = (np.moveaxis(x, sorted(axes), last) for x in (self.stack.array, result))
        for index in np.ndindex(sources.shape[: -len(axes)]):
            least, most = bounds.extremes(sources[index], workers)
            bounds.clip(results[index], min(low, least), self._top(high, most), workers)
        return result

    def _bounded_lazily(self, result: Array) -> Array:
        low, high = self._nominal
        least, most = bounds.lazy_extremes(self.stack.array, self._shared_axes)
        lows, highs = np.minimum(least, low), self._top(high, most)

        def bounded(new: Array, low: Array, high: Array) -> Array:
            return np.where(new < low, low, np.where(new > high, high, new)).astype(new.dtype)

        return _in_chunks(bounded, result, lows, highs)


def _in_chunks(function: Any, result: Any, *others: Any) -> Array:
    """Map a function over the chunks of `result`, and of arrays that broadcast against it."""
    import dask.array as da

    arrays = [
        da.asarray(other).rechunk(
            tuple(own if n > 1 else -1 for own, n in zip(result.chunks, other.shape, strict=True))
        )
        for other in others
    ]
    meta = np.empty((0,) * result.ndim, result.dtype)
    mapped: Array = da.map_blocks(function, result, *arrays, chunks=result.chunks, meta=meta)
    return mapped
