"""Turn what the user passed into frames of (row, column, channel), and check them."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._kernels import WHITE as WHITE
from .._kernels import Array as Array
from . import bounds
from .checks import check_integer, check_number
from .containers import axis_of, filled, is_labelled, is_masked_array
from .errors import WrongTypeError
from .warn import warn
from .workers import resolve_workers

MAX_CHANNELS = 1024
BAYER_PATTERNS = "RGGB", "BGGR", "GRBG", "GBRG"

_SAMPLE_SIZE = 2**16
_MANY, _NARROW = 64, 8  # so many channels in frames of so few pixels a side show a wrong axis


@dataclass(frozen=True)
class Stack:
    """A checked image: any number of frames, in the user's own layout."""

    array: Array
    channel_axis: int
    data_range: float
    given: Any = None  # what the user passed: perhaps an xarray, or a masked array
    extremes: tuple[Any, Any] | None = None  # of all frames, if checking them has found them
    nodata: float | None = None  # if values may be missing: what stands for that, beside NaN
    has_nan: bool = False  # a dask array of floats may

    @property
    def frame_shape(self) -> tuple[int, int]:
        """Rows and columns of each frame."""
        rows, cols = self.channels_last().shape[-3:-1]
        return rows, cols

    def channels_last(self, array: Array | None = None) -> Array:
        """View the image, or an array in its layout, with the channel axis last."""
        return np.moveaxis(self.array if array is None else array, self.channel_axis, -1)

    def frame_number(self, index: Sequence[int], z_axis: int | None) -> int:
        """Count the frames or volumes before the one at a tile's `index`."""
        skipped = self.channel_axis, z_axis
        leading = [n for axis, n in enumerate(self.array.shape) if axis not in skipped][:-2]
        return int(np.ravel_multi_index((0, *index[: len(leading)]), (1, *leading)))

    def empty(self, dtype: DTypeLike | None = None, channels: int | None = None) -> Array:
        """Allocate a result in the image's layout."""
        shape = list(self.array.shape)
        shape[self.channel_axis] = channels or shape[self.channel_axis]
        return np.empty(shape, self.array.dtype if dtype is None else dtype)

    def frames(self, *others: Array) -> Iterator[tuple[Array, ...]]:
        """Yield a view of each frame, with the matching views of `others`."""
        arrays = [self.channels_last(array) for array in (self.array, *others)]
        for index in np.ndindex(arrays[0].shape[:-3]):
            yield tuple(array[index] for array in arrays)


def as_rgb(
    image: ArrayLike,
    channel_axis: int | str,
    data_range: float | None,
    *,
    uses_range: bool = True,
    lazy: bool = False,
    workers: int | None = 1,
) -> Stack:
    """Check an RGB or RGBA image and settle its range.

    With ``uses_range=False`` the result does not depend on the range, so a doubtful default
    draws no warning. With `lazy`, a dask array stays one, and its values are not looked at.
    """
    array, axis = _find_channels(image, channel_axis, lazy)
    if array.shape[axis] not in (3, 4):
        raise ValueError(
            f"image of shape {array.shape} has {array.shape[axis]} channel(s) along "
            f"channel_axis={channel_axis}. Pass an RGB or RGBA image, not a grey one, and set "
            "channel_axis to its axis of length 3 or 4."
        )
    return _as_stack(image, array, axis, data_range, uses_range, workers)


def as_channels(
    image: ArrayLike,
    channel_axis: int | str,
    data_range: float | None,
    *,
    uses_range: bool = True,
    lazy: bool = False,
    workers: int | None = 1,
    nodata: float | None = None,
) -> Stack:
    """Do as `as_rgb` does, for an image of any two or more channels."""
    array, axis = _find_channels(image, channel_axis, lazy)
    narrow = min(np.delete(array.shape, axis)[-2:]) < _NARROW
    if not 2 <= array.shape[axis] <= (_MANY if narrow else MAX_CHANNELS):
        raise ValueError(
            f"image of shape {array.shape} has {array.shape[axis]} channel(s) along "
            f"channel_axis={channel_axis}. It needs 2 to {MAX_CHANNELS}, or to {_MANY} in frames "
            f"under {_NARROW} pixels a side: pass a multichannel image, not a grey one, and set "
            "channel_axis to the axis of its channels."
        )
    return _as_stack(image, array, axis, data_range, uses_range, workers, nodata)


def as_single_channel(
    image: ArrayLike, data_range: float | None, nodata: float | None = None
) -> Stack:
    """Check frames without channels, and give them a last axis of one. A dask array stays one."""
    array = _as_numbers(image, lazy=True)
    if array.ndim < 2:
        raise ValueError(f"image has shape {array.shape}, but needs rows and columns.")
    return _as_stack(image, array[..., None], array.ndim, data_range, False, nodata=nodata)


def check_z_axis(z_axis: object, stack: Stack, single: bool = False) -> int | None:
    """Settle the argument `z_axis`, which must be one of the axes of a stack's frames.

    A `single` channel was given without its axis.
    """
    if z_axis is None:
        return None
    count = stack.array.ndim - single
    axis = (
        check_integer("z_axis", axis_of("z_axis", z_axis, stack.given), -count, count - 1) % count
    )
    if axis not in [each for each in range(count) if each != stack.channel_axis][:-2]:
        raise ValueError(
            f"z_axis={z_axis} is the axis of the channels, rows or columns of an image of shape "
            f"{stack.array.shape}. Rows and columns must be the last two axes beside the channels."
        )
    return axis


def _find_channels(image: ArrayLike, channel_axis: int | str, lazy: bool) -> tuple[Array, int]:
    array = _as_numbers(image, lazy)
    if array.ndim < 3 or channel_axis is None:
        raise ValueError(
            f"image has shape {array.shape} and no channel axis. Chromatic aberration lies "
            "between channels, so pass a colour or multichannel image, not a grey one."
        )
    index = axis_of("channel_axis", channel_axis, image)
    return array, check_integer("channel_axis", index, -array.ndim, array.ndim - 1) % array.ndim


def _as_stack(
    given: ArrayLike,
    array: Array,
    axis: int,
    data_range: float | None,
    uses_range: bool,
    workers: int | None = 1,
    nodata: float | None = None,
) -> Stack:
    if array.size == 0:
        raise ValueError(f"image of shape {array.shape} is empty. It needs at least one pixel.")
    if is_masked_array(given) and np.ma.is_masked(given):
        array = filled(np.ma.asarray(given).reshape(array.shape), axis)
    extremes, has_nan = None, nodata is not None and array.dtype.kind == "f"
    if not is_chunked(array):
        extremes, has_nan = check_finite(array, resolve_workers(workers), nodata)
    white = default_range(array.dtype) if data_range is None else data_range
    white = check_number("data_range", white, 1e-30, 1e30)
    stack = Stack(array, axis, white, given, extremes, nodata, has_nan)
    if uses_range and data_range is None and not (is_chunked(array) or has_nan):
        _warn_of_wrong_range(stack.channels_last()[..., :3], stack.data_range)
    return stack


def default_range(dtype: np.dtype[Any]) -> float:
    """Return the value of white: an integer dtype's maximum, or 1."""
    return 1.0 if dtype.kind == "f" else float(np.iinfo(dtype).max)


def cast_like(values: Array, dtype: np.dtype[Any]) -> Array:
    """Convert floats to `dtype`, rounding and saturating where it is an integer."""
    if dtype.kind == "f":
        limit = min(np.finfo(dtype).max, np.finfo(values.dtype).max)
        return np.asarray(np.clip(values, -limit, limit), dtype)
    info = np.iinfo(dtype)
    if info.bits > 16:
        values = values.astype(np.float64)
    # A 64-bit maximum rounds up as a float, and would wrap round.
    top = np.nextafter(float(info.max), 0) if info.bits == 64 else info.max
    return np.asarray(np.clip(np.rint(values), info.min, top), dtype)


def is_chunked(array: object) -> bool:
    """Tell whether this is a dask array, without importing dask."""
    return isinstance(array, getattr(sys.modules.get("dask.array"), "Array", ()))


def _as_numbers(image: ArrayLike, lazy: bool) -> Array:
    inner: Any = getattr(image, "data", None) if is_labelled(image) else image
    array: Array = inner if lazy and is_chunked(inner) else np.asarray(image)
    if array.dtype.kind not in "iuf":
        raise WrongTypeError(
            f"image must be an array of integers or floats, but got {type(image).__name__} of "
            f"dtype {array.dtype}. Read a file into an array first, or convert with astype."
        )
    return array


def check_finite(array: Array, workers: int = 1, nodata: float | None = None) -> tuple[Any, bool]:
    """Return the extremes of floats, and whether any is NaN, which only `nodata` allows."""
    if array.dtype.kind != "f" or not array.size:
        return None, False
    found = bounds.extremes(array, workers, skip_nan=False)
    if has_nan := nodata is not None and not np.isfinite(found).all():
        found = bounds.extremes(array, workers)
    if not np.isfinite(found).all():
        bad, kind = (~np.isfinite(array), "NaN or ") if nodata is None else (np.isinf(array), "")
        first = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
        raise ValueError(
            f"image has {np.count_nonzero(bad)} {kind}infinite value(s), the first at index "
            f"{first}. Replace them, for example with numpy.nan_to_num."
        )
    return found, has_nan


def warn_unless_linear(stack: Stack, encoding: object) -> None:
    """Blur adds light, so it cannot be evened out in the values of a picture for the eye."""
    if encoding is None and stack.array.dtype == np.uint8 and stack.channels_last().shape[-1] == 3:
        warn("8-bit colour is usually sRGB, but blur needs linear light. State the encoding.")


def _warn_of_wrong_range(colors: Array, default: float) -> None:
    if colors.dtype.itemsize == 1:
        return
    step = math.ceil((colors.size / _SAMPLE_SIZE) ** (1 / (colors.ndim - 1)))
    sample = colors[(slice(None, None, step),) * (colors.ndim - 1)]
    if colors.dtype.kind == "f":
        # A few highlights far above 1 are fine; a bright majority, or whole numbers, are not.
        counts = sample.max() > 4 and np.array_equal(sample, np.rint(sample))
        too_bright, dim = bool(counts or np.mean(sample > 4) > 0.2), 1 / 4096
    else:
        too_bright, dim = False, max(4096, default / 16)
    if too_bright or (sample.max() < dim and 0 < colors.max() < dim):
        warn(
            f"image of dtype {colors.dtype} has values from {colors.min():g} to "
            f"{colors.max():g}, but data_range defaults to {default:g}. Pass data_range, the "
            "value of white, because thresholds are fractions of it."
        )
