"""Run a kernel over every frame of an image: at once in memory, or lazily over dask's chunks."""

import itertools
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from .images import Array, Stack, check_finite, is_chunked
from .tiles import Tile
from .workers import resolve_workers

# It is given a tile, an array of that shape to fill, and the number of threads.
Kernel = Callable[[Tile, Array, int], object]


def splits_frames(stack: Stack) -> bool:
    """Tell whether chunks cut through the frames."""
    array: Any = stack.channels_last()
    return is_chunked(array) and array.numblocks[-3:-1] != (1, 1)


def map_frames(
    stack: Stack, kernel: Kernel, workers: int | None, *, reach: int | None, align: int = 1
) -> Array:
    """Return an array in the image's layout that `kernel` has filled.

    `reach` is how far a result depends on the input, or None if on the whole frame. Tiles
    start at multiples of `align`.
    """
    if is_chunked(stack.array):
        # dask already keeps every core busy.
        return _map_chunks(
            stack, kernel, resolve_workers(1 if workers is None else workers), reach, align
        )
    result, workers = stack.empty(), resolve_workers(workers)
    source, target = stack.channels_last(), stack.channels_last(result)
    for index in np.ndindex(source.shape[:-3]):
        kernel(Tile(source[index], (0, 0), stack.data_range, index), target[index], workers)
    return result


def _map_chunks(stack: Stack, kernel: Kernel, workers: int, reach: int | None, align: int) -> Array:
    from dask.array import overlap

    array: Any = stack.channels_last()
    if reach is None and splits_frames(stack):
        raise ValueError(
            f"this method needs whole frames, but the dask array cuts them into chunks of "
            f"{array.chunksize[-3:-1]}. Rechunk rows and columns to -1, or use correct, correct_fc "
            "or apply_model, which work on any chunks."
        )
    margin, spatial = (reach or 0) + align - 1, (array.ndim - 3, array.ndim - 2)
    sizes = {
        axis: overlap.ensure_minimum_chunksize(min(margin, array.shape[axis]), array.chunks[axis])
        for axis in spatial
    }
    array = array.rechunk({**sizes, array.ndim - 1: -1})
    depth = {axis: margin if array.numblocks[axis] > 1 else 0 for axis in spatial}
    edges = [[0, *itertools.accumulate(lengths)] for lengths in array.chunks]

    def run(block: Array, block_id: tuple[int, ...]) -> Array:
        check_finite(block)
        starts = [edges[axis][i] for axis, i in enumerate(block_id)]
        origin, outer, inner = [], [], []
        for axis in spatial:
            first = max(starts[axis] - margin, 0)
            origin.append(first + -first % align)
            outer.append(slice(origin[-1] - first, None))
            inner.append(
                slice(starts[axis] - origin[-1], edges[axis][block_id[axis] + 1] - origin[-1])
            )
        block = block[..., outer[0], outer[1], :]
        out = np.empty(block.shape, block.dtype)
        for own in np.ndindex(block.shape[:-3]):
            index = tuple(i + start for i, start in zip(own, starts, strict=False))
            tile = Tile(block[own], (origin[0], origin[1]), stack.data_range, index)
            kernel(tile, out[own], workers)
        return np.ascontiguousarray(out[..., inner[0], inner[1], :])

    result = overlap.overlap(array, depth, "none").map_blocks(
        run,
        chunks=array.chunks,
        meta=np.empty((0,) * array.ndim, array.dtype),
        name=f"chromab-{uuid.uuid4().hex}",
    )
    moved: Array = np.moveaxis(result, -1, stack.channel_axis)
    return moved
