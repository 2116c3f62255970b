"""The extremes of an array, and bounding one in place."""

import math
import sys
from collections.abc import Iterable
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from .._kernels.cpu import dispatch
from . import _bounds_cy

_HELD = 2**27  # bytes of a frame whose chunks may wait in memory for its extremes


def is_plain(values: NDArray[Any]) -> bool:
    """Tell whether these are native floats in one run of memory, as the kernel needs."""
    dtype = values.dtype
    return dtype.char in "fd" and dtype.isnative and values.flags.aligned and values.flags.forc


def extremes(values: NDArray[Any], workers: int, skip_nan: bool = True) -> tuple[Any, Any]:
    """Return the least and the greatest value, or 0 if all are NaN. If NaN counts, one is NaN."""
    plain = is_plain(values)
    low, high = (
        dispatch(_bounds_cy).extremes(values, workers) if plain else (values.min(), values.max())
    )
    if skip_nan and np.isnan(low):
        low, high = (f.reduce(values, None) for f in (np.fmin, np.fmax))
        return (values.dtype.type(0),) * 2 if np.isnan(low) else (low, high)
    return low, high


def _ends(least: Any, most: Any, axes: tuple[int, ...]) -> tuple[Any, Any]:
    import dask.array as da

    low, high = (
        da.reduction(x, f.reduce, f.reduce, axes, keepdims=True, dtype=x.dtype.type)
        for x, f in ((least, np.fmin), (most, np.fmax))
    )
    return low, high


def _band_extremes(array: Any, axes: tuple[int, ...], block_id: tuple[int, ...]) -> NDArray[Any]:
    import dask

    band = array.blocks[
        tuple(slice(None) if axis in axes[1:] else i for axis, i in enumerate(block_id[1:]))
    ]
    return np.array(dask.base.compute(*_ends(band, band, axes), scheduler=dask.local.get_sync))


def _is_on_cluster(array: Any) -> bool:
    distributed = sys.modules.get("distributed")
    return bool(distributed and distributed.futures_of(array))


def lazy_extremes(array: Any, axes: tuple[int, ...]) -> tuple[Any, Any]:
    """Return a dask array's least and greatest values along `axes`, which stay as axes of 1.

    If dask saw that these and a correction read the same chunks, it would keep a whole frame in
    memory between the two. So a large frame is read once more, in tasks that hide their input.
    """
    import dask.array as da

    held = math.prod(
        n if axis in axes else array.chunksize[axis] for axis, n in enumerate(array.shape)
    )
    least = most = array
    if held * array.itemsize > _HELD and not _is_on_cluster(array):
        chunks = [(1,) if axis in axes else own for axis, own in enumerate(array.chunks)]
        chunks[axes[0]] *= array.numblocks[axes[0]]
        least, most = da.map_blocks(
            partial(_band_extremes, array, axes),
            chunks=((2,), *chunks),
            meta=np.empty((0,) * (array.ndim + 1), array.dtype),
        )
    return _ends(least, most, axes)


def clip(values: NDArray[Any], low: Any, high: Any, workers: int) -> None:
    """Bound `values` in place. Unlike with `numpy.clip`, -0 and NaN keep their bits."""
    if is_plain(values):
        dispatch(_bounds_cy).clip(values, low, high, workers)
    elif values.dtype.kind in "iu":
        np.clip(values, low, high, out=values)
    else:
        with np.nditer(values, ["external_loop", "buffered"], ["readwrite"]) as pieces:
            for piece in cast(Iterable[NDArray[Any]], pieces):
                np.copyto(piece, low, "unsafe", where=piece < low)
                np.copyto(piece, high, "unsafe", where=piece > high)
