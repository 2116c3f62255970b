"""Run a kernel over every frame of an image: at once in memory, or lazily over dask's chunks."""

import itertools
import math
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from .images import Array, Stack, check_finite, is_chunked
from .progress import quiet_pool, steps
from .tiles import Tile
from .workers import resolve_workers

# It is given a tile, an array of that shape to fill, and the number of threads.
Kernel = Callable[[Tile, Array, int], object]

SMALL = 2**19  # pixels; such a frame has too few tiles for all cores, so frames run side by side


def splits_frames(stack: Stack) -> bool:
    """Tell whether chunks cut through the frames."""
    array: Any = stack.channels_last()
    return is_chunked(array) and array.numblocks[-3:-1] != (1, 1)


def map_frames(
    stack: Stack,
    kernel: Kernel,
    workers: int | None,
    *,
    reach: int | None,
    align: int = 1,
    small: int = SMALL,
) -> Array:
    """Return an array in the image's layout that `kernel` has filled.

    `reach` is how far a result depends on the input, or None if on the whole frame. Tiles
    start at multiples of `align`. Frames of up to `small` pixels run side by side.
    """
    if reach is None and splits_frames(stack):
        sizes: Any = stack.channels_last()
        raise ValueError(
            f"this method needs whole frames, but the dask array cuts them into chunks of "
            f"{sizes.chunksize[-3:-1]}. Rechunk rows and columns to -1, or use correct, correct_fc "
            "or apply_model, which work on any chunks."
        )
    margins = [(reach or 0) + align - 1] * 2
    return _map(stack, [stack.channel_axis], [-1], kernel, workers, margins, align, small)


def map_volumes(
    stack: Stack, z_axis: int, kernel: Kernel, workers: int | None, *, reach: int, z_reach: int
) -> Array:
    """Do as `map_frames` does, with tiles of several planes. An index ends with the first one's."""
    axes = [z_axis, stack.channel_axis]
    return _map(stack, axes, [-4, -1], kernel, workers, [z_reach, reach, reach], 1, SMALL)


def _map(
    stack: Stack,
    axes: list[int],
    places: list[int],
    kernel: Kernel,
    workers: int | None,
    margins: list[int],
    align: int,
    small: int,
) -> Array:
    source, inner = np.moveaxis(stack.array, axes, places), -1 - len(margins)
    lazy = is_chunked(source)  # dask then uses all cores
    threads = resolve_workers(1 if lazy and workers is None else workers)

    def fill(source: Array, target: Array, starts: list[int]) -> None:
        """Run the kernel on each frame or volume of an array that begins at `starts`."""
        frames, origin = list(np.ndindex(source.shape[:inner])), (starts[-2], starts[-1])

        def run(own: tuple[int, ...], threads: int = 1) -> None:
            index = tuple(start + i for start, i in zip(starts[:-2], (*own, 0), strict=False))
            kernel(Tile(source[own], origin, white, index), target[own], threads)

        if len(frames) >= threads > 1 and math.prod(source.shape[inner:-1]) <= small:
            with quiet_pool(threads) as pool:
                list(steps("Frames", pool.map(run, frames), len(frames)))
        else:
            for own in steps("Frames", frames, len(frames)):
                run(own, threads)

    white = stack.data_range
    if lazy:
        return np.moveaxis(_map_chunks(source, stack.nodata, fill, margins, align), places, axes)
    fill(source, np.moveaxis(result := stack.empty(), axes, places), [0] * (source.ndim - 1))
    return result


def _map_chunks(
    array: Any, nodata: float | None, fill: Callable[..., None], margins: list[int], align: int
) -> Array:
    from dask.array import overlap

    spatial = dict(enumerate(margins, array.ndim - 1 - len(margins)))
    sizes = {
        axis: overlap.ensure_minimum_chunksize(min(margin, array.shape[axis]), array.chunks[axis])
        for axis, margin in spatial.items()
    }
    array = array.rechunk({**sizes, array.ndim - 1: -1})
    depth = {axis: margin * (array.numblocks[axis] > 1) for axis, margin in spatial.items()}
    edges = [[0, *itertools.accumulate(lengths)] for lengths in array.chunks]

    def run(block: Array, block_id: tuple[int, ...]) -> Array:
        check_finite(block, nodata=nodata)
        starts = [edges[axis][i] for axis, i in enumerate(block_id[:-1])]
        outer: list[Any] = []
        inner: list[Any] = []
        for axis, margin in spatial.items():
            start, first = starts[axis], max(starts[axis] - margin, 0)
            starts[axis] = first + -first % align
            outer.append(slice(starts[axis] - first, None))
            inner.append(
                slice(start - starts[axis], edges[axis][block_id[axis] + 1] - starts[axis])
            )
        block = block[..., *outer, :]
        out = np.empty_like(block)
        fill(block, out, starts)
        return out[..., *inner, :].copy(order="K")

    result: Array = overlap.overlap(array, depth, "none").map_blocks(
        run,
        chunks=array.chunks,
        meta=np.empty((0,) * array.ndim, array.dtype),
        name=f"chromab-{uuid.uuid4().hex}",
    )
    return result
